"""Synthetic ensembles with the errors of Folsom's first six winters, beside the real forecasts of the last five.

Name the parts to run: scores, plans. Replays on the real forecasts are shared with `stored_water`.
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import yaml

from benchmarks.published import publish
from benchmarks.reference import reference
from benchmarks.stored_water import HOME, SEASONS
from reservoir_ops.backtest.replayer import Replay, Replayer
from reservoir_ops.backtest.synthetic import Synthetic
from reservoir_ops.basin import DailySeries, Floats
from reservoir_ops.inflow.scores import crps
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.sentences.tables import Table

LATE, LEADS = SEASONS[6:], (1, 3, 7, 14)
SEEDS_SCORED, SEEDS_PLANNED = range(10), range(3)


def real() -> Workspace:
    return Workspace.open(Home(HOME), reference() / "cases/folsom_storage.yaml")


def early(seed: int) -> Workspace:
    """The same basin, with an archive that ends before the last five winters."""
    case, folder = reference() / "cases/folsom_storage.yaml", (HOME / "early").resolve()
    basin, archive = yaml.safe_load(case.read_text().replace("../data", str(reference() / "data"))), folder / "hefs.csv"
    if not archive.exists():
        folder.mkdir(parents=True, exist_ok=True)
        issues = pl.read_csv(basin["forecasts"]["hefs"]["file"])
        issues.filter(pl.col("issue_date") < f"{LATE[0].first.year}-07-01").write_csv(archive)
    basin["forecasts"]["hefs"]["file"], basin["planning"]["seed"] = str(archive), seed
    (folder / "basin.yaml").write_text(yaml.safe_dump(basin, sort_keys=False))
    return Workspace.open(Home(folder), folder / "basin.yaml")


def verified(members: Callable[[date], Floats], flow: DailySeries, days: list[date]) -> tuple[Floats, Floats, Floats]:
    """By lead: the CRPS; the share of the highest tenth of flows in each fifth of the ranks; and how errors persist."""
    came, issues = np.array([flow.from_day(day, 14) for day in days]), [members(day) for day in days]
    cases = list(zip(issues, came, strict=True))
    rank = np.array([(one < flows).mean(axis=0) for one, flows in cases])
    high = came > np.quantile(came, 0.9, axis=0)
    fifths = [np.histogram(rank[high[:, at], at], np.linspace(0, 1, 6))[0] / high[:, at].sum() for at in range(14)]
    error = np.sqrt([one.mean(axis=0) for one in issues]) - np.sqrt(came.clip(0))
    lasts = [np.nan, *(np.corrcoef(error[:-1, at], error[1:, at - 1])[0, 1] for at in range(1, 14))]
    return np.mean([crps(one.T, flows) for one, flows in cases], axis=0), np.array(fifths), np.array(lasts)


def ranks(shares: Floats) -> str:
    return " ".join(f"{100 * share:.0f}" for share in shares)


def scores() -> None:
    study = Replayer(real(), LATE, 1, None).study
    issues = {one.ensemble.first: one.ensemble.values for one in study.archive.issues["hefs"]}
    flow, days = study.hindsight["inflow"], [day for season in LATE for day in season.days.tolist()]
    theirs, draws = verified(issues.__getitem__, flow, days), []
    before = verified(issues.__getitem__, flow, [day for season in SEASONS[:6] for day in season.days.tolist()])
    archive = Replayer(early(0), LATE, 1, None).study.archive
    for seed in SEEDS_SCORED:
        seeded = replace(archive, basin=archive.basin.with_planning(seed=seed))
        maker = Synthetic.of(seeded, study.today, "hefs").maker
        draws.append(verified(lambda day, maker=maker: maker.members(day)[..., 0], flow, days))
    ours, rows = [np.mean(part, axis=0) for part in zip(*draws, strict=True)], []
    for lead in LEADS:
        at = lead - 1
        ratios = np.array([draw[0][at] for draw in draws]) / theirs[0][at] - 1
        rows.append(
            [
                str(lead),
                f"{ours[0][at]:.2f} ({theirs[0][at]:.2f})",
                f"{ratios.mean():+.0%}",
                f"{ratios.min():+.0%} to {ratios.max():+.0%}",
                f"{ranks(ours[1][at])} ({ranks(theirs[1][at])})",
                ranks(before[1][at]),
                f"{ours[2][at]:.2f} ({theirs[2][at]:.2f})" if at else "",
            ]
        )
    header = [
        "Lead, days",
        "CRPS, hm3/day",
        "Difference",
        "Over the seeds",
        "Ranks of high flows, %",
        "Real, first six",
        "Persistence",
    ]
    publish("synthetic_scores", Table(header, rows).markdown())


def plans() -> None:
    def row(name: str, workspace: Workspace, synthetic: str | None, policy: str = "tree") -> list[str]:
        with Replayer(workspace, LATE, None, None, synthetic) as replayer:
            runs = replayer.outcomes([Replay(policy, season) for season in LATE])
        storages = np.mean([one.storage[-1] for one in runs]), np.concatenate([one.storage for one in runs]).mean()
        volumes = np.array([*storages, sum(one.flood.sum() for one in runs)]) / workspace.basin.units.volume.scale
        return [name, *(f"{volume:.0f}" for volume in volumes), str(sum(one.reversals.sum() for one in runs))]

    rows = [
        row("Real", real(), None),
        *(row(f"Synthetic, seed {seed}", early(seed), "hefs") for seed in SEEDS_PLANNED),
        row("Synthetic, no skill", real(), "0"),
        row("None", real(), None, "tree-without-hefs"),
        row("None, under `rule`", real(), None, "rule"),
    ]
    header = ["Forecast", "Storage on 28 February, taf", "Mean storage, taf", "Flood volume, taf", "Reversals"]
    publish("synthetic_plans", Table(header, rows).markdown())


if __name__ == "__main__":
    for part in sys.argv[1:] or ("scores", "plans"):
        {"scores": scores, "plans": plans}[part]()
