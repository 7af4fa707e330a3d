"""The tree itself."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reservoir_ops.basin import Floats, Ints, Network

ROOT = -1
_DESIGN = "design_"


@dataclass(frozen=True)
class Foresight:
    """What a forecast says, for deciding how much flood space may be borrowed."""

    wet: Floats
    """[day, series] the path at the edge of `planning.borrowing.tolerance`."""
    median: Floats
    trusted_days: Ints
    """[series] 0 without a fresh forecast that has skill."""

    def days_at(self, network: Network) -> Ints:
        """[reservoir] for how many days all the water that can reach it is foreseen."""
        days = len(network.days)
        feeds = np.abs(network.local_inflow(np.eye(len(self.trusted_days)))) @ network.feeds[:, network.reservoirs] > 0
        return np.asarray(np.where(feeds, self.trusted_days[:, None], days).min(axis=0).clip(max=days))

    def scaled(self, factor: float) -> "Foresight":
        return Foresight(self.wet * factor, self.median * factor, self.trusted_days)

    def cut(self, first: int, days: int) -> "Foresight":
        kept = slice(first, first + days)
        return Foresight(self.wet[kept], self.median[kept], self.trusted_days)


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
    design: "ScenarioTree | None" = None
    """The design paths, if today's release is to be decided on those."""
    quantile: Floats | None = None
    """[path, day] in a tree of design paths: the chance of less water so far."""
    foresight: Foresight | None = None
    """Only for a basin with a forecast limit."""

    def __post_init__(self) -> None:
        if not np.isclose(self.probability.sum(), 1.0) or (self.probability <= 0).any():
            raise ValueError("path probabilities must be positive and add up to one")

    @classmethod
    def from_groups(cls, inflow: Floats, probability: Floats, group: Ints) -> "ScenarioTree":
        """From any [path, day] labels that are equal where paths decide alike. Paths that have parted stay apart."""
        return cls(inflow, probability, _number_histories(group[:, :, None].astype(np.float64)))

    @classmethod
    def fan(cls, inflow: Floats, probability: Floats) -> "ScenarioTree":
        """Paths share their decisions only for as long as their inflow has been the same."""
        yesterdays = np.concatenate([np.zeros_like(inflow[:, :1]), inflow[:, :-1]], axis=1)
        return cls(inflow, probability, _number_histories(yesterdays))

    @classmethod
    def certain(cls, inflow: Floats) -> "ScenarioTree":
        """The tree of one [day, series] path."""
        return cls(inflow[None], np.ones(1), np.arange(len(inflow))[None])

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> "ScenarioTree":
        design = {key.removeprefix(_DESIGN): array for key, array in arrays.items() if key.startswith(_DESIGN)}
        return cls(
            arrays["inflow"],
            arrays["probability"],
            arrays["node"],
            design=cls.from_arrays(design) if design else None,
            quantile=arrays.get("quantile"),
            foresight=Foresight(arrays["wet"], arrays["median"], arrays["trusted"]) if "trusted" in arrays else None,
        )

    def as_arrays(self) -> dict[str, NDArray[Any]]:
        arrays: dict[str, NDArray[Any]] = {"inflow": self.inflow, "probability": self.probability, "node": self.node}
        if self.quantile is not None:
            arrays["quantile"] = self.quantile
        if ahead := self.foresight:
            arrays |= {"wet": ahead.wet, "median": ahead.median, "trusted": ahead.trusted_days}
        return arrays | {_DESIGN + key: own for key, own in (self.design.as_arrays() if self.design else {}).items()}

    def scaled(self, factor: float) -> "ScenarioTree":
        design = self.design and self.design.scaled(factor)
        ahead = self.foresight and self.foresight.scaled(factor)
        return replace(self, inflow=self.inflow * factor, design=design, foresight=ahead)

    def cut(self, first: int, days: int) -> "ScenarioTree":
        """Only these days. Decisions part, and tolerances rise, as many days after the start as they did before."""
        return replace(
            self,
            inflow=self.inflow[:, first : first + days],
            node=self.node[:, :days],
            design=self.design and self.design.cut(first, days),
            quantile=None if self.quantile is None else self.quantile[:, :days],
            foresight=self.foresight and self.foresight.cut(first, days),
        )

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
