"""Solving the goals one priority at a time."""

from dataclasses import dataclass, replace

import numpy as np

from reservoir_ops.basin.arrays import Floats
from reservoir_ops.basin.goals import PREFERENCES, Priority, Risk, goal_of
from reservoir_ops.planning import risk
from reservoir_ops.planning.cost import Cost
from reservoir_ops.planning.energy import plants
from reservoir_ops.planning.goals import goal_cost, tie_break, to_spread
from reservoir_ops.planning.model import TreeModel
from reservoir_ops.planning.problem import Achieved
from reservoir_ops.planning.spreading import spread

_NOTHING = 1e-9
_MOST_LINEARISATIONS = 40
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

    @property
    def cost(self) -> Cost:
        return Cost.total([cost for cost, _ in self.terms.values()], self.model.problem.tree.states)

    def expected(self) -> Floats:
        return self.cost.expected(self.model.problem.tree.states, self.model.program.size)

    def value(self, values: Floats) -> float:
        tree = self.model.problem.tree
        return sum(
            risk.measure(cost.by_path(tree.states, values), tree.probability, how) for cost, how in self.terms.values()
        )

    def solve(self) -> Achieved:
        program, tree = self.model.program, self.model.problem.tree
        parts = [risk.objective(program, tree, cost, how) for cost, how in self.terms.values()]
        program.minimise(np.sum([np.pad(part, (0, program.size - len(part))) for part in parts], axis=0))
        water_value = -program.marginal_cost(self.model.balance)[tree.states.day == 0].sum(axis=0)
        return Achieved(self.goals, self.value(program.values), water_value)


def by_priority(model: TreeModel) -> tuple[Achieved, ...]:
    """Each level is optimised among the plans that are optimal for all above it."""
    program, states = model.program, model.problem.tree.states
    levels = [Level.of(model, goals) for goals in model.problem.network.basin.priorities]
    program.minimise(_all_at_once(levels))
    achieved = tuple(_achieve(level) for level in levels)
    program.minimise(tie_break(model).expected(states, program.size))
    return achieved


def _all_at_once(levels: list[Level]) -> Floats:
    """An objective close to the priorities. Most limits then hold already, and need no solve of their own."""
    leading = next((place for place, level in enumerate(levels) if not level.only_penalises), len(levels))
    costs = [cost / (np.abs(cost).max() or 1.0) for level in levels[: leading + 1] for cost in [level.expected()]]
    weights = np.geomspace(300, 30, leading).tolist() + [1.0] * (len(costs) - leading)
    return np.asarray(np.dot(weights, costs))


def _achieve(level: Level) -> Achieved:
    model, program, tree = level.model, level.model.program, level.model.problem.tree
    if level.only_penalises and level.value(program.values) <= _NOTHING:
        cost = level.cost
        program.restrict(cost.columns[cost.rates > 0], upper=0.0)
        return Achieved(level.goals, 0.0, np.zeros(model.storage.shape[1]))
    level, achieved = _by_linearisation(level) if "energy" in level.goals else (level, level.solve())
    program.hold()
    if any(how.measure != "expected" for _, how in level.terms.values()):
        # A tail says nothing of the other paths, which lower goals must not be free to spoil.
        program.minimise(level.expected())
        program.hold()
    for entry in level.goals:
        if parts := to_spread(model, entry):
            columns, size = (np.hstack(arrays) for arrays in zip(*parts, strict=True))
            spread(program, tree, columns, size * _counted(model, entry)[:, None])
    return achieved


def _by_linearisation(level: Level) -> tuple[Level, Achieved]:
    """Successive linear programming: follow the tangent of the true curves, within a trust region on turbine flow."""
    program, network, states = level.model.program, level.model.problem.network, level.model.problem.tree.states
    turbines = np.unique(level.model.flow[:, plants(network)])
    start = program.checkpoint()
    guessed = level.solve()
    best, tangent = program.values, level.near(program.values)
    if np.allclose(tangent.expected(), level.expected(), rtol=1e-7, atol=0):
        return level, replace(guessed, linearisations=1)
    reach, converged, count = np.inf, False, 1
    while not converged and count < _MOST_LINEARISATIONS:
        count += 1
        program.roll_back(start)
        program.restrict(turbines, best[turbines] - reach, best[turbines] + reach)
        achieved, trial = tangent.solve(), program.values
        here, at_trial = tangent.value(best), level.near(trial)
        promised, gained = here - achieved.value, here - at_trial.value(trial)
        converged = promised <= _CONVERGED * np.abs(tangent.terms["energy"][0].by_path(states, best)).mean() + _NOTHING
        if gained < 0.5 * promised:
            reach = np.abs(trial - best[: len(trial)])[turbines].max() / 3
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
