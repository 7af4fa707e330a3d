"""What each goal costs, in terms of the programme's columns."""

from dataclasses import dataclass

import numpy as np

from reservoir_ops.basin.arrays import Floats, Ints
from reservoir_ops.basin.goals import Goal, Priority
from reservoir_ops.planning.model import TreeModel
from reservoir_ops.scenarios.tree import States

_SOONER = 0.01
"""Waste on the first day costs this much more than on the last, so that water is not let go before it must be."""


@dataclass(frozen=True)
class Cost:
    """A path's cost is the sum, over its states, of rates times columns."""

    columns: Ints
    """[state, term]"""
    rates: Floats
    """[state, term]"""

    @classmethod
    def of(cls, columns: Ints, rates: Floats | float) -> "Cost":
        return cls(columns, np.broadcast_to(rates, columns.shape))

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(np.hstack([self.columns, other.columns]), np.hstack([self.rates, other.rates]))

    def __mul__(self, factor: Floats | float) -> "Cost":
        return Cost(self.columns, self.rates * factor)

    def expected(self, states: States, size: int) -> Floats:
        """[column]"""
        weights = (self.rates * states.probability[:, None]).ravel()
        return np.bincount(self.columns.ravel(), weights, minlength=size).astype(np.float64)


def level_cost(model: TreeModel, level: Priority) -> Cost:
    """Weights are per MWh for energy and per volume unit of the basin file for all else."""
    volume_unit = model.problem.network.basin.units.volume.scale
    costs = [
        goal_cost(model, goal) * (weight / (1 if goal == "energy" else volume_unit)) for goal, weight in level.items()
    ]
    return sum(costs[1:], costs[0])


def goal_cost(model: TreeModel, goal: Goal) -> Cost:
    network, states = model.problem.network, model.problem.tree.states
    overflow = Cost.of(model.overflow[:, ~network.is_outlet[: network.junctions.stop]], 1.0)
    match goal:
        case "overflow":
            return overflow * _sooner_costs_more(model)
        case "spill":
            return Cost.of(model.flow[:, network.is_spill], 1.0) + overflow
        case "storage":
            return Cost.of(model.storage, -1.0)
        case "end_storage":
            return Cost.of(model.storage, -1.0 * (states.day == len(network.days) - 1)[:, None])
        case "energy":
            return _energy(model)
    if limit := model.limits.get(goal):
        return Cost.of(model.program.columns(limit.passed)[limit.row_of], 1.0)
    return Cost.of(model.storage[:, :0], 0.0)


def tie_break(model: TreeModel) -> Cost:
    """Among plans that the goals rate alike: spill little and late, and keep water in store."""
    days = len(model.problem.network.days)
    return goal_cost(model, "spill") * _sooner_costs_more(model) + goal_cost(model, "storage") * (0.1 / days)


def _energy(model: TreeModel) -> Cost:
    """Each plant's yield at this morning's head."""
    network = model.problem.network
    trickle = np.full(len(network.source), 1e-6)
    return Cost.of(
        model.flow, -network.energy(trickle, model.problem.start.storage, np.zeros(network.node_count)) / trickle
    )


def _sooner_costs_more(model: TreeModel) -> Floats:
    days, day = len(model.problem.network.days), model.problem.tree.states.day
    return (1 + _SOONER * (days - 1 - day) / days)[:, None]
