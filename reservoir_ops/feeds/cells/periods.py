"""Periods in a table: written as a range, such as 06:00-12:00, or numbered through the day, as power markets do."""

import re

import polars as pl

from reservoir_ops.feeds.cells.times import FROM_TO, looks_like_date

_TIME = r"\d\d?[:h.]\d\d(?::\d\d)?|\d{4}|\d\d?"
_HALF = r"(?: ?(?:[AaPp][Mm]|h|Uhr))?"
_HOURS = (
    rf"^(?P<date>.*?[\sT])??(?P<start>(?:{_TIME}){_HALF})(?P<dash>\s*[-\u2013\u2014~]\s*|\s+(?:to|bis)\s+)"
    rf"(?P<end>(?:{_TIME}){_HALF})(?P<zone>\s*(?:Z|\(?[A-Z]{{3,4}}\)?))?$"
)
_BOTH_SEASONS = r"\s*\(?[A-Z]{3,4}/[A-Z]{3,4}\)?$"
_GREATEST_OFFSET_MINUTES = 14 * 60
_DAY_MINUTES = 1440
_HOUR = pl.duration(hours=1)
_QUARTER = r"(?i)^H(\d\d?)Q([1-4])$"
_STEP_MINUTES = {hours * 60 // step: step for hours in (23, 24, 25) for step in (60, 30, 15, 5)}
"""By how many periods a whole day has."""


def dated_ends(cells: pl.Series) -> tuple[pl.Series, pl.Series] | None:
    """The two halves of "28.02.2024 00:00 - 28.02.2024 01:00". They are null in a row that is not written so."""
    if not re.match(FROM_TO, cells[0]):
        return None
    halves = cells.str.extract_groups(FROM_TO).struct
    return halves.field("start").str.replace(_BOTH_SEASONS, ""), halves.field("end").str.replace(_BOTH_SEASONS, "")


def hour_ends(cells: pl.Series, *, dated: bool, is_named: bool) -> tuple[pl.Series, pl.Series] | None:
    """The same for "06:00-12:00", after a date if `dated`. None if the second parts are offsets from UTC.

    Down a column an offset stays the same, whereas a period keeps its length or ends where the next starts. If the rows
    show neither, a header that `is_named` as a period's decides. Raises ValueError if nothing does.
    """
    parts = cells.unique(maintain_order=True).str.extract_groups(_HOURS).struct.unnest().drop_nulls("start")
    if parts.is_empty() or (dated and not looks_like_date((parts["date"][0] or "").rstrip(" T"))):
        return None
    start, end = _minutes(parts["start"]), _minutes(parts["end"])
    like_offsets = (parts["dash"].str.ends_with("-") & parts["zone"].is_null()).all()
    if like_offsets and (end <= _GREATEST_OFFSET_MINUTES).all():
        ends, lengths = end.n_unique(), ((end - start) % _DAY_MINUTES).n_unique()
        follow = ((end.shift(1) == start) & (end != start)).sum()
        seconds_alone = (parts["start"].str.count_matches(":") == 2) & (parts["end"].str.count_matches(":") < 2)
        if seconds_alone.any() or ends < lengths:
            return None
        if ends == lengths and not (is_named or 2 * follow > max(len(parts) - 1, 0)):
            if dated or (parts["dash"] != "-").any():
                return None
            raise ValueError(
                'which could be a period, or a time and its offset from UTC. Name the column "Period" for the first. '
                'For the second, write the seconds too, as in "07:00:00-08:00".'
            )
    found = cells.str.extract_groups(_HOURS).struct.unnest()
    date, zone = found["date"].fill_null(""), found["zone"].fill_null("")
    return date + found["start"] + zone, date + found["end"] + zone


def _minutes(clocks: pl.Series) -> pl.Series:
    found = clocks.str.extract_groups(r"^(\d\d?)\D?(\d\d)?").struct
    return 60 * found[0].cast(pl.Int32, strict=False) + found[1].cast(pl.Int32, strict=False).fill_null(0)


def between(starts: pl.DataFrame, ends: pl.DataFrame, *, same_date: bool) -> pl.DataFrame:
    """Rows with a `start` and an `end`, from the times of each. With `same_date`, 23:00-00:00 runs into the next."""
    rows = starts.drop("closes_day", strict=False).with_columns(start="time", end=ends["time"])
    if "offset" in starts.columns and "offset" in ends.columns:
        ahead = pl.lit(ends["offset"] - starts["offset"]).fill_null(0)
        rows = rows.with_columns(pl.col("end") - pl.duration(seconds=ahead))
    length = pl.col("end") - pl.col("start")
    # 02:45-02:00 is a quarter of an hour on the night that the clocks go back.
    put_back = (length > -_HOUR) & (length <= 0 * _HOUR) & (length.is_between(0 * _HOUR, _HOUR, closed="right")).any()
    overnight = (length <= 0 * _HOUR) & same_date
    later = pl.when(put_back).then(_HOUR).when(overnight).then(24 * _HOUR).otherwise(0 * _HOUR)
    return rows.with_columns(pl.col("end") + later)


def period_numbers(cells: pl.Series) -> pl.Series:
    """From 1, as 7 or H2Q3 give it. Null for any other cell."""
    quarter = cells.str.extract_groups(_QUARTER).struct
    whole = cells.str.extract(r"(?i)^H?(\d{1,3})(?:\.0)?$").cast(pl.Int32, strict=False)
    return whole.fill_null(4 * quarter[0].cast(pl.Int32, strict=False) + quarter[1].cast(pl.Int32, strict=False) - 4)


def is_whole_day(numbers: list[int | None]) -> bool:
    return len(numbers) in _STEP_MINUTES and numbers == list(range(1, len(numbers) + 1))


def counts_periods(dates: pl.Series, cells: pl.Series, *, is_named: bool) -> bool:
    """Whether a column numbers each day's periods from 1. A column of hours that always reach 24 gives times of day."""
    numbers = period_numbers(cells)
    if numbers.has_nulls() or (numbers == 0).any():
        return False
    days = pl.DataFrame({"date": dates, "n": numbers}).group_by("date", maintain_order=True)
    counted = days.agg(last=pl.col("n").max(), count=pl.col("n").n_unique())
    whole = counted.select((pl.col("last") == pl.col("count")) & pl.col("last").is_in(list(_STEP_MINUTES))).to_series()
    # The last of several days may simply stop at 23.
    changes_clocks = (whole & (counted["last"] > 24)).any() or (whole & (counted["last"] == 23))[
        : max(len(whole) - 1, 1)
    ].any()
    return bool((whole.any() and (is_named or changes_clocks)) or cells.str.contains(_QUARTER).all())


def numbered(days: pl.Series, cells: pl.Series) -> pl.DataFrame:
    """Periods that count the time since midnight, whatever the clocks do: on a day of 23 hours the 23rd is the last."""
    rows = pl.DataFrame({"since": days, "n": period_numbers(cells), "quarter": cells.str.contains(_QUARTER)})
    by_day = rows.group_by("since").agg(last=pl.col("n").max(), quarter=pl.col("quarter").any()).sort("since")
    own = pl.when("quarter").then(15).otherwise(pl.col("last").replace_strict(_STEP_MINUTES, default=None))
    # Markets have only ever shortened their periods, so a day that is cut short takes the step of those before it.
    steps = by_day.select("since", step=own.cum_min().forward_fill().backward_fill())
    rows = rows.join(steps, on="since", maintain_order="left")
    end = pl.col("since") + pl.duration(minutes=pl.col("n") * pl.col("step"))
    start = end - pl.duration(minutes=pl.col("step"))
    return rows.select("since", time=start, start=start, end=end)
