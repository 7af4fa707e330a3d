"""Finding the best rule: priorities from the top, and energy by trust-region successive linear programming."""

import numpy as np

from reservoir_ops.basin import Floats
from reservoir_ops.basin.checks.affine import trades_floods_for_energy
from reservoir_ops.planning.affine.counterpart import Counterpart, Terms
from reservoir_ops.planning.affine.inflow_set import InflowSet
from reservoir_ops.planning.affine.levels import RuleLevel, weighted_priorities
from reservoir_ops.planning.affine.production import Production
from reservoir_ops.planning.affine.river import OnePath, longest_route
from reservoir_ops.planning.affine.rule import Iteration
from reservoir_ops.planning.goals import goal_cost, spill
from reservoir_ops.planning.problem import Achieved, Problem
from reservoir_ops.simulation.tolerances import storage_tolerance

CONVERGED = 1e-4
"""The gain that a further step promises, as a share of the energy's worth."""
MOST_STEPS = 30
_MEMORY_IN_A_FLOOD = 8
_NOTHING = 1e-7
_PLAIN = 1e-3
"""The cost of a coefficient among rules that tie, per hm3 that it can move: it keeps out those that do no good."""


class Search:
    def __init__(self, problem: Problem, inflows: InflowSet, *, fixed_head: bool = False) -> None:
        basin = problem.network.basin
        self.river = river = OnePath(problem, inflows)
        self.production = Production.add_to(river, fixed_head=fixed_head) if basin.pursues("energy") else None
        self.equations = river.equations()
        self.counterpart = self._remembering(basin.planning.affine.memory_days)
        self.levels = [
            RuleLevel.of(river, goals, self.production, self.counterpart.count) for goals in weighted_priorities(basin)
        ]
        self.iterations: list[Iteration] = []

    def solve(self) -> tuple[Achieved, ...]:
        """A limit that cannot hold over the whole set gives way, as little as it can and to no lower priority."""
        self.counterpart.program.minimise(self._opening())
        if self._needs_a_longer_memory():
            self.counterpart = self._remembering(_MEMORY_IN_A_FLOOD)
            self.counterpart.program.minimise(self._opening())
        counterpart, model, achieved = self.counterpart, self.river.model, []
        for level in self.levels:
            achieved.append(self._achieve(level))
            self._serve_soonest(level)
        cost = _PLAIN * counterpart.swing
        waste = spill(model) + goal_cost(model, "storage") * (0.1 / len(model.problem.network.days))
        cost[: counterpart.count] = waste.expected(model.problem.tree.states, counterpart.count)
        counterpart.program.minimise(cost)
        return tuple(achieved)

    def sides(self) -> tuple[float, float]:
        """Flood damage and the value of production under the last solution, whatever the weight between them."""
        goals = next(filter(trades_floods_for_energy, self.river.network.basin.priorities), {})
        level, terms = RuleLevel.of(self.river, goals, self.production, self.counterpart.count), self.counterpart.terms
        damage = float(level.flood_rates @ terms[:, 0])
        return damage, damage - level.value(terms)

    def _remembering(self, days: int) -> Counterpart:
        """Water on its way cannot be forgotten before it has arrived."""
        return Counterpart(self.equations, self.river.inflows, max(days, longest_route(self.river.network)))

    def _needs_a_longer_memory(self) -> bool:
        """In a flood that the limits cannot hold, it matters on which day the water came. A stated memory stands."""
        network, means = self.river.network, self.counterpart.terms[:, 0]
        if "memory_days" in network.basin.planning.affine.model_fields_set:
            return False
        noise = storage_tolerance(network).max()
        floods = (level.flood_rates for level in self.levels)
        return any(rates @ means[: len(rates)] > noise * rates.max() for rates in floods)

    def _opening(self) -> Floats:
        """A blend close to the priorities, so that most limits hold already and need no solve of their own."""
        leading = next((place for place, level in enumerate(self.levels) if not level.only_penalises), len(self.levels))
        costs = [level.rates for level in self.levels[:leading]] + [
            one.flood_rates for one in self.levels[leading:][:1]
        ]
        weights = np.geomspace(1e3, 1, len(costs))
        return np.asarray(sum(w * cost / (np.abs(cost).max() or 1.0) for w, cost in zip(weights, costs, strict=True)))

    def _achieve(self, level: RuleLevel) -> Achieved:
        counterpart, program = self.counterpart, self.counterpart.program
        if level.only_penalises and level.value(counterpart.terms) <= _NOTHING * level.rates.max():
            columns = counterpart.columns(np.flatnonzero(level.rates))
            program.restrict(columns, upper=program.values[columns])
            return Achieved(level.goals, 0.0, 0.0, np.zeros(self.river.network.reservoirs.stop))
        if level.production:
            return self._by_linearisation(level, level.production)
        program.minimise(level.rates)
        program.hold()
        return Achieved(level.goals, value := level.value(counterpart.terms), value, self._water_value())

    def _serve_soonest(self, level: RuleLevel) -> None:
        """Of the rules that lack the least, keep those that lack it last.

        Lower goals would sooner have the water in store and the shortage now. Only the first day of a rule is carried
        out, so a supply that each morning's rule puts off would never come.
        """
        if level.urgency @ self.counterpart.terms[:, 0] > _NOTHING * level.urgency.max():
            self.counterpart.program.minimise(level.urgency)
            self.counterpart.program.hold()

    def _by_linearisation(self, level: RuleLevel, production: Production) -> Achieved:
        """The tangent errs by the change in output times the change in head, so the region bounds the storages."""
        counterpart, program = self.counterpart, self.counterpart.program
        if level.flood_rates.any():
            program.minimise(level.flood_rates)
        start, heads = program.checkpoint(), counterpart.columns(np.unique(production.head.indices))
        best, at_best, radius, converged = counterpart.terms, program.values, np.inf, False
        self._note(level, best, 0.0, radius, accepted=True)

        def step(within: float) -> tuple[Terms, float]:
            gradient, reach = level.gradient(best), within / counterpart.swing[heads]
            program.roll_back(start)
            program.restrict(heads, at_best[heads] - reach, at_best[heads] + reach)
            program.minimise(counterpart.objective(gradient))
            return counterpart.terms, float(np.sum(gradient * (best - counterpart.terms)))

        while not converged and len(self.iterations) <= MOST_STEPS:
            trial, promised = step(radius)
            gained = level.value(best) - level.value(trial)
            # Without a head that varies, the tangent is the truth.
            converged = not heads.size or promised <= CONVERGED * abs(level.energy(trial)) + _NOTHING
            self._note(level, trial, promised, radius, accepted=gained >= 0)
            moved = np.abs((program.values - at_best) * counterpart.swing)[heads].max(initial=0.0)
            radius = next_radius(radius, moved, gained, promised)
            if gained >= 0:
                best, at_best = trial, program.values
        water_value = self._water_value()
        if heads.size and not self.iterations[-1].accepted:
            step(0.0)
        program.hold()
        # With the output fixed, energy is linear, so lower goals cannot lose any without the programme knowing.
        outputs = counterpart.columns(np.unique(production.output.indices)) if heads.size else heads
        program.restrict(outputs, program.values[outputs], program.values[outputs])
        value = level.value(counterpart.terms)
        return Achieved(level.goals, value, value, water_value, len(self.iterations) - 1, converged)

    def _note(self, level: RuleLevel, terms: Terms, promised: float, radius: float, *, accepted: bool) -> None:
        flood, energy = float(level.flood_rates @ terms[:, 0]), level.energy(terms) / level.goals["energy"]
        self.iterations.append(Iteration(level.value(terms), flood, energy, promised, radius, accepted))

    def _water_value(self) -> Floats:
        """[reservoir] from the first day's balances: the only equations of that day alone that hold its storage."""
        equations = self.equations
        balances = np.flatnonzero((equations.last_day == 0) & ~equations.is_limit)
        stored = equations.matrix[balances][:, self.river.model.storage[0]]
        return np.asarray(-self.counterpart.marginal_cost()[balances] @ stored)


def next_radius(radius: float, moved: float, gained: float, promised: float) -> float:
    """Shrink the region after a step that kept little of its promise, and widen it after one that kept most."""
    if gained < 0.25 * promised:
        return moved / 4
    return 2 * radius if gained > 0.75 * promised else radius
