"""From what each set of reservoirs must hold to a curve for each of them."""

import numpy as np

from reservoir_ops.basin import Floats
from reservoir_ops.rule_curves.recursion import Group

_ROUNDING = 1e-7
"""hm3"""


def share_out(group: Group, needed: Floats) -> Floats:
    """[step, dam] the least total that gives each set its [set, step] need.

    Among such, it passes the flood limits least, and then is spread most evenly.
    """
    even = _equally_full(group, needed)
    limit = np.minimum(np.roll(group.network.flood_limit[:, group.dams], 1, axis=0), group.top)
    # With three or more, different droughts can bind overlapping sets, and then the even spread is not the least.
    if len(group.dams) == 1 or (len(group.dams) == 2 and (even <= limit).all()):
        return even
    import cvxpy as cp

    from reservoir_ops.solver.program import Program

    storage = cp.Variable(even.shape, bounds=[group.bottom, np.maximum(group.top, even)])
    over = cp.Variable(even.shape, nonneg=True)
    enough = storage @ group.members[1:].T >= np.maximum(needed[1:].T, 0.0)
    program = Program([storage, over], [enough, over >= storage - limit])
    for variable in (storage, over):
        program.minimise(np.isin(np.arange(program.size), program.columns(variable)).astype(np.float64))
        program.hold()
    return _nearest_to_even(group, needed, limit, even, program.values[program.columns(storage)])


def _nearest_to_even(group: Group, needed: Floats, limit: Floats, even: Floats, best: Floats) -> Floats:
    """[step, dam] as good as `best`, and nearest to `even` by squares. There is one such, whatever the dams' order."""
    import cvxpy as cp

    total, over = best.sum(axis=1) + _ROUNDING, np.maximum(best - limit, 0.0).sum(axis=1) + _ROUNDING
    steps = (even.sum(axis=1) > total) | (np.maximum(even - limit, 0.0).sum(axis=1) > over)
    if not steps.any():
        return even
    bottom, top = group.bottom[steps], np.maximum(group.top, even)[steps]
    storage, room = cp.Variable(bottom.shape, bounds=[bottom, top]), np.maximum(top - bottom, _ROUNDING)
    as_good = [
        storage @ group.members[1:].T >= np.maximum(needed[1:, steps].T, 0.0),
        cp.sum(storage, axis=1) <= total[steps],
        cp.sum(cp.pos(storage - limit[steps]), axis=1) <= over[steps],
    ]
    cp.Problem(cp.Minimize(cp.sum_squares(cp.multiply(storage - even[steps], room**-0.5))), as_good).solve(cp.CLARABEL)
    if storage.value is None:
        return best
    shared = even.copy()
    shared[steps] = storage.value
    return shared


def _equally_full(group: Group, needed: Floats) -> Floats:
    """Fill the set that must be fullest, each reservoir to the same share of its active storage; then the next."""
    storage, steps = group.bottom.copy(), np.arange(len(group.bottom))
    room = np.maximum(group.top - group.bottom, 1e-9)
    for _ in group.dams:
        lacking, open_room = needed.T - storage @ group.members.T, room @ group.members.T
        share = np.divide(lacking, open_room, out=np.zeros_like(open_room), where=open_room > 0)
        fullest = share.argmax(axis=1)
        storage += share[steps, fullest, None] * room * group.members[fullest]
        room = room * (1 - group.members[fullest])
    return storage
