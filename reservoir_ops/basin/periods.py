"""A volume for a period of the year, turned into a limit for each step."""

import numpy as np

from reservoir_ops.basin.arrays import DAY_S, Days, Floats, Ints
from reservoir_ops.basin.schema.conditions import Condition
from reservoir_ops.basin.schema.links import Link
from reservoir_ops.basin.schema.varying import Conditions, is_fixed, standing
from reservoir_ops.basin.timeline import Timeline


def licence_left(so_far: Condition, days: Days, volume: Floats, conditions: Conditions) -> tuple[Floats, Ints]:
    """[step] the most that may have been taken since some step began, and which step that is."""
    assert so_far.window is not None
    since, taken = _last_known(so_far, days, conditions)
    return np.where(so_far.window.holds(days), np.maximum(volume - taken, 0.0), np.inf), since


def pace_of_delivery(so_far: Condition, steps: Timeline, volume: Floats, conditions: Conditions, link: Link) -> Floats:
    """[step] the steady rate that delivers what is still owed, in the time that is left and within the works."""
    assert so_far.window is not None
    days = steps.days
    since, delivered = _last_known(so_far, days, conditions)
    owed, due, pace = np.maximum(volume - delivered, 0.0), so_far.window.closing(days), np.zeros(len(days))
    for step in np.flatnonzero(so_far.window.holds(days)):
        left = np.arange(days[since[step]], due[step] + 1)
        capacity, lengths = link.allows(left), np.ones(len(left))
        if steps.has_hours:
            lengths[0] = (steps.calendar.edges[steps.day_number[since[step]] + 1] - steps.edges[since[step]]) / DAY_S
        if link.max_flow and is_fixed(link.max_flow):
            capacity = np.minimum(capacity, link.max_flow.on(left, {}))
        rate, today = _filling(capacity, lengths, owed[step]), capacity[(days[step] - left[0]).astype(np.int64)]
        # What the works cannot deliver in time is still asked for, so that the plan says that it is behind.
        pace[step] = (
            min(rate, today) if np.isfinite(rate) else today + (owed[step] - capacity @ lengths) / lengths.sum()
        )
    return pace


def _filling(capacities: Floats, lengths: Floats, volume: float) -> float:
    """The rate at which times of these lengths and capacities carry `volume`. Infinite if they cannot."""
    capacities, lengths = (own[np.argsort(capacities)] for own in (capacities, lengths))
    carried_by_smaller = np.r_[0.0, (capacities * lengths).cumsum()[:-1]]
    rates = (volume - carried_by_smaller) / lengths[::-1].cumsum()[::-1]
    return float(next(iter(rates[rates <= capacities]), np.inf))


def _last_known(so_far: Condition, days: Days, conditions: Conditions) -> tuple[Ints, Floats]:
    """[step] the last step at whose start the total is known or its period opened; and that total."""
    assert so_far.window is not None
    totals = conditions.get(str(so_far), 0.0)
    known = np.minimum(np.arange(len(days)), np.size(totals) - 1)
    opening = so_far.window.opening(days)
    opened = np.where(opening < days[0], -1, np.searchsorted(days, opening))
    return np.maximum(known, opened), np.where(opened <= known, standing(totals, len(days)), 0.0)
