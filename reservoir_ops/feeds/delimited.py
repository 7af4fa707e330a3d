"""Comma-separated text, read strictly: every cell is understood or the file is refused."""

import codecs
import csv
import gzip
import io
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import polars as pl

from reservoir_ops.errors import InputError, suggest
from reservoir_ops.feeds.files import FeedFile

T = TypeVar("T")
LINE = "\0line"
_NO_VALUE = ("", "na", "n/a", "nan", "null")


@dataclass(frozen=True)
class Sheet:
    """A file's cells as trimmed text, with the line of each row in the column LINE."""

    name: str
    cells: pl.DataFrame

    def text(self, column: str, key: str) -> pl.Series:
        """The column that the basin file names under `key`."""
        if column not in self.cells.columns:
            hint = suggest(column, [name for name in self.cells.columns if name != LINE])
            raise InputError(f'{self.name}:1: no column is called "{column}". {hint} Name it with `{key}:`.')
        return self.cells[column]

    def refuse(self, wrong: pl.Series, column: str, problem: str) -> None:
        """Raise for the first row, if any, in which `wrong` holds."""
        for row in self.cells.filter(wrong).head(1).iter_rows(named=True):
            raise InputError(f'{self.name}:{row[LINE]}: column "{column}" holds "{row[column]}", {problem}')

    def numbers(self, column: str, missing: Sequence[str]) -> pl.Series:
        text = self.text(column, "column")
        values = text.cast(pl.Float64, strict=False)
        codes = pl.Series(missing, dtype=pl.String)
        absent = text.str.to_lowercase().is_in(list(_NO_VALUE))
        absent |= text.is_in(list(missing)) | values.is_in(codes.cast(pl.Float64, strict=False).drop_nulls().to_list())
        absent = absent.fill_null(False)
        problem = "which is not a number. Use a decimal point and no separators, or list it under `missing:`."
        self.refuse(~absent & ~values.is_finite().fill_null(False), column, problem)
        return values.set(absent, None)

    def parsed(self, column: str, key: str, parse: Callable[[str], T]) -> dict[str, T]:
        """What each distinct cell means. `parse` raises ValueError with the end of a sentence."""
        text = self.text(column, key)
        meanings = {}
        for cell in text.unique(maintain_order=True):
            try:
                meanings[cell] = parse(cell)
            except ValueError as problem:
                self.refuse(text == cell, column, str(problem))
        return meanings


def read_sheet(file: FeedFile) -> Sheet:
    name, text = str(file.path), _decode(file)
    header = [cell.strip() for cell in next(csv.reader(io.StringIO(text[:1_000_000])), [])]
    if len(header) < 2:
        raise InputError(f"{name}:1: the first line must name the columns, separated by commas.")
    for column in header:
        if column and header.count(column) > 1:
            raise InputError(f'{name}:1: two columns are called "{column}". Rename one.')
    columns = [column or f"column {position}" for position, column in enumerate(header, start=1)]
    cells = _split_plain(text, columns) if '"' not in text else None
    if cells is None:
        cells = _split_carefully(text, columns, name)
    cells = cells.with_columns(pl.col(pl.String).fill_null("").str.strip_chars())
    cells = cells.filter(pl.any_horizontal(pl.col(pl.String) != ""))
    if cells.is_empty():
        raise InputError(f"{name}:2: there are no rows under the header. Export the file again.")
    return Sheet(name, cells)


def _decode(file: FeedFile) -> str:
    raw = file.content
    try:
        raw = gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw
        text = raw.decode("utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{file.path}: the gzip archive is cut short or damaged. Fetch it again.") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{file.path}:{line}: this is not UTF-8 text. Save the file as CSV in UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\n") + "\n"


def _split_plain(text: str, columns: list[str]) -> pl.DataFrame | None:
    """The quick way, for a file in which every line has every cell. Polars alone would pad a short line in silence."""
    if text.count(",") != (len(columns) - 1) * text.count("\n"):
        return None
    try:
        cells = pl.read_csv(text.encode(), infer_schema=False, new_columns=columns)
    except pl.exceptions.PolarsError:
        return None
    return cells.with_row_index(LINE, offset=2)


def _split_carefully(text: str, columns: list[str], name: str) -> pl.DataFrame:
    reader = csv.reader(io.StringIO(text), strict=True)
    rows = []
    try:
        next(reader)
        for row in reader:
            if len(row) == len(columns):
                rows.append((*row, reader.line_num))
            elif any(cell.strip() for cell in row):
                raise InputError(
                    f"{name}:{reader.line_num}: this line has {len(row)} cells but the header has {len(columns)}. "
                    "Look for a decimal comma, a footer or a line cut short."
                )
    except csv.Error as error:
        raise InputError(f"{name}:{reader.line_num}: {error}. Check the quotation marks.") from None
    return pl.DataFrame(rows, schema={**dict.fromkeys(columns, pl.String), LINE: pl.UInt32}, orient="row")
