"""The best releases from one lake to one plant, by dynamic programming. The rest of the river speaks through prices.

Each step tries, from every state that has been reached, the few releases that can be best: those that put the plant on
a corner of its curve, and those at a limit. States that are nearly alike compete, and only the best goes on. No state
is rounded, so what comes out can be carried out exactly.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from reservoir_ops.basin import Bools, Curve, Floats, Ints

_CLOSE = 1e-9


@dataclass(frozen=True)
class Pond:
    """Volumes are hm3, and arrays are by [step] unless they say otherwise."""

    storage: float
    inflow: Floats
    """Net of all that leaves by other ways. What the lake cannot hold is spilt."""
    room: Floats
    """[least or most, step] storage."""
    releases: Floats
    """[least or most, step]"""
    rating: Curve | None
    lengths: Floats
    ramps: Floats
    """[down or up, step]"""
    last_rate: float
    arrives: sparse.csr_array
    """[step, step of release] the share that reaches the plant then."""
    anyway: Floats
    """What reaches the plant from elsewhere."""
    edges: Floats
    """[step, corner] of the plant's curve."""
    income: Floats
    """[step, corner]"""
    is_jump: Bools
    start_cost: Floats
    ran: bool
    per_release: Floats
    """What a unit is worth to the rest of the river, as are the next two."""
    per_storage: Floats
    per_spill: Floats
    water_value: Floats
    """Roughly. It only compares states that are nearly alike."""
    usual: Floats
    """The releases that the river below has been planned for."""
    leeway: Floats
    """[least or most, step] by how much the releases so far may be ahead of those, and leave that plan possible."""
    straying: Floats
    """The cost of the square of any volume beyond that."""


def best_releases(pond: Pond, storages: int, flows: int) -> Floats:
    """[step] with states told apart by so many levels of storage, and of each of the last releases."""
    steps, (last_part, shares) = len(pond.lengths), _by_last_part(pond.arrives)
    memory, is_ramped = shares.shape[1] - 1, np.isfinite(pond.ramps).any()
    told_apart = min(max(int(np.median((shares > 0).sum(axis=1))) - 1, int(is_ramped)), 2)
    pending, arrives_at_all = np.zeros(memory), pond.arrives.sum(axis=0)
    forbidden = 10 * np.abs(pond.income).max() + pond.start_cost.max()
    switch = np.flatnonzero(pond.is_jump & pond.start_cost.any())[-1:]

    storage, value, ahead = np.array([pond.storage]), np.zeros(1), np.zeros(1)
    past, runs = np.zeros((1, memory)), np.array([pond.ran])
    for step in np.flatnonzero(last_part < 0).tolist() if switch.size else ():
        runs = pond.anyway[[step]] > pond.edges[step, switch] + _CLOSE
    trail: list[tuple[Ints, Floats]] = []
    for step in range(steps):
        completed, water = np.flatnonzero(last_part == step), storage + pond.inflow[step]
        coming = pond.anyway[completed] + past @ shares[completed, :-1].T
        before = past[:, -1] / pond.lengths[step - 1] if step else np.array([pond.last_rate])
        owed, most = _range(pond, step, storage, before)
        least = np.minimum(owed, most)
        tried = [least, most, water - pond.room[1, step], np.full(len(water), pond.usual[step])]
        for later in completed[:1]:
            for corner in _corners(pond, later):
                tried.append((corner - coming[:, 0]) / shares[later, -1])
                if told_apart:
                    tried.append(np.full(len(water), corner * pond.lengths[step] / pond.lengths[later]))
        options = np.array(tried)
        is_new = (options > least) & (options < most)
        is_new[:2] = True
        release, parent = options[is_new], np.nonzero(is_new)[1]

        left, runs = water[parent] - release, runs[parent]
        storage, ahead = np.minimum(left, pond.room[1, step]), ahead[parent] + release - pond.usual[step]
        value = value[parent] + pond.per_release[step] * release + pond.per_storage[step] * storage
        value += pond.per_spill[step] * (left - storage)
        value -= pond.straying[step] * (ahead - ahead.clip(*pond.leeway[:, step])) ** 2
        value -= forbidden * ((storage < pond.room[0, step] - _CLOSE) | (release < owed[parent] - _CLOSE))
        for place, later in enumerate(completed):
            flow, edges = coming[parent, place] + shares[later, -1] * release, pond.edges[later]
            value += np.interp(flow, edges, pond.income[later])
            for jump in np.flatnonzero(pond.is_jump):
                value -= forbidden * ((flow > edges[jump] + _CLOSE) & (flow < edges[jump + 1] - _CLOSE))
            for jump in switch:
                ran, runs = runs, flow > edges[jump] + _CLOSE
                value -= pond.start_cost[later] * (runs & ~ran)
        past = np.column_stack([past[parent, 1:], release])

        pending = (np.r_[pending, arrives_at_all[step]] - shares[completed].sum(axis=0))[1:]
        kind = _level(storage, storages) * 2 + runs
        for back in range(1, told_apart + 1):
            kind = kind * flows + _level(past[:, -min(back, memory)], flows)
        kept = _best_of_each(kind, value + pond.water_value[step] * (storage + past @ pending))
        trail.append((parent[kept], release[kept]))
        storage, value, ahead, past, runs = storage[kept], value[kept], ahead[kept], past[kept], runs[kept]

    state, releases = int(value.argmax()), np.empty(steps)
    for step, (parents, own) in reversed(list(enumerate(trail))):
        state, releases[step] = parents[state], own[state]
    return releases


def _by_last_part(arrives: sparse.csr_array) -> tuple[Ints, Floats]:
    """[step] the last release of which a part comes then, or -1; and the [step, release] shares of those up to it."""
    entries, last = arrives.tocoo(), np.full(arrives.shape[0], -1)
    np.maximum.at(last, entries.row, entries.col)
    earlier = last[entries.row] - entries.col
    shares = np.zeros((len(last), earlier.max(initial=1) + 1))
    shares[entries.row, -1 - earlier] = entries.data
    return last, shares


def _range(pond: Pond, step: int, storage: Floats, rate_before: Floats) -> tuple[Floats, Floats]:
    """[state] the least that must be released, and the most that can be."""
    length = pond.lengths[step]
    most = np.minimum(storage + pond.inflow[step] - pond.room[0, step], pond.releases[1, step])
    if pond.rating:
        most = np.minimum(most, length * pond.rating(storage))
    most = np.fmin(most, rate_before * length + pond.ramps[1, step]).clip(0)
    return np.fmax(rate_before * length - pond.ramps[0, step], pond.releases[0, step]), most


def _corners(pond: Pond, step: int) -> Floats:
    """The flows at which the plant's income bends down, or from which it jumps."""
    widths = np.diff(pond.edges[step])
    real = np.flatnonzero(widths > 0)
    slopes, is_jump = np.diff(pond.income[step])[real] / widths[real], pond.is_jump[real]
    bends = (np.diff(slopes, append=-np.inf) < -_CLOSE) | is_jump | np.r_[is_jump[1:], False][: len(real)]
    return np.asarray(pond.edges[step, real[bends] + 1])


def _level(values: Floats, count: int) -> Ints:
    least = values.min()
    return np.asarray((values - least) * ((count - 1e-6) / max(values.max() - least, _CLOSE)), dtype=np.int64)


def _best_of_each(kind: Ints, score: Floats) -> Ints:
    best, winner = np.full(kind.max() + 1, -np.inf), np.full(kind.max() + 1, -1)
    np.maximum.at(best, kind, score)
    winners = np.flatnonzero(score == best[kind])
    winner[kind[winners]] = winners
    return winner[winner >= 0]
