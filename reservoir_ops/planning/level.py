"""One priority of the goal programme: what it costs, and what is traded against it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reservoir_ops.basin import Floats, Ints
from reservoir_ops.basin.schema.goals import PREFERENCES, Priority, Risk, goal_of
from reservoir_ops.planning import balance, risk
from reservoir_ops.planning.cost import Cost
from reservoir_ops.planning.goals import goal_cost, shares, weighted
from reservoir_ops.planning.model import TreeModel
from reservoir_ops.planning.problem import Achieved
from reservoir_ops.planning.steadiness import harm, is_a_guide, steadiness

NOTHING = 1e-9


@dataclass(frozen=True)
class Level:
    model: TreeModel
    goals: Priority
    costs: dict[str, Cost]
    """By goal, with its weight."""
    price: Cost | None
    """What the goals are traded against. Lower priorities are bound to the goals' cost alone."""

    @classmethod
    def of(cls, model: TreeModel, goals: Priority) -> "Level":
        costs = {entry: _cost(model, entry, weight) for entry, weight in goals.items()}
        return cls(model, goals, costs, harm(model) if list(goals) == ["overflow"] else steadiness(model, goals, costs))

    def near(self, values: Floats) -> "Level":
        """With energy exact at a solution."""
        return replace(self, costs=self.costs | {"energy": _cost(self.model, "energy", self.goals["energy"], values)})

    @property
    def only_penalises(self) -> bool:
        """If so, nothing beats zero."""
        return not any(goal_of(entry) in PREFERENCES for entry in self.goals)

    @property
    def is_steadied(self) -> bool:
        return self.price is not None and list(self.goals) != ["overflow"]

    @property
    def is_kept_if_possible(self) -> bool:
        """Steadiness may cost such limits something only once they cannot be kept anyway."""
        is_an_aim = "storage_target" in self.goals or is_a_guide(self.model, self.goals)
        return self.only_penalises and not (is_an_aim and self.is_steadied)

    @property
    def is_shared(self) -> bool:
        """Whether it is one kind of shortage or flood, which its squares share out."""
        return len(self.goals) == 1 and self.is_expected and bool(self.shares.any())

    @property
    def is_curved(self) -> bool:
        return "energy" in self.goals and self.model.problem.network.basin.ranks("energy")

    @property
    def is_met(self) -> bool:
        """In the last solution."""
        return self.only_penalises and self.value(self.model.program.values) <= NOTHING

    @cached_property
    def terms(self) -> list[tuple[Cost, Risk]]:
        return [(cost, self.model.problem.risk_of(goal_of(entry))) for entry, cost in self.costs.items()]

    @property
    def is_expected(self) -> bool:
        return all(how.measure == "expected" for _, how in self.terms)

    @cached_property
    def cost(self) -> Cost:
        return Cost.total(list(self.costs.values()), self.model.problem.tree.states)

    @property
    def slacks(self) -> Ints:
        return self.cost.columns[self.cost.rates > 0]

    @cached_property
    def shares(self) -> Floats:
        """[column] the cost of the square of each shortage and flood."""
        model = self.model
        own = [weighted(model, entry, shares(model, entry), weight) for entry, weight in self.goals.items()]
        return model.expected(Cost.total(own, model.problem.tree.states))

    @cached_property
    def unevenness(self) -> Floats:
        """[column] the cost of the squares of `balance`, if that is among the goals."""
        model, weight = self.model, self.goals.get("balance")
        return model.expected(weighted(model, "balance", balance.unevenness(model), weight)) if weight else np.zeros(0)

    def expected(self) -> Floats:
        """[column] the mean over the paths, with the price."""
        return self.model.expected(self.cost + self.price if self.price else self.cost)

    def objective(self) -> tuple[Floats, Floats]:
        """[column] of the goals alone, and with the price. A tail measure adds columns and rows to the programme."""
        program, tree = self.model.program, self.model.problem.tree
        parts = [risk.objective(program, tree, cost, how) for cost, how in self.terms]
        own = np.sum([program.padded(part) for part in parts], axis=0)
        return own, own + self.model.expected(self.price) if self.price else own

    def value(self, values: Floats) -> float:
        """Of the goals, at a solution."""
        tree = self.model.problem.tree
        by_goal = (risk.measure(cost.by_path(tree.states, values), tree.probability, how) for cost, how in self.terms)
        return sum(by_goal) + float(self.unevenness @ values[: len(self.unevenness)] ** 2)

    def paid(self, values: Floats) -> float:
        """The price, at a solution."""
        return float(self.model.problem.tree.states.probability @ self.price.by_state(values)) if self.price else 0.0

    def achieved(self, water_value: Floats | None = None, squares: float = 0.0) -> Achieved:
        """At the last solution, at which the squares came to this."""
        value, paid = self.value(self.model.program.values), self.paid(self.model.program.values)
        water_value = self.model.no_water_value if water_value is None else water_value
        return Achieved(self.goals, value, value + paid + squares, water_value, steadying=paid * self.is_steadied)


def _cost(model: TreeModel, entry: str, weight: float, near: Floats | None = None) -> Cost:
    return weighted(model, entry, balance.waste(model) if entry == "balance" else goal_cost(model, entry, near), weight)
