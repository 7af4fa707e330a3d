"""How restless a release is."""

import numpy as np

from reservoir_ops.basin import Bools, Floats, Ints, Network, Timeline
from reservoir_ops.simulation.gates import NEARLY, settings
from reservoir_ops.simulation.simulator import Trajectory
from reservoir_ops.simulation.tolerances import flow_tolerance

_LONGEST_DAY = 25 / 24 + 1e-9


def reversals(steps: Timeline, rates: Floats, least: float) -> Ints:
    """[step] 1 where the release turns: it falls within a day of a rise, or rises within a day of a fall.

    A rise or a fall is of more than `least` within a day, in one step or in several.
    """
    turns, way, moved = np.zeros(len(rates), dtype=np.int64), 0, 0
    a_day_before = np.searchsorted(steps.elapsed, steps.elapsed - _LONGEST_DAY)
    for step in (np.flatnonzero(np.diff(rates)) + 1).tolist():
        now = 1 if rates[step] > rates[step - 1] else -1
        if (now * (rates[step] - rates[max(moved, a_day_before[step]) : step])).max() > least:
            turns[step] = now == -way and moved >= a_day_before[step]
            way, moved = now, step
        elif now == way and steps.has_hours and moved == step - 1:
            moved = step
    return turns


def movements(network: Network, run: Trajectory, link: int) -> Bools:
    """[step] whether an outlet is set anew. Its first setting does not count.

    Without a table of gates, that is when the flow has left the one last set by more than a rating is good for. An
    outlet that stays wide open follows the lake by itself.
    """
    moved = np.zeros(len(network.days), dtype=bool)
    if list(network.basin.links.values())[link].gates:
        moved[[one.steps.start for one in settings(network, run, np.ones(1), link, np.nan)][1:]] = True
        return moved
    flows, rating = run.flow[0, :, link] / network.lengths, network.ratings.get(link)
    noise, last_set = flow_tolerance(network, flows[:, None])[0], flows[0]
    is_wide_open = flows >= (rating(run.morning_storage[0, :, network.source[link]]) - noise if rating else np.inf)
    for step in np.flatnonzero(np.diff(flows)) + 1:
        if is_wide_open[step - 1] and is_wide_open[step]:
            last_set = flows[step]
        elif abs(flows[step] - last_set) > max(NEARLY * last_set, noise):
            moved[step], last_set = True, flows[step]
    return moved
