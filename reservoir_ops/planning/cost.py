"""A cost that adds up along each path of the tree."""

from dataclasses import dataclass

import numpy as np

from reservoir_ops.basin import Floats, Ints
from reservoir_ops.scenarios.tree import States


@dataclass(frozen=True)
class Cost:
    """In each state: a constant, plus rates times the programme's columns."""

    columns: Ints
    """[state, term]"""
    rates: Floats
    """[state, term]"""
    constant: Floats
    """[state]"""

    @classmethod
    def of(cls, columns: Ints, rates: Floats | float, constant: Floats | float = 0.0) -> "Cost":
        rates = np.full(columns.shape, rates, dtype=np.float64)
        used = rates.any(axis=0)
        return cls(columns[:, used], rates[:, used], np.full(len(columns), constant, dtype=np.float64))

    @classmethod
    def total(cls, costs: "list[Cost]", states: States) -> "Cost":
        if not costs:
            return cls.of(np.empty((len(states), 0), dtype=np.int64), 0.0)
        return sum(costs[1:], costs[0])

    def __add__(self, other: "Cost") -> "Cost":
        columns, rates = np.concatenate([self.columns, other.columns], 1), np.concatenate([self.rates, other.rates], 1)
        return Cost(columns, rates, self.constant + other.constant)

    def __mul__(self, factor: Floats | float) -> "Cost":
        """By one factor, or by one for each state."""
        return Cost(self.columns, self.rates * np.reshape(factor, (-1, 1)), self.constant * factor)

    def expected(self, states: States, size: int) -> Floats:
        """[column] the objective that minimises the mean over paths."""
        weights = (self.rates * states.probability[:, None]).ravel()
        return np.bincount(self.columns.ravel(), weights, minlength=size).astype(np.float64)

    def by_state(self, values: Floats) -> Floats:
        """[state] at a solution."""
        return np.asarray((self.rates * values[self.columns]).sum(axis=1) + self.constant)

    def by_path(self, states: States, values: Floats) -> Floats:
        """[path] at a solution."""
        return np.asarray(self.by_state(values)[states.of].sum(axis=1))
