"""The Russian River example beside Sonoma Water's published runs. Name the runs: rule, tree, perfect.

Replays are kept in build/russian_river, with a chart of a wet and a dry year.
"""

import sys
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import yaml

from benchmarks.cases import EXAMPLES
from benchmarks.published import publish
from benchmarks.reference import reference
from reservoir_ops.backtest.measures import Outcome
from reservoir_ops.backtest.replayer import Replay, Replayer
from reservoir_ops.backtest.study import Period
from reservoir_ops.basin import Days, Floats
from reservoir_ops.basin.document import Document
from reservoir_ops.charts import figures as charts
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.sentences.tables import Table

HOME = Path("build/russian_river")
EXAMPLE = EXAMPLES / "russian_river.yaml"
YEARS = Period(date(1985, 1, 2), date(2010, 9, 30))
AFTER_TWO_YEARS = Period(date(1987, 1, 1), YEARS.last)
"""`tree` needs a record to fit its inflow model to."""
POLICIES = ["rule", "tree", "perfect"]
HEADER = [
    "Policy",
    "Median storage on 10 May, af",
    "Lowest storage, af",
    "Days on the spillway",
    "Days over 8,000 cfs at Hopland",
    "Storage on nine days in ten is within, af",
    "Shortage, af",
]
AF, CFS = 1233.48183754752e-6, 0.0024465755455488


def under_their_limit() -> Path:
    """As their forecast runs: 111,000 af all year, and no West Fork table."""
    basin = Document.parse(EXAMPLE.read_text(), EXAMPLE.name).content
    assert isinstance(basin, dict)
    basin["name"], basin["reservoirs"]["mendocino"]["flood_limit"] = "russian_river_full", 111000
    basin["links"]["outlet"]["max_flow"] = basin["links"]["outlet"]["max_flow"]["least"][0]
    HOME.mkdir(parents=True, exist_ok=True)
    (path := HOME / "full.yaml").write_text(yaml.safe_dump(basin, sort_keys=False))
    return path


def published(run: str, period: Period) -> dict[str, Floats]:
    rows = pl.read_csv(
        reference() / "data/russian_river/published_runs.csv.gz", try_parse_dates=True, infer_schema_length=None
    )
    rows = rows.filter(pl.col("date").is_between(period.first, period.last))
    return {key: rows[f"{run}_{key}"].to_numpy() for key in ("storage_af", "release_cfs", "spill_cfs", "hopland_cfs")}


def ours(outcome: Outcome) -> dict[str, Floats]:
    run, nodes = outcome.run, outcome.network.basin.nodes
    return {
        "storage_af": outcome.storage / AF,
        "release_cfs": run.release(outcome.network)[0, :, 0] / CFS,
        "spill_cfs": run.overflow[0, :, 0] / CFS,
        "hopland_cfs": run.reaching[0, :, nodes.index("hopland")] / CFS,
    }


def measures(days: Days, run: dict[str, Floats]) -> tuple[float, float, int, int]:
    """Median storage on 10 May, the lowest storage, days on the spillway, and days over 8,000 cfs at Hopland."""
    in_may = np.char.endswith(days.astype(str), "-05-10")
    spilt, flooded = (run["spill_cfs"] > 0.05).sum(), (run["hopland_cfs"] > 8000.05).sum()
    return float(np.median(run["storage_af"][in_may])), float(run["storage_af"].min()), int(spilt), int(flooded)


def draw(name: str, days: Days, runs: dict[str, dict[str, Floats]]) -> None:
    figure, rows = charts.panel_grid(2, 2)
    for year, panels in zip((1997, 2008), rows, strict=True):
        own = (days >= np.datetime64(f"{year}-10-01")) & (days < np.datetime64(f"{year + 1}-10-01"))
        for axes, key in zip(panels, ("storage_af", "release_cfs"), strict=True):
            for (label, run), colour in zip(runs.items(), ("0.5", charts.WATER), strict=True):
                axes.plot(days[own], run[key][own], color=colour, lw=1, label=label)
            charts.finish(axes, f"{year}-{year + 1}: {key}")
    figure.savefig(HOME / f"{name}.png", dpi=90)


def main(policies: list[str]) -> None:
    rows = []
    for policy in policies:
        basin, run = (under_their_limit(), "perfect") if policy == "perfect" else (EXAMPLE, "guide_curve")
        period = AFTER_TWO_YEARS if policy == "tree" else YEARS
        with Replayer(Workspace.open(Home(HOME), basin), [period], None, None) as replayer:
            (outcome,) = replayer.outcomes([Replay(policy, period)])
        theirs, own = published(run, period), ours(outcome)
        pairs = zip(measures(period.days, own), measures(period.days, theirs), strict=True)
        apart = np.quantile(np.abs(own["storage_af"] - theirs["storage_af"]), 0.9)
        cells = [*(f"{one:,.0f} ({other:,.0f})" for one, other in pairs), f"{apart:,.0f}"]
        rows.append([f"`{policy}`, from {period.first.year}", *cells, f"{outcome.shortage.sum() / AF:,.0f}"])
        print(f"{policy}: {(~outcome.planned).sum()} days without a plan; {outcome.reversals.sum()} reversals")
        draw(policy, period.days, {f"Their {run} run": theirs, policy: own})
    table = Table(HEADER, rows).markdown()
    publish("russian_river", table) if policies == POLICIES else print(table)


if __name__ == "__main__":
    main(sys.argv[1:] or POLICIES)
