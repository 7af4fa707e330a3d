"""The affine planner against the plain dense formulation: five reservoirs over 30 days, in CPU seconds.

`python -m benchmarks.affine [DATE ...]`. The dense side takes minutes for each date.
"""

import sys
import time
from datetime import date

import numpy as np

from benchmarks.affine_dense import solve_densely
from benchmarks.cases import Morning
from reservoir_ops.planning.affine.inflow_set import from_models
from reservoir_ops.planning.affine.planner import plan_by_rule
from reservoir_ops.planning.affine.solving import Search
from reservoir_ops.scenarios.tree import ScenarioTree
from reservoir_ops.simulation.simulator import simulate

MORNINGS = ["2012-04-15", "2017-04-15"]
"""A freshet that the limits can hold, and a flood that they cannot."""


def compare(day: date) -> None:
    morning = Morning("gatineau", day)
    basin, planning = morning.basin, morning.basin.planning
    weights = np.array(basin.inflow_weights)
    inflows = from_models(morning.models, weights, morning.record, day, planning.horizon_days, planning.affine)
    problem = morning.problem(ScenarioTree.certain(inflows.mean))
    # Loading the simulator is no part of either side.
    simulate(problem.network, problem.start, problem.inflow, np.zeros((1, *problem.network.max_flow.shape)))

    started = time.process_time()
    plan = plan_by_rule(problem, inflows)
    ours_s, ours, energy = time.process_time() - started, plan.levels[-1].value, plan.iterations[-1].energy
    steps = len(plan.iterations) - 1
    print(f"{day} planner: {ours_s:6.1f} s, {steps} steps, objective {ours:,.0f}, {energy:,.0f} MWh", flush=True)

    started = time.process_time()
    search = Search(problem, inflows)
    terms, solved = solve_densely(search, [level.value == 0 for level in plan.levels])
    dense_s, dense, energy = (
        time.process_time() - started,
        search.levels[-1].value(terms),
        search.levels[-1].energy(terms),
    )
    print(f"{day} dense:   {dense_s:6.1f} s, {solved} programmes, objective {dense:,.0f}, {energy:,.0f} MWh")
    print(
        f"{day} {dense_s / ours_s:.1f} times faster (target 5), {(ours - dense) / abs(dense):.2%} worse (target 0.5%)"
    )


if __name__ == "__main__":
    for given in sys.argv[1:] or MORNINGS:
        compare(date.fromisoformat(given))
