"""Moving water through the basin, a day and a node at a time, for many scenarios at once."""

from dataclasses import dataclass

import numpy as np

from reservoir_ops.basin.arrays import Bools, Floats, Ints
from reservoir_ops.basin.network import OUTSIDE, Network, State


@dataclass(frozen=True)
class Trajectory:
    start: State
    inflow: Floats
    """[path, day, node] local inflow, less any loss that found no water to take."""
    flow: Floats
    """[path, day, link]"""
    overflow: Floats
    """[path, day, node] water that no outlet or link could hold back or carry."""
    reaching: Floats
    """[path, day, node] all the water that comes to the node."""
    leaving: Floats
    """[path, day, node] water that leaves the basin there."""
    storage: Floats
    """[path, day, reservoir] at the end of the day."""

    @property
    def morning_storage(self) -> Floats:
        first = np.broadcast_to(self.start.storage, self.storage[:, :1].shape)
        return np.concatenate([first, self.storage[:, :-1]], axis=1)

    def energy(self, network: Network) -> Floats:
        """[path, day, link]"""
        return network.energy(self.flow, (self.morning_storage + self.storage) / 2, self.overflow)

    def release(self, network: Network) -> Floats:
        """[path, day, reservoir] through all outlets, without overflow."""
        return np.asarray(self.flow @ network.leaves[:, network.reservoirs])


def simulate(
    network: Network, start: State, inflow: Floats, requested: Floats, alike: Ints | None = None
) -> Trajectory:
    """Follow the [path, day, link] `requested` flows as far as the water and the works allow.

    Paths with the same [path, day] number in `alike` release the same: what the most constrained of them can.
    """
    paths, days, _ = inflow.shape
    inflow, flow = inflow.copy(), np.clip(requested, 0.0, network.max_flow)
    overflow, reaching, leaving = np.zeros((3, *inflow.shape))
    storage = np.empty((paths, days, network.reservoirs.stop))
    held = np.tile(start.storage, (paths, 1))
    for day in range(days):
        unmet = np.tile(network.demand[day], (paths, 1))
        for node in network.order:
            if node >= network.demands.start:
                leaving[:, day, node] = reaching[:, day, node]
                continue
            links = np.flatnonzero(network.source == node)
            out = _within_demands(network, links, flow[:, day, links], unmet)
            stored = held[:, node] if node < network.reservoirs.stop else 0.0
            inflow[:, day, node] = np.maximum(inflow[:, day, node], -stored - reaching[:, day, node])
            reaching[:, day, node] += inflow[:, day, node]
            water = stored + reaching[:, day, node]
            if node < network.reservoirs.stop:
                out = _within(water - network.min_storage[day, node], out, network.is_spill[links])
                out = out if alike is None else _least_in_group(out, alike[:, day])
                held[:, node] = np.minimum(water - out.sum(axis=1), network.max_storage[day, node])
                rest = np.maximum(water - out.sum(axis=1) - held[:, node], 0.0)
            else:
                out = _within(water, out, links == network.course[node])
                rest = np.maximum(water - out.sum(axis=1), 0.0)
                for course in np.flatnonzero(links == network.course[node]):
                    carried = np.minimum(rest, network.max_flow[day, links[course]] - out[:, course])
                    out[:, course] += carried
                    rest = rest - carried
            flow[:, day, links] = out
            arriving = out @ network.enters[links]
            unmet -= arriving[:, network.demands]
            reaching[:, day] += arriving
            if not network.is_outlet[node]:
                overflow[:, day, node] = rest
            if network.course[node] == OUTSIDE:
                leaving[:, day, node] = rest
            else:
                reaching[:, day, network.target[network.course[node]]] += rest
        storage[:, day] = held
    return Trajectory(start, inflow, flow, overflow, reaching, leaving, storage)


def _within_demands(network: Network, links: Ints, out: Floats, unmet: Floats) -> Floats:
    """A demand takes no more than it still needs."""
    unmet = unmet.copy()
    for position, demand in enumerate(network.target[links] - network.demands.start):
        if demand >= 0:
            out[:, position] = np.minimum(out[:, position], np.maximum(unmet[:, demand], 0.0))
            unmet[:, demand] -= out[:, position]
    return out


def _within(available: Floats, out: Floats, cut_first: Bools) -> Floats:
    """Scale [path, link] flows down to the water there is."""
    for chosen in (cut_first, ~cut_first):
        excess = np.maximum(out.sum(axis=1) - np.maximum(available, 0.0), 0.0)
        total = out[:, chosen].sum(axis=1)
        out[:, chosen] *= 1 - np.minimum(excess / np.where(total > 0, total, 1.0), 1.0)[:, None]
    return out


def _least_in_group(out: Floats, group: Ints) -> Floats:
    least = np.full((group.max() + 1, out.shape[1]), np.inf)
    np.minimum.at(least, group, out)
    return np.asarray(least[group])
