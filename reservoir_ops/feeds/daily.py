"""From times on any clock to the basin's days, which last 23 or 25 hours when the clocks change."""

from datetime import date, datetime, time, timedelta, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view

from reservoir_ops.basin import DAY, Floats, Ints, days_from
from reservoir_ops.basin.schema.sources import Stamps
from reservoir_ops.errors import InputError
from reservoir_ops.feeds.cells.clocks import standard_time
from reservoir_ops.feeds.cells.sheet import place

DAY_S = 86_400
_LONGEST_STEP_S = DAY_S + 3600


def utc_seconds(name: str, rows: pl.DataFrame, clock: tzinfo) -> pl.Series:
    """Each row's moment. Of a time that the autumn change repeats, the rows follow the file's order."""
    seconds = _moments(rows, clock)
    for row in rows.filter(seconds.is_null()).head(1).iter_rows(named=True):
        where = place(name, row.get("line"))
        if "since" in row:
            raise InputError(
                f"{where}: {row['since']:%Y-%m-%d} has more periods than that day has in {clock}. "
                "Name the clock that the file keeps, as in `timezone: Europe/Madrid`."
            )
        east = round(standard_time(clock).total_seconds() / 60)
        raise InputError(
            f"{where}: the clocks of {clock} skipped {row['time']:%Y-%m-%d %H:%M}. If the logger keeps standard time, "
            f'give its offset, as in `timezone: "{"-" if east < 0 else "+"}{abs(east) // 60:02}:{abs(east) % 60:02}"`.'
        )
    return seconds


def without_skipped(rows: pl.DataFrame, clock: tzinfo) -> pl.DataFrame:
    """Less the empty rows that a table keeps for the hour which a short day lacks."""
    return rows.filter(rows["value"].is_not_null() | _moments(rows, clock).is_not_null())


def period_seconds(name: str, rows: pl.DataFrame, clock: tzinfo) -> tuple[pl.Series, pl.Series]:
    """The moments at which each row's period starts and ends.

    One of up to an hour lasts as long as it is written, since its end may be a time that the clocks skip or repeat.
    """
    starts = utc_seconds(name, rows.with_columns(time="start"), clock)
    written = (rows["end"] - rows["start"]).dt.total_seconds()
    ends = _moments(rows.with_columns(time="end"), clock)
    return starts, ends.zip_with((written > 3600) & ends.is_not_null(), starts + written)


def _moments(rows: pl.DataFrame, clock: tzinfo) -> pl.Series:
    """Null for a time that the clock never shows."""

    def on_the_clock(time: pl.Expr, hour: pl.Expr) -> pl.Expr:
        if isinstance(clock, ZoneInfo):
            return time.dt.replace_time_zone(clock.key, ambiguous=hour, non_existent="null").dt.epoch("s")
        return time.dt.epoch("s") - int((clock.utcoffset(None) or timedelta()).total_seconds())

    earliest, time = pl.lit("earliest"), pl.col("time")
    if "since" in rows.columns:
        since = pl.col("since")
        moment = on_the_clock(since, earliest) + (time - since).dt.total_seconds()
        moment = pl.when(moment < on_the_clock(since + DAY, earliest)).then(moment)
    else:
        row = pl.struct(key for key in ("issued", "member", "time") if key in rows.columns)
        is_newest_first = (time.diff().dt.total_seconds() < 0).mean() > 0.5
        first = pl.when(is_newest_first).then(row.is_last_distinct()).otherwise(row.is_first_distinct())
        moment = on_the_clock(time, pl.when(first).then(earliest).otherwise(pl.lit("latest")))
    if "offset" in rows.columns:
        moment = (time.dt.epoch("s") - pl.col("offset")).fill_null(moment)
    return rows.select(moment.alias("moment")).to_series()


def offsets(name: str, rows: pl.DataFrame, clock: tzinfo) -> pl.Series:
    """Seconds east of UTC, for each row."""
    return (rows["time"].dt.epoch("s") - utc_seconds(name, rows, clock)).cast(pl.Int32).alias("offset")


def steps(moments: Ints) -> Ints:
    """[gap] The usual time between readings around each gap, so that a record may change its step."""
    gaps = np.diff(moments)
    return np.sort(sliding_window_view(np.pad(gaps, 3, mode="symmetric"), 7), axis=1)[:, 3]


def spans_between(moments: Ints) -> Ints:
    """[gap] how much of each gap the values beside it stand for: all, unless readings are missing there."""
    gaps, usual = np.diff(moments), steps(moments)
    return np.minimum(np.where(gaps <= 1.5 * usual, gaps, usual), _LONGEST_STEP_S)


def over_days(moments: Ints, values: Floats, stamps: Stamps, zone: ZoneInfo, *, total: bool) -> pl.DataFrame:
    """Columns: day, value, coverage. The mean over each day, or with `total` the sum.

    A value holds for its period; a reading for half a step each way, which equals joining readings by straight lines.
    """
    spans = spans_between(moments)
    before, after = np.r_[spans[0], spans], np.r_[spans, spans[-1]]
    share_before = {"period_end": 1.0, "period_start": 0.0}.get(stamps, 0.5)
    starts, ends = moments - share_before * before, moments + (1 - share_before) * after
    if stamps != "instant":
        return over_periods(starts, ends, values, zone, total=total)
    first, midnights = _midnights(moments[0], moments[-1], zone)
    # The first and last readings reach the edge of their day if it is within a step, and never go beyond it.
    starts[0] = midnights[0] if moments[0] - midnights[0] <= spans[0] else starts[0]
    ends[-1] = midnights[-1] if midnights[-1] - moments[-1] <= spans[-1] else ends[-1]
    return _shared(starts, ends, values, first, midnights, total=total)


def over_periods(starts: Floats, ends: Floats, values: Floats, zone: ZoneInfo, *, total: bool) -> pl.DataFrame:
    """The same for values whose periods are known. They are in order, and do not overlap."""
    return _shared(starts, ends, values, *_midnights(starts[0], ends[-1], zone), total=total)


def _shared(
    starts: Floats, ends: Floats, values: Floats, first: date, midnights: Floats, *, total: bool
) -> pl.DataFrame:
    edges = np.unique(np.concatenate([starts, ends, midnights]))
    middles, lengths = (edges[:-1] + edges[1:]) / 2, np.diff(edges)
    row = np.maximum(np.searchsorted(starts, middles) - 1, 0)
    day, count = np.searchsorted(midnights, middles) - 1, len(midnights) - 1
    inside = (middles > starts[row]) & (middles < ends[row])
    known = inside & ~np.isnan(values[row])
    row, day, lengths, spanned = row[known], day[known], lengths[known], np.bincount(day[inside], minlength=count) > 0
    covered = np.bincount(day, lengths, count)
    weights = lengths / ((ends - starts)[row] if total else covered[day])
    value = np.where(covered > 0, np.bincount(day, values[row] * weights, count), np.nan)
    return _table(first, value, covered / np.diff(midnights)).filter(spanned)


def at_midnights(moments: Ints, values: Floats, zone: ZoneInfo) -> pl.DataFrame:
    """Columns: day, value, coverage. The reading nearest to the start of each day, if one is within half a day.

    Coverage is 1 within a step of midnight, and otherwise falls by the share of a day that the reading is away.
    """
    step = float(np.median(np.diff(moments))) if len(moments) > 1 else 0.0
    first, midnights = _midnights(moments[0], moments[-1], zone)
    moments, values = moments[~np.isnan(values)], values[~np.isnan(values)]
    if not len(moments):
        return _table(first, values, values)
    after = np.minimum(np.searchsorted(moments, midnights), len(moments) - 1)
    before = np.maximum(after - 1, 0)
    nearest = np.where(np.abs(moments[before] - midnights) <= np.abs(moments[after] - midnights), before, after)
    away = moments[nearest] - midnights
    coverage = np.where(np.abs(away) <= step, 1.0, 1 - np.abs(away) / DAY_S)
    return _table(first, values[nearest], coverage).filter((away > -DAY_S / 2) & (away <= DAY_S / 2))


def _midnights(start: float, end: float, zone: ZoneInfo) -> tuple[date, Floats]:
    """The day in which `start` falls, and every midnight from that day's to the first after `end`."""
    epoch = datetime.fromisoformat("1970-01-01T00:00Z")
    first, last = ((epoch + timedelta(seconds=float(moment))).astimezone(zone).date() for moment in (start, end))
    days = (first + number * DAY for number in range((last - first).days + 2))
    return first, np.array([datetime.combine(day, time(), zone).timestamp() for day in days])


def _table(first: date, values: Floats, coverage: Floats) -> pl.DataFrame:
    columns = {"day": days_from(first, len(values)), "value": values, "coverage": coverage.round(4)}
    return pl.DataFrame(columns).fill_nan(None)
