"""Lexicographic goal programming: each priority is optimised among the plans that are optimal for all above it.

What one priority hands down is a set of plans that the river alone defines, never the corner that a solver met first.
The last cost is strictly convex, so of that set it leaves one plan.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from reservoir_ops.basin import Floats
from reservoir_ops.basin.schema.goals import Priority
from reservoir_ops.planning.balance import around_the_guide, excused, slight_squares
from reservoir_ops.planning.level import NOTHING, Level
from reservoir_ops.planning.linearisation import by_linearisation
from reservoir_ops.planning.model import TreeModel
from reservoir_ops.planning.problem import Achieved, Gap
from reservoir_ops.planning.steadiness import swing_squares
from reservoir_ops.solver.program import SolverError

Levels = tuple[Achieved, ...]
_NONE = 1e-7
"""hm3"""


class Priorities:
    """The goals of one model, ready to be solved again whenever its indicators move."""

    def __init__(self, model: TreeModel, among: slice = slice(None)) -> None:
        """With only these of the basin's priorities."""
        self.model = model
        self._order = order = model.problem.network.basin.priorities[among]
        self.levels = [Level.of(model, goals) for goals in order if not self._is_left_to_balance(goals)]
        self._measured = [goals for goals in order if self._is_left_to_balance(goals)]
        # A preference is held by its duals, so it needs simplex anyway.
        only_limits = all(level.only_penalises for level in self.levels) and not model.problem.is_a_whole_tree
        model.program.is_long = model.problem.network.timeline.has_hours and only_limits
        self._last = Level.of(model, {"balance": 1.0})
        # Close to the priorities, so that most limits hold already and need no solve of their own.
        first = [level for level in self.levels if level.is_kept_if_possible or not level.price] or self.levels[:1]
        first = first or [self._last]
        leading = next((place for place, level in enumerate(first) if not level.only_penalises), len(first) - 1)
        costs = [model.expected(level.cost) for level in first[: leading + 1]]
        weights = np.append(np.geomspace(30, 3e4, leading)[::-1], 1.0)
        self._opening = (weights / [np.abs(cost).max() or 1.0 for cost in costs]) @ costs

    def solve(self) -> Levels:
        """One result for each of the basin's priorities, and one for `balance` at the end."""
        model, order = self.model, self._order
        model.program.approach(self._opening, like="opening")
        achieved = [_achieve(level) for level in self.levels]
        measured = [Level.of(model, goals) for goals in self._measured]
        worth = [_water_value_alone(level, model.expected(level.cost)) for level in measured]
        last = self.settle()
        for level, water_value in zip(measured, worth, strict=True):
            is_exact = "energy" in level.goals and model.problem.values_water
            exact = level.near(model.program.values) if is_exact else level
            own = Achieved(level.goals, exact.value(model.program.values), 0.0, water_value)
            achieved.insert(order.index(level.goals), own)
        return (*achieved, last)

    def settle(self) -> Achieved:
        """The one best plan among those that are left."""
        model, program, level = self.model, self.model.program, self._last
        unit = model.problem.network.basin.units.volume.scale
        extra, slight = model.expected(excused(model)) / unit, model.expected(slight_squares(model)) / unit
        cost, squares = level.expected() + extra, program.padded(level.unevenness) + slight
        if model.problem.is_a_whole_tree:
            # Squares cost seconds here, so they only part the ties that the linear costs leave.
            program.minimise(cost, like="balance")
            program.hold()
            if not program.is_settled:
                slope, curvature = (model.expected(part) / unit for part in around_the_guide(model))
                program.minimise_with_squares(slope, squares + curvature)
        else:
            program.minimise_with_squares(cost, squares)
        return level.achieved(squares=float(extra @ program.values + slight @ program.values**2))

    def settle_sketch(self) -> None:
        """A sketch only steers the search. If its squares defeat the solver, its corner will do."""
        with suppress(SolverError):
            self.settle()

    def sketch(self, enough: Callable[[Levels], bool] = lambda _: False) -> Levels:
        """A quicker solve of linear programmes alone, which stops once the levels so far are `enough`.

        It shares nothing out, and takes the first guess at energy.
        """
        self.model.program.minimise(self._opening, like="opening")
        achieved: Levels = ()
        for level in self.levels:
            if enough(achieved := (*achieved, _achieve_roughly(level))):
                return achieved
        if not self._measured:
            return achieved
        # What was left to `balance` must have its say in the indicators too.
        least = self.model.program.minimise(self._last.expected(), like="balance")
        return (*achieved, Achieved(self._measured[0], least, least, self.model.no_water_value))

    def _is_left_to_balance(self, goals: Priority) -> bool:
        """Stored water and energy are part of `balance`, unless the file ranks them or says what they are worth."""
        problem, basin = self.model.problem, self.model.problem.network.basin
        if basin.planning.goals is not None or basin.has_prices or not basin.planning.decides_on_quantiles:
            return False
        has_values = problem.seasonal_values or any(dam.water_value for dam in basin.reservoirs.values())
        return "energy" in goals or ("end_storage" in goals and not has_values)


def shortfall(levels: Levels, others: Levels, share: float) -> Gap | None:
    """The first priority at which the two differ by more than a share, if `levels` is the worse there."""
    for priority, (one, other) in enumerate(zip(levels, others, strict=False), start=1):
        if abs(one.least - other.least) > share * max(abs(one.least), abs(other.least)) + 1e-6:
            return Gap(priority, one.least, other.least) if one.least > other.least else None
    return None


def _achieve(level: Level) -> Achieved:
    """Optimise one level, and bind all later solves to what it reached."""
    model, program, (own, priced) = level.model, level.model.program, level.objective()
    if _can_be_kept(level, own):
        return _keep_at_zero(level, 0.0)
    is_priced_apart = level.is_steadied and "energy" not in level.goals
    is_passed = level.value(program.values) > NOTHING
    water_value = _water_value_alone(level, own) if is_priced_apart else model.no_water_value
    if is_priced_apart and level.is_shared and is_passed:
        return _share(level, priced, water_value)
    program.approach(priced, like=tuple(level.goals))
    if level.is_met:
        return _keep_at_zero(level, level.paid(program.values))
    if model.problem.values_water or not level.is_shared:
        program.minimise(priced, like=tuple(level.goals))  # For its duals, if it was only approached.
        water_value = water_value if is_priced_apart else model.water_value()
    return _share(level, priced, water_value) if level.is_shared else _trade(level, own, priced, water_value)


def _achieve_roughly(level: Level) -> Achieved:
    """The same by its linear costs alone."""
    program, (own, priced) = level.model.program, level.objective()
    if _can_be_kept(level, own):
        return _keep_at_zero(level, 0.0)
    program.minimise(priced, like=tuple(level.goals))
    if level.is_met:
        return _keep_at_zero(level, level.paid(program.values))
    achieved = (level.near(program.values) if level.is_curved else level).achieved()
    _hold(level, own)
    return achieved


def _can_be_kept(level: Level, own: Floats) -> bool:
    """Whether the level's limits all hold in the last solution, or if it is steadied, in one made for them alone."""
    program = level.model.program
    if not level.is_kept_if_possible:
        return False
    if level.is_steadied and not level.is_met:
        program.approach(own, like=(*level.goals, "alone"))
    return level.value(program.values) + (not level.is_steadied) * level.paid(program.values) <= NOTHING


def _keep_at_zero(level: Level, paid: float) -> Achieved:
    level.model.program.restrict(level.slacks, upper=0.0)
    return Achieved(level.goals, 0.0, paid, level.model.no_water_value, steadying=paid * level.is_steadied)


def _water_value_alone(level: Level, own: Floats) -> Floats:
    """To the level's goals, without any price. Energy at equal storage has no use for more water."""
    model = level.model
    if "energy" in level.goals or not model.problem.values_water or model.program.has_integers:
        return model.no_water_value
    model.program.minimise(own, like=(*level.goals, "alone"))
    return model.water_value()


def _share(level: Level, priced: Floats, water_value: Floats) -> Achieved:
    """With squares, every shortage or flood has one best amount. Lower priorities take those as given."""
    program = level.model.program
    program.minimise_with_squares(priced, level.shares)
    if not level.is_steadied and (swings := swing_squares(level.model, *level.goals.values())):
        program.fix(level.slacks[program.values[level.slacks] <= _NONE])
        program.minimise_with_squares(priced, level.shares + level.model.expected(swings))
    program.fix(level.slacks)
    return level.achieved(water_value, float(program.padded(level.shares) @ program.values**2))


def _trade(level: Level, own: Floats, priced: Floats, water_value: Floats) -> Achieved:
    """From the optimum of the level's linear costs. Weights are exact, so only plans that tie share anything out."""
    program, steps, converged = level.model.program, 0, True
    if level.is_curved:
        level, steps, converged = by_linearisation(level)
    elif level.unevenness.any():
        program.minimise_with_squares(priced, level.unevenness)
        program.fix(np.flatnonzero(level.unevenness))
    if steps > 1 or level.unevenness.any():
        own, priced = level.objective()
        if not (level.price and level.is_expected):
            program.minimise(priced)
    achieved = level.achieved(water_value)
    _hold(level, own)
    if not level.is_steadied and program.padded(level.shares) @ program.values**2 > NOTHING**2:
        program.minimise_with_squares(np.zeros(program.size), level.shares)
        program.fix(np.flatnonzero(level.shares))
    return replace(achieved, linearisations=steps, converged=converged)


def _hold(level: Level, own: Floats) -> None:
    program = level.model.program

    def as_it_stands(cost: Floats) -> None:
        program.hold_at_most(cost, float(cost @ program.values)) if level.price else program.hold()

    as_it_stands(own)
    if not level.is_expected:
        # A tail says nothing of the other paths, which lower goals must not be free to spoil.
        program.minimise(level.expected())
        as_it_stands(level.model.expected(level.cost))
