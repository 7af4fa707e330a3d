"""The standing rule: what an operator without a forecast does.

Serve the needs; release yesterday's inflow plus whatever stands above the guide curve, within the banks. The guide
curve is the flood limit, or else max_storage; a lake above its storage target is lowered to it in equal steps. Each
morning the rule fills in a worksheet on the assumption that yesterday's inflows go on, and the simulator then lets the
real ones come. On shorter steps it does so at each, and still takes a day to work an excess off.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.lib.stride_tricks import sliding_window_view

from reservoir_ops.basin import Bools, Floats, Ints, Network, State
from reservoir_ops.simulation.kernel import Ledger, Works, capacity, look_up, spill_from
from reservoir_ops.simulation.levels import Limits
from reservoir_ops.simulation.needs import Needs
from reservoir_ops.simulation.serving import SHORT, serve, serve_links
from reservoir_ops.simulation.sharing import ALL_DAMS, dispose, draw
from reservoir_ops.simulation.simulator import Trajectory, open_ledger
from reservoir_ops.simulation.trimming import Watch, run_trimmed
from reservoir_ops.simulation.worksheet import ROUNDING, Sheet, ahead, move, run_off

_TURNS = 20
"""Of places that compete for water or for room, one above another, each has this many turns at its claim."""

LOOK_BACK = 7
"""Steps of past inflow from which the rule judges what the river will give by itself."""


class Known(NamedTuple):
    """What the operator knows in the morning."""

    step: int
    storage: Floats
    """[reservoir], as is the next. That is NaN where it is not known."""
    last_release: Floats
    inflow: Floats
    """[node] yesterday's."""
    firm_inflow: Floats
    """[node] the part of it that needs can rely on."""
    due: Floats
    """[step, link] water on its way."""
    flow: Floats
    """[step, link] on the days before."""


def follow_rule(network: Network, start: State, inflow: Floats, past: Floats) -> tuple[Floats, Trajectory]:
    """The [path, step, link] flows that the rule asks for, and what comes of them, for [path, step, node] inflow.

    `past` is the [step, node] rate of inflow so far, of which `LOOK_BACK` steps count; one [node] row will do.
    """
    steps, requested = network.timeline, np.zeros((*inflow.shape[:2], len(network.source)))
    ledger = open_ledger(network, start, inflow, requested)
    past = np.pad(np.atleast_2d(past), ((LOOK_BACK, 0), (0, 0)), "edge")[-LOOK_BACK:]
    history = np.concatenate([np.broadcast_to(past, (len(inflow), *past.shape)), steps.rates(inflow)], axis=1)
    needs, travel = Needs.of(network), network.longest_travel
    river = Works.of(network), Sheet.of(network), Limits.of(network, needs.part), needs, Watch.of(network)
    firm = _firm(history, network, (travel * (needs.part[:, None] == needs.part)).max(axis=1))
    mornings = (
        np.array(start.last_release, dtype=np.float64),
        *(np.ascontiguousarray(steps.amounts(rates)) for rates in (history[:, LOOK_BACK - 1 : -1], firm)),
    )
    _run(*river, network.is_outlet[network.ends_up], int(travel.max()), ledger, requested, *mornings)
    return requested, Trajectory.of(start, ledger)


def _firm(history: Floats, network: Network, travel_steps: Ints) -> Floats:
    """[path, step, node] the inflow to count on, from a `history` that starts `LOOK_BACK` days earlier.

    A lake makes up for a wrong guess from store, but a side stream that falls leaves a need unmet. So it is trusted for
    no more than its least of the last days, falling on as it has been until today's releases have arrived,
    which takes the [node] `travel_steps`.
    """
    firm = history[:, LOOK_BACK - 1 : -1].copy()
    recent = sliding_window_view(history[:, :-1, network.junctions], LOOK_BACK, axis=1)
    fall = np.divide(recent[..., -1], recent[..., 0], out=np.ones(recent.shape[:-1]), where=recent[..., 0] > 0)
    spans = (1 + travel_steps[network.junctions]) / (LOOK_BACK - 1)
    firm[..., network.junctions] = recent.min(axis=-1) * np.clip(fall, 0, 1) ** spans
    if network.basin.is_watched:
        # There the operator makes up for a fall as it comes.
        firm = np.where(network.is_trimmed_for, history[:, LOOK_BACK - 1 : -1], firm)
    return firm


@njit(cache=True)
def _run(
    works: Works,
    sheet: Sheet,
    limits: Limits,
    needs: Needs,
    watch: Watch,
    is_below_all_dams: Bools,
    travel_steps: int,
    ledger: Ledger,
    requested: Floats,
    first_release: Floats,
    yesterdays_inflow: Floats,
    firm_inflow: Floats,
) -> None:
    unforeseen, expected = np.zeros(len(works.order)), np.empty((len(requested), sheet.dams))
    for step in range(requested.shape[1]):
        for path in range(len(requested)):
            known = Known(
                step,
                ledger.storage[path, step],
                works.carry[step] * (_released(sheet, ledger.flow[path, step - 1]) if step else first_release),
                yesterdays_inflow[path, step],
                firm_inflow[path, step],
                ledger.arriving[path, step : step + len(sheet.travel) - 1],
                ledger.flow[path],
            )
            # Travel times act on the releases chosen, so a first draft is needed to see what they will do.
            unforeseen[:] = 0.0
            for draft in range(2 if travel_steps else 1):
                if draft:
                    _allow_for_travel(sheet, known, travel_steps, unforeseen)
                _serve_needs(works, sheet, limits, needs, known)
                _pass_floods(works, sheet, limits, needs, is_below_all_dams, known, unforeseen)
                _ramp_down(sheet, limits, known)
            _start_or_stop_turbines(works, sheet, limits, step)
            _open_intakes(works, sheet, needs, step)
            for dam in range(sheet.dams):
                expected[path, dam] = min(sheet.water[dam], limits.guide[step, dam])
            for link in range(len(sheet.flow)):
                requested[path, step, link] = ledger.flow[path, step, link] = sheet.flow[link]
        run_trimmed(works, watch, ledger, step, requested, first_release, expected)


@njit(cache=True)
def _released(sheet: Sheet, flow: Floats) -> Floats:
    """[reservoir] from [link]."""
    release = np.zeros(sheet.dams)
    for link in range(len(flow)):
        if sheet.source[link] < sheet.dams:
            release[sheet.source[link]] += flow[link]
    return release


@njit(cache=True)
def _start_afresh(works: Works, sheet: Sheet, limits: Limits, known: Known, inflow: Floats, where: Bools) -> None:
    """The day as it would go with this inflow if nothing were released, `where` that holds. Both are [node]."""
    step = known.step
    for node in range(len(sheet.water)):
        if not where[node]:
            continue
        lost = works.loss[step, node - sheet.dams] if sheet.dams <= node < sheet.first_demand else 0.0
        sheet.water[node] = sheet.reaching[node] = sheet.kept[node] * inflow[node] - lost
        sheet.banks[node], sheet.may_release[node] = limits.banks[step, node], np.inf
        if node < sheet.dams:
            evaporation = works.evaporation[step, node] * look_up(works.area, node, known.storage[node])
            sheet.water[node] += known.storage[node] - evaporation
            if not np.isnan(known.last_release[node]):
                sheet.may_release[node] = known.last_release[node] + limits.ramp_up[step, node]
    for link in range(len(sheet.flow)):
        dam = sheet.source[link]
        if where[dam]:
            sheet.flow[link] = 0.0
            sheet.capacity[link] = capacity(works, known.flow, step, link, known.storage[min(dam, sheet.dams - 1)])
            sheet.crest[link] = works.crest[link] if works.crest[link] > limits.bottom[step, dam] else -np.inf


@njit(cache=True)
def _serve_needs(works: Works, sheet: Sheet, limits: Limits, needs: Needs, known: Known) -> None:
    """From the top of the river down, which uses each drop as often as it can be. If that leaves one short, by rank."""
    step, nodes = known.step, len(sheet.water)
    _start_afresh(works, sheet, limits, known, known.firm_inflow, np.ones(nodes, dtype=np.bool_))
    lacking, is_short = np.zeros(nodes), np.zeros(nodes, dtype=np.bool_)
    for stage in range(needs.stage.max() + 1):
        places = needs.stage == stage
        serve(sheet, limits, needs, step, places, 1.0, needs.is_beside_rationed[step], lacking)
        serve_links(sheet, limits, needs, step, places, is_short)
    if lacking.max() > SHORT:
        # What the works cannot carry is no reason to serve the others differently.
        is_short |= lacking - np.maximum(needs.wanted[step] - _most_reaching(works, sheet, known), 0.0) > SHORT
    for node in range(nodes):
        is_short[needs.part[node]] |= is_short[node]
    for node in range(nodes):
        is_short[node] = is_short[needs.part[node]]
        if sheet.dams <= node < sheet.first_demand:
            margin = sheet.kept[node] * (known.inflow[node] - known.firm_inflow[node])
            sheet.water[node] += margin
            sheet.reaching[node] += margin
    if is_short.any():
        # There is none to spare for a margin.
        _start_afresh(works, sheet, limits, known, known.inflow, is_short)
        _serve_by_rank(sheet, limits, needs, step, is_short)


@njit(cache=True)
def _most_reaching(works: Works, sheet: Sheet, known: Known) -> Floats:
    """[node] what the links could bring to each, if it alone had a need and no lake ran out."""
    most = known.firm_inflow.copy()
    for node in sheet.order:
        most[node] = np.inf if node < sheet.dams else most[node] * sheet.kept[node]
        for link in works.links[works.first_link[node] : works.first_link[node + 1]]:
            most[sheet.target[link]] += min(most[node], sheet.capacity[link])
    return most


@njit(cache=True)
def _serve_by_rank(sheet: Sheet, limits: Limits, needs: Needs, step: int, where: Bools) -> None:
    lacking = np.zeros(len(where))
    for rank in range(needs.rank.max() + 1):
        stages = np.where(where & (needs.rank == rank), needs.stage_in_rank, -1)
        # Rank 0 is the ponds, which have no need to slice.
        turns = _TURNS if rank and (stages >= 0).sum() > 1 else 1
        for turn in range(1, turns + 1):
            for stage in range(stages.max() + 1):
                serve(sheet, limits, needs, step, stages == stage, turn / turns, needs.is_rationed, lacking)
        for stage in range(needs.stage.max() + 1 if rank == needs.links_after else 0):
            serve_links(sheet, limits, needs, step, where & (needs.stage == stage), np.zeros_like(where))
    # A dam that is empty is left open, so that an inflow larger than yesterday's is of use today.
    drained = limits.bottom[step] - needs.wanted_below[step]
    for stage in range(needs.stage.max() + 1):
        places = where & needs.takes_all[step] & (needs.stage == stage)
        draw(sheet, needs.wanted[step] - sheet.reaching, places, drained, ALL_DAMS)


@njit(cache=True)
def _start_or_stop_turbines(works: Works, sheet: Sheet, limits: Limits, step: int) -> None:
    """A flow too small for a plant takes a gate beside it. If there is none, the plant runs at its least."""
    least_flow = works.cuts.least_flow[step]
    for plant in sheet.upstream:
        if not ROUNDING < sheet.flow[plant] < least_flow[plant]:
            continue
        node, flow = sheet.source[plant], sheet.flow[plant]
        for gate in sheet.upstream:
            is_beside = sheet.source[gate] == node and sheet.target[gate] == sheet.target[plant] and gate != plant
            has_room = least_flow[gate] <= sheet.flow[gate] + flow <= sheet.capacity[gate]
            if is_beside and has_room and sheet.water[node] >= sheet.crest[gate] and sheet.flow[plant]:
                sheet.flow[gate], sheet.flow[plant] = sheet.flow[gate] + flow, 0.0
        more = least_flow[plant] - flow
        if sheet.flow[plant] and sheet.water[node] - more >= limits.bottom[step, node]:
            move(sheet, plant, more)


@njit(cache=True)
def _allow_for_travel(sheet: Sheet, known: Known, travel_steps: int, unforeseen: Floats) -> None:
    """[node] how much more than on the sheet reaches a reservoir today, or a junction on its worst day."""
    arriving = ahead(sheet, known.inflow, known.due, travel_steps + 1)
    for node in range(sheet.first_demand):
        unforeseen[node] = (arriving[0, node] if node < sheet.dams else arriving[:, node].max()) - arriving[-1, node]


@njit(cache=True)
def _pass_floods(
    works: Works, sheet: Sheet, limits: Limits, needs: Needs, is_below_all_dams: Bools, known: Known, unforeseen: Floats
) -> None:
    """The river's own flow has first claim on the banks, then water that would overflow, then that above the guide."""
    step, dams, length = known.step, sheet.dams, works.lengths[known.step]
    top, guide = limits.top[step], limits.guide[step].copy()
    for node in sheet.order:
        if node < dams:
            sheet.water[node] += unforeseen[node]
            # A spillway is taken to run on as it does this morning, unless the lake is falling.
            spilt = length * look_up(works.spillway, node, known.storage[node])
            at_most = spill_from(works.spillway, node, length, sheet.water[node])
            run_off(sheet, node, min(spilt, at_most))
            above = known.storage[node] - limits.target[step, node]
            for_later = max(known.storage[node] - guide[node], 0.0) * max(1 - length, 0.0)
            unhurried = guide[node] + for_later
            if above > 0:
                on_the_way = known.storage[node] - above / limits.steps_left[step]
                guide[node], unhurried = min(guide[node], on_the_way), min(unhurried, on_the_way)
            guide[node] += _kept_for_the_ramp(known.storage[node] - guide[node], limits.ramp_down[step, node])
            guide[node] = max(guide[node], unhurried)
        elif node < sheet.first_demand:
            sheet.banks[node] -= unforeseen[node]
    is_dam = np.arange(len(top)) < dams
    # Junctions below the dams first: the room that their own flow leaves is what the dams may use.
    _let_go(sheet, is_below_all_dams, top, guide)
    _let_go(sheet, ~is_below_all_dams & ~is_dam, top, guide)
    _draw_down(sheet, needs, is_dam, top, guide)
    for stage in range(needs.stage.max() + 1 if _above(sheet, is_dam, top).any() else 0):
        _let_go(sheet, is_dam & (needs.stage == stage), top, top)
    _draw_down(sheet, needs, is_dam, guide, guide)


@njit(cache=True)
def _draw_down(sheet: Sheet, needs: Needs, is_dam: Bools, level: Floats, ceiling: Floats) -> None:
    """Release what stands above `level`. Dams that share a reach get room in it by what they have to release.

    In a cascade they take turns from the top, so that room which is too small for one turn goes to the upper lakes.
    """
    excess = _above(sheet, is_dam, level)
    first, last = len(level), -1
    for dam in range(sheet.dams):
        if excess[dam] > ROUNDING:
            first, last = min(first, needs.stage[dam]), max(last, needs.stage[dam])
    for turns_left in range(_TURNS if first < last else 1, 0, -1):
        for stage in range(first, last + 1):
            for dam in range(sheet.dams):
                excess[dam] = max(sheet.water[dam] - level[dam], 0.0) / turns_left if needs.stage[dam] == stage else 0.0
            dispose(sheet, excess, ceiling)


@njit(cache=True)
def _above(sheet: Sheet, places: Bools, level: Floats) -> Floats:
    """[node] what each of the `places` holds above `level`."""
    excess = np.zeros(len(level))
    for node in range(sheet.first_demand):
        excess[node] = max(sheet.water[node] - level[node], 0.0) if places[node] else 0.0
    return excess


@njit(cache=True)
def _let_go(sheet: Sheet, places: Bools, top: Floats, ceiling: Floats) -> None:
    """What the `places` cannot hold: within the works and the banks if it can be, and else over them."""
    excess = _above(sheet, places, top)
    dispose(sheet, excess, ceiling)
    for node in range(len(excess)):
        if excess[node]:
            run_off(sheet, node, excess[node])


@njit(cache=True)
def _kept_for_the_ramp(excess: float, ramp: float) -> float:
    """The part of an excess to leave for the next days, when the release can only fall by `ramp` a day."""
    if excess <= ramp:
        return 0.0
    # Releasing r, r - ramp, ... down to nothing lets go r * (r + ramp) / (2 * ramp).
    return float(excess - (np.sqrt(2 * ramp * excess + ramp**2 / 4) - ramp / 2))


@njit(cache=True)
def _ramp_down(sheet: Sheet, limits: Limits, known: Known) -> None:
    """Keep up a release that may not fall so fast, needed or not."""
    release, room = _released(sheet, sheet.flow), np.zeros(len(sheet.flow))
    for first in sheet.upstream:
        dam = sheet.source[first]
        if dam >= sheet.dams:
            continue
        missing = known.last_release[dam] - limits.ramp_down[known.step, dam] - release[dam]
        if not missing > ROUNDING:
            continue
        room[:], deepest = 0.0, 0.0
        for link in sheet.upstream:
            is_alike = sheet.source[link] == dam and sheet.preference[link] == sheet.preference[first]
            if is_alike and sheet.target[link] < sheet.first_demand:
                in_reach = min(missing, sheet.water[dam] - max(sheet.crest[link], limits.bottom[known.step, dam]))
                room[link] = max(min(in_reach, sheet.capacity[link] - sheet.flow[link]), 0.0)
                deepest = max(deepest, in_reach if room[link] else 0.0)
        part = deepest / max(room.sum(), deepest, ROUNDING)
        for link in range(len(room)):
            move(sheet, link, part * room[link])
            release[dam] += part * room[link]


@njit(cache=True)
def _open_intakes(works: Works, sheet: Sheet, needs: Needs, step: int) -> None:
    """A demand takes what it needs today, though water for its coming days may already pass by."""
    for link in sheet.upstream:
        place = sheet.target[link]
        if place >= sheet.first_demand:
            on_the_river = sheet.source[link] >= sheet.dams
            flow = sheet.capacity[link] if on_the_river and needs.takes_all[step, place] else sheet.flow[link]
            sheet.flow[link] = min(flow, works.demand[step, place - sheet.first_demand])
