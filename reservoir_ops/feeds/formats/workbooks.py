"""Excel and Parquet, turned into the same sheets of text as CSV so that one set of rules reads all three."""

import io
import re
from dataclasses import replace
from typing import Any

import polars as pl

from reservoir_ops.errors import InputError, suggest
from reservoir_ops.feeds import limits
from reservoir_ops.feeds.cells.assembly import assemble
from reservoir_ops.feeds.cells.layout import HEAD_ROWS, find_layout, no_table
from reservoir_ops.feeds.cells.rows import Row
from reservoir_ops.feeds.cells.sheet import LINE, Sheet
from reservoir_ops.feeds.formats.unpack import DAMAGE, ZIP, open_zip
from reservoir_ops.feeds.recording import Hints, Payload, plain, some

_A_WHOLE_DAY = "1900-01-01 00:00:00"
"""How the library gives a cell that shows 24:00."""


def sheets_of(payload: Payload, only: str | None = None) -> dict[str, pl.DataFrame]:
    """By name, LINE and the cells as text. All but `only` are left empty, if that is given."""
    import fastexcel

    try:
        _check_extent(payload)
        book = fastexcel.read_excel(payload.content)
        return {n: _grid(book, n) if plain(n) == plain(only or n) else pl.DataFrame() for n in book.sheet_names}
    except (fastexcel.FastExcelError, *DAMAGE) as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"{payload.name}: the workbook cannot be opened ({reason}). Save it again.") from None


def read_workbook(payload: Payload, hints: Hints) -> Sheet:
    """The sheet that is named, or else the only one with a dated table."""
    grids = sheets_of(payload, hints.sheet)
    if not (names := [name for name in grids if hints.sheet is None or plain(name) == plain(hints.sheet)]):
        hint = suggest(hints.sheet or "", grids)
        raise InputError(f'{payload.name}: no sheet is called "{hints.sheet}". {hint} Name it with `sheet:`.')
    heads = {name: _head(grids[name]) for name in names}
    layouts = {name: layout for name, head in heads.items() if (layout := find_layout(head, hints))}
    if not layouts:
        raise no_table(payload.name, max(heads.values(), key=len))
    if len(layouts) > 1:
        raise InputError(
            f"{payload.name}: several sheets hold dated tables. Set `sheet:` to one of {list(layouts)}, "
            'or to a pattern such as "20*" to join them.'
        )
    ((name, layout),) = layouts.items()
    body = grids[name].filter(pl.col(LINE) >= layout.first.line)
    sheet = assemble(payload.name, layout, body, point_is_decimal=True)
    others = some([f'"{other}"' for other in grids if other != name])
    passed_over = (*sheet.passed_over, f"Passed over the other sheets: {others}.") if others else sheet.passed_over
    return replace(sheet, notes=(f'Read the sheet "{name}".',), passed_over=passed_over)


def read_parquet(payload: Payload) -> Sheet:
    try:
        scan = pl.scan_parquet(io.BytesIO(payload.content))
        schema, rows = scan.collect_schema(), scan.select(pl.len()).collect().item()
        limits.ROWS.check(rows, payload.name)
        limits.CELLS.check(rows * len(schema), payload.name)
        flat = [_as_text(name) for name, kind in schema.items() if not kind.is_nested() and kind != pl.Binary]
        cells = scan.select(flat).with_row_index(LINE, offset=1).collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise InputError(f"{payload.name}: the Parquet file is cut short or damaged. Fetch it again.") from None
    if cells.is_empty():
        raise InputError(f"{payload.name}: there are no rows. Export the file again.")
    nested = some([f'"{name}"' for name in schema if name not in cells.columns])
    return Sheet(
        payload.name,
        cells,
        headers={name: name for name in cells.columns},
        point_is_decimal=True,
        passed_over=(f"Passed over columns that hold no single values: {nested}.",) if nested else (),
    )


def _as_text(name: str) -> pl.Expr:
    return pl.col(name).cast(pl.String).fill_null("").str.strip_chars()


def _check_extent(payload: Payload) -> None:
    """The library lays a sheet out in full, so one stray cell in the far corner would take all memory."""
    if not payload.content.startswith(ZIP):
        return
    archive = open_zip(payload)
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            filled = re.findall(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>', archive.read(name))
            letters = max((column for column, _ in filled), key=lambda column: (len(column), column), default=b"")
            width = sum((letter - ord("@")) * 26**place for place, letter in enumerate(reversed(letters)))
            limits.CELLS.check(width * max((int(row) for _, row in filled), default=0), payload.name)


def _grid(book: Any, name: str) -> pl.DataFrame:
    text: pl.DataFrame = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars()
    if text.is_empty():
        return pl.DataFrame()
    # As text the library rounds a number to nine decimals, so numbers are fetched again as numbers.
    exact = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="float").to_polars()
    columns = [
        pl.when(pl.col(column).str.contains(r"^-?(\d+\.\d{4,}|0\.\d+|0)$") & (exact[column] != 0))
        .then(exact[column].cast(pl.String))
        .otherwise(pl.col(column).str.replace(r"^1899-12-3[01] ", "").replace(_A_WHOLE_DAY, "24:00"))
        .fill_null("")
        .str.strip_chars()
        .alias(column)
        for column in text.columns
    ]
    cells = text.select(columns)
    margin = next((n for n, column in enumerate(cells) if (column != "").any()), 0)
    return cells[:, margin:].with_row_index(LINE, offset=1)


def _head(grid: pl.DataFrame) -> list[Row]:
    return [row for line, *cells in grid.head(HEAD_ROWS).rows() if (row := Row.of(line, cells)).cells]
