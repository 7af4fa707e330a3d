"""Parts of a basin that no link joins are planned apart, so that neither can touch the other."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from reservoir_ops.basin import Floats
from reservoir_ops.basin.parts import Part
from reservoir_ops.planning.problem import Achieved, Plan, Problem
from reservoir_ops.scenarios.tree import ScenarioTree
from reservoir_ops.simulation.simulator import simulate


def within(problem: Problem, part: Part) -> Problem:
    """As it would be posed if the file had nothing else."""
    tree, values = problem.tree, problem.seasonal_values
    inflow, network = tree.inflow[..., part.series], part.of_network(problem.aims)

    def of_dams(array: Floats | None) -> Floats | None:
        return None if array is None else array[..., part.reservoirs]

    return Problem(
        network,
        part.of_state(problem.start, network),
        ScenarioTree.certain(inflow[0], tree.timeline) if (inflow == inflow[0]).all() else replace(tree, inflow=inflow),
        seasonal_values=values and [values[dam] for dam in part.reservoirs],
        fixed_release=of_dams(problem.fixed_release),
        decided=None if problem.decided is None else problem.decided[:, part.links],
        held=None if problem.held is None else problem.held[..., part.links],
        reserve=of_dams(problem.reserve),
        values_water=problem.values_water,
    )


def joined(problem: Problem, parts: Sequence[Part], plans: Sequence[Plan]) -> Plan:
    network = problem.network
    flow = np.zeros((*problem.inflow.shape[:2], len(network.source)))
    by_part = [(*plan.levels, plan.balance) if plan.balance else plan.levels for plan in plans]
    levels = [Achieved(one.goals, 0.0, 0.0, np.zeros(network.reservoirs.stop)) for one in by_part[0]]
    for part, plan, own in zip(parts, plans, by_part, strict=True):
        flow[..., part.links] = plan.run.flow
        levels = [so_far.plus(one, part.reservoirs) for so_far, one in zip(levels, own, strict=True)]
    run = simulate(network, problem.start, problem.inflow, flow)
    return replace(Plan.of_several(problem, run, tuple(levels[:-1]), plans), balance=levels[-1])
