"""The tree planner: goals in order of priority, over a scenario tree, and physically possible on every path."""

import time

import numpy as np

from reservoir_ops.basin.arrays import Floats
from reservoir_ops.planning.model import TreeModel
from reservoir_ops.planning.priorities import by_priority
from reservoir_ops.planning.problem import Achieved, Gap, Plan, Problem
from reservoir_ops.planning.switches import Switches, cap_by_reachable_storage, outlet_switches, overflow_switches
from reservoir_ops.simulation.audit import audit, tolerance
from reservoir_ops.simulation.simulator import Trajectory

Levels = tuple[Achieved, ...]
_MOST_PASSES = 8
_WORTH_ANOTHER_PASS = 1e-3
_EVAPORATION_ERROR = 1e-3
"""As a share of all that evaporates."""


def plan_on_tree(problem: Problem) -> Plan:
    started = time.perf_counter()
    model = TreeModel(problem)
    families = [*outlet_switches(model), overflow_switches(model)]
    cap_by_reachable_storage(model, families)
    built = time.perf_counter()
    levels, gap = _solve(model, families)
    run, allowance = model.simulate(), model.evaporation_error()
    audit(problem.network, run, model.by_path(model.flow), model.by_path(model.storage), allowance)
    return Plan(
        problem, run, levels, gap, allowance, built - started, time.perf_counter() - built, model.program.solver_s
    )


def _solve(model: TreeModel, families: list[Switches]) -> tuple[Levels, Gap | None]:
    """Relax, then repair.

    The simulator turns the relaxed plan into a possible one, and the switches are set as they stand in it. Each later
    pass moves only switches that the last plan does not use, so that plan stays possible and the next is no worse.
    """
    network, program = model.problem.network, model.program
    exact = network.basin.planning.crest_method == "exact"
    levels = bound = by_priority(model)
    decided: list[Switches] = []
    improving = False
    for passes in range(_MOST_PASSES + len(families)):
        broken = [family for family in families if family.is_broken(program.values)]
        run = model.simulate()
        drifts = (
            model.evaporation_error() > tolerance(network) + _EVAPORATION_ERROR * run.evaporated.sum(axis=(1, 2)).max()
        )
        if not broken and (passes >= _MOST_PASSES or not (drifts or improving)):
            break
        if broken:
            # Overflow comes last. It is seldom out of place, and binds the plan tightly once it is decided.
            decided = families if families[-1] in broken else families[: max(len(decided), len(families) - 1)]
        storage, last = _storage_by_state(model, run), program.values
        model.restart_near(run)
        if exact and decided:
            _set_exactly(model, decided, run)
        else:
            for family in decided:
                idle = np.zeros(len(family.flow), dtype=bool) if broken else family.in_the_way(last, storage)
                family.set(program, family.possible(storage) & ~idle)
        before, levels = levels, by_priority(model)
        step = _first_difference(before, levels, _WORTH_ANOTHER_PASS)
        improving = bool(decided) and not exact and (bool(broken) or step is not None)
        improving &= _first_difference(levels, bound, _WORTH_ANOTHER_PASS) is not None
    return levels, _first_difference(levels, bound, 1e-7) if decided and not exact else None


def _set_exactly(model: TreeModel, families: list[Switches], run: Trajectory) -> None:
    """As the mixed-integer programme would have them."""
    program = model.program
    all_water = run.start.storage.sum() + run.start.in_transit.sum() + np.abs(run.inflow).sum(axis=(1, 2)).max()
    binaries = [family.as_binaries(program, all_water) for family in families]
    by_priority(model)
    chosen = [program.values[columns] > 0.5 for columns in binaries]
    program.restart()
    for family, is_open in zip(families, chosen, strict=True):
        family.set(program, is_open)


def _storage_by_state(model: TreeModel, run: Trajectory) -> Floats:
    states = model.problem.tree.states
    return np.vstack([run.storage[states.path, states.day], run.start.storage])


def _first_difference(levels: Levels, others: Levels, share: float) -> Gap | None:
    """The first priority at which the two differ by more than a share, if `levels` is the worse there."""
    for priority, (one, other) in enumerate(zip(levels, others, strict=True), start=1):
        if abs(one.value - other.value) > share * max(abs(one.value), abs(other.value)) + 1e-6:
            return Gap(priority, one.value, other.value) if one.value > other.value else None
    return None
