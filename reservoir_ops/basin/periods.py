"""A volume for a period of the year, turned into a limit for each day."""

import numpy as np

from reservoir_ops.basin.arrays import Days, Floats, Ints
from reservoir_ops.basin.schema.conditions import Condition
from reservoir_ops.basin.schema.links import Link
from reservoir_ops.basin.schema.varying import Conditions, is_fixed, standing


def licence_left(so_far: Condition, days: Days, volume: Floats, conditions: Conditions) -> tuple[Floats, Ints]:
    """[day] the most that may have been taken since some morning, and which of the days that is."""
    assert so_far.window is not None
    since, taken = _last_known(so_far, days, conditions)
    return np.where(so_far.window.holds(days), np.maximum(volume - taken, 0.0), np.inf), since


def pace_of_delivery(so_far: Condition, days: Days, volume: Floats, conditions: Conditions, link: Link) -> Floats:
    """[day] the steady flow that delivers what is still owed, in the days that are left and within the works."""
    assert so_far.window is not None
    since, delivered = _last_known(so_far, days, conditions)
    owed, due, pace = np.maximum(volume - delivered, 0.0), so_far.window.closing(days), np.zeros(len(days))
    for day in np.flatnonzero(so_far.window.holds(days)):
        left = np.arange(days[since[day]], due[day] + 1)
        capacity = link.allows(left)
        if link.max_flow and is_fixed(link.max_flow):
            capacity = np.minimum(capacity, link.max_flow.on(left, {}))
        rate, today = _filling(np.sort(capacity), owed[day]), capacity[(days[day] - days[since[day]]).astype(np.int64)]
        # What the works cannot deliver in time is still asked for, so that the plan says that it is behind.
        pace[day] = min(rate, today) if np.isfinite(rate) else today + (owed[day] - capacity.sum()) / len(left)
    return pace


def _filling(capacities: Floats, volume: float) -> float:
    """The rate at which days with these rising capacities carry `volume`. Infinite if they cannot."""
    carried_by_smaller = np.r_[0.0, capacities.cumsum()[:-1]]
    rates = (volume - carried_by_smaller) / np.arange(len(capacities), 0, -1)
    return float(next(iter(rates[rates <= capacities]), np.inf))


def _last_known(so_far: Condition, days: Days, conditions: Conditions) -> tuple[Ints, Floats]:
    """[day] the last morning whose total is known or on which its period opened; and that total."""
    assert so_far.window is not None
    totals = conditions.get(str(so_far), 0.0)
    known = np.minimum(np.arange(len(days)), np.size(totals) - 1)
    opening = so_far.window.opening(days)
    opened = np.where(opening < days[0], -1, np.searchsorted(days, opening))
    return np.maximum(known, opened), np.where(opened < known, standing(totals, len(days)), 0.0)
