"""From planned flows to the openings of gates. An opening stands for as long as it gives nearly the planned flow."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reservoir_ops.basin import Curve, Floats, Network
from reservoir_ops.simulation.simulator import Trajectory

NEARLY = 0.03
"""As a share of the flow: about what a gate's rating is good for."""


@dataclass(frozen=True)
class Setting:
    steps: range
    opening: float
    flow: float
    """The mean rate that it gives."""
    is_a_movement: bool
    """False if the gates stand there already, as far as the last flow tells."""


def settings(network: Network, run: Trajectory, probability: Floats, link: int, last_flow: float) -> Iterator[Setting]:
    """The fewest that keep a link with gates close to its expected flow, and never on the wrong side of a limit."""
    gates, dam = list(network.basin.links.values())[link].gates, network.source[link]
    levels = network.basin.reservoirs[network.basin.nodes[dam]].levels
    assert gates
    assert levels
    storage = probability @ (run.morning_storage + run.storage)[..., dam] / 2
    ratings = [gates.at(level) for level in levels(storage)]
    flow, *band = _flows_that_will_do(network, run, probability, link)
    least, most = np.array([_openings(*own) for own in zip(ratings, *band, strict=True)]).T
    now = _openings(gates.at(float(levels(run.start.storage[dam]))), last_flow, last_flow)[0]
    first, stands = 0, bool(least[0] <= now <= most[0])
    while first < len(flow):
        low, high = np.maximum.accumulate(least[first:]), np.minimum.accumulate(most[first:])
        count = int(((low <= now) & (now <= high) if stands else low <= high).sum())
        steps = range(first, first + count)
        lengths, exact = network.lengths[steps], [_openings(ratings[n], flow[n], flow[n])[0] for n in steps]
        aim = now if stands else float(np.average(exact, weights=lengths))
        opening = _roundest(aim, low[count - 1], high[count - 1])
        yield Setting(steps, opening, np.average([ratings[n](opening) for n in steps], weights=lengths), not stands)
        first, stands = steps.stop, False


def _flows_that_will_do(network: Network, run: Trajectory, probability: Floats, link: int) -> Floats:
    """[expected, least or most; step] as rates. Where scenarios differ, half their spread is close enough too."""
    steps, below = network.timeline, network.runs_to[network.target[link], network.junctions]
    flows = run.flow[..., link] / steps.lengths
    flow, river = probability @ flows, np.tensordot(probability, run.reaching[..., network.junctions], 1)
    room, spare = (
        steps.rates(own)[:, below].min(axis=1, initial=np.inf)
        for own in (np.abs(network.flood_flow - river), (river - network.min_flow).clip(0))
    )
    # What is sent now is felt downstream for as long as it is on its way.
    lag = int(network.longest_travel[network.junctions][below].max(initial=0))
    room, spare = (np.array([own[step : step + lag + 1].min() for step in range(len(own))]) for own in (room, spare))
    spare = np.minimum(spare, (flow - steps.rates(network.owed)[:, link]).clip(0))
    unsure, leeway = np.sqrt(probability @ (flows - flow) ** 2) / 2, NEARLY * flow
    return np.array([flow, flow - np.minimum(leeway, spare) - unsure, flow + np.minimum(leeway, room) + unsure])


def _openings(rating: Curve, least: float, most: float) -> tuple[float, float]:
    """The smallest that gives `least` and the widest that gives no more than `most`. Past the table, wide open."""
    flows, smallest = np.unique(rating.y, return_index=True)
    widest = len(rating.y) - 1 - np.unique(rating.y[::-1], return_index=True)[1]
    x = np.array(rating.x)
    corners = np.c_[x[smallest], x[widest]].ravel()
    low, high = np.interp(np.array([least, most]) * [1 - 1e-6, 1 + 1e-6], flows.repeat(2), corners)
    return (0.0 if least <= 0 else float(min(low, corners[-2]))), float(high)


def _roundest(aim: float, low: float, high: float) -> float:
    """Of at least three figures, and no more than it takes to lie between the two."""
    aim = min(max(aim, low), high)
    return next((one for digits in range(3, 7) if low <= (one := float(f"{aim:.{digits}g}")) <= high), aim)
