"""A table whose header has been found."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import polars as pl

from reservoir_ops.errors import InputError, suggest
from reservoir_ops.feeds.cells.words import role, stem
from reservoir_ops.feeds.recording import plain

LINE = "\0line"


class Located(str):
    """Text from JSON or XML that remembers its line."""

    line: int

    @classmethod
    def on(cls, line: int, text: str) -> "Located":
        located = cls(text)
        located.line = line
        return located


class Cell(NamedTuple):
    line: int
    text: str


@dataclass(frozen=True)
class Sheet:
    name: str
    cells: pl.DataFrame
    """Trimmed text, with the line of each row in the column LINE."""
    header_line: int = 1
    headers: Mapping[str, str] = field(default_factory=dict)
    """By column, the header as written. The two differ where a header is blank, repeated or only a unit."""
    stacks: Mapping[str, Sequence[Cell]] = field(default_factory=dict)
    """By column, all that a header of several rows says of it, from the top down."""
    title: str = ""
    """All that stands above the values."""
    facts: Mapping[str, Cell] = field(default_factory=dict)
    """What the title states as a name and a value, by plain name."""
    headings: Sequence[Cell] = ()
    """The title's rows that are all words."""
    point_is_decimal: bool = False
    """Whether 1.234 has three decimals as a rule, as it does between commas or in a workbook."""
    notes: tuple[str, ...] = ()
    """What was decided on the way."""
    passed_over: tuple[str, ...] = ()
    """A sentence for each kind of row that is not among the cells."""
    records: Mapping[int, Mapping[str, object]] = field(default_factory=dict)
    """By its first line, what each row was made from, where a row may take several lines."""

    @cached_property
    def columns(self) -> list[str]:
        return [column for column in self.cells.columns if column != LINE]

    @cached_property
    def has_commas(self) -> bool:
        return any(self.cells.select(pl.exclude(LINE).str.contains(",", literal=True).any()).row(0))

    @cached_property
    def _roles(self) -> dict[str, str]:
        return {column: role(column) for column in self.columns}

    def called(self, names: Iterable[str]) -> list[str]:
        """The columns that go by any of these plain names, in the order of the names."""
        return [column for name in names for column, own in self._roles.items() if own == name]

    def stack(self, column: str) -> Sequence[Cell]:
        return self.stacks.get(column) or [Cell(self.header_line, self.headers.get(column, ""))]

    def under_header(self, column: str) -> str:
        return next((cell.text for cell in self.stack(column) if cell.line > self.header_line), "")

    def fact(self, names: Iterable[str]) -> Cell | None:
        return next((self.facts[name] for name in names if name in self.facts), None)

    def find(self, name: str) -> list[str]:
        """The columns that a person could mean by a name."""
        wanted = plain(name)
        alike = [column for column in self.columns if wanted in (plain(column), plain(self.headers[column]))]
        exact = [column for column in alike if self.headers[column] == name]
        position = int(found[1]) if (found := re.fullmatch(r"column([1-9]\d{0,4})", wanted)) else 0
        return (
            exact
            or alike
            or [column for column in self.columns if wanted in (stem(column), role(column))]
            or [column for column, stack in self.stacks.items() if len(stack) > 1 and wanted in _phrases(stack)]
            or self.columns[position - 1 : position]
        )

    def column(self, name: str, key: str) -> str:
        """The column that the basin file names under `key`."""
        found, where = self.find(name), f"{self.name}:{self.header_line}"
        if not found:
            raise InputError(
                f'{where}: no column is called "{name}". {suggest(name, self.columns)} Name it with `{key}:`.'
            )
        if len(found) > 1:
            raise InputError(f'{where}: {len(found)} columns are called "{name}". Set `{key}:` to one of {found}.')
        return found[0]

    def only(self, keep: pl.Series) -> "Sheet":
        return replace(self, cells=self.cells.filter(keep))

    def groups(self, columns: list[str]) -> dict[tuple[str, ...], "Sheet"]:
        parts = self.cells.partition_by(columns, as_dict=True, maintain_order=True)
        return {labels: replace(self, cells=cells) for labels, cells in parts.items()}

    def refuse(self, wrong: pl.Series, column: str, problem: str) -> None:
        """Raise for the first row, if any, in which `wrong` holds."""
        if wrong.any():
            row = self.cells.row(wrong.arg_true()[0], named=True)
            line = getattr(self.records.get(row[LINE], {}).get(column), "line", row[LINE])
            raise InputError(f'{place(self.name, line)}: column "{column}" holds "{row[column][:60]}", {problem}')


def place(name: str, line: int | None) -> str:
    return f"{name}:{line}" if line else name


def _phrases(stack: Sequence[Cell]) -> set[str]:
    """Every run of a stacked header's rows, with or without a closing unit."""
    texts = [cell.text for cell in stack]
    runs = [" ".join(texts[start:end]) for end in range(1, len(texts) + 1) for start in range(end)]
    return {*map(plain, runs), *map(stem, runs)}


def sheet_of(name: str, records: Sequence[Mapping[str, object]], columns: Iterable[str]) -> Sheet:
    """Records from JSON or XML as a sheet. A row has a line if any of its cells is `Located`."""
    text = {key: ["" if (cell := row.get(key)) is None else str(cell).strip() for row in records] for key in columns}
    lines = [next((cell.line for cell in row.values() if isinstance(cell, Located)), None) for row in records]
    cells = pl.DataFrame({LINE: lines, **text}, schema={LINE: pl.UInt32, **dict.fromkeys(text, pl.String)})
    by_line = {line: row for line, row in zip(lines, records, strict=True) if line}
    return Sheet(name, cells, headers={key: key for key in text}, point_is_decimal=True, records=by_line)
