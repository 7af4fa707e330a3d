"""A column of dates, each with or without a time of day."""

import re
from collections.abc import Callable
from datetime import datetime
from functools import lru_cache
from itertools import pairwise
from typing import TypeVar

import polars as pl

from reservoir_ops.feeds.cells import days
from reservoir_ops.feeds.cells.clocks import time_of_day
from reservoir_ops.feeds.cells.days import YEAR, Order
from reservoir_ops.feeds.cells.sheet import Sheet
from reservoir_ops.feeds.recording import Hints

_Meaning = TypeVar("_Meaning")

_ISO = rf"^{YEAR}-\d\d-\d\d$"
_ISO_TIME = rf"^{YEAR}-\d\d-\d\d[ T]\d\d:\d\d(:[0-5]\d)?$"
_EPOCH_MS = r"^1[0-9]{12}$"
"""Milliseconds since 1970, as JSON often has them."""
_NAME = r"[^\W\d_]{3,}"
_WHOLE_DATE = (
    rf"\d{{1,4}}[-/. ]+\d\d?[-/. ]+\d{{1,4}}\.?|\d{{1,4}}[-/. ]*{_NAME}[-/., ]*\d{{2,4}}"
    rf"|{_NAME}\.? \d\d?,? \d{{4}}|\d{{8}}"
)
_SPLITS = (
    r"^(?P<date>.*?)[\sT_,]+(?P<clock>(?:\d\d?|--):[\d-]{2}[^/]*(?:\[.*\])?)$",
    r"^(?P<clock>\d\d?:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?),?\s+(?P<date>.+)$",
    # A time without a colon can be told from a year only after a whole date.
    rf"^(?P<date>{_WHOLE_DATE})[\sT_:]+(?P<clock>\d[\w:.+-]*(?: ?[^\W\d_]+)?)$",
    r"^(?P<date>.*[日일])\s*(?P<clock>\d.*)$",
    rf"^(?P<date>{YEAR}(?:0[1-9]|1[0-2])[0-3]\d)(?P<clock>(?:\d\d){{1,3}}Z?)$",
)
"""The ways in which a cell holds a date and a time, the commonest first."""
FROM_TO = (
    r"^(?P<start>[^;|\t]*?\d:\d\d[^,;|\t]*?)\s*(?:[-\u2013\u2014/~]|to|bis)\s*"
    r"(?P<end>(?:\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}|\d{8})[\sT]+\d\d?:\d\d[^,;|\t]*)$"
)
"""A period, with a date and a time at each end."""
_HOURS_AT_END = re.compile(r"(?<=\d)\s*[\u2013\u2014~]\s*(?=\d\d?:\d\d$)|(?<=\s\d\d)\s+[-\u2013]\s+(?=\d\d$)")
_NO_DATE = re.compile(r"\D*|-?\d*[.,]\d*")
_PLAIN_DATE = re.compile(r"(\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4})([ T][\d:]{5,8}Z?)?")
_LIKE_A_CLOCK = re.compile(r"[\w :.+\-/()\[\]\u00a0\u202f]*")
_SCHEMA = {"time": pl.Datetime("us"), "offset": pl.Int32(), "closes_day": pl.Boolean()}
_NEARLY_A_CENTURY_DAYS = 36_000


@lru_cache(maxsize=4096)
def looks_like_date(cell: str) -> bool:
    """Loosely, to tell a row of values from a title. Reading it may still fail."""
    if not 6 <= len(cell) <= 80 or _NO_DATE.fullmatch(cell):
        return False
    if _PLAIN_DATE.fullmatch(cell):
        return True
    date, clock = date_and_clock(cell)
    return days.is_day(date) and bool(_LIKE_A_CLOCK.fullmatch(clock))


def date_and_clock(cell: str) -> tuple[str, str]:
    """Of a period, its start's."""
    cell = period["start"] if (period := re.match(FROM_TO, cell)) else _HOURS_AT_END.split(cell)[0]
    found = next(filter(None, (re.match(split, cell) for split in _SPLITS)), None)
    return (found["date"], found["clock"]) if found else (cell, "")


def fits(cell: str, date_format: str) -> bool:
    date, clock = date_and_clock(cell)
    has_date = _LIKE_A_CLOCK.fullmatch(clock) and days.formatted(date, _date_part(date_format))
    return bool(has_date or _spelled_out(cell, date_format))


def times(sheet: Sheet, column: str, hints: Hints, order: Order | None = None) -> pl.DataFrame:
    """For each row its `time`, and `offset` and `closes_day` if any row has them."""
    text = sheet.cells[column]
    cells = text.unique(maintain_order=True)
    meanings = distinct_times(sheet, column, cells, hints, order)
    return meanings if len(cells) == len(text) else meanings[text.cast(pl.Enum(cells)).to_physical()]


def distinct_times(
    sheet: Sheet, column: str, cells: pl.Series, hints: Hints, order: Order | None = None
) -> pl.DataFrame:
    """The same for the distinct `cells` of a column."""
    form = hints.date_format
    if not form and cells.str.contains(_ISO).all():
        plain_days = cells.str.to_date("%Y-%m-%d", strict=False)
        if not plain_days.has_nulls():
            return pl.DataFrame({"time": plain_days.cast(pl.Datetime("us"))})
    if not form and len(cells) and cells.str.contains(_ISO_TIME).all():
        plain_times = cells.str.to_datetime(f"%Y-%m-%d{cells[0][10]}%H:%M" + ":%S" * (len(cells[0]) > 16), strict=False)
        if not plain_times.has_nulls():
            return pl.DataFrame({"time": plain_times.cast(pl.Datetime("us"))})
    if not form and cells.str.contains(_EPOCH_MS).all():
        return pl.select(
            time=pl.from_epoch(cells.cast(pl.Int64), "ms").cast(pl.Datetime("us")), offset=pl.lit(0, pl.Int32)
        )

    def refuse(wrong: pl.Series, problem: str) -> None:
        sheet.refuse(sheet.cells[column].is_in(cells.filter(wrong).to_list()), column, problem)

    def meanings(parts: pl.Series, read: Callable[[str], _Meaning]) -> dict[str, _Meaning]:
        found = {}
        for text in parts.unique(maintain_order=True):
            try:
                found[text] = read(text)
            except ValueError as problem:
                refuse(parts == text, str(problem))
        return found

    spelled = cells
    if form and re.search("%[HI]", form):
        spelled = pl.Series([_spelled_out(cell, form) or cell for cell in cells], dtype=pl.String)
    dates, clocks = _split(spelled)
    if order is None and not form:
        order = days.settle_order(dates.unique(maintain_order=True).to_list(), _other_dates(sheet, column))
    day_by_text = meanings(dates, lambda text: _by_format(text, form) if form else days.day_of(text, order))
    for (_, earlier), (text, later) in pairwise(day_by_text.items()):
        if abs((later - earlier).days) > _NEARLY_A_CENTURY_DAYS and ("%y" in (form or "") or days.has_short_year(text)):
            refuse(dates == text, "whose century cannot be told from two digits. Save the years with four.")
    clock_by_text = meanings(clocks, lambda text: time_of_day(text, hints.timezone))
    seconds = clocks.replace_strict({text: clock[0] for text, clock in clock_by_text.items()}, return_dtype=pl.Int64)
    offset = clocks.replace_strict({text: clock[1] for text, clock in clock_by_text.items()}, return_dtype=pl.Int32)
    time = dates.replace_strict(day_by_text, return_dtype=pl.Datetime("us")) + (seconds * 10**6).cast(pl.Duration("us"))
    found = pl.DataFrame({"time": time, "offset": offset, "closes_day": seconds == 86_400}, schema=_SCHEMA)
    unused = ["offset"] * offset.is_null().all() + ["closes_day"] * (not found["closes_day"].any())
    return found.drop(unused)


def iso(time: datetime, offset: int | None, *, with_clock: bool = True) -> str:
    if not with_clock:
        return time.date().isoformat()
    minutes = abs(offset or 0) // 60
    suffix = "" if offset is None else f"{'-' if offset < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}"
    return time.isoformat(timespec="seconds") + suffix


def issue_in_name(name: str) -> str | None:
    """The date or time in a file's own name. Ten digits in a row are an hour in UTC, as agencies write it."""
    name = re.split(r"[/\\]", name)[-1]
    pattern = rf"(?<!\d)({YEAR})([-_]?)(\d\d)\2(\d\d)(?:([T_]?)(\d\d)(?:[-:]?(\d\d)(?:[-:]?\d\d)?)?(Z)?)?(?!\d)"
    if len(found := re.findall(pattern, name)) != 1:
        return None
    year, _, month, day, joint, hour, minute, zulu = found[0]
    # After an underscore, two digits may as well be a member or a version.
    timed = hour and (joint != "_" or minute or zulu)
    text = f"{year}-{month}-{day}" + (f"T{hour}:{minute or '00'}{'Z' if zulu or not joint else ''}" if timed else "")
    try:
        datetime.fromisoformat(text)
    except ValueError:
        return None
    return text


def _split(cells: pl.Series) -> tuple[pl.Series, pl.Series]:
    """`date_and_clock` for a whole column."""
    parts = pl.DataFrame({"cell": cells}).with_columns(date=pl.lit(None, pl.String), clock=pl.lit(None, pl.String))
    for split in _SPLITS:
        if parts["date"].has_nulls():
            found = parts["cell"].set(parts["date"].is_not_null(), None).str.extract_groups(split).struct
            parts = parts.with_columns(pl.col(name).fill_null(found.field(name)) for name in ("date", "clock"))
    return parts["date"].fill_null(cells), parts["clock"].fill_null("")


def _other_dates(sheet: Sheet, column: str) -> list[str]:
    others = (sheet.cells[name] for name in sheet.columns if name != column)
    dated = [cells.unique() for cells in others if re.match(r"\d\d?[-/. ]+\d\d?[-/. ]+\d\d", cells[0])]
    return _split(pl.concat(dated))[0].unique().to_list() if dated else []


def _date_part(date_format: str) -> str:
    return re.sub(r"[\sT_,:]*%[HI][^dmbBYy]*$", "", date_format)


def _spelled_out(cell: str, date_format: str) -> str | None:
    """With its time in ISO form. The library knows no hour 24, so each 24 in the cell is tried as a 00."""
    if moment := days.formatted(cell, date_format):
        return _in_iso(moment)
    for found in re.finditer("(?=24)", cell) if "%H" in date_format else ():
        moment = days.formatted(f"{cell[: found.start()]}00{cell[found.start() + 2 :]}", date_format)
        if moment and moment.hour == 0:
            return _in_iso(moment).replace("T00", "T24")
    return None


def _in_iso(moment: datetime) -> str:
    """Marked, so that its date is not taken for one in the feed's format."""
    return f"={moment.isoformat()}"


def _by_format(text: str, date_format: str) -> datetime:
    """A date in ISO form needs no format, since a spreadsheet leaves some cells so."""
    moment = days.formatted(text, _date_part(date_format))
    if not moment and (text.startswith("=") or (re.match(_ISO, text) and "%Y-%d" not in date_format)):
        return days.day_of(text.removeprefix("="), None)
    if not moment:
        raise ValueError(f'which does not fit date_format "{date_format}". Correct one or the other.')
    return days.in_range(moment)
