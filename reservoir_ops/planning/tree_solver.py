"""Solving a multistage programme with recourse: goals in order of priority, and physically possible on every path."""

import time
from dataclasses import replace

import numpy as np

from reservoir_ops.basin import Basin
from reservoir_ops.basin.parts import Part, parts_of
from reservoir_ops.planning import parts
from reservoir_ops.planning.commitment.schedule import above_energy, schedule
from reservoir_ops.planning.indicators import (
    Indicators,
    cap_by_reachable_storage,
    outlet_indicators,
    overflow_indicators,
)
from reservoir_ops.planning.model import TreeModel
from reservoir_ops.planning.movements import with_few_movements
from reservoir_ops.planning.priorities import Levels, Priorities
from reservoir_ops.planning.problem import Gap, Plan, Problem
from reservoir_ops.planning.search import Solution, exactly, is_small, search
from reservoir_ops.planning.thresholds import under_its_own_conditions, within_its_own_capacity
from reservoir_ops.simulation.audit import audit, tolerance
from reservoir_ops.solver.deadline import within
from reservoir_ops.solver.program import SolverError

_MOST_REPAIRS = 5
_EVAPORATION_ERROR = 1e-3
"""As a share of all that evaporates."""


class TreeSolver:
    """One morning's programme differs from the next only in its numbers, so a solver keeps its models and bases."""

    def __init__(self) -> None:
        self._basin: Basin | None = None
        self._parts: list[Part] = []
        self._models: dict[int, TreeModel] = {}

    def solve(self, problem: Problem) -> Plan:
        with within(problem.network.basin.planning.time_limit_s):
            plan = under_its_own_conditions(problem, self._part_by_part)
            for _ in range(_MOST_REPAIRS if problem.decided is None else 0):
                if not (tighter := within_its_own_capacity(plan)):
                    break
                plan = under_its_own_conditions(tighter, self._part_by_part)
            if not problem.network.basin.commits_plants and (steadier := with_few_movements(plan)):
                plan = under_its_own_conditions(steadier, self._part_by_part)
                plan = replace(plan, problem=replace(plan.problem, held=None))
        return plan

    def _part_by_part(self, problem: Problem) -> Plan:
        basin = problem.network.basin
        if len(basin.joined_nodes) == 1:
            return self._at_least_unshared(problem, 0)
        if basin is not self._basin:
            self._basin, self._parts = basin, parts_of(basin)
        plans = [self._at_least_unshared(parts.within(problem, part), n) for n, part in enumerate(self._parts)]
        return parts.joined(problem, self._parts, plans)

    def _at_least_unshared(self, problem: Problem, part: int) -> Plan:
        """A plan that keeps the priorities, and says that it shares nothing out, is better than none."""
        try:
            return self._attempt(problem, part, shares=True)
        except SolverError:
            self._models.pop(part, None)
            return self._attempt(problem, part, shares=False)

    def _attempt(self, problem: Problem, part: int, *, shares: bool) -> Plan:
        started = time.perf_counter()
        if (model := self._models.get(part)) and model.given.fit(problem):
            model.pose(problem)
        else:
            model = self._models[part] = TreeModel(problem)
        model.program.ignores_squares = not shares
        families = [*outlet_indicators(model), overflow_indicators(model)]
        cap_by_reachable_storage(model, families)
        built = time.perf_counter()
        levels, gap = _solve_and_repair(priorities := Priorities(model, above_energy(problem)), families)
        if problem.network.basin.commits_plants:
            levels = (*levels[:-1], *schedule(priorities))
        run, allowance = model.simulate(), model.evaporation_error()
        audit(problem.network, run, model.by_path(model.flow), model.by_path(model.storage), allowance)
        solve_s = time.perf_counter() - built
        seconds = built - started, solve_s, model.program.solver_s
        is_shared = not model.program.ignores_squares
        return Plan(problem, run, levels[:-1], gap, allowance, *seconds, balance=levels[-1], is_shared=is_shared)


def plan_on_tree(problem: Problem) -> Plan:
    return TreeSolver().solve(problem)


def _solve_and_repair(priorities: Priorities, families: list[Indicators]) -> tuple[Levels, Gap | None]:
    """Solve the relaxation. While the plan is impossible or its evaporation is off, mend that and solve again."""
    model = priorities.model
    is_exact = model.problem.network.basin.planning.crest_method == "exact"
    levels = bound = priorities.sketch() if len(families) > 1 else ()
    if bound and is_small(model) and _broken(model, families):
        priorities.settle_sketch()
    if not (bound and _broken(model, families)):
        model.program.restart()
        levels = priorities.solve()
    decided: list[Indicators] = []
    gap = None
    for _ in range(_MOST_REPAIRS):
        if broken := _broken(model, families):
            decided = _to_decide(families, broken, decided)
            setting, gap = (exactly(priorities, decided), None) if is_exact else search(priorities, decided, bound)
        elif _evaporation_is_off(model):
            setting = Solution.of(model).as_simulated(decided)
        else:
            break
        setting.apply(model)
        levels = priorities.solve()
    return levels, gap


def _broken(model: TreeModel, families: list[Indicators]) -> list[Indicators]:
    return [family for family in families if family.is_broken(model.program.values)]


def _to_decide(families: list[Indicators], broken: list[Indicators], decided: list[Indicators]) -> list[Indicators]:
    """All outlets, and overflow only if need be: it is seldom out of place, and binds a plan tightly once decided."""
    *outlets, overflow = families
    return families if overflow in (*broken, *decided) else outlets


def _evaporation_is_off(model: TreeModel) -> bool:
    network = model.problem.network
    scale = np.abs(network.evaporated(np.arange(len(network.days)), model.problem.start.storage)).sum()
    return bool(model.evaporation_error() > tolerance(network) + _EVAPORATION_ERROR * scale)
