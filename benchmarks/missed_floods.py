"""Folsom's flood of 2017 made greater than its forecasts, and what it costs in water to be as safe as the rule then.

`tune` searches the first six winters. Replays are shared with `stored_water`.
"""

import numpy as np

from benchmarks.published import publish
from benchmarks.reference import reference
from benchmarks.stored_water import FLOOD, HOME, SEASONS
from reservoir_ops.backtest.replayer import Replay, Replayer
from reservoir_ops.backtest.settings import as_changes
from reservoir_ops.backtest.study import Variant
from reservoir_ops.backtest.tuning import TuningRequest, tune
from reservoir_ops.documents.tuning import write_tuning
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.sentences.tables import Table

FLOODS = [(1.0, "1/2"), (1.5, "2/3"), (1.5, "1/2"), (2.0, "all"), (2.0, "2/3"), (2.0, "1/2")]
SHARES = {"all": 1.0, "2/3": 2 / 3, "1/2": 0.5}
TRIALS = 4


def main() -> None:
    workspace = Workspace.open(Home(HOME), reference() / "cases/folsom_storage.yaml")
    tuning = tune(workspace, TuningRequest(SEASONS[:6], SEASONS[6:], trials=TRIALS))
    found = tuning.content.summary
    print(found["lines"], f"Beats the rule when held out: {found['beats_rule_when_held_out']}", sep="")
    print(write_tuning(workspace, tuning))
    policies = {
        "`rule`": ("rule", {}),
        "`risk_curve`": ("risk_curve", {}),
        "`tree`, `margin: 1`": ("tree", {"borrowing": {"margin": 1}}),
        "`tree`": ("tree", {}),
        "`tree`, tuned": ("tree", found["settings"] or {}),
    }
    columns, taf = [], workspace.basin.units.volume.scale
    with Replayer(workspace, SEASONS, None, None) as replayer:
        for policy, settings in policies.values():
            changes = as_changes(settings)
            floods = replayer.outcomes([Replay(policy, FLOOD, Variant(n, changes, SHARES[of])) for n, of in FLOODS])
            real = replayer.outcomes([Replay(policy, season, Variant(planning=changes)) for season in SEASONS])
            ends, whole = np.array([one.storage[-1] for one in real]), np.concatenate([one.storage for one in real])
            water = ends.mean() / taf, ends[6:].mean() / taf, whole.mean() / taf
            figures = [*(one.flood.sum() for one in floods), *water, sum(one.reversals.sum() for one in real)]
            columns.append([f"{figure:.0f}" for figure in figures])
    names = [
        *(f"Flood volume at {size:g} times, {share} forecast, hm3" for size, share in FLOODS),
        "Storage on 28 February, taf",
        "The same in the last five winters",
        "Mean storage through the winters, taf",
        "Reversals",
    ]
    publish(
        "missed_floods", Table(["", *policies], [list(row) for row in zip(names, *columns, strict=True)]).markdown()
    )


if __name__ == "__main__":
    main()
