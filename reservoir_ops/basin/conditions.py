"""The conditions that limits follow: how they come from their readings and from what they were a step before."""

from collections.abc import Mapping

import numpy as np

from reservoir_ops.basin.arrays import DAY_S, Days, Floats, Ints
from reservoir_ops.basin.model import Basin
from reservoir_ops.basin.record import DailySeries, Record
from reservoir_ops.basin.schema.conditions import Condition, Reading
from reservoir_ops.basin.timeline import Timeline

Measured = Mapping[Reading, Floats]
"""[morning] each reservoir's `storage` and last `release`, and each link's last `flow`; NaN where it is not known."""


def conditions_after(
    basin: Basin, before: Mapping[str, float], step: Timeline, measured: Measured, record: Record
) -> dict[str, float]:
    """As this one step ends, from those `before` it."""
    day, at = (step.days + 1, None) if not step.has_hours else (step.extended(1).days[1:], step.edges[1:])
    is_later_that_day, after = bool(day[0] == step.days[0]), {}
    for name, condition in basin.conditions.items():
        values = readings(basin, condition, day, measured, record, at)
        values = values * step.lengths if condition.memory == "total_since" else values
        after[name] = remembered(condition, day, values, before[name], is_later_that_day=is_later_that_day)
    return after


def readings(
    basin: Basin, condition: Condition, mornings: Days, measured: Measured, record: Record, at: Ints | None = None
) -> Floats:
    """[morning] the sum of its readings; or `at` these instants of those days."""

    def read(one: Reading) -> Floats:
        if one.quantity == "level":
            levels = basin.reservoirs[one.name].levels
            assert levels is not None
            return levels(measured[Reading(one.name, "storage")])
        if not one.is_of_a_series:
            return measured[one]
        series, dated = record[one.name], mornings - days_behind(basin, one.name)
        latest = _latest(series, dated, at)
        return latest - _latest(series, dated - 1, None if at is None else at - DAY_S) if one.quantity else latest

    return np.asarray(np.sum([read(one) for one in condition.readings], axis=0))


def _latest(series: DailySeries, dated: Days, at: Ints | None) -> Floats:
    """The last reading within a day of each instant; without one, the value that stands on that date."""
    daily, trace = series.standing_on(dated), series.within
    if at is None or trace is None or not len(trace.ends):
        return daily
    piece = np.searchsorted(trace.ends, at, side="right") - 1
    return np.where((piece >= 0) & (at - trace.ends[piece] < DAY_S), trace.last[piece], daily)


def remembered(
    condition: Condition, mornings: Days, values: Floats, before: float = np.nan, *, is_later_that_day: bool = False
) -> float:
    """Its value on the last of these mornings, or later that day, from its [morning] readings and its value `before`.

    Outside its window it is the latest reading.
    """
    if not (window := condition.window):
        return float(values[-1])
    opened, is_open = window.opening(mornings[-1:])[0], window.holds(mornings[-1:])[0]
    is_past_opening = mornings + is_later_that_day > opened
    if condition.memory == "total_since":
        # A reading is of the step before.
        earlier = before if is_past_opening[0] else 0.0
        return float(earlier + values[is_past_opening].sum()) if is_open else 0.0
    within = np.r_[before if is_past_opening[0] else np.nan, values[mornings >= opened]]
    if not is_open or not (known := within[~np.isnan(within)]).size:
        return float(values[-1])
    return float({"settled_on": known[0], "lowest_since": known.min()}.get(str(condition.memory), known.max()))


def days_behind(basin: Basin, series: str) -> int:
    """A storage, level or number is known on its own morning; what is gathered over a day, on the next."""
    return int(basin.series[series].unit.kind not in ("volume", "level", "number"))
