"""Finding false storage and inflow from a reservoir's water balance.

Agencies compute inflow from storage, so a false storage brings a false inflow with it and the balance still closes.
What gives it away is that water cannot leave faster than it is released. A flood only ever adds water, so one that
the inflow shows is never taken for a fault.

Arrays are [day], in hm3: storage at the start of the day and flows over it, NaN where unknown.
"""

import numpy as np

from reservoir_ops.basin import Bools, Floats

MARGIN = 0.02
"""Of capacity: far more than a day's evaporation, seepage and wind on the gauge."""
_WIDE_MARGIN = 0.05
"""Where less is known, or the verdict would stop today's plan."""
LONGEST_FAULT = 3
_TRUSTED_DAYS = 3
"""For so long an account must have closed, before it may overrule a reading."""


def false_storage(storage: Floats, release: Floats, capacity: float) -> Bools:
    """Readings that leap away and back, with a fall that is over twice the release; and a last one that falls so."""
    false = np.zeros(len(storage), dtype=bool)
    known = np.flatnonzero(~np.isnan(storage))
    if len(known) < 2:
        return false
    level = storage[known]
    released = release[:-1] if len(known) == len(storage) else np.add.reduceat(release[: known[-1]], known[:-1])
    gauged = ~np.isnan(released)
    loss = level[:-1] - level[1:] - 2 * np.where(gauged, released, 0.0)
    falls = loss > capacity * np.where(gauged, MARGIN, _WIDE_MARGIN)
    for fall in np.flatnonzero(falls).tolist():
        # Without the release, a brief peak may be a flood that was let go, and a long dip a drawdown.
        runs = [(fall + 1, fall + 2)]
        if gauged[fall]:
            lengths = range(1, LONGEST_FAULT + 1)
            runs = [run for n in lengths for run in ((fall + 1, fall + 1 + n), (fall + 1 - n, fall + 1))]
        for start, end in runs:
            if _stands_apart(level, start, end, MARGIN * capacity):
                false[known[start:end]] = True
                break
    if gauged[-1] and loss[-1] > _WIDE_MARGIN * capacity and not false[known[-2]]:
        false[known[-1]] = True
    return false


def jumps_against_the_balance(storage: Floats, inflow: Floats, lost: Floats, capacity: float) -> bool:
    """Whether the last reading leaps by far more than the day's flows explain, in an account that closed until then."""
    gain, flows = np.diff(storage[-_TRUSTED_DAYS - 2 :]), (inflow - lost)[-_TRUSTED_DAYS - 2 : -1]
    allowed = MARGIN * capacity + np.maximum(np.abs(inflow), np.abs(lost))[-_TRUSTED_DAYS - 2 : -1] / 2
    if len(gain) <= _TRUSTED_DAYS or not (np.abs(gain - flows) <= allowed)[:-1].all():
        return False
    return bool(abs(gain[-1] - flows[-1]) > allowed[-1] and abs(gain[-1]) > abs(gain[-1] - flows[-1]) / 2)


def _stands_apart(level: Floats, start: int, end: int, margin: float) -> bool:
    """Whether a run lies further from both its neighbours, on one side, than they do from each other."""
    if start < 1 or end >= len(level):
        return False
    low, high = sorted((level[start - 1], level[end]))
    leap = max(level[start:end].min() - high, low - level[start:end].max())
    return bool(leap > max(margin, high - low))


def implied_inflow(storage: Floats, lost: Floats) -> Floats:
    """`lost` is all that left, less what came from upstream."""
    return np.asarray(np.diff(storage, append=np.nan) + lost)


def implied_release(storage: Floats, gained: Floats) -> Floats:
    """Never negative. Where the lake rises by more than came in, the next days' releases make up for it."""
    left = gained - np.diff(storage, append=np.nan)
    so_far = np.maximum.accumulate(np.r_[0.0, np.nancumsum(left)])
    return np.where(np.isnan(left), np.nan, np.diff(so_far))


def follows_false_storage(inflow: Floats, as_read: Floats, mended: Floats, capacity: float) -> Bools:
    """Inflow that matches what the false readings imply, and not what the mended ones do."""
    error = np.abs(as_read - mended)
    return (error > MARGIN * capacity) & (np.abs(inflow - as_read) < error / 4)


def unbalanced(inflow: Floats, implied: Floats, release: Floats, capacity: float) -> Bools:
    """Days that miss by much, where the days beside them do not make up for it as they do after an error of timing."""
    miss = inflow - implied
    before, after = _neighbours(np.where(np.isnan(miss), 0.0, miss), 0.0)
    allowed = MARGIN * capacity + np.maximum(np.abs(inflow), release) / 2
    return (np.abs(miss) > allowed) & (np.abs(before + miss + after) > allowed)


def never_arrived(inflow: Floats, implied: Floats) -> Bools:
    """Inflow five times that of both its neighbours, and of what storage and release account for."""
    before, after = _neighbours(np.abs(inflow), np.nan)
    return np.asarray(np.abs(inflow) > 5 * np.maximum(np.maximum(before, after), np.abs(implied)))


def _neighbours(values: Floats, beyond: float) -> tuple[Floats, Floats]:
    padded = np.concatenate(([beyond], values, [beyond]))
    return padded[:-2], padded[2:]
