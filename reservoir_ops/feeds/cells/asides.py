"""The rows among and under the values that hold none. Each kind is accounted for."""

import re

import polars as pl

from reservoir_ops.feeds.cells import words
from reservoir_ops.feeds.cells.days import YEAR
from reservoir_ops.feeds.cells.layout import Layout
from reservoir_ops.feeds.cells.rows import NUMBER, SPREADSHEET_FAULT, Row
from reservoir_ops.feeds.cells.sheet import LINE
from reservoir_ops.feeds.cells.times import looks_like_date
from reservoir_ops.feeds.recording import some

_FOOTER_ROWS = 50


def without_asides(body: pl.DataFrame, layout: Layout) -> tuple[pl.DataFrame, list[str]]:
    """The rows of values, and a sentence for each kind of other row. `body` holds LINE and then the cells."""
    first, anchor, notes = pl.nth(1), pl.nth(layout.anchor + 1), []

    def drop(what: str, lines: list[int]) -> pl.DataFrame:
        if lines:
            notes.append(f"Passed over {what} on line{'s' * (len(lines) > 1)} {some(lines, 5)}.")
        return body.filter(~pl.col(LINE).is_in(lines)) if lines else body

    # Nearly every row starts its date with a digit, and needs no closer look.
    if not body.select(((anchor >= "0") & (anchor < ":") & ~first.str.starts_with("#")).all()).item():
        body = body.filter(pl.any_horizontal(pl.exclude(LINE) != ""))
        is_fault = first.str.contains(SPREADSHEET_FAULT) & pl.any_horizontal(pl.exclude(LINE).str.contains(NUMBER))
        body = drop("a comment", body.filter(first.str.starts_with("#") & ~is_fault)[LINE].to_list())
        body = drop("a repeated header", _repeated_headers(body, layout))
        body = drop("the rest of a remark", _spilled_remarks(body, layout))
        if len(layout.first.cells) > 12 and re.fullmatch(YEAR, layout.first.at(layout.anchor)):
            labels = body.select(LINE, anchor).rows()
            body = drop("a summary of the years", [line for line, label in labels if words.SUMMARY.match(label)])
    if count := _footer(body, layout.anchor):
        notes.append(f"Passed over a footer from line {body[LINE][-count]}.")
    return body.head(body.height - count), notes


def _repeated_headers(body: pl.DataFrame, layout: Layout) -> list[int]:
    """Where files were joined end to end."""
    repeats = [
        pl.all_horizontal(
            pl.nth(n).str.strip_chars_start("\ufeff") == cell
            for n, cell in zip(range(1, body.width), row.cells, strict=False)
        )
        for row in layout.stack
        if not row.has_number or row is layout.header
    ]
    return body.filter(pl.any_horizontal(repeats))[LINE].to_list() if repeats else []


def _spilled_remarks(body: pl.DataFrame, layout: Layout) -> list[int]:
    """Lines without a date or a number, under a row whose last column holds words."""
    last = len(layout.header.cells) if layout.header else 0
    if not 2 < last < body.width:
        return []
    bare = ~pl.any_horizontal(pl.exclude(LINE).str.contains(NUMBER)) & ~pl.nth(layout.anchor + 1).str.contains(r"^\d")
    is_remark = pl.nth(last).str.contains(r"\pL{3}") & ~pl.nth(last).str.to_lowercase().is_in(words.NO_VALUE)
    under_words = pl.when(~bare).then(is_remark).forward_fill()
    rows = (Row.of(line, cells) for line, *cells in body.filter(bare & under_words).rows())
    return [row.line for row in rows if not row.is_dated(layout.anchor)]


def _footer(body: pl.DataFrame, anchor: int) -> int:
    """How many rows. A footer has no data in it: no date, and no number but one that it calls a total or the like."""
    count = 0
    for line, *cells in reversed(body.tail(min(_FOOTER_ROWS, body.height - 1)).rows()):
        row = Row.of(line, cells)
        opening = next((cell for cell in row.cells if cell), "")
        is_remark = len(row.cells) == 1 and re.search(r"[^\W\d]{3}", opening) and not re.search(r"\d[,;\t|]\d", opening)
        # A total may stand under the dates, but then nothing follows it.
        is_bare = opening == row.at(anchor) or len(row.cells) == anchor + 1 or not re.search(r"\d", row.at(anchor))
        sums_up = is_bare and words.SUMMARY.match(opening)
        has_data = not (is_remark or sums_up) and (row.is_dated(anchor) or row.has_number)
        if has_data or looks_like_date(row.at(anchor)):
            break
        count += 1
    return count
