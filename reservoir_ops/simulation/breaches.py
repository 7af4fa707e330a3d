"""Which limits a trajectory passes, where, when, by how much and how likely."""

from dataclasses import dataclass
from datetime import date
from functools import reduce
from typing import Literal

import numpy as np

from reservoir_ops.basin import Bools, Floats, Network
from reservoir_ops.basin.limits import BY_RULE, LIMITS, Quantity
from reservoir_ops.simulation.simulator import Trajectory
from reservoir_ops.simulation.tolerances import flow_tolerance, storage_tolerance


@dataclass(frozen=True)
class Margin:
    """How far one kind of limit is passed."""

    rule: str
    kind: Literal["flow", "volume"]
    places: tuple[str, ...]
    beyond: Floats
    """[path, step, place] negative while the limit holds, and minus infinity where none is stated."""
    tolerance: Floats
    """[place] up to this, it is rounding."""
    evaporated: Floats | float = 0.0
    """[place] the most that an error in evaporation can come to there."""

    def precision(self, allowance: float) -> Floats:
        """[place] for a plan whose evaporation is out by `allowance` over the basin."""
        return np.asarray(self.tolerance + np.minimum(allowance, self.evaporated))


@dataclass(frozen=True)
class Violation:
    rule: str
    kind: Literal["flow", "volume"]
    place: str
    day: date
    probability: float
    amount: float
    """The mean over the scenarios in which the limit is passed."""
    worst: float
    """Like the last, a volume or a rate."""
    steps: range
    """Of its day: from the first in which the limit is passed to the last."""


@dataclass(frozen=True)
class Binding:
    """A limit that the plan runs right up to."""

    rule: str
    place: str
    day: date
    probability: float


def goal_of_rule(rule: str) -> str | None:
    return BY_RULE[rule].goal if rule in BY_RULE else rule


def margins(network: Network, run: Trajectory) -> list[Margin]:
    """Of every declared limit, and of overflow and crests."""
    readings, of_dams = _readings(network, run), storage_tolerance(network)
    evaporated, morning = np.abs(run.evaporated).sum(axis=1).max(axis=0), run.morning_storage
    carried = np.where(network.overflows_along, network.max_flow.max(axis=0), 0.0).sum(axis=1)
    of_nodes = np.append(of_dams, flow_tolerance(network, carried[None, len(of_dams) :]))
    overflow = np.where(run.overflow > 0, run.overflow, -np.inf)
    behind = run.storage @ network.leaves[:, network.reservoirs].T
    crest = np.where((run.flow > 0) & (network.crest > 0), network.crest - behind, -np.inf)
    # An error in evaporation shows in storage, and once a reservoir is full in overflow, there or further down.
    found = {
        "overflow": Margin("overflow", "flow", network.basin.nodes, overflow, of_nodes, float(evaporated.sum())),
        "crest": Margin(
            "crest", "volume", tuple(network.basin.links), crest, of_nodes[network.source], evaporated.sum()
        ),
    }
    for limit in LIMITS.values():
        places, bounds = tuple(getattr(network.basin, limit.section)), network.bounds(limit, morning)
        if not any(np.isfinite(bound).any() for _, bound in bounds):
            nowhere = np.broadcast_to(-np.inf, (*run.flow.shape[:2], len(places)))
            found.setdefault(
                limit.rule, Margin(limit.rule, limit.kind, places, nowhere, np.full(len(places), of_dams.max()))
            )
            continue
        reading = _totals(network, run) if limit.quantity == "link_total" else readings[limit.quantity]
        sides = [sign * reading - bound for sign, bound in bounds]
        if limit.name == "max_flow":
            for link, rating in network.ratings.items():
                above_rating = run.flow[..., link] - network.lengths * rating(morning[..., network.source[link]])
                sides[0][..., link] = np.maximum(sides[0][..., link], above_rating)
        of_storage = limit.quantity.startswith("storage")
        tolerance = of_dams if of_storage else flow_tolerance(network, network.limits[limit.name])
        if other_side := found.get(limit.rule):
            sides, tolerance = [*sides, other_side.beyond], np.minimum(tolerance, other_side.tolerance)
        error = evaporated if of_storage else 0.0
        found[limit.rule] = Margin(limit.rule, limit.kind, places, reduce(np.maximum, sides), tolerance, error)
    return list(found.values())


def _readings(network: Network, run: Trajectory) -> dict[Quantity, Floats]:
    """[path, step, place]. Today's change of release is minus infinity both ways if yesterday's is not known."""
    release, rise = run.release(network), run.storage - run.morning_storage
    before = np.concatenate([np.broadcast_to(run.start.last_release, release[:, :1].shape), release[:, :-1]], axis=1)
    change = release - network.timeline.carry[:, None] * before
    return {
        "storage": run.storage,
        "storage_rise": rise,
        "storage_fall": -rise,
        "release_rise": np.where(np.isnan(change), -np.inf, change),
        "release_fall": np.where(np.isnan(change), -np.inf, -change),
        "river_flow": run.reaching[..., network.junctions],
        "delivery": run.reaching[..., network.demands],
        "link_flow": run.flow,
    }


def _totals(network: Network, run: Trajectory) -> Floats:
    """[path, step, link] what counts against each day's licence."""
    so_far = run.flow.cumsum(axis=1)
    return np.asarray(so_far - np.take_along_axis(so_far - run.flow, network.counted_from[None], axis=1))


def binding(network: Network, found: list[Margin], probability: Floats, allowance: float = 0.0) -> list[Binding]:
    listed, steps = [], network.timeline
    for margin in found:
        chance = np.tensordot(probability, steps.day_peaks(np.abs(margin.beyond) <= margin.precision(allowance)), 1)
        listed += [
            Binding(
                margin.rule, margin.places[place], steps.calendar.days[day].item(), min(float(chance[day, place]), 1.0)
            )
            for place, day in np.argwhere(chance.T > 0)
            if margin.rule != "overflow"
        ]
    return listed


def violations(network: Network, found: list[Margin], probability: Floats, allowance: float = 0.0) -> list[Violation]:
    """By day. Where a day has several steps, each scenario counts with its worst."""
    listed, steps = [], network.timeline
    for margin in found:
        by_step = np.where(margin.beyond > margin.precision(allowance), margin.beyond, 0.0)
        beyond = steps.day_peaks(steps.rates(by_step) if margin.kind == "flow" else by_step)
        chance, expected = np.tensordot(probability, beyond > 0, 1), np.tensordot(probability, beyond, 1)
        listed += [
            Violation(
                margin.rule,
                margin.kind,
                margin.places[place],
                steps.calendar.days[day].item(),
                probability=min(float(chance[day, place]), 1.0),
                amount=float(expected[day, place] / chance[day, place]),
                worst=float(beyond[:, day, place].max()),
                steps=_from_first_to_last(by_step[..., place].any(axis=0) & steps.touch[day]),
            )
            for place, day in np.argwhere(chance.T > 0)
        ]
    return listed


def _from_first_to_last(chosen: Bools) -> range:
    return range(int(chosen.argmax()), len(chosen) - int(chosen[::-1].argmax()))
