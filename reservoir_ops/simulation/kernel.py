"""One day of the river, compiled. Plain loops over plain arrays, so that Numba can take them as they are."""

from functools import lru_cache
from operator import add
from typing import NamedTuple

import numpy as np
from numba import njit

from reservoir_ops.basin import OUTSIDE, Bools, Curve, Floats, Ints, Network
from reservoir_ops.simulation.cuts import NEARLY, Cuts, cut_tier

_NOTHING = Curve((0.0,), (0.0,))
_PUMPING_TRIES = 12


class Works(NamedTuple):
    """The parts of a `Network` that move water."""

    reservoirs: int
    first_demand: int
    order: Ints
    first_link: Ints
    """[node + 1] where each node's links start in `links`."""
    links: Ints
    """By node, the highest crests and the spillways first."""
    cuts: Cuts
    source: Ints
    target: Ints
    course: Ints
    is_beside_course: Bools
    """[link] whether it is a course, or its equal between the same two nodes."""
    is_outlet: Bools
    return_share: Floats
    travel: Floats
    crest: Floats
    rating: Floats
    """[link, storage or flow, point]; infinite flows where there is no rating."""
    area: Floats
    """[reservoir, storage or area, point]"""
    spillway: Floats
    """[reservoir, storage or flow, point]"""
    spilling: Floats
    """The same, against the storage that there would be without it."""
    is_back: Bools
    least_flow: Floats
    kept: Floats
    counted_from: Ints
    min_storage: Floats
    max_storage: Floats
    evaporation: Floats
    max_flow: Floats
    demand: Floats
    loss: Floats
    max_volume: Floats

    @classmethod
    def of(cls, network: Network) -> "Works":
        basin, links = network.basin, np.arange(len(network.source))
        priority = np.zeros(network.node_count)
        priority[network.demands] = [demand.priority for demand in basin.demands.values()]
        course, travel = network.course[network.source], network.travel
        is_beside_course = network.is_river & (network.target == network.target[course])
        is_beside_course &= (travel == travel[:, course]).all(axis=0)
        last_resort = np.where(network.is_release, network.is_spill, is_beside_course)
        by_node = np.lexsort((-priority[network.target], ~last_resort, -network.crest, network.source))
        limits = (network.min_storage, network.max_storage, network.evaporation, network.max_flow, network.demand)
        spillways = [dam.spillway or _NOTHING for dam in basin.reservoirs.values()]
        return cls(
            network.reservoirs.stop,
            network.demands.start,
            network.order,
            np.searchsorted(network.source[by_node], np.arange(network.node_count + 1)),
            by_node,
            Cuts.of(network, last_resort),
            network.source,
            network.target,
            network.course,
            is_beside_course,
            network.is_outlet,
            network.return_share,
            np.ascontiguousarray(network.travel),
            network.crest,
            _tables(*[network.ratings.get(link, Curve((0.0,), (np.inf,))) for link in links.tolist()]),
            _tables(*[dam.areas or _NOTHING for dam in basin.reservoirs.values()]),
            _tables(*spillways),
            _tables(*[Curve(tuple(map(add, one.x, one.y)), one.y) for one in spillways]),
            network.is_back,
            network.least_flow,
            network.kept,
            network.counted_from,
            *map(np.ascontiguousarray, (*limits, network.loss, network.limits["max_volume"])),
        )


class Ledger(NamedTuple):
    """What the kernel fills in. All are [path, day, ...]; `Trajectory` describes them."""

    inflow: Floats
    flow: Floats
    overflow: Floats
    reaching: Floats
    leaving: Floats
    evaporated: Floats
    storage: Floats
    """With the first morning's storage as an extra day in front."""
    arriving: Floats
    """[path, day, link] with `longest_delay` extra days behind."""


@lru_cache
def _tables(*curves: Curve) -> Floats:
    points = max(len(curve.x) for curve in curves)
    return np.array([np.pad([curve.x, curve.y], ((0, 0), (0, points - len(curve.x))), "edge") for curve in curves])


@njit(cache=True)
def run_days(works: Works, ledger: Ledger, alike: Ints) -> None:
    for day in range(ledger.flow.shape[1]):
        run_day(works, ledger, day, alike)


@njit(cache=True)
def run_day(works: Works, ledger: Ledger, day: int, alike: Ints) -> None:
    """Turn the day's requested flows into real ones. `alike` is [path, day], or empty if each path is on its own."""
    if not works.is_back.any():
        _move_water(works, ledger, day, alike)
        return
    # Pumped water reaches the upper lake before the lower one is known to have it. If it has not, the day is run again.
    before, asked = snapshot(ledger, day), np.maximum(ledger.flow[:, day], 0.0)
    for tries_left in range(_PUMPING_TRIES, -1, -1):
        rewind(ledger, day, before, asked)
        for path in range(len(asked)):
            for link in range(len(works.target)):
                ledger.reaching[path, day, works.target[link]] += asked[path, link] if works.is_back[link] else 0.0
        _move_water(works, ledger, day, alike)
        lacking = 0.0
        for path in range(len(asked)):
            for link in range(len(works.target)):
                if works.is_back[link]:
                    lacking += asked[path, link] - ledger.flow[path, day, link]
                    asked[path, link] = ledger.flow[path, day, link] if tries_left > 1 else 0.0
        if lacking <= 1e-12:
            return


@njit(cache=True)
def snapshot(ledger: Ledger, day: int) -> tuple[Floats, Floats]:
    """What running a day changes, and `rewind` needs."""
    return ledger.inflow[:, day].copy(), ledger.arriving[:, day : day + _days_under_way(ledger)].copy()


@njit(cache=True)
def rewind(ledger: Ledger, day: int, before: tuple[Floats, Floats], asked: Floats) -> None:
    """Back to the morning, with these [path, link] flows requested."""
    inflow, arriving = before
    for path in range(len(asked)):
        for node in range(inflow.shape[1]):
            ledger.inflow[path, day, node], ledger.reaching[path, day, node] = inflow[path, node], 0.0
        for link in range(asked.shape[1]):
            ledger.flow[path, day, link] = asked[path, link]
            for delay in range(arriving.shape[1]):
                ledger.arriving[path, day + delay, link] = arriving[path, delay, link]


@njit(cache=True, inline="always")
def _days_under_way(ledger: Ledger) -> int:
    return int(ledger.arriving.shape[1] - ledger.flow.shape[1] + 1)


@njit(cache=True, inline="always")
def capacity(works: Works, flow: Floats, day: int, link: int, morning: float) -> float:
    """What the works and any licence allow, after one path's [day, link] flows so far."""
    most = works.max_volume[day, link]
    for earlier in range(works.counted_from[day, link], day if most < np.inf else 0):
        most -= flow[earlier, link]
    return float(max(min(most, works.max_flow[day, link], look_up(works.rating, link, morning)), 0.0))


@njit(cache=True)
def _move_water(works: Works, ledger: Ledger, day: int, alike: Ints) -> None:
    first_link, links, target, travel = works.first_link, works.links, works.target, works.travel
    first_tier, crest = works.cuts.first_tier, works.cuts.crest
    inflow, flow, overflow, reaching, leaving, evaporated, storage, arriving = ledger
    area, max_flow, demand = works.area, works.max_flow, works.demand
    paths = len(flow)
    water, asked = np.empty(paths), np.empty(len(works.order))
    for path in range(paths):
        # What the works allow of each request. The intakes of one demand share what it needs.
        asked[:] = 0.0
        for link in range(len(target)):
            reaching[path, day, target[link]] += arriving[path, day, link]
            if works.source[link] < works.first_demand:
                morning = storage[path, day, works.source[link]] if works.source[link] < works.reservoirs else 0.0
                most = capacity(works, flow[path], day, link, morning)
                if target[link] >= works.first_demand:
                    most = min(most, demand[day, target[link] - works.first_demand])
                flow[path, day, link] = max(min(flow[path, day, link], most), 0.0)
                asked[target[link]] += flow[path, day, link]
        for link in range(len(target)):
            place = target[link]
            if place >= works.first_demand and asked[place] > demand[day, place - works.first_demand]:
                flow[path, day, link] *= demand[day, place - works.first_demand] / asked[place]

    for node in works.order:
        begin, end, course = first_link[node], first_link[node + 1], works.course[node]
        is_dam, is_demand = node < works.reservoirs, node >= works.first_demand

        # What there is, and how much of each request it allows.
        for path in range(paths):
            morning = storage[path, day, node] if is_dam else 0.0
            inflow[path, day, node] = max(inflow[path, day, node], -morning - reaching[path, day, node])
            reaching[path, day, node] += inflow[path, day, node]
            leaving[path, day, node] = 0.0
            if not is_dam and not is_demand:
                came = reaching[path, day, node]
                reaching[path, day, node] = max(works.kept[node] * came - works.loss[day, node - works.reservoirs], 0.0)
                leaving[path, day, node] = came - reaching[path, day, node]
            water[path] = morning + reaching[path, day, node]
            if is_dam:
                evaporated[path, day, node] = min(
                    works.evaporation[day, node] * look_up(area, node, morning), water[path]
                )
                water[path] -= evaporated[path, day, node]
            left = water[path]
            for position in range(begin, end):
                link = links[position]
                wanted = flow[path, day, link]
                if is_demand:
                    wanted = min(works.return_share[link] * water[path], max_flow[day, link])
                flow[path, day, link] = wanted if wanted > max(works.least_flow[link] - NEARLY, 0.0) else 0.0
                left -= flow[path, day, link]
            for tier in range(first_tier[node], first_tier[node + 1]):
                floor = max(crest[tier], works.min_storage[day, node]) if is_dam else 0.0
                floor += look_up(works.spillway, node, floor) if is_dam else 0.0
                if left >= floor:
                    break
                left += cut_tier(works.cuts, flow[path, day], links[begin:end], day, tier, floor - left)

        if is_dam and alike.size:
            for position in range(begin, end):
                _least_in_group(flow, day, links[position], alike)

        # Where it all goes.
        for path in range(paths):
            left = water[path]
            for position in range(begin, end):
                left -= flow[path, day, links[position]]
            left = max(left, 0.0)
            if is_dam:
                storage[path, day + 1, node] = min(
                    left - look_up(works.spilling, node, left), works.max_storage[day, node]
                )
                left -= storage[path, day + 1, node]
            elif course != OUTSIDE and left:
                room = 0.0
                for position in range(begin, end):
                    link = links[position]
                    room += min(left, max_flow[day, link] - flow[path, day, link]) * works.is_beside_course[link]
                for position in range(begin, end):
                    link = links[position]
                    if works.is_beside_course[link]:
                        carried = min(left, max_flow[day, link] - flow[path, day, link])
                        flow[path, day, link] += carried * (left / max(room, left))
                left -= min(room, left)
            if not is_demand and not works.is_outlet[node]:
                overflow[path, day, node] = left
            if course == OUTSIDE:
                leaving[path, day, node] += left
            for position in range(begin, end):
                link = links[position]
                sent = flow[path, day, link] + (left if link == course else 0.0)
                reaching[path, day, target[link]] += 0.0 if works.is_back[link] else sent * travel[0, link]
                for delay in range(len(travel)):
                    arriving[path, day + delay, link] += sent * travel[delay, link]


@njit(cache=True, inline="always")
def look_up(tables: Floats, row: int, x: float) -> float:
    point = 0
    while point < tables.shape[2] and tables[row, 0, point] < x:
        point += 1
    if point == 0 or point == tables.shape[2]:
        return float(tables[row, 1, max(point - 1, 0)])
    share = (x - tables[row, 0, point - 1]) / (tables[row, 0, point] - tables[row, 0, point - 1])
    return float(tables[row, 1, point - 1] + share * (tables[row, 1, point] - tables[row, 1, point - 1]))


@njit(cache=True)
def _least_in_group(flow: Floats, day: int, link: int, alike: Ints) -> None:
    least = np.full(alike[:, day].max() + 1, np.inf)
    for path in range(len(flow)):
        least[alike[path, day]] = min(least[alike[path, day]], flow[path, day, link])
    for path in range(len(flow)):
        flow[path, day, link] = least[alike[path, day]]
