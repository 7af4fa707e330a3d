"""The energy that a network's plants make and its pumps use, in MWh."""

import numpy as np

from reservoir_ops.basin.arrays import Floats, Ints
from reservoir_ops.basin.network import Network


def plants(network: Network) -> Ints:
    return np.flatnonzero([link.plant is not None for link in network.basin.links.values()])


def link_energy(network: Network, flow: Floats, mean_storage: Floats, overflow: Floats) -> Floats:
    """[..., link] from the day's [..., link] flows, mean [..., reservoir] storage and [..., node] overflow."""
    tailrace = (flow + overflow @ network.overflows_along) @ network.side_by_side
    energy = np.zeros_like(flow)
    for number, link in enumerate(network.basin.links.values()):
        if link.plant:
            storage = mean_storage[..., min(network.source[number], network.reservoirs.stop - 1)]
            energy[..., number] = plant_energy(network, number, flow[..., number], storage, tailrace[..., number])
        elif link.pump:
            energy[..., number] = pump_energy(network, number, flow[..., number], mean_storage)
    return energy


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
