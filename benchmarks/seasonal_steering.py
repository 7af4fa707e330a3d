"""Ten years of Shasta-Trinity under plans that the seasonal policy steers, beside plans that it does not.

Every arm plans for the mean of the same ensemble. The policy is fitted once, to the years before the first.
"""

import argparse
import tempfile
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from benchmarks.reference import reference
from reservoir_ops.backtest.measures import Outcome
from reservoir_ops.backtest.policies import FollowedPlan
from reservoir_ops.backtest.scores import objective_level
from reservoir_ops.backtest.study import Morning, Period, Study
from reservoir_ops.basin import Basin, Record, days_from, months_of
from reservoir_ops.basin.load import parse_basin
from reservoir_ops.errors import PlanningError
from reservoir_ops.pipeline.data.ingest import ingest
from reservoir_ops.pipeline.data.inputs import Archive
from reservoir_ops.pipeline.data.start import morning_state
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.models.seasonal import fitted_policy
from reservoir_ops.pipeline.plans.ladder import fall_back
from reservoir_ops.pipeline.posing import guidance_for, pose, steered
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.planning.problem import Plan, Problem
from reservoir_ops.planning.tree_solver import plan_on_tree
from reservoir_ops.scenarios.tree import ScenarioTree
from reservoir_ops.seasonal.guidance import SeasonalPolicy

EXAMPLE = Path(__file__).parents[1] / "examples" / "shasta_trinity.yaml"
PERIOD = Period(date(2008, 10, 1), date(2018, 9, 30))


def arms(basin: Basin, before: Record) -> dict[str, Basin]:
    """The fixed target is the operators' own mean storage in the middle of each month, before the period."""

    def variant(steer: str | None, *, fixed_targets: bool = False) -> Basin:
        content: dict[str, Any] = yaml.safe_load(EXAMPLE.read_text())
        if steer:
            content["seasonal"] = {"steer": steer, "segments": 2}
        if fixed_targets or steer == "storage_target":
            content["planning"]["goals"][-1:] = ["flood_limit", "storage_target", {"energy": 1, "end_storage": 1}]
        for dam in content["reservoirs"].values() if fixed_targets else ():
            series = before[dam["observed_storage"]]
            means = [np.nanmean(series.values[months_of(series.days) == month]) for month in range(12)]
            dam["storage_target"] = {"linear": {f"{n:02}-15": f"{hm3:.0f} hm3" for n, hm3 in enumerate(means, start=1)}}
        return parse_basin(yaml.safe_dump(content, sort_keys=False))

    return {
        "fixed target": variant(None, fixed_targets=True),
        "fixed values": basin,
        "steered target": variant("storage_target"),
        "steered values": variant("water_values"),
    }


def planned(problem: Problem) -> Plan:
    """With the daily job's fallbacks."""
    try:
        return plan_on_tree(problem)
    except PlanningError as failure:
        fallback = fall_back(problem, failure, {})
        print(f"{problem.network.days[0]}: {fallback.note}")
        return fallback.plan


def replay(study: Study, basins: dict[str, Basin], policy: SeasonalPolicy, every: int) -> dict[str, list[Outcome]]:
    """By arm, an outcome for each plan. One loop serves all arms, so that each morning's ensemble is made once."""
    start = morning_state(study.basin, study.fitted(PERIOD.first).record, PERIOD.first)[0]
    states, outcomes = dict.fromkeys(basins, start), {name: [] for name in basins}
    for day in PERIOD.days[::every].tolist():
        morning, days = Morning(study, PERIOD, day, start), days_from(day, min(every, (PERIOD.last - day).days + 1))
        tree, network = ScenarioTree.certain(morning.outlook.inflow.mean(axis=0)), study.network(PERIOD, days, {})
        inflow = network.local_inflow(study.real_inflow(days))[None]
        for name, basin in basins.items():
            problem = pose(basin, {}, day, states[name], tree, None)
            if basin.seasonal:
                problem = steered(problem, guidance_for(problem, policy, morning.inputs.record))
            run = FollowedPlan(planned(problem), len(days)).follow(network, states[name], inflow)[1]
            states[name], none = run.end(network, {}), np.zeros(len(days), dtype=np.int64)
            outcomes[name].append(
                Outcome(
                    replace(PERIOD, first=day, last=days[-1].item()),
                    network,
                    run,
                    none,
                    none == 0,
                    run.inflow[0].mean(axis=0),
                )
            )
    return outcomes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--every", type=int, choices=range(1, 21), default=1, help="Days for which each plan is followed."
    )
    every = parser.parse_args().every
    reference()
    with tempfile.TemporaryDirectory() as home:
        workspace = Workspace.open(Home(Path(home)), EXAMPLE)
        ingest(workspace)
        study = Study(Archive.load(workspace), workspace.today())
    before = study.fitted(PERIOD.first).record
    basins, level = arms(study.basin, before), objective_level(study.basin)
    policy = fitted_policy(basins["steered values"], before, PERIOD.first)
    columns = {
        "objective, GWh": lambda one: one.benefit(level) / 1e3,
        "energy, GWh": lambda one: one.energy / 1e3,
        "left in store, GWh": lambda one: one.gain("end_storage") / study.basin.units.volume.scale / 1e3,
        "above flood limit, hm3 days": lambda one: one.passed["flood_limit"],
        "shortage, hm3": lambda one: one.shortage,
        "spill, hm3": lambda one: one.spill,
        "flood days": lambda one: one.passed["flood_flow"].any(axis=1),
    }
    print(f"{PERIOD}, planned every {every} day{'s' * (every > 1)}\n{'':16}", *columns, sep="  ")
    for name, own in replay(study, basins, policy, every).items():
        totals = (f"{sum(daily(one).sum() for one in own):>{len(title)},.0f}" for title, daily in columns.items())
        print(f"{name:16}", *totals, sep="  ")


if __name__ == "__main__":
    main()
