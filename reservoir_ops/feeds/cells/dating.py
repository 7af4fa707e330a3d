"""Which columns say when each row's values were taken, and on what clock."""

import json
import math
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, tzinfo
from itertools import pairwise

import polars as pl

from reservoir_ops.errors import InputError
from reservoir_ops.feeds.cells import periods, words
from reservoir_ops.feeds.cells.clocks import NAME_THE_ZONE, stated_clock, time_of_day, zone_in
from reservoir_ops.feeds.cells.days import OUT_OF_RANGE, YEAR, Order, follows
from reservoir_ops.feeds.cells.sheet import LINE, Cell, Sheet
from reservoir_ops.feeds.cells.times import date_and_clock, fits, looks_like_date, times
from reservoir_ops.feeds.recording import Hints

_SAMPLE_ROWS = 800
_NO_DATE = r"^(?:1899-12-3[01]|1900-01-01|0?1[-/.]0?1[-/.]1900|(?:30.12|12.30).1899)[ T]"
"""What databases and spreadsheets put before a bare time of day."""
_ONLY_A_TIME = r"\d\d?[:h]\d\d[:\d]*$|[0-2]\d[0-5]\d$"
_TIMES_ARE = re.compile(r"(?i)(?!.*(?<![-+\d])\d\d?:\d\d).*\b(?:times?|timestamps?|zeit\w*|heures?|horas?)\b")
"""A heading about the table's times. One that gives a time itself is about when the file was made."""


@dataclass(frozen=True)
class Dating:
    sheet: Sheet
    hints: Hints
    date: tuple[str, ...]
    """One column; or those of the year and the month, and any of the day; or of the year and its day."""
    clock: tuple[str, ...] = ()
    """That of the time of day; or those of the hour and the minute."""
    zone: str | None = None
    until: str | None = None
    """Where each period's end has a column of its own, which is written like the last of those above."""

    @classmethod
    def find(cls, sheet: Sheet, hints: Hints, besides: Collection[str | None] = ()) -> "Dating":
        """`besides` are the columns that are known to play another part."""
        free = [column for column in sheet.columns if column not in besides]
        zone = next((column for column in sheet.called(words.ZONE) if column in free), None)
        named = tuple(sheet.column(name, "date_column") for name in hints.date_columns)
        if isinstance(hints.date_column, tuple):
            whole = len(named) == 1 or _holds_dates(sheet, named[0], hints)
            dates, clock = named[: 1 if whole else 3], named[1 if whole else 3 :]
        else:
            dates = named or _date_columns(sheet, hints, free)
            clock = _clock_columns(sheet, dates, free)
        return cls(sheet, hints, dates, clock, zone, _closing(sheet, (*dates, *clock)[-1], free))

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.date, *self.clock, *filter(None, [self.zone, self.until]))

    def times(self, order: Order | None = None) -> pl.DataFrame:
        """For each row its `time`; `offset` and `closes_day` if any row has them; and any period that it gives."""
        sheet, column = self.sheet, (*self.date, *self.clock)[-1]
        if len(self.clock) == 1 and _numbers_periods(sheet, self.date, column):
            return periods.numbered(replace(self, clock=())._instants(order)["time"], sheet.cells[column])
        if not (ends := self._ends(column)):
            return self._instants(order)
        sheet.refuse(ends[0].is_null(), column, "which is no period, as the other rows give. Write it like them.")
        halves = (replace(sheet, cells=sheet.cells.with_columns(end.alias(column))) for end in ends)
        starts, closes = (replace(self, sheet=half)._instants(order) for half in halves)
        is_dated = not self.clock and (self.until or periods.dated_ends(sheet.cells[column].head(1)))
        rows = periods.between(starts, closes, same_date=not is_dated)
        sheet.refuse(rows["end"] <= rows["start"], column, "which does not end after it starts. Correct it.")
        return rows

    def _ends(self, column: str) -> tuple[pl.Series, pl.Series] | None:
        """The start and end of each row's period, as text."""
        cells, is_named = self.sheet.cells[column], words.stem(column) in words.PERIOD
        if self.until:
            return cells, self.sheet.cells[self.until]
        if not (self.clock or date_and_clock(cells[0])[1]):
            return None
        try:
            return periods.dated_ends(cells) or periods.hour_ends(cells, dated=not self.clock, is_named=is_named)
        except ValueError as doubt:
            self.sheet.refuse(cells.str.contains("-"), column, str(doubt))
            raise

    def _instants(self, order: Order | None) -> pl.DataFrame:
        sheet, column = self.sheet, self.date[-1]
        text = sheet.cells[column] if len(self.date) == 1 else self._joined_date()
        if self.clock:
            clock = self._joined_clock()
            text = text.zip_with(clock == "", text.str.replace(r"[ T]0?0:00(:00)?$", "") + " " + clock)
        if self.zone and sheet.cells[self.zone].n_unique() > 1:
            text = text.zip_with(~text.str.contains(r":\d\d$"), text + " " + sheet.cells[self.zone]).str.strip_chars()
        if len(self.date) > 1 and self.hints.date_format:
            raise InputError(f"{sheet.name}: `date_format:` has no effect on a date in several columns. Remove it.")
        return times(replace(sheet, cells=sheet.cells.with_columns(text.alias(column))), column, self.hints, order)

    def stated_clock(self, *, timed: bool = False) -> tuple[int, tzinfo] | None:
        """The clock that the header or title names, with its line. A table of bare dates needs none."""
        sample = self.sheet.cells[self.date[0]].head(50)
        if not (timed or self.clock or any(date_and_clock(cell)[1] or re.search(r"\.\d+$", cell) for cell in sample)):
            return None
        if self.zone and self.sheet.cells[self.zone].n_unique() == 1 and self.sheet.cells[self.zone][0]:
            return _clock_of(self.sheet, self.hints, Cell(*self.sheet.cells[LINE, self.zone].row(0)))
        if seasons := re.search(r"[A-Z]{3,4}/[A-Z]{3,4}(?=\)?$)", sample[0]):
            return _clock_of(self.sheet, self.hints, Cell(self.sheet.cells[LINE][0], seasons[0]))
        return clock_in_header(self.sheet, self.hints, (*self.date, *self.clock))

    def _joined_date(self) -> pl.Series:
        sheet, (year, *rest) = self.sheet, self.date
        if words.stem(rest[0]) in words.DAY_OF_YEAR:
            years, number = years_in(sheet, year), sheet.cells[rest[0]].cast(pl.Float64, strict=False)
            days = pl.select(
                pl.date(pl.lit(years), 1, 1) + pl.duration(days=pl.lit(number).clip(0, 367).fill_nan(0) - 1)
            ).to_series()
            sheet.refuse(((days.dt.year() != years) | (number % 1 > 0)).fill_null(True), rest[0], "which is no day.")
            return days.dt.strftime("%Y-%m-%d")
        known = {cell: words.month_in(cell) for cell in sheet.cells[rest[0]].unique()}
        years, months = years_in(sheet, year), sheet.cells[rest[0]].replace_strict(known, return_dtype=pl.Int32)
        sheet.refuse(months.is_null(), rest[0], "which is not a month.")
        # The months follow each other, but the year's number stays the same into January.
        steps, starts_within = months.diff().drop_nulls(), months[0] != 1
        stays = starts_within and steps.is_in([0, 1, -11]).all() and ((months.diff() < 0) & (years.diff() == 0)).any()
        if self.hints.water_year or stays or words.stem(year) in words.WATER_YEAR:
            turns = months.filter(years.diff() == 1)
            opening = int(turns.mode().sort()[0]) if len(turns) else months[0] if stays and months[0] < 10 else 10
            years += (months < opening).cast(pl.Int32) + water_year_shift(sheet, self.hints, year, opening)
        day = sheet.cells[rest[1]].str.replace(r"(\.0|[日일])$", "").str.zfill(2) if rest[1:] else "01"
        return years.cast(pl.String) + "-" + months.cast(pl.String).str.zfill(2) + "-" + day

    def _joined_clock(self) -> pl.Series:
        sheet, (hour, *minute) = self.sheet, self.clock
        text = sheet.cells[hour].str.replace(_NO_DATE, "").str.replace(r"^(\d+)\.0$", "${1}")
        if minute:
            text += ":" + sheet.cells[minute[0]].str.strip_suffix(".0").str.zfill(2)
        elif text.str.contains(r"^\d{3,4}$").any():
            # A spreadsheet has taken the leading zeros from 0030.
            text = text.zip_with(~text.str.contains(r"^\d+$"), text.str.zfill(4))
        written = {}
        for cell in text.unique(maintain_order=True):
            try:
                seconds, _ = time_of_day(cell, self.hints.timezone)
            except ValueError as problem:
                alone = (
                    f"If the column is no time of day, add `date_column: {json.dumps(self.date, ensure_ascii=False)}`."
                )
                sheet.refuse(text == cell, hour, f"{problem} {alone}")
            with_colon = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
            zone = re.search(r"(?<=[\d\s])(?:Z|[-+]\d[\d:]*|(?![AP]M)[A-Z]{3,4}(?:[-+][\d:]+)?)$", cell)
            written[cell] = cell if not cell or ":" in cell else with_colon + (f" {zone[0]}" if zone else "")
        return text.replace_strict(written, return_dtype=pl.String)


def clock_in_header(sheet: Sheet, hints: Hints, columns: Collection[str]) -> tuple[int, tzinfo] | None:
    """The zone that stands over any of these columns, or else in the title; with its line."""
    over = [cell for column in columns for cell in sheet.stack(column)]
    mentions = [*over, *(heading for heading in sheet.headings if _TIMES_ARE.match(heading.text))]
    said = [Cell(line, zone) for line, text in mentions if (zone := zone_in(text))]
    said += filter(None, [sheet.fact(words.ZONE)])
    return _clock_of(sheet, hints, said[0]) if said else None


def _clock_of(sheet: Sheet, hints: Hints, said: Cell) -> tuple[int, tzinfo] | None:
    if re.fullmatch(r"(?i)local( time)?", said.text):
        return None
    if (clock := stated_clock(zone := zone_in(said.text) or said.text, hints.timezone)) is None:
        place = f"{sheet.name}:{said.line}"
        raise InputError(f'{place}: the zone "{zone}" is not known, or could be several. {NAME_THE_ZONE}')
    return said.line, clock


def has_times(dates: pl.Series) -> bool:
    """Other than the midnight that a spreadsheet adds to every date."""
    return any(re.sub(r"^12:00(:00)? AM|[0:]", "", date_and_clock(cell)[1]) for cell in dates.head(50))


def holds_years(cells: pl.Series) -> bool:
    """One fault does not hide them, so that it can be refused by its line."""
    return cells.str.contains(rf"^{YEAR}(\.0|\s?[-/\u2013]\s?(\d\d)?\d\d)?$").sum() >= max(len(cells) - 1, 1)


def years_in(sheet: Sheet, column: str) -> pl.Series:
    text = sheet.cells[column].str.replace(r"(\.0|[年년])$", "")
    order = "which is not a year. A list under `date_column:` names the year, the month and the day, in that order."
    sheet.refuse(~text.str.contains(r"^[0-9]{3,5}$"), column, order)
    sheet.refuse(~text.str.contains(f"^{YEAR}$"), column, OUT_OF_RANGE)
    return text.cast(pl.Int32)


def water_year_shift(sheet: Sheet, hints: Hints, column: str, opening: int) -> int:
    """What to add to a row's year to get that of its first month.

    Agencies differ on whether a water year bears the number of its start or its end. It is the end by default only
    where the header says "water year" and that opens in October or November, as in the United States and Germany.
    """
    customary = words.stem(column) in words.WATER_YEAR and opening in (10, 11)
    if opening > 1 and not (hints.water_year or customary):
        raise InputError(
            f"{sheet.name}:{sheet.header_line}: the year opens in month {opening}, and could be numbered by its start "
            "or its end. Add `water_year: ends` or `water_year: starts`."
        )
    return -(opening > 1 and hints.water_year != "starts")


def _holds_dates(sheet: Sheet, column: str, hints: Hints) -> bool:
    form = hints.date_format
    return any(looks_like_date(cell) or (form and fits(cell, form)) for cell in sheet.cells[column].head(5))


def _date_columns(sheet: Sheet, hints: Hints, free: list[str]) -> tuple[str, ...]:
    def first(names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(column for column in sheet.called(names) if column in free)[:1]

    named = [c for c in sheet.called(words.DATE) if c in free and not re.match(_ONLY_A_TIME, sheet.cells[c][0])]
    dated = [c for c in free if _holds_dates(sheet, c, hints) and not sheet.cells[c].str.contains(_NO_DATE).all()]
    if both := [column for column in named if column in dated]:
        # Where bare dates repeat, a column that has the time as well tells the rows apart.
        timed = [column for column in both if date_and_clock(sheet.cells[column][0])[1]]
        same_day = timed and date_and_clock(sheet.cells[timed[0]][0])[0] == sheet.cells[both[0]][0]
        return (timed[0] if same_day and sheet.cells[both[0]].is_duplicated().any() else both[0],)
    year, month, day = first((*words.YEAR, *words.WATER_YEAR)), first(words.MONTH), first(words.DAY)
    if year and month and day:
        return year + month + day
    if len(dated) == 1 or (len(dated) == 2 and _closing(sheet, dated[0], free) == dated[1]):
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


def _clock_columns(sheet: Sheet, dates: tuple[str, ...], free: list[str]) -> tuple[str, ...]:
    """A column named as a time counts whatever it holds, so that a time which is not understood is refused."""
    others = [column for column in free if column not in dates]
    if len(dates) == 1 and has_times(sheet.cells[dates[0]]):
        return ()
    for position, column in enumerate(others):
        cells = sheet.cells[column]
        if words.role(column) in words.PERIOD:
            is_clock = _numbers_periods(sheet, dates, column) or _holds_hours(cells)
        elif _closing(sheet, column, others) or (
            _holds_hours(cells) and sheet.cells[list(dates)].is_duplicated().any()
        ):
            is_clock = not looks_like_date(cells[0])
        elif words.role(column) in words.CLOCK:
            is_clock = (cells != "").any() and not looks_like_date(re.sub(_NO_DATE, "", cells[0]))
        else:
            is_clock = _holds_times(sheet, column, dates)
        if is_clock:
            minute = [name for name in others[position + 1 : position + 2] if words.stem(name) in words.MINUTE]
            return (column, *minute) if cells.str.contains(r"^\d\d?$").all() else (column,)
    return ()


def _closing(sheet: Sheet, opening: str, free: list[str]) -> str | None:
    """The next column, if the two are headed as a start and an end and both give times of day."""
    after = free[free.index(opening) + 1 :][:1] if opening in free else []
    is_pair = after and words.OPENING.search(opening) and words.CLOSING.search(after[0])
    return after[0] if is_pair and all(":" in sheet.cells[column][0] for column in (opening, after[0])) else None


def _holds_hours(cells: pl.Series) -> bool:
    """From one to another, as in 00 - 01."""
    return bool(re.match(r"[0-2]?\d(?::?[0-5]\d)?\s*[-\u2013]\s*[0-2]?\d(?::?[0-5]\d)?$", cells[0]))


def _numbers_periods(sheet: Sheet, dates: tuple[str, ...], column: str) -> bool:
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
