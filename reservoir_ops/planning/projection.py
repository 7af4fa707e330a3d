"""What follows from today's decision in every scenario, if each later morning plans with what it will know.

A scenario that is planned by itself foresees its own inflow. Two things take that foresight away again: it aims at the
flood limit no better than a daily rerun can, and it makes no more room than the decision does.
"""

from dataclasses import fields, replace

import numpy as np

from reservoir_ops.basin import Floats
from reservoir_ops.planning.problem import Plan, Problem
from reservoir_ops.planning.tree_solver import TreeSolver
from reservoir_ops.scenarios.design import surprises
from reservoir_ops.scenarios.tree import ScenarioTree
from reservoir_ops.simulation.simulator import Trajectory, simulate
from reservoir_ops.solver.program import Infeasible

_LINGERS = 0.75
"""The share of an excess over the flood limit that is still there a day later, at a steadiness of 1."""


def project(decision: Plan, problem: Problem) -> Plan:
    """Today's releases stand, and no limit is excused."""
    whole = replace(decision.problem, tree=problem.tree)
    network, inflow, shared = whole.network, whole.inflow, whole.network.timeline.carried_out
    asked = np.zeros((*inflow.shape[:2], len(network.source)))
    asked[:, :shared] = decision.flows_for(inflow[:, :shared])
    # A lake that runs empty today gives what it has, so its release differs there.
    today = simulate(network, problem.start, inflow, asked)
    aims, reserves = _aims(whole, today.storage[:, :shared]), _reserves(decision, inflow)
    solver, plans = TreeSolver(), []
    for own, decided, aim, reserve in zip(whole.tree.inflow, today.flow[:, :shared], aims, reserves, strict=True):
        path = ScenarioTree.certain(own, network.timeline)
        posed = replace(whole, tree=path, decided=decided, borrowing_limit=aim, values_water=False)
        try:
            plans.append(solver.solve(replace(posed, reserve=np.minimum(reserve, aim))))
        except Infeasible:
            # The reserve takes no account of crests or of a release that the operator has fixed for later days.
            plans.append(solver.solve(posed))
    runs = (np.concatenate([getattr(plan.run, one.name) for plan in plans]) for one in fields(Trajectory)[1:])
    joined = Plan.of_several(whole, Trajectory(problem.start, *runs), decision.levels, [decision, *plans])
    return replace(joined, gap=decision.gap, allowance=max(plan.allowance for plan in plans), balance=decision.balance)


def _aims(problem: Problem, decided: Floats) -> Floats:
    """[path, step, reservoir] where a lake that is steered to its flood limit each morning would end the day.

    It misses by the inflow that the morning did not expect, and by what is left of the day before's excess. The
    storage is `decided` until the next plan.
    """
    network, limit, steps = problem.network, problem.aims.flood_limit, problem.network.timeline
    arrives = (network.ends_up[:, None] == np.arange(network.reservoirs.stop)) & ~network.watches.diagonal()
    missed = steps.amounts(surprises(steps.rates(problem.inflow @ arrives)))
    lingers = _LINGERS ** (1 / steadiness) if (steadiness := network.basin.steadiness) else 0.0
    missed[:, : steps.carried_out] = np.maximum(decided - limit[: steps.carried_out], 0.0)
    for step in range(steps.carried_out, len(limit)):
        missed[:, step] += lingers ** steps.lengths[step] * np.maximum(missed[:, step - 1], 0.0)
    return np.asarray(np.maximum(limit + missed, network.min_storage))


def _reserves(decision: Plan, inflow: Floats) -> Floats:
    """[path, step, reservoir] the lowest storage of any design path, less the inflow that this path lacks."""
    run = decision.run
    lacking = np.maximum(run.inflow[0] - inflow, 0.0) @ decision.problem.network.in_one_part
    leeway = np.abs(run.evaporated).max(axis=0).cumsum(axis=0) + decision.allowance
    return np.asarray(run.storage.min(axis=0) - leeway - lacking.cumsum(axis=1))
