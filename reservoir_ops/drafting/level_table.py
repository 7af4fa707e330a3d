"""A level-storage table, as surveyors lay it out."""

import re
from dataclasses import dataclass, replace

import numpy as np

from reservoir_ops.basin import Floats
from reservoir_ops.basin.units import Kind, Unit, parse_unit
from reservoir_ops.drafting.answers import Answers, Question, Unanswered
from reservoir_ops.drafting.sheets import Cells
from reservoir_ops.drafting.vocabulary import PER_CENT, Role, role_of, unit_named
from reservoir_ops.errors import InputError
from reservoir_ops.feeds.cells.numbers import numbers
from reservoir_ops.feeds.cells.sheet import Located, sheet_of
from reservoir_ops.feeds.cells.times import looks_like_date
from reservoir_ops.feeds.cells.units import is_nameable, stated_unit
from reservoir_ops.feeds.cells.words import DATE, YEAR, stem

_HEADER_WITHIN = 30
_PAIR = (Role.LEVEL, Role.STORAGE)
_DECIMAL = re.compile(r"\d+([.,]\d+)?")


@dataclass(frozen=True)
class LevelTable:
    source: str
    level: Floats
    """Rising, in the package's units, as is the next."""
    storage: Floats
    level_unit: Unit
    storage_unit: Unit

    def as_csv(self) -> str:
        rows = zip(self.level / self.level_unit.scale, self.storage / self.storage_unit.scale, strict=True)
        return "level,storage\n" + "".join(f"{level:.10g},{storage:.10g}\n" for level, storage in rows)


@dataclass(frozen=True)
class UnreadTable:
    """Where one stands among a sheet's cells."""

    cells: Cells
    header: int
    columns: dict[str, int]
    """By heading: the level's place, then the storage's."""

    @classmethod
    def find(cls, cells: Cells) -> "UnreadTable | None":
        """Under headings of a level and a storage, with no dates beside them."""
        for number, (row, below) in enumerate(zip(cells.rows[:_HEADER_WITHIN], cells.rows[1:], strict=False)):
            under = ["" if _is_value(cell) else cell for cell in below] + [""] * len(row)
            names = [f"{name} {unit}".strip() for name, unit in zip(row, under, strict=False)]
            units = [unit_named(name) for name in names]
            roles = [unit is not PER_CENT and role_of(name, unit) for name, unit in zip(names, units, strict=True)]
            if Role.LEVEL in roles and Role.STORAGE in roles:
                table = cls(cells, number, {names[place]: place for place in map(roles.index, _PAIR)})
                if all(row[place] for place in table.columns.values()) and table._has_values_and_no_dates:
                    return table
        return None

    @property
    def _has_values_and_no_dates(self) -> bool:
        """A record has a level and a storage too, and so may its title."""
        header, *below = self.cells.rows[self.header : self.header + _HEADER_WITHIN]
        dates = (looks_like_date(cell) and not _DECIMAL.fullmatch(cell) for row in below for cell in row)
        return sum(map(self._is_filled, below[:5])) > 1 and not (any(dates) or {*map(stem, header)} & {*DATE, *YEAR})

    def _is_filled(self, row: list[str]) -> bool:
        return all(place < len(row) and _is_value(row[place]) for place in self.columns.values())

    def read(self, answers: Answers) -> LevelTable:
        where, (level_name, storage_name) = self.cells.place, self.columns
        lines = [
            {name: Located.on(line, row[place]) for name, place in self.columns.items()}
            for line, row in enumerate(self.cells.rows[self.header + 1 :], start=self.header + 2)
            if self._is_filled(row)
        ]
        sheet = replace(sheet_of(where, lines, self.columns), point_is_decimal=self.cells.point_is_decimal)
        level, storage = (numbers(sheet, name, answers.hints).to_numpy() for name in self.columns)
        order = np.argsort(level, kind="stable")
        level, storage = level[order], storage[order]
        if (wrong := ~((np.diff(level) > 0) & (np.diff(storage) >= 0))).any():
            line = lines[order[wrong.argmax() + 1]][level_name].line
            raise InputError(f"{where}:{line}: storage does not rise with level here. Give one lake's table, mended.")
        level_unit, storage_unit = self._units({level_name: "level", storage_name: "volume"}, answers)
        holds_more = np.r_[np.diff(storage) > 0, True]
        return LevelTable(
            f'"{level_name}" and "{storage_name}" in {where}',
            level[holds_more] * level_unit.scale,
            storage[holds_more] * storage_unit.scale,
            level_unit,
            storage_unit if is_nameable(storage_unit) else parse_unit("hm3"),
        )

    def _units(self, kinds: dict[str, Kind], answers: Answers) -> list[Unit]:
        units = {name: answers.unit_of(name, kind) or unit_named(name) for name, kind in kinds.items()}
        if lacking := [name for name, unit in units.items() if not unit]:
            raise Unanswered(*(Question.of_unit(name, self.cells.place) for name in lacking))
        return [unit for unit in units.values() if unit]


def _is_value(cell: str) -> bool:
    """Even a faulty one, which is then refused by its line. A unit may begin with a digit too: "1000 m3"."""
    return re.match(r"[-+]?\d", cell) is not None and not stated_unit(cell)
