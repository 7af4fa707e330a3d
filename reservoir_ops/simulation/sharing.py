"""Moving water on the worksheet for several places at once, so that none comes first.

All set off together, each at a rate in proportion to its claim. When a link, a reach or a lake gives out, the routes
are found anew, and those who still have one go on (progressive filling).
"""

import numpy as np
from numba import njit

from reservoir_ops.basin import Bools, Floats
from reservoir_ops.simulation.worksheet import ROUNDING, Sheet

RIVER, NEAREST_DAMS, ALL_DAMS = range(3)
"""How far upstream `draw` reaches."""
_WIDEST = 1e6
"""hm3: what a link of unlimited capacity counts for, beside others that it shares a flow with."""


@njit(cache=True)
def draw(sheet: Sheet, lacking: Floats, among: Bools, floor: Floats, reach: int) -> None:
    """Bring what is `lacking` to the places `among`, from the nodes above them, each by what it holds over `floor`.

    All three are [node]. What one cannot deliver is asked of the others, and what none can stays in `lacking`.
    """
    water, nodes = sheet.water, len(lacking)
    is_called_for = is_on_offer = False
    for node in range(nodes):
        is_called_for |= among[node] and lacking[node] > ROUNDING
        is_on_offer |= node < sheet.first_demand and water[node] - floor[node] > ROUNDING
    if not (is_called_for and is_on_offer):
        return
    offer, giving, setting_off, coming, width, arrives = np.zeros((6, nodes))
    share, rate = np.zeros((2, len(sheet.flow)))
    is_end = np.zeros(nodes, dtype=np.bool_)
    for node in range(sheet.first_demand):
        offer[node] = max(water[node] - floor[node], 0.0)
    for _ in range(_most_rounds(sheet)):
        giving[:], coming[:], rate[:] = 0.0, 0.0, 0.0
        for place in range(nodes):
            if not among[place] or lacking[place] <= ROUNDING:
                continue
            is_end[place] = True
            _find_routes(sheet, is_end, reach, share, width, arrives)
            is_end[place], on_offer = False, 0.0
            for node in range(nodes):
                setting_off[node] = offer[node] if width[node] and water[node] - floor[node] > ROUNDING else 0.0
                on_offer += setting_off[node] * arrives[node]
            if on_offer:
                coming[place] = lacking[place]
                for node in range(nodes):
                    setting_off[node] *= lacking[place] / on_offer
                    giving[node] += setting_off[node]
                _follow_routes(sheet, setting_off, share, rate)
        step = 1.0
        for node in range(nodes):
            step = min(step, (water[node] - floor[node]) / giving[node]) if giving[node] else step
        step = _advance(sheet, rate, giving, step)
        for node in range(nodes):
            lacking[node] -= step * coming[node]
        if step == 1.0:
            return


@njit(cache=True)
def dispose(sheet: Sheet, excess: Floats, ceiling: Floats) -> None:
    """Send the [node] `excess` to outlets, or to reservoirs that are below `ceiling`. What cannot go stays in it."""
    if excess.max() <= ROUNDING:
        return
    water, nodes = sheet.water, len(excess)
    giving, passing, width, arrives = np.zeros((4, nodes))
    share, rate = np.zeros((2, len(sheet.flow)))
    is_end = np.zeros(nodes, dtype=np.bool_)
    for _ in range(_most_rounds(sheet)):
        for node in range(nodes):
            is_end[node] = excess[node] <= ROUNDING and ceiling[node] - water[node] > ROUNDING
        _find_routes(sheet, is_end, ALL_DAMS, share, width, arrives)
        for node in range(nodes):
            giving[node] = passing[node] = excess[node] if width[node] and excess[node] > ROUNDING else 0.0
        rate[:], step = 0.0, 1.0
        _follow_routes(sheet, passing, share, rate)
        for node in range(nodes):
            step = min(step, (ceiling[node] - water[node]) / passing[node]) if is_end[node] and passing[node] else step
        step = _advance(sheet, rate, giving, step)
        for node in range(nodes):
            excess[node] -= step * giving[node]
        if step == 1.0:
            return


@njit(cache=True, inline="always")
def _most_rounds(sheet: Sheet) -> int:
    """Each round ends at a limit: a link's capacity or crest, or a node's banks, ramp, floor or ceiling."""
    return 2 * len(sheet.flow) + 4 * len(sheet.water)


@njit(cache=True)
def _find_routes(sheet: Sheet, is_end: Bools, reach: int, share: Floats, width: Floats, arrives: Floats) -> None:
    """From each node, by the links that it prefers among those that have room and lead to an end.

    Fills in each link's `share` of what leaves its node, which goes by capacity; the [node] `width` of those links
    together, 0 where there is no route; and the [node] part of what sets off that `arrives`.
    """
    source, target, kept, preferred = sheet.source, sheet.target, sheet.kept, -1
    share[:], width[:], arrives[:] = 0.0, 0.0, 0.0
    for link in sheet.upstream:
        node, below = source[link], target[link]
        if is_end[node] or not (is_end[below] or width[below]) or (width[node] and sheet.preference[link] != preferred):
            continue
        if (reach == RIVER and node < sheet.dams) or (reach == NEAREST_DAMS and below < sheet.dams):
            continue
        works = min(sheet.capacity[link] - sheet.flow[link], sheet.water[node] - sheet.crest[link])
        if min(works, sheet.may_release[node], sheet.banks[below] - sheet.reaching[below]) > ROUNDING:
            share[link], preferred = min(sheet.capacity[link], _WIDEST), sheet.preference[link]
            width[node] += share[link]
            onward = kept[below] * (1.0 if is_end[below] else arrives[below])
            arrives[node] += (onward - arrives[node]) * (share[link] / width[node])
    for link in sheet.upstream:
        share[link] = share[link] / width[source[link]] if share[link] else 0.0


@njit(cache=True)
def _follow_routes(sheet: Sheet, passing: Floats, share: Floats, rate: Floats) -> None:
    """Add to each link's `rate`. `passing` comes in as what sets off from each node, and gains what reaches it."""
    for link in sheet.upstream[::-1]:
        carried = passing[sheet.source[link]] * share[link]
        rate[link] += carried
        passing[sheet.target[link]] += carried * sheet.kept[sheet.target[link]]


@njit(cache=True)
def _advance(sheet: Sheet, rate: Floats, giving: Floats, step: float) -> float:
    """Move `step` times each link's `rate`, or less if the works or the banks give out first. Returns the step made.

    `giving` is the [node] rate at which each loses water of its own.
    """
    source, target, water = sheet.source, sheet.target, sheet.water
    leaving, entering = np.zeros((2, len(water)))
    for link in range(len(rate)):
        if rate[link]:
            node = source[link]
            leaving[node] += rate[link]
            entering[target[link]] += rate[link] * sheet.kept[target[link]]
            step = min(step, (sheet.capacity[link] - sheet.flow[link]) / rate[link])
            step = min(step, (water[node] - sheet.crest[link]) / giving[node]) if giving[node] else step
    for node in range(len(water)):
        step = min(step, sheet.may_release[node] / leaving[node]) if leaving[node] else step
        step = min(step, (sheet.banks[node] - sheet.reaching[node]) / entering[node]) if entering[node] else step
    for link in range(len(rate)):
        sheet.flow[link] += step * rate[link]
    for node in range(len(water)):
        water[node] += step * (entering[node] - leaving[node])
        sheet.reaching[node] += step * entering[node]
        sheet.may_release[node] -= step * leaving[node]
    return step
