"""A release rule, and the plan that carries it."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from reservoir_ops.basin import Floats, Timeline
from reservoir_ops.planners import Method
from reservoir_ops.planning.affine.inflow_set import InflowSet
from reservoir_ops.planning.problem import Plan
from reservoir_ops.simulation.breaches import Violation


@dataclass(frozen=True)
class AffineRule:
    """Each array is [day, place, 1 + inflow day]: the mean, then the change per unit of that day's extra inflow."""

    inflows: InflowSet
    flow: Floats
    """By link."""
    storage: Floats
    """By reservoir, at the end of the day."""
    overflow: Floats
    """By reservoir and junction. At an outlet this is simply the river going on."""

    def flows(self, inflow: Floats) -> Floats:
        """[path, day, link] for the [path, day, node] inflow of the first days. Beyond its range, the edge counts."""
        days, inflows = inflow.shape[1], self.inflows
        extra = np.clip(inflow.sum(axis=2) - inflows.total[:days], inflows.least[:days], inflows.most[:days])
        return at(self.flow[:days, :, : 1 + days], extra)


def at(terms: Floats, extra: Floats) -> Floats:
    """[path, day, place] one of a rule's arrays, for [path, day] extra inflows."""
    return np.asarray(terms[..., 0] + np.tensordot(extra, terms[..., 1:], (1, 2)))


@dataclass(frozen=True)
class Iteration:
    """One step of successive linear programming. The first is the flood-minimising rule that it starts from."""

    objective: float
    flood: float
    """The part of the objective that is due to floods."""
    energy: float
    """Expected MWh, or revenue if there is a price."""
    promised: float
    """By how much the tangent said that the objective would fall."""
    radius: float
    """hm3 by which a storage could move."""
    accepted: bool


@dataclass(frozen=True)
class AffinePlan(Plan):
    """`run` follows the rule along the problem's scenarios, some of which may leave the set."""

    method: ClassVar[Method] = "affine"
    rule: AffineRule
    relaxed: tuple[Violation, ...]
    """The limits that the rule passes at some corner of the set. Their probabilities mean nothing."""
    iterations: tuple[Iteration, ...]
    shortcomings: tuple[str, ...]
    flood_damage: float
    """With the next, the two sides of the priority that trades them, at the goals' own weights; 0 if none does."""
    production_value: float

    def flows_for(self, inflow: Floats, part: Timeline | None = None) -> Floats:
        return self.rule.flows(inflow)
