"""Meeting the needs of several places at once on the worksheet, from the water that is missed least."""

import numpy as np
from numba import njit

from reservoir_ops.basin import Bools, Floats
from reservoir_ops.simulation.levels import Limits
from reservoir_ops.simulation.needs import Needs
from reservoir_ops.simulation.sharing import ALL_DAMS, NEAREST_DAMS, RIVER, draw
from reservoir_ops.simulation.worksheet import ROUNDING, Sheet, move

SHORT = 1e-9
"""hm3 that a need may lack and still count as met."""


@njit(cache=True)
def serve(
    sheet: Sheet, limits: Limits, needs: Needs, step: int, places: Bools, part: float, above_curve: Bools, unmet: Floats
) -> None:
    """Make the flow at each of the `places` up to this `part` of its need, and note in `unmet` what it still lacks.

    Those `above_curve` get nothing from below a rule curve. All three are [node].
    """
    bottom, lacking, before = limits.bottom[step], np.zeros(len(places)), sheet.reaching.copy()
    # A pond passes nothing on until it is back at min_storage.
    for dam in range(sheet.dams):
        lacking[dam] = bottom[dam] - sheet.water[dam] if places[dam] else 0.0
    if lacking.max() > ROUNDING:
        draw(sheet, lacking, places, bottom, ALL_DAMS)
    for node in range(len(places)):
        lacking[node] = part * needs.wanted[step, node] - before[node] if places[node] and node >= sheet.dams else 0.0
    if lacking.max() <= ROUNDING:
        return
    draw(sheet, lacking, places, bottom, RIVER)
    draw(sheet, lacking, places, limits.guide[step], ALL_DAMS)
    for tier in range(limits.zones.shape[1]):
        draw(sheet, lacking, places, limits.zones[step, tier], ALL_DAMS)
    # The lower lakes are drawn first: the upper ones' water can serve more places, and spills less.
    draw(sheet, lacking, needs.is_below_cascade, limits.reserve[step], NEAREST_DAMS)
    draw(sheet, lacking, places, limits.curve[step], ALL_DAMS)
    if lacking.max() > ROUNDING:
        draw(sheet, lacking, ~above_curve, bottom, ALL_DAMS)
    for node in range(len(places)):
        unmet[node] += max(lacking[node], 0.0)
    for link in range(len(sheet.source)):
        place = sheet.source[link]
        if place >= sheet.first_demand and places[place]:
            returning = max(min(sheet.reaching[place], needs.lately[step, place]) - before[place], 0.0)
            move(sheet, link, sheet.return_share[link] * returning)


@njit(cache=True)
def serve_links(sheet: Sheet, limits: Limits, needs: Needs, step: int, places: Bools, is_short: Bools) -> None:
    """Make each link from the `places` up to its minimum, and mark those where that fails. Both are [node]."""
    if not needs.along[step].any():
        return
    bottom, more = limits.bottom[step], np.zeros(len(sheet.flow))
    together, lacking, highest = np.zeros((3, len(places)))
    for link in sheet.upstream:
        place, short = sheet.source[link], min(needs.along[step, link], sheet.capacity[link]) - sheet.flow[link]
        if places[place] and short > ROUNDING:
            more[link], highest[place] = short, max(highest[place], bottom[place], sheet.crest[link])
            together[place] += short
            lacking[place] = highest[place] + together[place] - sheet.water[place]
    draw(sheet, lacking, places, bottom, RIVER)
    draw(sheet, lacking, places, bottom, ALL_DAMS)
    water = sheet.water.copy()
    for link in sheet.upstream:
        if more[link]:
            place = sheet.source[link]
            in_reach = max(water[place] - max(bottom[place], sheet.crest[link]), 0.0)
            move(sheet, link, more[link] * min(in_reach / together[place], 1.0))
            is_short[place] |= together[place] - in_reach > SHORT
