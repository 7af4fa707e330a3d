"""The priorities as a rule is judged by them, with the weight between floods and production applied."""

from dataclasses import dataclass

import numpy as np

from reservoir_ops.basin import Basin, Floats
from reservoir_ops.basin.checks.affine import trades_floods_for_energy
from reservoir_ops.basin.schema.affine import EVEN
from reservoir_ops.basin.schema.goals import FEARS_FLOOD, NEEDS, PREFERENCES, Priority, goal_of
from reservoir_ops.planning.affine.counterpart import Terms
from reservoir_ops.planning.affine.production import Production
from reservoir_ops.planning.affine.river import OnePath
from reservoir_ops.planning.cost import Cost

_PRODUCTION = ("energy", "end_storage")


@dataclass(frozen=True)
class RuleLevel:
    """One priority's expected cost. All of it but energy is linear in the quantities' means."""

    goals: Priority
    rates: Floats
    """[quantity]"""
    constant: float
    flood_rates: Floats
    """[quantity] the part of `rates` that is due to floods."""
    urgency: Floats
    """[quantity] the part of `rates` that is due to shortage, times the days from then to the plan's end."""
    production: Production | None
    """If energy is among the goals."""

    @classmethod
    def of(cls, river: OnePath, goals: Priority, production: Production | None, quantities: int) -> "RuleLevel":
        states, unit = river.model.problem.tree.states, river.network.basin.units.volume.scale
        costs = {entry: river.cost(entry) * (weight / unit) for entry, weight in goals.items() if entry != "energy"}
        total = Cost.total(list(costs.values()), states)
        floods = Cost.total([cost for entry, cost in costs.items() if entry in FEARS_FLOOD], states)
        shortage = Cost.total([cost for entry, cost in costs.items() if goal_of(entry) in NEEDS], states)
        return cls(
            goals,
            total.expected(states, quantities),
            float(total.constant.sum()),
            floods.expected(states, quantities),
            (shortage * (len(river.network.days) - states.step).astype(np.float64)).expected(states, quantities),
            production if "energy" in goals else None,
        )

    @property
    def only_penalises(self) -> bool:
        return not any(goal_of(entry) in PREFERENCES for entry in self.goals)

    def energy(self, terms: Terms) -> float:
        """Its worth, at its weight."""
        return self.goals["energy"] * self.production.expected(terms) if self.production else 0.0

    def value(self, terms: Terms) -> float:
        return float(self.rates @ terms[:, 0]) + self.constant - self.energy(terms)

    def gradient(self, terms: Terms) -> Terms:
        gradient = -self.goals["energy"] * self.production.gradient(terms) if self.production else np.zeros_like(terms)
        gradient[:, 0] += self.rates
        return gradient


def weighted_priorities(basin: Basin) -> list[Priority]:
    """At either end of its range, the weight makes two priorities of one: the other side then only breaks ties."""
    weight, priorities = basin.planning.affine.production_weight, []
    factors = dict.fromkeys(FEARS_FLOOD, (1 - weight) / EVEN) | dict.fromkeys(_PRODUCTION, weight / EVEN)
    for level in basin.priorities:
        factor = {entry: factors.get(entry, 1.0) if trades_floods_for_energy(level) else 1.0 for entry in level}
        priorities.append({entry: own * factor[entry] for entry, own in level.items() if factor[entry]})
        if left_out := {entry: own for entry, own in level.items() if not factor[entry]}:
            priorities.append(left_out)
    return priorities
