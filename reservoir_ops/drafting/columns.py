"""Every series in an operator's files, and each as the basin file would read it."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import timedelta
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from reservoir_ops.basin import DailySeries, Floats
from reservoir_ops.basin.schema.sources import MISSING_CODES, Series
from reservoir_ops.basin.units import Unit
from reservoir_ops.drafting.answers import Answers
from reservoir_ops.drafting.level_table import UnreadTable
from reservoir_ops.drafting.sheets import Cells, cells_of
from reservoir_ops.drafting.vocabulary import Role, role_of, unit_named
from reservoir_ops.errors import InputError
from reservoir_ops.feeds.agreement import choose
from reservoir_ops.feeds.cells.units import agree, says_nothing, stated_unit
from reservoir_ops.feeds.files import FeedFile, find_files
from reservoir_ops.feeds.formats.detect import read_contents
from reservoir_ops.feeds.recording import Hints, Recording
from reservoir_ops.feeds.tidy import read_series
from reservoir_ops.quality.series import Stored

_FEWEST_ROWS = 30
_MOST_WORDS = 12
"""So many different words may stand for no value in one column."""
_LIKE_A_CODE = re.compile(r"-?(9{2,}[0789]?|8{3,}|7{3,})(\.9+)?|-[19]|0")


@dataclass(frozen=True, eq=False)
class Column:
    pattern: str
    """The path or glob that was given."""
    files: Sequence[FeedFile]
    hints: Hints
    recording: Recording
    prefix: str = ""
    """Its sheet or file, where there are several."""

    @property
    def name(self) -> str:
        return self.recording.label

    @property
    def label(self) -> str:
        return f"{self.prefix}: {self.name}" if self.prefix else self.name

    @cached_property
    def unit(self) -> Unit | None:
        names = (self.recording.name, *self.recording.where.values())
        return next(filter(None, (unit_named(name, self.stated) for name in names)), None)

    @property
    def stated(self) -> str | None:
        return None if says_nothing(self.recording.unit) else self.recording.unit

    @cached_property
    def role(self) -> Role | None:
        """By its name. Where that is only "flow" or "value", by the name of its sheet or file."""
        own = role_of(self.name, self.unit)
        is_vague = own is Role.FLOW or re.match(r"(?i)(value|valor|wert|valeur|column \d)", self.name)
        around = (role_of(text, self.unit) for text in (self.hints.sheet or "", Path(self.pattern).name))
        return next(filter(None, around), own) if is_vague else own

    def entry(self, unit: Unit) -> dict[str, Any]:
        keys = {key: own for key, own in vars(self.hints).items() if own != getattr(Hints(), key)}
        entry = {"file": self.pattern, "column": self.recording.name, "unit": unit.name, **keys}
        entry |= {"where": {**self.hints.where, **self.recording.where}} if self.recording.where else {}
        if self.stated and not ((stated := stated_unit(self.stated)) and agree(stated, unit)):
            entry["unit_in_file"] = self.stated
        return entry

    def read(self, unit: Unit, zone: ZoneInfo) -> "Reading":
        reading = self._read_past_words(self.entry(unit), zone)
        if codes := _codes(reading.series.values / unit.scale, is_flow=unit.kind == "flow"):
            return self.read_as(_with_missing(reading.entry, codes), zone)
        return reading

    def _read_past_words(self, entry: dict[str, Any], zone: ZoneInfo) -> "Reading":
        """The readers refuse what they cannot settle, and name the key that would. Two such cures are safe to take."""
        for _ in range(_MOST_WORDS):
            try:
                return self.read_as(entry, zone)
            except InputError as error:
                cure = re.search(r"`missing: (\[.*\])`", str(error))
                if cure and not re.search(r"\d", word := json.loads(cure[1])[-1]):
                    entry = _with_missing(entry, [word])
                elif "`stamps: day` if only the date counts" in str(error) and not self.is_hourly(entry):
                    entry = entry | {"stamps": "day"}
                else:
                    raise
        return self.read_as(entry, zone)

    def is_hourly(self, entry: dict[str, Any]) -> bool:
        """Whether it has several rows a day."""
        contents = read_contents(self.files[0].payload, Hints.of(Series.model_validate(entry)))
        times = choose(contents, entry["column"]).rows()["time"]
        return times.n_unique() > 1.5 * times.dt.date().n_unique()

    def read_as(self, entry: dict[str, Any], zone: ZoneInfo) -> "Reading":
        series = Series.model_validate(entry)
        rows = pl.concat(read_series([file.payload], series, zone) for file in self.files)
        rows = rows.sort("day", "coverage").unique("day", keep="last", maintain_order=True)
        return Reading(self, entry, series.unit, rows)


@dataclass(frozen=True)
class Reading:
    column: Column
    entry: dict[str, Any]
    """Its line in the basin file."""
    unit: Unit
    rows: pl.DataFrame

    @cached_property
    def series(self) -> DailySeries:
        """Dated as in the file, in the package's units."""
        return Stored.of(self.rows, timedelta()).series

    @property
    def count(self) -> int:
        return int(np.isfinite(self.series.values).sum())


@dataclass
class Holdings:
    """What was found in the files."""

    columns: list[Column] = field(default_factory=list)
    tables: list[UnreadTable] = field(default_factory=list)
    capacities: list[float] = field(default_factory=list)
    unread: list[InputError] = field(default_factory=list)
    """Why a sheet gave nothing."""


def holdings_of(patterns: Sequence[str], answers: Answers) -> Holdings:
    found = Holdings()
    for pattern in patterns:
        files = _files(pattern)
        sheets = list(cells_of(files[0].payload, answers.hints))
        tables = list(filter(None, map(UnreadTable.find, sheets)))
        found.tables += tables
        found.capacities += filter(None, (sheet.capacity() for sheet in sheets))
        names = _sheets_to_read([one for one in sheets if one not in [table.cells for table in tables]], answers)
        names = _in_sequence(names, len(sheets), files[0], answers.hints) if sheets else [None]
        before, refusals = len(found.columns), []
        for name in names:
            hints = replace(answers.hints, sheet=name if len(sheets) > 1 else answers.hints.sheet)
            prefix = name if name and len(names) > 1 else Path(pattern).name * (len(patterns) > 1)
            try:
                recordings = read_contents(files[0].payload, hints).recordings
                found.columns += [Column(pattern, files, hints, one, prefix) for one in recordings]
            except InputError as error:
                refusals.append(InputError(f'Sheet "{name}" of {error}') if len(names) > 1 else error)
        if refusals and len(found.columns) == before:
            raise InputError("\n".join(map(str, refusals)))
        found.unread += refusals
    if answers.levels:
        found.tables = list(_tables(str(answers.levels)))
    return found


def _sheets_to_read(sheets: list[Cells], answers: Answers) -> list[str | None]:
    """A cover or a sheet of notes is too short to be a record."""
    if answers.hints.sheet and any(one.sheet for one in sheets):
        return [answers.hints.sheet]
    return [one.sheet for one in [one for one in sheets if len(one.rows) >= _FEWEST_ROWS] or sheets]


def _in_sequence(names: list[str | None], count: int, file: FeedFile, hints: Hints) -> list[str | None]:
    """With one pattern in place of sheets that carry on from each other, as one for each year does."""
    numbered = Counter(re.sub(r"\d", "[0-9]", name or "") for name in names)
    for pattern in ["*"] * (len(names) == count > 1) + [one for one, alike in numbered.items() if alike > 1]:
        with suppress(InputError):
            contents = read_contents(file.payload, replace(hints, sheet=pattern))
            if not contents.recordings:
                continue
            # Sheets of different lakes share their days, and those of different things have no column in common.
            times, first = contents.recordings[0].rows()["time"], contents.recordings[0].label
            is_on_all = not any(note.startswith(f'"{first}"') for note in contents.passed_over.rows)
            if is_on_all and times.n_unique() > 0.95 * len(times):
                return [pattern, *(name for name in names if not fnmatchcase(name or "", pattern))]
    return names


def _tables(path: str) -> Iterator[UnreadTable]:
    tables = list(filter(None, map(UnreadTable.find, cells_of(_files(path)[0].payload, Hints()))))
    if not tables:
        raise InputError(f'{path}: it has no level table. Head two columns like "Level (m)" and "Storage (hm3)".')
    yield from tables


def _files(pattern: str) -> list[FeedFile]:
    if not (files := find_files(Path(), pattern)):
        raise InputError(f"{pattern}: there is no such file. Check the path.")
    return files


def _with_missing(entry: dict[str, Any], codes: list[str]) -> dict[str, Any]:
    return entry | {"missing": [*entry.get("missing", MISSING_CODES), *codes]}


def _codes(values: Floats, *, is_flow: bool) -> list[str]:
    """Numbers such as -99 and 9999, or a 0 in a lake that is never near empty, that stand apart from all the others."""
    distinct, counts = np.unique(values[np.isfinite(values)].round(6), return_counts=True)
    codes, low, high = list[str](), 0, len(distinct) - 1
    while high - low > 10:
        (least, second), (runner_up, most) = distinct[low : low + 2], distinct[high - 1 : high + 1]
        spread = runner_up - second
        is_impossible = least < 3 * min(second, 0) or (least == 0 and not is_flow and second > 0.2 * spread)
        if is_impossible and _LIKE_A_CODE.fullmatch(f"{least:.10g}"):
            codes, low = [*codes, f"{least:.10g}"], low + 1
        elif most - runner_up > spread / counts[high] and most > 100 and _LIKE_A_CODE.fullmatch(f"{most:.10g}"):
            codes, high = [*codes, f"{most:.10g}"], high - 1
        else:
            break
    return codes
