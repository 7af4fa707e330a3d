"""An instruction that holds through the day: this much, but keep each gauge above its minimum and within its banks.

The operator sees the day's real flows at the gauges, and changes the release by the least that will do. One who also
watches the lake keeps it from rising above its guide curve, and a flood release from drawing it below.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from reservoir_ops.basin import OUTSIDE, Bools, Floats, Network, State
from reservoir_ops.simulation.kernel import Ledger, Works, capacity, rewind, run_step, snapshot
from reservoir_ops.simulation.simulator import Trajectory, open_ledger
from reservoir_ops.simulation.tolerances import ON_THE_CURVE

_MOST_TRIMS = 30
"""Losses and spillways take part of each change, so that it has to be made again."""
_CLOSE = 1e-10


class Watch(NamedTuple):
    gauges: Bools
    """[reservoir, node]"""
    below: Bools
    """[reservoir, node] the junctions that its release passes before any other reservoir."""
    leads_there: Bools
    """[link] whether it leaves a reservoir that is watched, for such a junction."""
    min_flow: Floats
    """[step, junction], as is the next."""
    flood_flow: Floats
    ramp_up: Floats
    """[step, reservoir], as are the next two."""
    ramp_down: Floats
    guide: Floats
    owed: Floats
    """[step, link]"""

    @classmethod
    def of(cls, network: Network) -> "Watch":
        below = np.zeros((network.reservoirs.stop, network.node_count), dtype=bool)
        leads_there = np.zeros(len(network.source), dtype=bool)
        for link in np.flatnonzero(network.is_release) if network.basin.is_watched else ():
            dam, passes = network.source[link], network.runs_to[network.target[link]].copy()
            passes[network.reservoirs] = passes[network.demands] = False
            is_seen = network.watches[dam, dam] or (passes & network.watches[dam]).any()
            if is_seen and passes.any() and network.travel[0, link] == 1:
                below[dam], leads_there[link] = below[dam] | passes, True
        limits = [network.limits[name] for name in ("min_flow", "flood_flow", "ramp_up", "ramp_down", "flood_limit")]
        return cls(network.watches, below, leads_there, *map(np.ascontiguousarray, (*limits, network.owed)))


def carry_out(
    network: Network, start: State, inflow: Floats, requested: Floats, expected: Floats
) -> tuple[Floats, Trajectory]:
    """As `simulate`, but with the releases trimmed. Also returns the [path, step, link] flows that were then asked for.

    `expected` is the [step, reservoir] storage that the requested flows were meant to leave.
    """
    ledger, asked = open_ledger(network, start, inflow, requested), np.array(requested, dtype=np.float64, order="C")
    works, watch, last = Works.of(network), Watch.of(network), np.array(start.last_release, dtype=np.float64)
    for step, storage in enumerate(expected):
        run_trimmed(works, watch, ledger, step, asked, last, np.tile(storage, (len(asked), 1)))
    return asked, Trajectory.of(start, ledger)


@njit(cache=True)
def run_trimmed(
    works: Works, watch: Watch, ledger: Ledger, step: int, asked: Floats, first_release: Floats, expected: Floats
) -> None:
    """Run a day whose [path, step, link] flows are `asked`, and leave the trimmed ones there.

    `expected` is tonight's [path, reservoir] storage.
    """
    on_their_own = np.empty((0, 0), dtype=np.int64)
    if not watch.leads_there.any():
        run_step(works, ledger, step, on_their_own)
        return
    before = snapshot(ledger, step)
    for _ in range(_MOST_TRIMS):
        rewind(ledger, step, before, asked[:, step].copy())
        run_step(works, ledger, step, on_their_own)
        changed = 0.0
        for path in range(len(asked)):
            for dam in works.order:
                if dam < works.reservoirs and watch.gauges[dam].any():
                    last = _released(works, ledger.flow[path, step - 1], dam) if step else first_release[dam]
                    last *= works.carry[step]
                    for_the_lake = _for_the_lake(works, watch, ledger, path, step, dam, expected[path, dam])
                    change = _called_for(works, watch, ledger, path, step, dam, last, for_the_lake)
                    made = _trim(works, watch, ledger, path, step, dam, change, asked)
                    # One dam at a time, since two may watch the same gauge.
                    if made > _CLOSE:
                        changed += made
                        break
        if not changed:
            return


@njit(cache=True)
def _released(works: Works, flow: Floats, dam: int) -> float:
    total = 0.0
    for position in range(works.first_link[dam], works.first_link[dam + 1]):
        total += flow[works.links[position]]
    return total


@njit(cache=True)
def _for_the_lake(works: Works, watch: Watch, ledger: Ledger, path: int, step: int, dam: int, expected: float) -> float:
    """The change of release that it would take. What was meant to leave the lake above or below its curve still may."""
    if not watch.gauges[dam, dam]:
        return 0.0
    storage, guide = ledger.storage[path, step + 1, dam], watch.guide[step, dam]
    is_too_low = storage < guide and expected >= guide - ON_THE_CURVE
    change = storage - guide if is_too_low else max(storage - max(guide, expected), 0.0)
    for node in range(works.reservoirs, works.first_demand):
        if watch.below[dam, node]:
            flow, course = ledger.reaching[path, step, node], works.course[node]
            undiverted = ledger.leaving[path, step, node] if course == OUTSIDE else ledger.flow[path, step, course]
            spare = max(min(undiverted, flow - watch.min_flow[step, node - works.reservoirs]), 0.0)
            change = min(max(change, -spare), max(watch.flood_flow[step, node - works.reservoirs] - flow, 0.0))
    return float(change)


@njit(cache=True)
def _called_for(
    works: Works, watch: Watch, ledger: Ledger, path: int, step: int, dam: int, last: float, for_the_lake: float
) -> float:
    """The change of release. A minimum flow comes before the banks; the ramps and a full lake before both."""
    lacking, room = -np.inf, for_the_lake
    for node in range(works.reservoirs, works.first_demand):
        if watch.gauges[dam, node]:
            flow = ledger.reaching[path, step, node]
            lacking = max(lacking, watch.min_flow[step, node - works.reservoirs] - flow)
            room = min(room, watch.flood_flow[step, node - works.reservoirs] - flow)
    change = max(lacking, room, ledger.storage[path, step + 1, dam] - works.max_storage[step, dam])
    if np.isnan(last):
        return float(change)
    rise = _released(works, ledger.flow[path, step], dam) - last
    return float(
        min(max(change, min(-watch.ramp_down[step, dam] - rise, 0.0)), max(watch.ramp_up[step, dam] - rise, 0.0))
    )


@njit(cache=True)
def _trim(
    works: Works, watch: Watch, ledger: Ledger, path: int, step: int, dam: int, change: float, asked: Floats
) -> float:
    """Spillways are shut first and opened last. Returns how much of the change could be asked for."""
    begin, end, made = works.first_link[dam], works.first_link[dam + 1], 0.0
    for turn in range(end - begin):
        link = works.links[begin + turn if change < 0 else end - 1 - turn]
        flow, rest = ledger.flow[path, step, link], abs(change) - made
        if not watch.leads_there[link] or rest <= _CLOSE:
            continue
        most = capacity(works, ledger.flow[path], step, link, ledger.storage[path, step, dam])
        least = works.cuts.least_flow[step, link]
        if change < 0:
            wanted = max(flow - rest, min(watch.owed[step, link], flow))
            wanted = max(wanted, least) if wanted > 0 else 0.0
        elif asked[path, step, link] <= flow + _CLOSE and most >= least:
            wanted = min(max(flow + rest, least), most)
        else:
            continue
        asked[path, step, link], made = wanted, made + abs(wanted - flow)
    return made
