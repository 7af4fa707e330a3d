"""One step of the river, compiled. Plain loops over plain arrays, so that Numba can take them as they are."""

from functools import lru_cache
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
    lengths: Floats
    """[step] in days. Ratings, spillways and least flows are rates, and all else is an amount for its step."""
    carry: Floats
    routing: Floats
    crest: Floats
    rating: Floats
    """[link, storage or flow, point]; infinite flows where there is no rating."""
    area: Floats
    """[reservoir, storage or area, point]"""
    spillway: Floats
    """[reservoir, storage or flow, point]"""
    spill_weights: Floats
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
        course, routing = network.course[network.source], network.routing
        is_beside_course = network.is_river & (network.target == network.target[course])
        is_beside_course &= (routing == routing[..., course]).all(axis=(0, 1))
        last_resort = np.where(network.is_release, network.is_spill, is_beside_course)
        by_node = np.lexsort((-priority[network.target], ~last_resort, -network.crest, network.source))
        limits = (network.min_storage, network.max_storage, network.evaporation, network.max_flow, network.demand)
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
            np.ascontiguousarray(network.lengths),
            network.timeline.carry,
            routing,
            network.crest,
            _tables(*[network.ratings.get(link, Curve((0.0,), (np.inf,))) for link in links.tolist()]),
            _tables(*[dam.areas or _NOTHING for dam in basin.reservoirs.values()]),
            _tables(*[dam.spillway or _NOTHING for dam in basin.reservoirs.values()]),
            network.spill_weights,
            network.is_back,
            network.least_flow,
            network.kept,
            network.counted_from,
            *map(np.ascontiguousarray, (*limits, network.loss, network.limits["max_volume"])),
        )


class Ledger(NamedTuple):
    """What the kernel fills in. All are [path, step, ...]; `Trajectory` describes them."""

    inflow: Floats
    flow: Floats
    overflow: Floats
    reaching: Floats
    leaving: Floats
    evaporated: Floats
    storage: Floats
    """With the first morning's storage as an extra day in front."""
    arriving: Floats
    """[path, step, link] with `longest_delay` extra days behind."""


@lru_cache
def _tables(*curves: Curve) -> Floats:
    points = max(len(curve.x) for curve in curves)
    return np.array([np.pad([curve.x, curve.y], ((0, 0), (0, points - len(curve.x))), "edge") for curve in curves])


@njit(cache=True)
def run_steps(works: Works, ledger: Ledger, alike: Ints) -> None:
    for step in range(ledger.flow.shape[1]):
        run_step(works, ledger, step, alike)


@njit(cache=True)
def run_step(works: Works, ledger: Ledger, step: int, alike: Ints) -> None:
    """Turn the day's requested flows into real ones. `alike` is [path, step], or empty if each path is on its own."""
    if not works.is_back.any():
        _move_water(works, ledger, step, alike)
        return
    # Pumped water reaches the upper lake before the lower one is known to have it. If it has not, the day is run again.
    before, asked = snapshot(ledger, step), np.maximum(ledger.flow[:, step], 0.0)
    for tries_left in range(_PUMPING_TRIES, -1, -1):
        rewind(ledger, step, before, asked)
        for path in range(len(asked)):
            for link in range(len(works.target)):
                ledger.reaching[path, step, works.target[link]] += asked[path, link] if works.is_back[link] else 0.0
        _move_water(works, ledger, step, alike)
        lacking = 0.0
        for path in range(len(asked)):
            for link in range(len(works.target)):
                if works.is_back[link]:
                    lacking += asked[path, link] - ledger.flow[path, step, link]
                    asked[path, link] = ledger.flow[path, step, link] if tries_left > 1 else 0.0
        if lacking <= 1e-12:
            return


@njit(cache=True)
def snapshot(ledger: Ledger, step: int) -> tuple[Floats, Floats]:
    """What running a day changes, and `rewind` needs."""
    return ledger.inflow[:, step].copy(), ledger.arriving[:, step : step + _steps_under_way(ledger)].copy()


@njit(cache=True)
def rewind(ledger: Ledger, step: int, before: tuple[Floats, Floats], asked: Floats) -> None:
    """Back to the morning, with these [path, link] flows requested."""
    inflow, arriving = before
    for path in range(len(asked)):
        for node in range(inflow.shape[1]):
            ledger.inflow[path, step, node], ledger.reaching[path, step, node] = inflow[path, node], 0.0
        for link in range(asked.shape[1]):
            ledger.flow[path, step, link] = asked[path, link]
            for delay in range(arriving.shape[1]):
                ledger.arriving[path, step + delay, link] = arriving[path, delay, link]


@njit(cache=True, inline="always")
def _steps_under_way(ledger: Ledger) -> int:
    return int(ledger.arriving.shape[1] - ledger.flow.shape[1] + 1)


@njit(cache=True, inline="always")
def capacity(works: Works, flow: Floats, step: int, link: int, morning: float) -> float:
    """What the works and any licence allow, after one path's [step, link] flows so far."""
    most = works.max_volume[step, link]
    for earlier in range(works.counted_from[step, link], step if most < np.inf else 0):
        most -= flow[earlier, link]
    rated = works.lengths[step] * look_up(works.rating, link, morning)
    return float(max(min(most, works.max_flow[step, link], rated), 0.0))


@njit(cache=True)
def _move_water(works: Works, ledger: Ledger, step: int, alike: Ints) -> None:
    first_link, links, target, length = works.first_link, works.links, works.target, works.lengths[step]
    travel = works.routing[min(step, len(works.routing) - 1)]
    early, late = works.spill_weights[0, step], works.spill_weights[1, step]
    first_tier, crest = works.cuts.first_tier, works.cuts.crest
    inflow, flow, overflow, reaching, leaving, evaporated, storage, arriving = ledger
    area, max_flow, demand = works.area, works.max_flow, works.demand
    paths = len(flow)
    water, spilt, asked = np.empty(paths), np.zeros(paths), np.empty(len(works.order))
    for path in range(paths):
        # What the works allow of each request. The intakes of one demand share what it needs.
        asked[:] = 0.0
        for link in range(len(target)):
            reaching[path, step, target[link]] += arriving[path, step, link]
            if works.source[link] < works.first_demand:
                morning = storage[path, step, works.source[link]] if works.source[link] < works.reservoirs else 0.0
                most = capacity(works, flow[path], step, link, morning)
                if target[link] >= works.first_demand:
                    most = min(most, demand[step, target[link] - works.first_demand])
                flow[path, step, link] = max(min(flow[path, step, link], most), 0.0)
                asked[target[link]] += flow[path, step, link]
        for link in range(len(target)):
            place = target[link]
            if place >= works.first_demand and asked[place] > demand[step, place - works.first_demand]:
                flow[path, step, link] *= demand[step, place - works.first_demand] / asked[place]

    for node in works.order:
        begin, end, course = first_link[node], first_link[node + 1], works.course[node]
        is_dam, is_demand = node < works.reservoirs, node >= works.first_demand

        # What there is, and how much of each request it allows.
        for path in range(paths):
            morning = storage[path, step, node] if is_dam else 0.0
            inflow[path, step, node] = max(inflow[path, step, node], -morning - reaching[path, step, node])
            reaching[path, step, node] += inflow[path, step, node]
            leaving[path, step, node] = 0.0
            if not is_dam and not is_demand:
                came = reaching[path, step, node]
                reaching[path, step, node] = max(
                    works.kept[node] * came - works.loss[step, node - works.reservoirs], 0.0
                )
                leaving[path, step, node] = came - reaching[path, step, node]
            water[path] = morning + reaching[path, step, node]
            if is_dam:
                evaporated[path, step, node] = min(
                    works.evaporation[step, node] * look_up(area, node, morning), water[path]
                )
                water[path] -= evaporated[path, step, node]
                spilt[path] = min(early[node] * look_up(works.spillway, node, morning), water[path])
                water[path] -= spilt[path]
            left = water[path]
            for position in range(begin, end):
                link = links[position]
                wanted = flow[path, step, link]
                if is_demand:
                    wanted = min(works.return_share[link] * water[path], max_flow[step, link])
                flow[path, step, link] = wanted if wanted > max(works.least_flow[link] * length - NEARLY, 0.0) else 0.0
                left -= flow[path, step, link]
            for tier in range(first_tier[node], first_tier[node + 1]):
                floor = max(crest[tier], works.min_storage[step, node]) if is_dam else 0.0
                floor += late[node] * look_up(works.spillway, node, floor) if is_dam else 0.0
                if left >= floor:
                    break
                left += cut_tier(works.cuts, flow[path, step], links[begin:end], step, tier, floor - left)

        if is_dam and alike.size:
            for position in range(begin, end):
                _least_in_group(flow, step, links[position], alike)

        # Where it all goes.
        for path in range(paths):
            left = water[path]
            for position in range(begin, end):
                left -= flow[path, step, links[position]]
            left = max(left, 0.0)
            if is_dam:
                storage[path, step + 1, node] = min(
                    left - spill_from(works.spillway, node, late[node], left), works.max_storage[step, node]
                )
                left += spilt[path] - storage[path, step + 1, node]
            elif course != OUTSIDE and left:
                room = 0.0
                for position in range(begin, end):
                    link = links[position]
                    room += min(left, max_flow[step, link] - flow[path, step, link]) * works.is_beside_course[link]
                for position in range(begin, end):
                    link = links[position]
                    if works.is_beside_course[link]:
                        carried = min(left, max_flow[step, link] - flow[path, step, link])
                        flow[path, step, link] += carried * (left / max(room, left))
                left -= min(room, left)
            if not is_demand and not works.is_outlet[node]:
                overflow[path, step, node] = left
            if course == OUTSIDE:
                leaving[path, step, node] += left
            for position in range(begin, end):
                link = links[position]
                sent = flow[path, step, link] + (left if link == course else 0.0)
                reaching[path, step, target[link]] += 0.0 if works.is_back[link] else sent * travel[0, link]
                for delay in range(len(travel)):
                    arriving[path, step + delay, link] += sent * travel[delay, link]


@njit(cache=True, inline="always")
def look_up(tables: Floats, row: int, x: float) -> float:
    point = 0
    while point < tables.shape[2] and tables[row, 0, point] < x:
        point += 1
    if point == 0 or point == tables.shape[2]:
        return float(tables[row, 1, max(point - 1, 0)])
    share = (x - tables[row, 0, point - 1]) / (tables[row, 0, point] - tables[row, 0, point - 1])
    return float(tables[row, 1, point - 1] + share * (tables[row, 1, point] - tables[row, 1, point - 1]))


@njit(cache=True, inline="always")
def spill_from(spillway: Floats, dam: int, days: float, water: float) -> float:
    """What is lost of this much water, if the spillway runs for so many days as it does at the storage that is left."""
    point = 0
    while point < spillway.shape[2] and spillway[dam, 0, point] + days * spillway[dam, 1, point] < water:
        point += 1
    if point == 0 or point == spillway.shape[2]:
        return float(days * spillway[dam, 1, max(point - 1, 0)])
    less, more = days * spillway[dam, 1, point - 1], days * spillway[dam, 1, point]
    low, high = spillway[dam, 0, point - 1] + less, spillway[dam, 0, point] + more
    return float(less + (water - low) / (high - low) * (more - less))


@njit(cache=True)
def _least_in_group(flow: Floats, step: int, link: int, alike: Ints) -> None:
    least = np.full(alike[:, step].max() + 1, np.inf)
    for path in range(len(flow)):
        least[alike[path, step]] = min(least[alike[path, step]], flow[path, step, link])
    for path in range(len(flow)):
        flow[path, step, link] = least[alike[path, step]]
