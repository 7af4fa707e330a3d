"""The energy that a network's plants make and its pumps use, in MWh."""

from dataclasses import dataclass

import numpy as np

from reservoir_ops.basin.arrays import Bools, Floats, Ints
from reservoir_ops.basin.network import Network

_BENDS = 4
RUNNING = 1e-5
"""hm3/day, about a tenth of a litre a second: a plant runs if it takes this much more than it takes for nothing."""


def plants(network: Network) -> Ints:
    return np.flatnonzero([link.plant is not None for link in network.basin.links.values()])


def is_running(network: Network, rate: Floats) -> Bools:
    """[..., link] whether a plant or a pump runs at these flows. One whose flow is not known is at rest."""
    links = network.basin.links.values()
    idle = [link.plant.no_load_flow if link.plant else 0.0 if link.pump else np.inf for link in links]
    return np.asarray(rate > np.array(idle) + RUNNING)


def mean_price(network: Network) -> float:
    return float(np.average(network.price, weights=network.lengths))


def link_energy(network: Network, flow: Floats, mean_storage: Floats, overflow: Floats) -> Floats:
    """[..., link] in a day, from [..., link] flows, mean [..., reservoir] storage and [..., node] overflow."""
    tailrace = (flow + overflow @ network.overflows_along) @ network.side_by_side
    energy = np.zeros_like(flow)
    for number, link in enumerate(network.basin.links.values()):
        if link.plant:
            storage = mean_storage[..., min(network.source[number], network.reservoirs.stop - 1)]
            energy[..., number] = plant_energy(network, number, flow[..., number], storage, tailrace[..., number])
        elif link.pump:
            energy[..., number] = pump_energy(network, number, flow[..., number], mean_storage)
    return energy


def step_energy(network: Network, flow: Floats, mean_storage: Floats, overflow: Floats) -> Floats:
    """[..., step, link] as `link_energy`, from each step's volumes."""
    steps = network.timeline
    return steps.amounts(link_energy(network, steps.rates(flow), mean_storage, steps.rates(overflow)))


def plant_energy(network: Network, number: int, flow: Floats, mean_storage: Floats, tailrace_flow: Floats) -> Floats:
    """At one link. The storage is its reservoir's, and is not looked at if the plant has a fixed forebay."""
    link = list(network.basin.links.values())[number]
    assert link.plant is not None
    levels = network.levels_at(link)
    forebay = levels(mean_storage) if levels and link.plant.forebay is None else np.array(link.plant.forebay)
    return link.plant.energy(flow, forebay, tailrace_flow)


def pump_energy(network: Network, number: int, flow: Floats, storage: Floats) -> Floats:
    """At one link, at this [..., reservoir] storage."""
    link, dams = list(network.basin.links.values())[number], list(network.basin.reservoirs.values())
    assert link.pump is not None
    if link.pump.lift is not None:
        return link.pump.energy(flow, np.array(link.pump.lift))
    ends = (network.source[number], network.target[number])
    low, high = (table(storage[..., dam]) for dam in ends if (table := dams[dam].levels))
    return link.pump.energy(flow, high - low)


def bending_plants(network: Network) -> Ints:
    """A link for each bend in its plant's curve: one at its capacity, and more if anything else follows the flow."""
    counts = [
        0 if not (plant := link.plant) else _BENDS if plant.knots else plant.capacity is not None
        for link in network.basin.links.values()
    ]
    return np.repeat(np.arange(len(counts)), np.array(counts, dtype=np.int64))


@dataclass(frozen=True)
class Yields:
    """Energy at fixed heads, in MWh a hm3: for each plant, straight pieces along the concave envelope of its curve."""

    best: Floats
    """[link] up to the first bend. It is negative for a pump."""
    bends: Floats
    """[one of `bending_plants`] the flow beyond which the yield is less."""
    drops: Floats
    """The same: by how much."""
    below: Floats
    """[node] what its water yields on the best way down."""

    @classmethod
    def at(cls, network: Network, storage: Floats) -> "Yields":
        best, bent = np.zeros(len(network.source)), bending_plants(network)
        bends, drops = np.zeros((2, len(bent)))
        for number in network.basin.powered_links:
            if number in plants(network):
                own = bent == number
                best[number], bends[own], drops[own] = _pieces(network, number, storage, int(own.sum()))
            else:
                best[number] = pump_energy(network, number, np.array(1.0), storage)
        return cls(best, bends, drops, on_the_way_down(network, best))

    @property
    def typical(self) -> float:
        return float(np.abs(self.best[self.best != 0]).mean()) if self.best.any() else 1.0


def on_the_way_down(network: Network, yields: Floats) -> Floats:
    """[node] the most that a hm3 there can still yield, from each [link]'s yield."""
    below = np.zeros(network.node_count)
    for node in network.order[::-1] if yields.any() else ():
        links = (network.source == node) & ~network.is_back & (network.return_share == 0)
        below[node] = (yields + below[network.target])[links].max(initial=0.0)
    return below


def _pieces(network: Network, number: int, storage: Floats, count: int) -> tuple[float, Floats, Floats]:
    """A plant's best yield, and `count` bends with their drops. The last is where more flow yields no more."""
    own = storage[min(network.source[number], network.reservoirs.stop - 1)]
    most, shortest = network.stated("max_flow")[:, number].max(), min(network.lengths.min(), 1.0)
    flows = np.geomspace(1e-3, 1, 60) * min(most or 1.0, network.max_storage.max() / shortest or 1.0)
    if (plant := list(network.basin.links.values())[number].plant) and plant.power:
        flows = np.union1d(flows, [flow for flow in plant.knots if 0 < flow < flows[-1]])
    energy = plant_energy(network, number, flows, own, flows)
    best, top = float((energy / flows).max()), int(np.argmax(energy >= energy.max() * (1 - 1e-9)))
    if count <= 1 or best <= 0:
        return best, np.full(count, energy[top] / best if best > 0 else 0.0), np.full(count, max(best, 0.0))
    bends = np.linspace(flows[np.argmax(energy / flows)], max(flows[top], flows[np.argmax(energy / flows)]), count)
    gained, wider = np.diff(plant_energy(network, number, bends, own, bends)), np.diff(bends)
    slopes = np.minimum.accumulate([best, *np.divide(gained, wider, out=np.zeros(count - 1), where=wider > 0), 0.0])
    return best, bends, -np.diff(slopes)
