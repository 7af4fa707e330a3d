"""Keeping from a plan what came after its moment, where a day's value would let that through."""

from dataclasses import replace
from datetime import date

import numpy as np

from reservoir_ops.basin import DAY, Basin, DailySeries
from reservoir_ops.basin.arrays import DAY_S
from reservoir_ops.basin.record import LONGEST_BRIDGED_S, Readings
from reservoir_ops.basin.timeline import seconds_at
from reservoir_ops.quality.series import Stored


def as_known_at(basin: Basin, name: str, stored: Stored, readings: Readings, day: date, moment: int) -> Stored:
    """The very same, unless the last value that `day` may see rests on a reading after `moment`."""
    midnight, known = seconds_at(day, basin.zone), int(np.searchsorted(readings.ends, moment, side="right"))
    if known == len(readings):
        return stored
    kind, later = basin.series[name].unit.kind, readings[known : known + 1]
    lately = readings[:known].between(midnight - 2 * DAY_S, moment)
    if kind == "number":
        is_today = later.starts[0] < seconds_at(day + DAY, basin.zone)
        return _with(stored, day, lately.values[-1] if len(lately) else np.nan) if is_today else stored
    if kind in ("volume", "level"):
        nearest = np.abs(lately.ends - midnight).min(initial=DAY_S // 2 + 1)
        if later.ends[0] - midnight >= nearest:
            return stored
        return _with(stored, day, lately.values[-1] if nearest <= LONGEST_BRIDGED_S else np.nan)
    # An instant counts for half of the way back to the one before.
    is_instant = len(lately) and later.starts[0] == later.ends[0]
    if ((lately.ends[-1] + later.ends[0]) / 2 if is_instant else later.starts[0]) >= midnight:
        return stored
    if later.ends[0] - midnight > DAY_S // 2:
        return stored
    trace, opens = lately.joined(), seconds_at(day - DAY, basin.zone)
    is_read = trace and trace.ends[-1] >= midnight - LONGEST_BRIDGED_S
    return _with(stored, day - DAY, trace.means(np.array([opens, trace.ends[-1]]))[0] if trace and is_read else np.nan)


def _with(stored: Stored, day: date, value: float) -> Stored:
    series = stored.series
    return replace(
        stored, series=DailySeries(series.first, np.where(series.days == np.datetime64(day), value, series.values))
    )
