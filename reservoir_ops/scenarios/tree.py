"""The tree itself."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reservoir_ops.basin import Bools, Floats, Ints, Network, Timeline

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
    margin: Floats | None = None
    """[series] how many times the wet path may really come; None for no more than that."""

    def days_at(self, network: Network) -> Ints:
        """[reservoir] for how many days all the water that can reach it is foreseen."""
        days = len(network.timeline.calendar)
        return np.asarray(np.where(self._feeds(network), self.trusted_days[:, None], days).min(axis=0).clip(max=days))

    def margin_at(self, network: Network) -> Floats:
        """[reservoir] the widest on any water that can reach it."""
        margin = 1.0 if self.margin is None else self.margin[:, None]
        return np.asarray(np.where(self._feeds(network), margin, 1.0).max(axis=0))

    def _feeds(self, network: Network) -> Bools:
        """[series, reservoir]"""
        reaching = np.abs(network.local_inflow(np.eye(len(self.trusted_days))))
        return np.asarray(reaching @ network.feeds[:, network.reservoirs] > 0)

    def scaled(self, factor: float) -> "Foresight":
        return replace(self, wet=self.wet * factor, median=self.median * factor)

    def cut(self, first: int, days: int) -> "Foresight":
        kept = slice(first, first + days)
        return replace(self, wet=self.wet[kept], median=self.median[kept])


@dataclass(frozen=True)
class ScenarioTree:
    """Inflow paths, and the decision node that each is in at each step.

    Paths in one node share their releases but keep their own storage, so the one path that floods is not averaged
    away. Nodes are numbered in order of time, and no number serves at two steps.
    """

    inflow: Floats
    """[path, step, series]"""
    probability: Floats
    """[path]"""
    node: Ints
    """[path, step]"""
    design: "ScenarioTree | None" = None
    """The design paths, if today's release is to be decided on those."""
    quantile: Floats | None = None
    """[path, step] in a tree of design paths: the chance of less water so far."""
    foresight: Foresight | None = None
    """Only for a basin with a forecast limit."""
    timeline: Timeline | None = None
    """None if the steps are days, from that of the plan."""

    def __post_init__(self) -> None:
        if not np.isclose(self.probability.sum(), 1.0) or (self.probability <= 0).any():
            raise ValueError("path probabilities must be positive and add up to one")

    @classmethod
    def from_groups(cls, inflow: Floats, probability: Floats, group: Ints) -> "ScenarioTree":
        """From any [path, step] labels that are equal where paths decide alike. Paths that have parted stay apart."""
        return cls(inflow, probability, _number_histories(group[:, :, None].astype(np.float64)))

    @classmethod
    def fan(cls, inflow: Floats, probability: Floats, timeline: Timeline | None = None) -> "ScenarioTree":
        """Paths share their decisions until the next plan, and then for as long as their inflow has been the same."""
        shared, seen = timeline.carried_out if timeline else 1, np.zeros_like(inflow)
        seen[:, shared:] = inflow[:, shared - 1 : -1]
        seen[:, shared : shared + 1] += inflow[:, : shared - 1].sum(axis=1, keepdims=True)
        return cls(inflow, probability, _number_histories(seen), timeline=_with_hours(timeline))

    @classmethod
    def certain(cls, inflow: Floats, timeline: Timeline | None = None) -> "ScenarioTree":
        """The tree of one [step, series] path."""
        return cls(inflow[None], np.ones(1), np.arange(len(inflow))[None], timeline=_with_hours(timeline))

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> "ScenarioTree":
        design = {key.removeprefix(_DESIGN): array for key, array in arrays.items() if key.startswith(_DESIGN)}
        return cls(
            arrays["inflow"],
            arrays["probability"],
            arrays["node"],
            design=cls.from_arrays(design) if design else None,
            quantile=arrays.get("quantile"),
            foresight=Foresight(arrays["wet"], arrays["median"], arrays["trusted"], arrays.get("margin"))
            if "trusted" in arrays
            else None,
            timeline=Timeline.from_arrays(arrays),
        )

    def as_arrays(self) -> dict[str, NDArray[Any]]:
        arrays: dict[str, NDArray[Any]] = {"inflow": self.inflow, "probability": self.probability, "node": self.node}
        arrays |= self.timeline.as_arrays() if self.timeline else {}
        if self.quantile is not None:
            arrays["quantile"] = self.quantile
        if ahead := self.foresight:
            arrays |= {"wet": ahead.wet, "median": ahead.median, "trusted": ahead.trusted_days}
            arrays |= {} if ahead.margin is None else {"margin": ahead.margin}
        return arrays | {_DESIGN + key: own for key, own in (self.design.as_arrays() if self.design else {}).items()}

    def scaled(self, factor: float) -> "ScenarioTree":
        design = self.design and self.design.scaled(factor)
        ahead = self.foresight and self.foresight.scaled(factor)
        return replace(self, inflow=self.inflow * factor, design=design, foresight=ahead)

    def cut(self, first: int, steps: int) -> "ScenarioTree":
        """Only these steps. Decisions part, and tolerances rise, as many steps after the start as they did before."""
        timeline = self.timeline and self.timeline[first : first + steps]
        days = (int(self.timeline.day_number[first]), len(timeline.calendar)) if self.timeline and timeline else None
        return replace(
            self,
            inflow=self.inflow[:, first : first + steps],
            node=self.node[:, :steps],
            design=self.design and self.design.cut(first, steps),
            quantile=None if self.quantile is None else self.quantile[:, :steps],
            foresight=self.foresight and self.foresight.cut(*(days or (first, steps))),
            timeline=timeline,
        )

    @property
    def node_count(self) -> int:
        return int(self.node.max()) + 1

    @cached_property
    def node_step(self) -> Ints:
        """[decision node]"""
        steps = np.empty(self.node_count, dtype=np.int64)
        steps[self.node] = np.arange(self.node.shape[1])
        return steps

    @cached_property
    def node_parent(self) -> Ints:
        """[decision node] the node of the step before, or ROOT."""
        parents = np.full(self.node_count, ROOT)
        parents[self.node[:, 1:]] = self.node[:, :-1]
        return parents

    @cached_property
    def states(self) -> "States":
        of = _number_histories(np.dstack([self.node, self.inflow]))
        _, first = np.unique(of, return_index=True)
        path, step = np.unravel_index(first, of.shape)
        probability = np.bincount(of.ravel(), np.repeat(self.probability, of.shape[1])).astype(np.float64)
        return States(of, path, step, np.where(step > 0, of[path, step - 1], ROOT), self.node[path, step], probability)


@dataclass(frozen=True)
class States:
    """The distinct (path, step) pairs. Paths with the same past are in the same state, and share variables outright."""

    of: Ints
    """[path, step] the state; all others are by [state]."""
    path: Ints
    """One of the paths through the state."""
    step: Ints
    parent: Ints
    """The state of the step before, or ROOT."""
    node: Ints
    probability: Floats

    def __len__(self) -> int:
        return len(self.step)

    @property
    def last(self) -> Ints:
        """The states of the last step."""
        return np.flatnonzero(self.step == self.of.shape[1] - 1)

    def steps_before(self, count: int) -> Ints:
        """[state] its ancestor, or ROOT if that would be before the first step."""
        return np.where(self.step >= count, self.of[self.path, np.maximum(self.step - count, 0)], ROOT)


def _with_hours(timeline: Timeline | None) -> Timeline | None:
    return timeline if timeline and timeline.has_hours else None


def _number_histories(facts: Floats) -> Ints:
    """[path, step] numbers, equal where [path, step, fact] has been equal at every step so far."""
    paths, steps, per_step = facts.shape
    flat = facts.reshape(paths, -1)
    order = np.lexsort(flat.T[::-1])
    differs = (flat[order][1:] != flat[order][:-1]).reshape(paths - 1, steps, per_step).any(axis=2)
    starts = np.vstack([np.ones((1, steps), dtype=bool), np.logical_or.accumulate(differs, axis=1)])
    numbers = np.empty((paths, steps), dtype=np.int64)
    numbers[order] = np.cumsum(starts.T).reshape(steps, paths).T - 1
    return numbers
