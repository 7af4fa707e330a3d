"""Solving the goals one priority at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reservoir_ops.basin.arrays import Floats, Ints
from reservoir_ops.basin.goals import PREFERENCES, Priority, Risk, goal_of
from reservoir_ops.planning import risk
from reservoir_ops.planning.cost import Cost
from reservoir_ops.planning.energy import plants
from reservoir_ops.planning.evaporation import share_lost_if_kept
from reservoir_ops.planning.goals import goal_cost, tie_break, to_spread
from reservoir_ops.planning.model import TreeModel
from reservoir_ops.planning.problem import Achieved, Gap
from reservoir_ops.planning.spreading import spread
from reservoir_ops.solver.program import Checkpoint

Levels = tuple[Achieved, ...]
_NOTHING = 1e-9
_MOST_LINEARISATIONS = 60
_CONVERGED = 1e-5
"""The gain that a further step promises, as a share of the energy's worth."""
_BY_PROBABILITY = Risk()


@dataclass(frozen=True)
class Level:
    """One priority: its goals' costs, each weighted and with its measure of risk."""

    model: TreeModel
    goals: Priority
    terms: dict[str, tuple[Cost, Risk]]

    @classmethod
    def of(cls, model: TreeModel, goals: Priority) -> "Level":
        return cls(model, goals, {entry: _term(model, entry, weight, None) for entry, weight in goals.items()})

    def near(self, values: Floats) -> "Level":
        """With energy exact at a solution."""
        return replace(self, terms=self.terms | {"energy": _term(self.model, "energy", self.goals["energy"], values)})

    @property
    def only_penalises(self) -> bool:
        """If so, nothing beats zero."""
        return not any(goal_of(entry) in PREFERENCES for entry in self.goals)

    @cached_property
    def cost(self) -> Cost:
        return Cost.total([cost for cost, _ in self.terms.values()], self.model.problem.tree.states)

    def expected(self) -> Floats:
        return self.cost.expected(self.model.problem.tree.states, self.model.program.size)

    def value(self, values: Floats) -> float:
        tree = self.model.problem.tree
        return sum(
            risk.measure(cost.by_path(tree.states, values), tree.probability, how) for cost, how in self.terms.values()
        )

    def solve(self, *, again: bool = False) -> Achieved:
        """`again` starts from where this level ended in an earlier pass."""
        program, tree = self.model.program, self.model.problem.tree
        parts = [risk.objective(program, tree, cost, how) for cost, how in self.terms.values()]
        cost = np.sum([np.pad(part, (0, program.size - len(part))) for part in parts], axis=0)
        program.minimise(cost, like=tuple(self.goals) if again else None)
        water_value = -program.marginal_cost(self.model.balance)[tree.states.day == 0].sum(axis=0)
        return Achieved(self.goals, self.value(program.values), water_value)


class Priorities:
    """The goals of one model, ready to be solved again whenever its switches move."""

    def __init__(self, model: TreeModel, order: Sequence[Priority] = ()) -> None:
        """The order is the basin's own unless one is given."""
        self.model = model
        self.levels = [Level.of(model, goals) for goals in order or model.problem.network.basin.priorities]
        leading = next((place for place, level in enumerate(self.levels) if not level.only_penalises), len(self.levels))
        # Close to the priorities, so that most limits hold already and need no solve of their own.
        self._opening = _blend(self.levels[: leading + 1], [*np.geomspace(30, 3e4, leading)[::-1], 1.0])
        self._top_holds = True

    def open(self) -> None:
        """A first solution, close to the final one."""
        self.model.program.minimise(self._opening, like="opening")

    def solve(self) -> Levels:
        """Each level is optimised among the plans that are optimal for all above it."""
        program, states = self.model.program, self.model.problem.tree.states
        achieved = self._from_the_top(lambda _: False, roughly=False)
        program.minimise(tie_break(self.model).expected(states, program.size))
        return achieved

    def sketch(self, enough: Callable[[Levels], bool], then: Floats | None = None) -> Levels:
        """A quicker solve: it spreads nothing, and takes the first guess at energy.

        Once the levels so far are `enough`, it minimises `then`, or else a blend of all the rest.
        """
        program, achieved = self.model.program, self._from_the_top(enough, roughly=True)
        if then is not None:
            program.minimise(then)
        elif rest := self.levels[len(achieved) :]:
            program.minimise(_blend(rest, np.geomspace(1e4, 1, len(rest)).tolist()), like=len(rest))
        return achieved

    def _from_the_top(self, enough: Callable[[Levels], bool], *, roughly: bool) -> Levels:
        if self._top_holds:
            self.open()
        else:
            # The opening would be undone at once, as it was the last time.
            self.model.program.minimise(self.levels[0].expected(), like=tuple(self.levels[0].goals))
        achieved: Levels = ()
        for level in self.levels:
            achieved = (*achieved, _achieve(level, roughly=roughly))
            if enough(achieved):
                break
        self._top_holds = achieved[0].value == 0
        return achieved


def shortfall(levels: Levels, others: Levels, share: float) -> Gap | None:
    """The first priority at which the two differ by more than a share, if `levels` is the worse there."""
    for priority, (one, other) in enumerate(zip(levels, others, strict=False), start=1):
        if abs(one.least - other.least) > share * max(abs(one.least), abs(other.least)) + 1e-6:
            return Gap(priority, one.least, other.least) if one.least > other.least else None
    return None


def _blend(levels: list[Level], weights: list[float]) -> Floats:
    costs = [level.expected() for level in levels]
    return np.asarray(
        sum(weight * cost / (np.abs(cost).max() or 1.0) for weight, cost in zip(weights, costs, strict=False))
    )


def _achieve(level: Level, *, roughly: bool) -> Achieved:
    model, program = level.model, level.model.program
    if level.only_penalises and level.value(program.values) <= _NOTHING:
        program.restrict(level.cost.columns[level.cost.rates > 0], upper=0.0)
        return Achieved(level.goals, 0.0, np.zeros(model.storage.shape[1]))
    before = program.checkpoint()
    achieved = level.solve(again=True)
    if "energy" in level.goals and roughly:
        achieved = replace(achieved, value=level.near(program.values).value(program.values))
    elif "energy" in level.goals:
        level, achieved = _by_linearisation(level, achieved, before)
    uneven = [] if roughly else list(_uneven(level))
    if uneven and level.only_penalises and (loss := achieved.value * share_lost_if_kept(model.problem)) > _NOTHING:
        # Water kept for later evaporates, so the very least total would dump a whole shortage on the last days.
        program.hold_within(loss)
        _spread(model, uneven)
        program.roll_back(replace(before, columns=program.checkpoint().columns[:, : before.columns.shape[1]]))
        total = level.solve().value
        achieved, uneven = replace(achieved, value=total, spreading=total - achieved.value), []
    program.hold()
    if any(how.measure != "expected" for _, how in level.terms.values()):
        # A tail says nothing of the other paths, which lower goals must not be free to spoil.
        program.minimise(level.expected())
        program.hold()
    _spread(model, uneven)
    return achieved


def _uneven(level: Level) -> Iterator[tuple[Ints, Floats]]:
    """For each goal with a shortage or a flood to spread: its [state, place] columns, and their sizes."""
    for entry in level.goals:
        if parts := to_spread(level.model, entry):
            columns, size = (np.hstack(arrays) for arrays in zip(*parts, strict=True))
            yield columns, size * _counted(level.model, entry)[:, None]


def _spread(model: TreeModel, uneven: list[tuple[Ints, Floats]]) -> None:
    for columns, size in uneven:
        spread(model.program, model.problem.tree, columns, size)


def _by_linearisation(level: Level, guessed: Achieved, start: Checkpoint) -> tuple[Level, Achieved]:
    """Successive linear programming: follow the tangent of the true curves, within a trust region on turbine flow."""
    program, network, states = level.model.program, level.model.problem.network, level.model.problem.tree.states
    turbines = level.model.flow[:, plants(network)]
    best, tangent = program.values, level.near(program.values)
    if np.allclose(tangent.expected(), level.expected(), rtol=1e-7, atol=0):
        return level, replace(guessed, linearisations=1)
    reach, converged, count = np.full(turbines.shape, np.inf), False, 1
    while not converged and count < _MOST_LINEARISATIONS:
        count += 1
        program.roll_back(start)
        program.restrict(turbines, best[turbines] - reach, best[turbines] + reach)
        achieved, trial = tangent.solve(), program.values
        here, at_trial = tangent.value(best), level.near(trial)
        promised, gained = here - achieved.value, here - at_trial.value(trial)
        converged = promised <= _CONVERGED * np.abs(tangent.terms["energy"][0].by_path(states, best)).mean() + _NOTHING
        if gained < 0.5 * promised:
            # Rein in the turbines where the tangent misled most. One at a kink must not hold up all the others.
            step = np.abs(trial[turbines] - best[turbines])
            misled = (at_trial.cost.by_state(trial) - tangent.cost.by_state(trial)) * states.probability
            culprits = (misled > 0.25 * misled.max())[:, None] & (step > 0)
            reach = np.where(culprits, step / 2, np.minimum(reach, step.max() * (1.0 if gained > 0 else 0.5)))
        if gained > 0:
            best, tangent = trial, at_trial
    # Lower goals may not move the turbines: along a tangent they could lose energy without the programme knowing.
    program.roll_back(start)
    program.restrict(turbines, best[turbines], best[turbines])
    tangent.solve()
    value = level.near(program.values).value(program.values)
    return tangent, replace(achieved, value=value, linearisations=count, converged=converged)


def _term(model: TreeModel, entry: str, weight: float, near: Floats | None) -> tuple[Cost, Risk]:
    """Weights are per MWh for energy, and per volume unit of the basin file for all else."""
    unit = 1.0 if entry == "energy" else model.problem.network.basin.units.volume.scale
    return goal_cost(model, entry, near) * (weight / unit * _counted(model, entry)), _risk_of(model, entry)


def _risk_of(model: TreeModel, entry: str) -> Risk:
    return model.problem.network.basin.planning.risk.get(goal_of(entry), _BY_PROBABILITY)


def _counted(model: TreeModel, entry: str) -> Floats:
    return risk.counted(model.problem, goal_of(entry), _risk_of(model, entry))
