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


def margins(network: Network, run: Trajectory, rule_curve: Floats | None) -> list[Margin]:
    basin = network.basin
    dams, places = tuple(basin.reservoirs), tuple(basin.junctions)
    passing, release = run.reaching[..., network.junctions], run.release(network)
    change = np.abs(np.diff(release, axis=1, prepend=np.broadcast_to(run.start.last_release, release[:, :1].shape)))

    def below(least: Floats, values: Floats) -> Floats:
        return np.where(least > 0, least - values, -np.inf)

    found = [
        Margin("overflow", "flow", basin.nodes, np.where(run.overflow > 0, run.overflow, -np.inf)),
        Margin("min_storage", "volume", dams, below(network.min_storage, run.storage)),
        Margin("max_ramp", "flow", dams, np.where(np.isnan(change), -np.inf, change - network.ramp_up)),
        Margin("flood_flow", "flow", places, passing - network.flood_flow),
        Margin("min_flow", "flow", places, below(network.min_flow, passing)),
        Margin("demand", "flow", tuple(basin.demands), below(network.demand, run.reaching[..., network.demands])),
        Margin("flood_limit", "volume", dams, run.storage - network.flood_limit),
    ]
    return (
        found if rule_curve is None else [*found, Margin("rule_curve", "volume", dams, below(rule_curve, run.storage))]
    )


def violations(network: Network, found: list[Margin], probability: Floats) -> list[Violation]:
    listed = []
    for margin in found:
        beyond = np.where(margin.beyond > tolerance(network), margin.beyond, 0.0)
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
