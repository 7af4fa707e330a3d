"""Finding the columns that give a row's date and time, by their headers or by what they hold."""

import json
import math
import re
from contextlib import suppress
from datetime import date
from itertools import pairwise

import polars as pl

from reservoir_ops.errors import InputError
from reservoir_ops.feeds.cells import periods, words
from reservoir_ops.feeds.cells.days import YEAR, follows
from reservoir_ops.feeds.cells.sheet import Sheet
from reservoir_ops.feeds.cells.times import date_and_clock, fits, looks_like_date
from reservoir_ops.feeds.recording import Hints

_SAMPLE_ROWS = 800
NO_DATE = r"^(?:1899-12-3[01]|1900-01-01|0?1[-/.]0?1[-/.]1900|(?:30.12|12.30).1899)[ T]"
"""What databases and spreadsheets put before a bare time of day."""
_ONLY_A_TIME = r"\d\d?[:h]\d\d[:\d]*$|[0-2]\d[0-5]\d$"


def has_times(dates: pl.Series) -> bool:
    """Other than the midnight that a spreadsheet adds to every date."""
    return any(re.sub(r"^12:00(:00)? AM|[0:]", "", date_and_clock(cell)[1]) for cell in dates.head(50))


def holds_years(cells: pl.Series) -> bool:
    """One fault does not hide them, so that it can be refused by its line."""
    return cells.str.contains(rf"^{YEAR}(\.0|\s?[-/\u2013]\s?(\d\d)?\d\d)?$").sum() >= max(len(cells) - 1, 1)


def holds_dates(sheet: Sheet, column: str, hints: Hints) -> bool:
    form = hints.date_format
    return any(looks_like_date(cell) or (form and fits(cell, form)) for cell in sheet.cells[column].head(5))


def date_columns(sheet: Sheet, hints: Hints, free: list[str]) -> tuple[str, ...]:
    def first(names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(column for column in sheet.called(names) if column in free)[:1]

    named = [c for c in sheet.called(words.DATE) if c in free and not re.match(_ONLY_A_TIME, sheet.cells[c][0])]
    dated = [c for c in free if holds_dates(sheet, c, hints) and not sheet.cells[c].str.contains(NO_DATE).all()]
    if both := [column for column in named if column in dated]:
        # Where bare dates repeat, a column that has the time as well tells the rows apart.
        timed = [column for column in both if date_and_clock(sheet.cells[column][0])[1]]
        same_day = timed and date_and_clock(sheet.cells[timed[0]][0])[0] == sheet.cells[both[0]][0]
        return (timed[0] if same_day and sheet.cells[both[0]].is_duplicated().any() else both[0],)
    year, month, day = first((*words.YEAR, *words.WATER_YEAR)), first(words.MONTH), first(words.DAY)
    if year and month and day:
        return year + month + day
    if len(dated) == 1 or (len(dated) == 2 and closing(sheet, dated[0], free) == dated[1]):
        return (dated[0],)
    if not dated and year and (day_of_year := first(words.DAY_OF_YEAR)):
        return year + day_of_year
    if not dated and len(runs := _parts_that_run(sheet, free, year, month, day)) == 1:
        return runs[0]
    if not dated and ((year and month) or named):
        return year + month if year and month else (named[0],)
    problem = f"{' and '.join(dated)} all hold dates" if dated else "no column holds the dates of the values"
    cure = f"as in `date_column: {json.dumps(dated[0], ensure_ascii=False)}`" if dated else "with `date_column:`"
    several = "" if dated else " If the date stands in several, list those of the year, the month and the day."
    raise InputError(f"{sheet.name}:{sheet.header_line}: {problem}. Name one, {cure}.{several}")


def _parts_that_run(sheet: Sheet, free: list[str], *named: tuple[str, ...]) -> list[tuple[str, ...]]:
    """Neighbouring columns that, read as year, month and day, count the days or months. No language need be known."""
    sample = sheet.cells.head(_SAMPLE_ROWS)
    years = [n for n, column in enumerate(free) if holds_years(sample[column])]

    def running(*orders: tuple[int, ...]) -> list[tuple[str, ...]]:
        """Each order gives the places of the month and the day, counted from the year's."""
        places = ([year, *(year + step for step in order)] for year in years for order in orders)
        tried = (tuple(free[n] for n in own) for own in places if min(own) >= 0 and max(own) < len(free))
        as_named = (one for one in tried if all(own in ((), one[n : n + 1]) for n, own in enumerate(named)))
        faults = {columns: _faults(sample.select(columns).rows()) for columns in as_named}
        return [columns for columns in faults if faults[columns] == min(*faults.values(), 1)]

    # Two rows of days could pass for months.
    return running((1, 2), (-1, -2), (-2, -1)) or (running((1,), (-1,)) if sample.height > 2 else [])


def _faults(rows: list[tuple[str, ...]]) -> float:
    """How many of the rows are no dates. Infinite unless the others count the days or months."""
    days = []
    for year, month, *day in rows:
        with suppress(ValueError, OverflowError):
            days.append(date(int(year[:4]), words.month_in(month) or 0, int(day[0].removesuffix(".0")) if day else 1))
    # A long table starts again with each station.
    steps = [(earlier, later) for earlier, later in pairwise(days) if later not in (earlier, days[0])]
    one_way = len({earlier < later for earlier, later in steps}) == 1
    return len(rows) - len(days) if one_way and 2 * sum(follows(*pair) for pair in steps) >= len(steps) else math.inf


def clock_columns(sheet: Sheet, dates: tuple[str, ...], free: list[str]) -> tuple[str, ...]:
    """A column named as a time counts whatever it holds, so that a time which is not understood is refused."""
    others = [column for column in free if column not in dates]
    if len(dates) == 1 and has_times(sheet.cells[dates[0]]):
        return ()
    for position, column in enumerate(others):
        cells = sheet.cells[column]
        if words.role(column) in words.PERIOD:
            is_clock = numbers_periods(sheet, dates, column) or _holds_hours(cells)
        elif closing(sheet, column, others) or (_holds_hours(cells) and sheet.cells[list(dates)].is_duplicated().any()):
            is_clock = not looks_like_date(cells[0])
        elif words.role(column) in words.CLOCK:
            is_clock = (cells != "").any() and not looks_like_date(re.sub(NO_DATE, "", cells[0]))
        else:
            is_clock = _holds_times(sheet, column, dates)
        if is_clock:
            minute = [name for name in others[position + 1 : position + 2] if words.stem(name) in words.MINUTE]
            return (column, *minute) if cells.str.contains(r"^\d\d?$").all() else (column,)
    return ()


def closing(sheet: Sheet, opening: str, free: list[str]) -> str | None:
    """The next column, if the two are headed as a start and an end and both give times of day."""
    after = free[free.index(opening) + 1 :][:1] if opening in free else []
    is_pair = after and words.OPENING.search(opening) and words.CLOSING.search(after[0])
    return after[0] if is_pair and all(":" in sheet.cells[column][0] for column in (opening, after[0])) else None


def _holds_hours(cells: pl.Series) -> bool:
    """From one to another, as in 00 - 01."""
    return bool(re.match(r"[0-2]?\d(?::?[0-5]\d)?\s*[-\u2013]\s*[0-2]?\d(?::?[0-5]\d)?$", cells[0]))


def numbers_periods(sheet: Sheet, dates: tuple[str, ...], column: str) -> bool:
    days = sheet.cells.select(pl.concat_str(dates, separator=" ")).to_series()
    return periods.counts_periods(days, sheet.cells[column], is_named=words.role(column) in words.PERIOD)


def _holds_times(sheet: Sheet, column: str, dates: tuple[str, ...]) -> bool:
    """For a column whose name is not simply that of a time."""
    header, is_beside = sheet.headers[column], sheet.columns[sheet.columns.index(column) - 1] in dates
    if header and not is_beside and not words.ABOUT_TIME.match(header):
        return False
    sample = sheet.cells.head(_SAMPLE_ROWS)
    cells = sample[column]
    has_colons = cells.str.contains(r"^(\d\d?|--)[:h][\d-]{2}").any()
    are_hhmm = cells.str.contains(r"^([01]?\d|2[0-4])[0-5]\d$").all()
    if words.ABOUT_TIME.match(header):
        return bool(has_colons or are_hhmm)
    # No measurement is written with a leading zero.
    is_time = has_colons or (are_hhmm and cells.str.contains(r"^0\d[03]0").any())
    if not header:
        return bool(is_time or (is_beside and column != sheet.columns[-1] and (cells == "2400").all()))
    # A time that differs from day to day may be that of the day's peak.
    return bool(is_time and (cells.n_unique() == 1 or sample.select(dates).is_duplicated().any()))
