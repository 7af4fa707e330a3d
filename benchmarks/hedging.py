"""Hedging in closed loop, and the cost of a fit. Name the parts to run: replays, shasta_trinity, fits.

Replays are kept in build/hedging, so an interrupted run goes on from where it stopped.
"""

import resource
import sys
import time
from datetime import date
from pathlib import Path

import yaml

from benchmarks.cases import EXAMPLES
from benchmarks.fleet import FLEET, YEARS, fleet_case
from benchmarks.published import publish
from benchmarks.reference import reference
from reservoir_ops.backtest.measures import Outcome
from reservoir_ops.backtest.run import Request, run_backtest
from reservoir_ops.backtest.study import Period
from reservoir_ops.pipeline.data.ingest import ingest
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.models.drought import publish_drought_policy
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.sentences.tables import Table

HOME = Path("build/hedging")
HEADER = [
    "Case and water years",
    "Squared shortage",
    "Days with under half of the needs met",
    "Lacking in all, % of demand",
    "Lacking from minimum flows, hm3",
]


def variant(case: Path, *, hedging: bool = True, demand: float = 1.0) -> Workspace:
    basin = yaml.load(case.read_text(), yaml.BaseLoader)
    basin["name"] += f"_{'hedged' if hedging else 'plain'}_{round(100 * demand)}"
    basin.setdefault("planning", {})["hedging"] = hedging
    for feed in basin["series"].values():
        feed["file"] = feed["file"] if feed["file"].startswith("$") else str(case.parent / feed["file"])
    for one in basin["demands"].values() if demand != 1 else ():
        one["flow"] = [demand * float(flow) for flow in one["flow"]]
    HOME.mkdir(parents=True, exist_ok=True)
    (path := HOME / f"{basin['name']}.yaml").write_text(yaml.safe_dump(basin, sort_keys=False))
    return Workspace.open(Home(HOME), path)


def cells(own: Outcome) -> list[str]:
    return [
        f"{1000 * (own.share_short**2).mean():.1f}",
        str((own.share_short > 0.5).sum()),
        f"{100 * own.shortage.sum() / own.network.demand.sum():.1f}",
        f"{own.passed['min_flow'].sum():,.0f}",
    ]


def row(label: str, workspace: Workspace, period: Period) -> list[str]:
    outcomes = run_backtest(workspace, Request([period], ["tree"])).beside_the_rule
    (tree,), (rule,) = outcomes["tree"], outcomes["rule"]
    found = [label, *(f"{ours} ({its})" for ours, its in zip(cells(tree), cells(rule), strict=True))]
    print(*found, f"{(~tree.planned).sum()} days without a plan", sep=" | ", file=sys.stderr, flush=True)
    return found


def replays() -> None:
    folsom = Workspace.open(Home(HOME), reference() / "cases/folsom_supply.yaml")
    rows = [row("`folsom_supply`, 1976 to 2016", folsom, Period(date(1975, 10, 1), date(2016, 9, 30)))]
    rows += [row(f"`{name}`, 2006 to 2019", variant(fleet_case(name)), YEARS) for name in FLEET]
    publish("hedging", Table(HEADER, rows).markdown())


def shasta_trinity() -> None:
    """The example never runs short in this drought, so its demands are made half as large again."""
    for label, hedging in (("With hedging", True), ("Without", False)):
        case = variant(EXAMPLES / "shasta_trinity.yaml", hedging=hedging, demand=1.5)
        row(label, case, Period(date(2012, 10, 1), date(2016, 9, 30)))


def fits() -> None:
    for case in (reference() / "cases/folsom_supply.yaml", EXAMPLES / "shasta_trinity.yaml"):
        workspace = variant(case)
        workspace.store.path.unlink(missing_ok=True)
        ingest(workspace)
        began = time.process_time()
        summary = publish_drought_policy(workspace, date(2011, 10, 1)).content.summary
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"{case.stem}: {time.process_time() - began:.0f} CPU s, {peak:.0f} MB so far", summary["changes"])
        print(summary["squared_shortage"], summary["driest_two_years_hm3"], flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (replays, shasta_trinity, fits)}
    for name in sys.argv[1:] or parts:
        parts[name]()
