"""Hedging in closed loop, and the cost of a fit. Name the parts to run: folsom, fleet, shasta_trinity, fits.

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
from benchmarks.reference import reference
from reservoir_ops.backtest.run import Request, run_backtest
from reservoir_ops.backtest.study import Period
from reservoir_ops.pipeline.data.ingest import ingest
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.models.drought import publish_drought_policy
from reservoir_ops.pipeline.workspace import Workspace

HOME = Path("build/hedging")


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


def replay(workspace: Workspace, period: Period) -> None:
    backtest, volume = (
        run_backtest(workspace, Request([period], ["tree"])),
        workspace.basin.units.volume,
    )
    for policy, (own,) in backtest.beside_the_rule.items():
        print(
            f"{workspace.basin.name} {policy}: squared shortage {1000 * (own.share_short**2).mean():.2f};",
            f"{(own.share_short > 0.5).sum()} days under half; {volume.show(own.shortage.sum())} lacking,",
            f"{own.passed['demand'].sum() / own.network.demand.sum():.2%} of demand;",
            f"{volume.show(own.passed['min_flow'].sum())} from minimum flows;",
            f"{(~own.planned).sum()} days without a plan",
            flush=True,
        )


def folsom() -> None:
    case = reference() / "cases/folsom_supply.yaml"
    replay(Workspace.open(Home(HOME), case), Period(date(1975, 10, 1), date(2016, 9, 30)))


def fleet() -> None:
    for name in FLEET:
        replay(variant(fleet_case(name)), YEARS)


def shasta_trinity() -> None:
    """The example never runs short in this drought, so its demands are made half as large again."""
    for hedging in (True, False):
        case = variant(EXAMPLES / "shasta_trinity.yaml", hedging=hedging, demand=1.5)
        replay(case, Period(date(2012, 10, 1), date(2016, 9, 30)))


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
    parts = {part.__name__: part for part in (folsom, fleet, shasta_trinity, fits)}
    for name in sys.argv[1:] or parts:
        parts[name]()
