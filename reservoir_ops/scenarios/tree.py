"""The tree itself."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reservoir_ops.basin.arrays import Floats, Ints

ROOT = -1


@dataclass(frozen=True)
class ScenarioTree:
    """Inflow paths, and the decision node that each is in on each day.

    Paths in one node share their releases but keep their own storage, so the one path that floods is not averaged
    away. Nodes are numbered in order of day, and no number serves on two days.
    """

    inflow: Floats
    """[path, day, series]"""
    probability: Floats
    """[path]"""
    node: Ints
    """[path, day]"""

    def __post_init__(self) -> None:
        if not np.isclose(self.probability.sum(), 1.0) or (self.probability <= 0).any():
            raise ValueError("path probabilities must be positive and add up to one")

    @classmethod
    def from_groups(cls, inflow: Floats, probability: Floats, group: Ints) -> "ScenarioTree":
        """From any [path, day] labels that are equal where paths decide alike. Paths that have parted stay apart."""
        return cls(inflow, probability, _number_histories(group[:, :, None].astype(np.float64)))

    @classmethod
    def certain(cls, inflow: Floats) -> "ScenarioTree":
        """The tree of one [day, series] path."""
        return cls(inflow[None], np.ones(1), np.arange(len(inflow))[None])

    @property
    def node_count(self) -> int:
        return int(self.node.max()) + 1

    @cached_property
    def node_day(self) -> Ints:
        """[decision node]"""
        days = np.empty(self.node_count, dtype=np.int64)
        days[self.node] = np.arange(self.node.shape[1])
        return days

    @cached_property
    def node_parent(self) -> Ints:
        """[decision node] the node of the day before, or ROOT."""
        parents = np.full(self.node_count, ROOT)
        parents[self.node[:, 1:]] = self.node[:, :-1]
        return parents

    @cached_property
    def states(self) -> "States":
        of = _number_histories(np.dstack([self.node, self.inflow]))
        _, first = np.unique(of, return_index=True)
        path, day = np.unravel_index(first, of.shape)
        probability = np.bincount(of.ravel(), np.repeat(self.probability, of.shape[1])).astype(np.float64)
        return States(of, path, day, np.where(day > 0, of[path, day - 1], ROOT), self.node[path, day], probability)


@dataclass(frozen=True)
class States:
    """The distinct (path, day) pairs. Paths with the same past are in the same state, and share variables outright."""

    of: Ints
    """[path, day] the state; all others are by [state]."""
    path: Ints
    """One of the paths through the state."""
    day: Ints
    parent: Ints
    """The state of the day before, or ROOT."""
    node: Ints
    probability: Floats

    def __len__(self) -> int:
        return len(self.day)

    @property
    def last(self) -> Ints:
        """The states of the last day."""
        return np.flatnonzero(self.day == self.of.shape[1] - 1)

    def days_before(self, count: int) -> Ints:
        """[state] its ancestor, or ROOT if that would be before the first day."""
        return np.where(self.day >= count, self.of[self.path, np.maximum(self.day - count, 0)], ROOT)


def _number_histories(facts: Floats) -> Ints:
    """[path, day] numbers, equal where [path, day, fact] has been equal on every day so far."""
    paths, days, per_day = facts.shape
    flat = facts.reshape(paths, -1)
    order = np.lexsort(flat.T[::-1])
    differs = (flat[order][1:] != flat[order][:-1]).reshape(paths - 1, days, per_day).any(axis=2)
    starts = np.vstack([np.ones((1, days), dtype=bool), np.logical_or.accumulate(differs, axis=1)])
    numbers = np.empty((paths, days), dtype=np.int64)
    numbers[order] = np.cumsum(starts.T).reshape(days, paths).T - 1
    return numbers
