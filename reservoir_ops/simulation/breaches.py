"""Which limits a trajectory passes, where, when, by how much and how likely."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np

from reservoir_ops.basin.arrays import Floats
from reservoir_ops.basin.network import Network
from reservoir_ops.simulation.audit import tolerance
from reservoir_ops.simulation.simulator import Trajectory


@dataclass(frozen=True)
class Margin:
    """How far one kind of limit is passed."""

    rule: str
    kind: Literal["flow", "volume"]
    places: tuple[str, ...]
    beyond: Floats
    """[path, day, place] negative while the limit holds, and minus infinity where none is stated."""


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


@dataclass(frozen=True)
class Binding:
    """A limit that the plan runs right up to."""

    rule: str
    place: str
    day: date
    probability: float


def margins(network: Network, run: Trajectory, rule_curve: Floats | None) -> list[Margin]:
    basin = network.basin
    dams, places, links = tuple(basin.reservoirs), tuple(basin.junctions), tuple(basin.links)
    passing, release = run.reaching[..., network.junctions], run.release(network)
    change = np.diff(release, axis=1, prepend=np.broadcast_to(run.start.last_release, release[:, :1].shape))
    capacity = np.broadcast_to(network.max_flow, run.flow.shape).copy()
    for link, rating in network.ratings.items():
        capacity[..., link] = np.minimum(capacity[..., link], rating(run.morning_storage[..., network.source[link]]))
    behind = run.storage @ network.leaves[:, network.reservoirs].T

    def below(least: Floats, values: Floats) -> Floats:
        return np.where(least > 0, least - values, -np.inf)

    def stated(beyond: Floats) -> Floats:
        return np.where(np.isnan(beyond), -np.inf, beyond)

    return [
        Margin("overflow", "flow", basin.nodes, np.where(run.overflow > 0, run.overflow, -np.inf)),
        Margin("max_storage", "volume", dams, run.storage - network.max_storage),
        Margin("min_storage", "volume", dams, below(network.min_storage, run.storage)),
        Margin("max_flow", "flow", links, run.flow - capacity),
        Margin("crest", "volume", links, np.where(run.flow > 0, below(network.crest, behind), -np.inf)),
        Margin("max_ramp", "flow", dams, stated(np.maximum(change - network.ramp_up, -change - network.ramp_down))),
        Margin("flood_flow", "flow", places, passing - network.flood_flow),
        Margin("min_flow", "flow", places, below(network.min_flow, passing)),
        Margin("demand", "flow", tuple(basin.demands), below(network.demand, run.reaching[..., network.demands])),
        Margin("flood_limit", "volume", dams, run.storage - network.flood_limit),
        *([] if rule_curve is None else [Margin("rule_curve", "volume", dams, below(rule_curve, run.storage))]),
        Margin("storage_target", "volume", dams, stated(np.abs(run.storage - network.storage_target))),
    ]


def binding(network: Network, found: list[Margin], probability: Floats, allowance: float = 0.0) -> list[Binding]:
    listed = []
    for margin in found:
        chance = np.tensordot(probability, np.abs(margin.beyond) <= _precision(network, margin, allowance), 1)
        listed += [
            Binding(margin.rule, margin.places[place], network.days[day].item(), min(float(chance[day, place]), 1.0))
            for place, day in np.argwhere(chance.T > 0)
            if margin.rule != "overflow"
        ]
    return listed


def violations(network: Network, found: list[Margin], probability: Floats, allowance: float = 0.0) -> list[Violation]:
    listed = []
    for margin in found:
        beyond = np.where(margin.beyond > _precision(network, margin, allowance), margin.beyond, 0.0)
        chance, expected = np.tensordot(probability, beyond > 0, 1), np.tensordot(probability, beyond, 1)
        listed += [
            Violation(
                margin.rule,
                margin.kind,
                margin.places[place],
                network.days[day].item(),
                probability=min(float(chance[day, place]), 1.0),
                amount=float(expected[day, place] / chance[day, place]),
                worst=float(beyond[:, day, place].max()),
            )
            for place, day in np.argwhere(chance.T > 0)
        ]
    return listed


def _precision(network: Network, margin: Margin, allowance: float) -> float:
    """An error in evaporation shows in storage, and in overflow once a reservoir is full."""
    return tolerance(network) + (allowance if margin.kind == "volume" or margin.rule == "overflow" else 0.0)
