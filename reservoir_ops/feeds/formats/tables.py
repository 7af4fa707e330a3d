"""The recordings in a table of anyone's making: long or wide, a record or a forecast."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from datetime import tzinfo
from fnmatch import fnmatchcase
from functools import cached_property, partial

import polars as pl

from reservoir_ops.errors import InputError, suggest
from reservoir_ops.feeds import limits
from reservoir_ops.feeds.cells import words
from reservoir_ops.feeds.cells.dating import Dating, clock_in_header
from reservoir_ops.feeds.cells.numbers import holds_numbers, in_per_cent, numbers, without_per_cent
from reservoir_ops.feeds.cells.sheet import LINE, Cell, Sheet
from reservoir_ops.feeds.cells.times import distinct_times, iso
from reservoir_ops.feeds.cells.units import stated_unit, unit_in_header, unit_in_title
from reservoir_ops.feeds.files import is_glob
from reservoir_ops.feeds.formats.calendars import Calendar, calendars
from reservoir_ops.feeds.recording import Contents, Hints, PassedOver, Recording, plain

_MEMBER_HEADER = re.compile(r"(?i)(.*(?:member|ens|ensemble|trace|realization)[ _-]?|m|e|)\d+")


def table_contents(sheet: Sheet, kind: str, hints: Hints) -> Contents:
    """Only the column in `hints`, if one is named."""
    whole, chosen_by = sheet.cells.height, [sheet.column(name, "where") for name in hints.where]
    for column, (name, label) in zip(chosen_by, hints.where.items(), strict=True):
        cells = sheet.cells[column]
        wanted = [cell for cell in cells.unique() if plain(cell) == plain(label)]
        if not wanted:
            hint = suggest(label, cells.unique(maintain_order=True).head(20))
            raise InputError(f'{sheet.name}: no row has "{label}" under "{name}". {hint} Correct `where:`.')
        sheet = sheet.only(cells.is_in(wanted))
    labels = [column for column in sheet.called(words.LABEL) if sheet.cells[column].n_unique() > 1]
    groups = sheet.groups(labels) if labels else {(): sheet}
    limits.COLUMNS.check(len(groups), sheet.name)
    recordings, used, notes = [], {*chosen_by, *labels}, []
    for values, part in groups.items():
        table = _Table(part, hints)
        for recording, columns in table.recordings():
            recordings.append(replace(recording, where=dict(zip(labels, values, strict=True))))
            used.update(columns, part.called(words.UNIT))
        notes += [calendar.note for calendar in table.calendars if calendar.note]
    if hints.water_year and recordings and not notes and len(table.dating.date) == 1:
        raise InputError(f"{sheet.name}: no column holds a water year, so `water_year:` has no effect. Remove it.")
    left = whole - sheet.cells.height
    rows = [f"Passed over {left:,} of {whole:,} rows, which `where:` does not choose."] if left else []
    unused = (c for c in sheet.columns if c not in used and (sheet.headers[c] or (sheet.cells[c] != "").any()))
    return Contents(sheet.name, kind, recordings, tuple(dict.fromkeys(notes)), PassedOver(tuple(rows), tuple(unused)))


def _matches(column: str, pattern: str) -> bool:
    return fnmatchcase(plain(column), plain(pattern))


def _stating(recording: Recording, unit: Cell | None, clock: tuple[int, tzinfo] | None) -> Recording:
    lines = {key: stated[0] for key, stated in (("unit", unit), ("clock", clock)) if stated}
    return replace(recording, unit=unit.text if unit else None, clock=clock[1] if clock else None, lines=lines)


@dataclass(frozen=True)
class _Table:
    """A sheet with the part that each column plays."""

    sheet: Sheet
    hints: Hints

    def recordings(self) -> list[tuple[Recording, list[str]]]:
        """Each with the columns that it is read from."""
        sheet, wanted = self.sheet, self.hints.column
        if self.calendars:
            return [self._across(calendar) for calendar in self.calendars]
        if wanted and is_glob(wanted) and not sheet.find(wanted):
            return [self._ensemble(wanted)]
        if wanted:
            return [self._single(sheet.column(wanted, "column"), wanted)]
        columns = self.numeric
        stems = Counter(found[1] for column in columns if (found := _MEMBER_HEADER.fullmatch(column)))
        # Numbers alone over the columns may as well be stations, unless the table says that it is a forecast.
        patterns = [f"{stem}[0-9]*" for stem, count in stems.items() if count > 1 and (len(stem) > 1 or self.issue)]
        patterns = [] if self.member else patterns
        alone = [column for column in columns if not any(_matches(column, pattern) for pattern in patterns)]
        return [*map(self._ensemble, patterns), *(self._single(column, column) for column in alone)]

    def _role(self, given: str | None, key: str, names: tuple[str, ...]) -> str | None:
        return self.sheet.column(given, key) if given else next(iter(self.sheet.called(names)), None)

    @cached_property
    def calendars(self) -> list[Calendar]:
        return calendars(self.sheet, self.hints)

    @cached_property
    def issue(self) -> str | None:
        return self._role(self.hints.issue_column, "issue_column", words.ISSUE)

    @cached_property
    def made(self) -> str | None:
        return self._role(None, "", words.MADE) if self.issue else None

    @cached_property
    def member(self) -> str | None:
        return self._role(self.hints.member_column, "member_column", words.MEMBER)

    @cached_property
    def dating(self) -> Dating:
        values = self.sheet.find(self.hints.column) if self.hints.column else []
        return Dating.find(self.sheet, self.hints, {self.issue, self.member, self.made, *values})

    @cached_property
    def clock(self) -> tuple[int, tzinfo] | None:
        return self.dating.stated_clock()

    @cached_property
    def key_columns(self) -> list[str]:
        return [*self.dating.columns, *filter(None, [self.issue, self.member, self.made])]

    @cached_property
    def free(self) -> list[str]:
        """The columns that may hold values."""
        others = (*words.YEAR, *words.WATER_YEAR, *words.MONTH, *words.DAY, *words.LEAD, *words.LABEL)
        taken = {*self.key_columns, *self.sheet.called(others)}
        taken |= {self.sheet.column(name, "where") for name in self.hints.where}
        # A first column without a name is the row number that R and pandas add.
        first = self.sheet.columns[0]
        taken |= {first} if not self.sheet.headers[first] and any(self.sheet.headers.values()) else set()
        return [column for column in self.sheet.columns if column not in taken]

    @cached_property
    def numeric(self) -> list[str]:
        return [column for column in self.free if holds_numbers(self.sheet.cells[column])]

    @cached_property
    def keys(self) -> pl.DataFrame:
        """All of a recording's columns but its values."""
        sheet = self.sheet
        keys = self.dating.times().with_columns(line=sheet.cells[LINE])
        if self.member:
            sheet.refuse(sheet.cells[self.member] == "", self.member, "but every row needs a member.")
            keys = keys.with_columns(member=sheet.cells[self.member])
        keys = keys.with_columns(made=self._issues(self.made)) if self.made else keys
        return keys.with_columns(issued=self._issues(self.issue)) if self.issue else keys

    def _issues(self, column: str) -> pl.Series:
        text = self.sheet.cells[column]
        cells = text.unique(maintain_order=True)
        moments = distinct_times(self.sheet, column, cells, self.hints)
        # A spreadsheet adds 00:00 to every date. Taking that for the time of issue would let a plan see a day ahead.
        timed = "offset" in moments.columns or (moments["time"].dt.time().cast(pl.Int64) > 0).any()
        stated = clock_in_header(self.sheet, self.hints, [column]) if timed else None
        labels = []
        for cell, row in zip(cells, moments.iter_rows(named=True), strict=True):
            time, offset = row["time"], row.get("offset")
            if stated and offset is None:
                offset = int(time.replace(tzinfo=stated[1]).utcoffset().total_seconds())
            labels.append(iso(time, offset, with_clock=timed and (":" in cell or time.hour > 0)))
        issues = pl.Series(labels, dtype=pl.Enum(sorted(set(labels))))
        return issues.gather(text.cast(pl.Enum(cells)).to_physical())

    def _single(self, column: str, name: str) -> tuple[Recording, list[str]]:
        recording = Recording(name, None, partial(self._rows, column))
        return _stating(recording, self._unit(column), self.clock), [column, *self.key_columns]

    def _ensemble(self, pattern: str) -> tuple[Recording, list[str]]:
        """One column per member."""
        columns = [column for column in self.free if _matches(column, pattern)]
        where = f"{self.sheet.name}:{self.sheet.header_line}"
        if not columns:
            raise InputError(f'{where}: no column fits "{pattern}". {suggest("", self.free[:20])} Correct `column:`.')
        limits.MEMBERS.check(len(columns), self.sheet.name)

        def rows() -> pl.DataFrame:
            if len({unit.text for column in columns if (unit := unit_in_header(self.sheet, column))}) > 1:
                raise InputError(f'{where}: the columns that fit "{pattern}" differ in unit. Narrow `column:`.')
            return pl.concat(self._rows(column).with_columns(member=pl.lit(column)) for column in columns)

        recording = _stating(Recording(pattern, None, rows), self._unit(columns[0]), self.clock)
        return recording, [*columns, *self.key_columns]

    def _across(self, calendar: Calendar) -> tuple[Recording, list[str]]:
        sheet = self.sheet if calendar.chosen is None else self.sheet.only(calendar.chosen)
        rows = partial(calendar.rows, sheet, self.hints)
        recording = Recording(calendar.name, None, rows, full_name=words.stem(calendar.name))
        unit = self._unit_of_rows() or unit_in_header(self.sheet, next(iter(calendar.steps)))
        return _stating(recording, unit or unit_in_title(self.sheet), calendar.clock), [
            *calendar.steps,
            *calendar.dating,
        ]

    def _rows(self, column: str) -> pl.DataFrame:
        return self.keys.with_columns(numbers(without_per_cent(self.sheet, column), column, self.hints))

    def _unit(self, column: str) -> Cell | None:
        if in_per_cent(self.sheet.cells[column]):
            return Cell(self.sheet.header_line, "%")
        if unit := self._unit_of_rows() or unit_in_header(self.sheet, column):
            return unit
        if not (in_title := unit_in_title(self.sheet)):
            return None
        if (stated := stated_unit(in_title.text)) and stated.kind == "price":
            return in_title
        # A title speaks of the first column of values. Its mere wording counts only if there is no other.
        return in_title if self.numeric[: 1 if self.sheet.fact(words.UNIT) else None] == [column] else None

    def _unit_of_rows(self) -> Cell | None:
        sheet = self.sheet
        for name in sheet.called(words.UNIT):
            for line, unit in sheet.cells.filter(pl.col(name) != "").select(LINE, name).head(1).rows():
                other = (sheet.cells[name] != "") & (sheet.cells[name] != unit)
                sheet.refuse(other, name, f'but earlier rows are in "{unit}". Choose the rows with `where:`.')
                return Cell(line, unit)
        return None
