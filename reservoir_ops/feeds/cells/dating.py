"""When each row's values were taken, and on what clock."""

import json
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import tzinfo

import polars as pl

from reservoir_ops.errors import InputError
from reservoir_ops.feeds.cells import periods, words
from reservoir_ops.feeds.cells.clocks import NAME_THE_ZONE, stated_clock, time_of_day, zone_in
from reservoir_ops.feeds.cells.days import OUT_OF_RANGE, YEAR, Order
from reservoir_ops.feeds.cells.sheet import LINE, Cell, Sheet
from reservoir_ops.feeds.cells.time_columns import (
    NO_DATE,
    clock_columns,
    closing,
    date_columns,
    holds_dates,
    numbers_periods,
)
from reservoir_ops.feeds.cells.times import date_and_clock, times
from reservoir_ops.feeds.recording import Hints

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
            whole = len(named) == 1 or holds_dates(sheet, named[0], hints)
            dates, clock = named[: 1 if whole else 3], named[1 if whole else 3 :]
        else:
            dates = named or date_columns(sheet, hints, free)
            clock = clock_columns(sheet, dates, free)
        return cls(sheet, hints, dates, clock, zone, closing(sheet, (*dates, *clock)[-1], free))

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.date, *self.clock, *filter(None, [self.zone, self.until]))

    def times(self, order: Order | None = None) -> pl.DataFrame:
        """For each row its `time`; `offset` and `closes_day` if any row has them; and any period that it gives."""
        sheet, column = self.sheet, (*self.date, *self.clock)[-1]
        if len(self.clock) == 1 and numbers_periods(sheet, self.date, column):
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
        text = sheet.cells[hour].str.replace(NO_DATE, "").str.replace(r"^(\d+)\.0$", "${1}")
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
