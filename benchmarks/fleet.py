"""The default planner beside the standing rule, in closed loop, on reservoirs that have no forecast.

Name the cases to run, or `held_out` for those that had no part in choosing the defaults; by default, the fleet's six.
Replays are kept in build/fleet, with a chart of each case's wettest and driest year.
"""

import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from benchmarks import held_out
from benchmarks.published import publish
from benchmarks.reference import reference
from reservoir_ops.backtest.measures import Outcome
from reservoir_ops.backtest.run import Backtest, Request, run_backtest
from reservoir_ops.backtest.study import Period
from reservoir_ops.basin import M3S
from reservoir_ops.charts import figures as charts
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.sentences.tables import Table

HOME = Path("build/fleet")
FLEET = ("nimrod", "salamonie", "kerr_scott", "vallecito", "clark_canyon", "tieton")
YEARS = Period(date(2005, 10, 1), date(2019, 9, 30))
COLUMNS = {
    "flood_volume_hm3": "Flood volume",
    "shortage_hm3": "Shortage",
    "mean_storage_hm3": "Mean storage",
    "mean_above_flood_limit_hm3": "Mean excess over the flood limit",
    "reversals": "Reversals",
}


@dataclass(frozen=True)
class Trial:
    workspace: Workspace
    backtest: Backtest

    @classmethod
    def run(cls, basin: Path, period: Period, home: Path = HOME, workers: int | None = None) -> "Trial":
        workspace = Workspace.open(Home(home), basin)
        return cls(workspace, run_backtest(workspace, Request([period], ["tree", "rule"], workers=workers)))

    def scores(self, policy: str) -> Mapping[str, float]:
        return self.backtest.version.content.summary["policies"][policy]

    def falls_behind(self) -> Iterator[str]:
        """The measures on which the planner does not meet the standard that docs/backtests.md sets out."""
        tree, rule = self.scores("tree"), self.scores("rule")
        capacity = self.backtest.outcomes["rule"][0].network.max_storage.max(axis=0).sum()
        for key in ("flood_volume_hm3", "shortage_hm3", "mean_above_flood_limit_hm3"):
            if tree[key] > rule[key] + 0.005 * capacity:
                yield key
        if tree["mean_storage_hm3"] < 0.98 * rule["mean_storage_hm3"]:
            yield "mean_storage_hm3"
        if tree["reversals"] > rule["reversals"] / 2:
            yield "reversals"


def fleet_case(name: str) -> Path:
    return reference() / "cases/fleet" / f"{name}.yaml"


def draw_wet_and_dry(tree: Outcome, rule: Outcome, path: Path) -> None:
    network, inflow = rule.network, rule.run.inflow[0].sum(axis=1)
    years = sorted((np.isin(network.days, year.days) for year in rule.period.years), key=lambda on: inflow[on].mean())
    figure, panels = charts.panel_grid(2, 2)
    figure.set_size_inches(16, 7)
    for (storage, flows), on, kind in zip(panels, (years[-1], years[0]), ("wettest", "driest"), strict=True):
        days = network.days[on]
        storage.plot(days, network.flood_limit[on].sum(axis=1), "r--", linewidth=0.8, label="flood limit")
        flows.fill_between(days, inflow[on] / M3S, color="0.85", label="inflow")
        for name, one, colour in (("rule", rule, "0.4"), ("tree", tree, charts.WATER)):
            storage.plot(days, one.storage[on], color=colour, linewidth=1, label=name)
            flows.plot(days, one.release[on].sum(axis=1) / M3S, color=colour, linewidth=1, label=name)
        charts.finish(storage, f"{network.basin.name}, {kind} year, from {days[0]}: storage, hm3")
        charts.finish(flows, "Release, m3/s")
        flows.set_ylim(0, 1.3 * max(one.release[on].sum(axis=1).max() for one in (tree, rule)) / M3S)
    figure.savefig(path, dpi=90)


def main(names: list[str]) -> None:
    rows = []
    for name in held_out.RIVERS if names == ["held_out"] else names or FLEET:
        trial = Trial.run(*((fleet_case(name), YEARS) if name in FLEET else held_out.case(name, HOME)))
        tree, rule, behind = trial.scores("tree"), trial.scores("rule"), list(trial.falls_behind())
        cells = (f"{round(tree[key], 1):,g} ({round(rule[key], 1):,g})" for key in COLUMNS)
        rows.append([f"`{name}`", *cells, ", ".join(COLUMNS[key].lower() for key in behind)])
        draw_wet_and_dry(*(trial.backtest.outcomes[policy][0] for policy in ("tree", "rule")), HOME / f"{name}.png")
        print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
    table = Table(["Case", *COLUMNS.values(), "Behind on"], rows).markdown()
    publish("".join(names) or "fleet", table) if names in ([], ["held_out"]) else print(table)


if __name__ == "__main__":
    main(sys.argv[1:])
