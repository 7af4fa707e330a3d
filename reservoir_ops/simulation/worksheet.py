"""An operator's worksheet for one day: where water is, and how it is to be moved within the works and the banks.

Flows on it are steady, as if every link delivered at once. `ahead` shows what travel times make of them.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from reservoir_ops.basin import OUTSIDE, Floats, Ints, Network

ROUNDING = 1e-11
"""hm3"""


class Sheet(NamedTuple):
    dams: int
    first_demand: int
    order: Ints
    source: Ints
    target: Ints
    course: Ints
    upstream: Ints
    """The links that can be operated, from the sea up. At one node: plants, then gates, pumps and spillways."""
    preference: Ints
    """[link] its place in that order at its node. Links of one kind have the same, and share a flow."""
    return_share: Floats
    travel: Floats
    kept: Floats
    water: Floats
    """[node] what a reservoir would end the day with, or what reaches a junction and has no use yet."""
    reaching: Floats
    """[node]"""
    banks: Floats
    """[node] the most that may reach it."""
    may_release: Floats
    """[node] how much more the ramp allows."""
    flow: Floats
    """[link], as are the next two."""
    capacity: Floats
    crest: Floats
    """Minus infinity for a link that reaches down to min_storage."""

    @classmethod
    def of(cls, network: Network) -> "Sheet":
        nodes, links = network.node_count, len(network.source)
        no_plant = np.array([(link.plant is None) + bool(link.pump) for link in network.basin.links.values()])
        from_the_sea = -np.argsort(network.order)[network.source]
        preference = 6 * network.is_spill + 2 * no_plant + network.is_river
        # Turbines are started one by one, so unlike ones need an order that is not the file's.
        by_size = network.crest, -network.max_flow.max(axis=0), network.least_flow
        upstream = np.lexsort((*by_size, preference, from_the_sea))
        return cls(
            network.reservoirs.stop,
            network.demands.start,
            network.order,
            network.source,
            network.target,
            network.course,
            upstream[(network.source[upstream] < network.demands.start) & ~network.is_back[upstream]],
            preference,
            network.return_share,
            np.ascontiguousarray(network.travel),
            network.kept,
            water=np.zeros(nodes),
            reaching=np.zeros(nodes),
            banks=np.zeros(nodes),
            may_release=np.zeros(nodes),
            flow=np.zeros(links),
            capacity=np.zeros(links),
            crest=np.zeros(links),
        )


@njit(cache=True, inline="always")
def move(sheet: Sheet, link: int, amount: float) -> None:
    sheet.flow[link] += amount
    sheet.water[sheet.source[link]] -= amount
    sheet.may_release[sheet.source[link]] -= amount
    sheet.water[sheet.target[link]] += amount * sheet.kept[sheet.target[link]]
    sheet.reaching[sheet.target[link]] += amount * sheet.kept[sheet.target[link]]


@njit(cache=True)
def run_off(sheet: Sheet, node: int, amount: float) -> None:
    """Water that nothing can hold follows the river to the next reservoir or outlet, whatever the banks."""
    while sheet.course[node] != OUTSIDE:
        link = sheet.course[node]
        sheet.water[node] -= amount
        node = sheet.target[link]
        amount *= sheet.kept[node]
        sheet.water[node] += amount
        sheet.reaching[node] += amount
        if node < sheet.dams:
            break


@njit(cache=True)
def ahead(sheet: Sheet, inflow: Floats, due: Floats, steps: int) -> Floats:
    """[step, node] what arrives if the sheet's flows and the [node] `inflow` are held, and [step, link] is `due`."""
    reaching = np.zeros((steps + len(sheet.travel), len(inflow)))
    for step in range(len(due)):
        for link in range(len(sheet.target)):
            reaching[step, sheet.target[link]] += due[step, link]
    for step in range(steps):
        for node in sheet.order:
            reaching[step, node] += inflow[node]
            undiverted = reaching[step, node]
            for link in range(len(sheet.source)):
                if sheet.source[link] == node and link != sheet.course[node]:
                    undiverted -= sheet.flow[link]
            for link in range(len(sheet.source)):
                if sheet.source[link] == node:
                    is_river = node >= sheet.dams and link == sheet.course[node]
                    sent = max(undiverted, 0.0) if is_river else sheet.flow[link]
                    for delay in range(len(sheet.travel)):
                        reaching[step + delay, sheet.target[link]] += sent * sheet.travel[delay, link]
    return reaching[:steps]
