"""The tree planner: goals in order of priority, over a scenario tree."""

import time

import numpy as np

from reservoir_ops.planning.costs import level_cost, tie_break
from reservoir_ops.planning.model import TreeModel
from reservoir_ops.planning.problem import Achieved, Plan, Problem
from reservoir_ops.simulation.audit import audit, tolerance
from reservoir_ops.simulation.simulator import Trajectory


def plan_on_tree(problem: Problem) -> Plan:
    started = time.perf_counter()
    model = TreeModel(problem)
    built = time.perf_counter()
    levels = _by_priority(model)
    run = model.simulate(together=True)
    if np.abs(run.storage - model.by_path(model.storage)).max() > tolerance(problem.network):
        _pin_to(model, run)
        levels = _by_priority(model)
    run = model.simulate()
    audit(problem.network, run, model.by_path(model.flow), model.by_path(model.storage))
    return Plan(problem, run, levels, build_s=built - started, solve_s=time.perf_counter() - built)


def _by_priority(model: TreeModel) -> tuple[Achieved, ...]:
    program, states = model.program, model.problem.tree.states
    achieved = []
    for level in model.problem.network.basin.priorities:
        achieved.append(Achieved(level, program.minimise(level_cost(model, level).expected(states, program.size))))
        program.hold()
    program.minimise(tie_break(model).expected(states, program.size))
    return tuple(achieved)


def _pin_to(model: TreeModel, run: Trajectory) -> None:
    """Let reservoirs overflow, and release from near their minimum, only where they really would.

    A linear programme cannot say "only when full" or "only above the minimum" by itself.
    """
    network, states, program = model.problem.network, model.problem.tree.states, model.program
    program.restart()
    overflows = run.overflow[states.path, states.day, network.reservoirs] > 0
    program.restrict(model.storage[overflows], lower=network.max_storage[states.day][overflows])
    program.restrict(model.overflow[:, network.reservoirs][~overflows], upper=0.0)
    least = network.min_storage[states.day]
    too_low = run.storage[states.path, states.day] < least - tolerance(network)
    program.restrict(model.storage[~too_low], lower=least[~too_low])
    program.restrict(model.flow[too_low @ network.leaves[:, network.reservoirs].T > 0], upper=0.0)
