"""A standard operating policy: release what is needed downstream, and whatever stands above the flood limit.

It knows this morning's storage and yesterday's inflow. Needs are shared among reservoirs by the water that they hold,
and one that runs out asks those above it. Where the reservoirs above a demand are below their rule curves, only demands
of the first priority are served. Flood releases stay within the banks downstream. It takes no account of ramps or
travel times.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from reservoir_ops.basin.arrays import Bools, Floats, Ints
from reservoir_ops.basin.network import OUTSIDE, Network, State
from reservoir_ops.simulation.kernel import Ledger, Works, look_up, run_day
from reservoir_ops.simulation.simulator import Trajectory, open_ledger


class Rule(NamedTuple):
    source: Ints
    is_junior: Bools
    """[demand]"""
    min_flow: Floats
    flood_flow: Floats
    upper: Floats
    """[day, reservoir]"""
    lower: Floats
    """[day, reservoir] the rule curve."""
    yesterday: Floats
    """[node] local inflow on the day before the first."""


def follow_rule(
    network: Network, start: State, inflow: Floats, yesterday: Floats, curve: Floats
) -> tuple[Floats, Trajectory]:
    """The [path, day, link] flows that the rule asks for, and what comes of them, for [path, day, node] inflow."""
    priority = np.array([demand.priority for demand in network.basin.demands.values()], dtype=np.int64)
    limits = (
        network.min_flow,
        network.flood_flow,
        np.minimum(network.flood_limit, network.max_storage),
        curve,
        yesterday,
    )
    rule = Rule(network.source, priority > priority.min(initial=1 << 30), *map(np.ascontiguousarray, limits))
    requested = np.zeros((*inflow.shape[:2], len(network.source)))
    ledger = open_ledger(network, start, inflow, requested)
    _run(Works.of(network), rule, ledger, requested)
    return requested, Trajectory.of(start, ledger)


@njit(cache=True)
def _run(works: Works, rule: Rule, ledger: Ledger, requested: Floats) -> None:
    order, first_link, links, target, source = works.order, works.first_link, works.links, works.target, rule.source
    dams, first_demand, course, rating = works.reservoirs, works.first_demand, works.course, works.rating
    storage, inflow, flow = ledger.storage, ledger.inflow, ledger.flow
    behind, spare, room, water = np.empty(len(order)), np.empty(len(order)), np.empty(len(order)), np.empty(len(order))
    natural, local, capacity = np.empty(len(order)), np.empty(len(order)), np.empty(len(source))
    above = np.empty(len(order))
    on_their_own = np.empty((0, 0), dtype=np.int64)
    # Of links side by side only one is counted, when adding up what lies behind a node.
    counts = np.array([not ((source[:n] == source[n]) & (target[:n] == target[n])).any() for n in range(len(source))])

    for day in range(flow.shape[1]):
        for path in range(len(flow)):
            # Downstream: the water stored behind each node, its part above the curves, and the river's own flow.
            for node in order:
                local[node] = natural[node] = inflow[path, day - 1, node] if day else rule.yesterday[node]
                behind[node] = spare[node] = water[node] = 0.0
            for node in order:
                above[node] = behind[node]
                if node < dams:
                    behind[node] = max(storage[path, day, node] - works.min_storage[day, node], 0.0)
                    spare[node] = storage[path, day, node] - rule.lower[day, node]
                elif node < first_demand:
                    room[node] = rule.flood_flow[day, node - dams] - natural[node]
                for position in range(first_link[node], first_link[node + 1]):
                    link = links[position]
                    requested[path, day, link], capacity[link] = 0.0, works.max_flow[day, link]
                    if node < dams:
                        capacity[link] = min(capacity[link], look_up(rating, link, storage[path, day, node]))
                    if node < first_demand and counts[link]:
                        behind[target[link]] += behind[node]
                        spare[target[link]] += spare[node]
                    if node >= dams and link == course[node]:
                        natural[target[link]] += natural[node]

            # Upstream: what each node lacks is asked of the links that feed it, useful ones first.
            for node in order[::-1]:
                if node >= first_demand:
                    rationed = rule.is_junior[node - first_demand] and spare[node] < 0
                    lacking = 0.0 if rationed else works.demand[day, node - first_demand]
                else:
                    lacking = 0.0
                    for position in range(first_link[node], first_link[node + 1]):
                        lacking += requested[path, day, links[position]]
                    lacking = lacking - behind[node] if node < dams else max(lacking, rule.min_flow[day, node - dams])
                    lacking -= local[node]
                if lacking <= 0:
                    continue
                for link in range(len(source)):
                    if target[link] == node and counts[link] and source[link] < first_demand:
                        share = lacking * (behind[source[link]] / above[node] if above[node] > 0 else 1.0)
                        for position in range(first_link[source[link] + 1] - 1, first_link[source[link]] - 1, -1):
                            if target[links[position]] == node:
                                requested[path, day, links[position]] = min(share, capacity[links[position]])
                                share -= requested[path, day, links[position]]

            # Downstream: what is left over goes through plants and tunnels, then down the river.
            for node in order:
                if node >= first_demand:
                    continue
                extra = storage[path, day, node] - rule.upper[day, node] if node < dams else water[node] + local[node]
                if node >= dams:
                    for position in range(first_link[node], first_link[node + 1]):
                        extra -= requested[path, day, links[position]]
                for position in range(first_link[node + 1] - 1, first_link[node] - 1, -1):
                    link = links[position]
                    if extra > 0 and target[link] < first_demand:
                        more = min(extra, capacity[link] - requested[path, day, link])
                        if node < dams:
                            more = _within_banks(
                                more, requested[path, day, link], target[link], dams, course, target, room
                            )
                        requested[path, day, link] += more
                        extra -= more
                    water[target[link]] += requested[path, day, link]
            for link in range(len(source)):
                flow[path, day, link] = requested[path, day, link]
        run_day(works, ledger, day, on_their_own)


@njit(cache=True, inline="always")
def _within_banks(
    more: float, already: float, first: int, dams: int, course: Ints, target: Ints, room: Floats
) -> float:
    """As much of `more` as the junctions from `first` down have room for. That room is then used up."""
    for taking in (False, True):
        node = first
        while node >= dams:
            if taking:
                room[node] -= more + already
            else:
                more = max(min(more, room[node] - already), 0.0)
            node = target[course[node]] if course[node] != OUTSIDE else OUTSIDE
    return more
