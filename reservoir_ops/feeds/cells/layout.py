"""Finding the table by its body, the longest run of dated rows; and then the header above it."""

import re
from collections import defaultdict
from dataclasses import dataclass

from reservoir_ops.errors import InputError
from reservoir_ops.feeds.cells import words
from reservoir_ops.feeds.cells.days import YEAR
from reservoir_ops.feeds.cells.rows import NUMBER, Row
from reservoir_ops.feeds.cells.times import fits, looks_like_date
from reservoir_ops.feeds.cells.units import is_only_unit, stated_unit
from reservoir_ops.feeds.recording import Hints, plain

HEAD_ROWS = 400
"""The values must start within this many rows."""
_DATE_WITHIN_COLUMNS = 30
_STACKED_ROWS = 4
"""How many rows of a header may stand on either side of the one that names the dates."""
_PERIODS = ("period", "mtu", "deliverystart")
"""Headers over periods that have their dates with them."""
_DATED_TITLES = 5
"""More dated rows than this, above the header, are values."""


@dataclass(frozen=True)
class Layout:
    above: list[Row]
    """Every row before the values."""
    header: Row | None
    first: Row
    """The first row of values."""
    anchor: int
    """The position of a column that every row of values fills: its date or year."""
    run: int
    """How many dated rows follow each other, among the file's first."""

    @property
    def stack(self) -> list[Row]:
        """The rows of the header, from the top down."""
        if (header := self.header) is None:
            return []
        rows = [header, *(row for row in self.above if row.line > header.line and not (row.is_comment or row.is_ruler))]
        for row in reversed([row for row in self.above if row.line < header.line][-_STACKED_ROWS:]):
            as_wide = len(row.cells) == len(header.cells) > 2 or is_only_unit(header.cells[-1])
            in_columns = len(row.cells) > 1 and (not row.at(self.anchor) or as_wide)
            is_title = row.is_ruler or row.states_zone or any(map(looks_like_date, row.cells))
            if row.line != rows[0].line - 1 or not in_columns or is_title:
                break
            rows.insert(0, row)
        return rows


def find_layout(head: list[Row], hints: Hints) -> Layout | None:
    """From a file's first rows that are not blank; None if no dated rows are among them."""
    headers = _headers(head, hints)
    anchor, run = _longest_run(head, headers, hints) or (0, [])
    if not any(head[n].has_number for n in run) and (faulty := _under_a_header(head, headers)):
        anchor, run = faulty if not run or faulty[1][0] > run[-1] else (anchor, run)
    if not run:
        return None
    start, header = _top(head, anchor, run[0], headers[anchor])
    if header:
        header = Row(header.line, [header.cells[0].lstrip("# "), *header.cells[1:]])
    return Layout(head[:start], header, head[start], anchor, len(run))


def no_table(name: str, head: list[Row]) -> InputError:
    if not head:
        return InputError(f"{name}: the file is empty. Export it again.")
    if len(head) == 1:
        return InputError(f"{name}:{head[0].line + 1}: there are no rows under the header. Export the file again.")
    return InputError(
        f"{name}: no table with a column of dates starts in the first {HEAD_ROWS} rows. If there is one, name its "
        "dates' column with `date_column:`, and give their spelling with `date_format:` if it is unusual."
    )


def _headers(head: list[Row], hints: Hints) -> dict[int, list[int]]:
    """By position, the rows that name a column of dates there."""
    names = {*map(plain, hints.date_columns[:1])} or {*words.DATE, *words.YEAR, *words.WATER_YEAR, *_PERIODS}
    found = defaultdict(list)
    for index, row in enumerate(head):
        worded = [(n, cell) for n, cell in enumerate(row.cells) if cell[:1] > "9" or cell[:1] == "#"]
        named = [n for n, cell in worded if {words.role(cell.lstrip("#")), plain(cell)} & names]
        if named and len(row.cells) > 1 and not _is_title(row, head[index + 1 : index + 2]):
            for position in named:
                found[position].append(index)
    return found


def _is_title(row: Row, below: list[Row]) -> bool:
    """Of a row with a word for dates in it. A list of properties repeats its first cell: "series,step,day"."""
    is_listed = any(other.at(0) == row.at(0) != "" and not (other.has_number or _same(row, other)) for other in below)
    return is_listed or row.states_zone or sum(map(looks_like_date, row.cells)) == 1


def _longest_run(head: list[Row], headers: dict[int, list[int]], hints: Hints) -> tuple[int, list[int]] | None:
    """Its position and rows. A title may hold dates too, but seldom under a header or with a number beside them."""
    runs: list[tuple[int, list[int]]] = []
    going: dict[int, list[int]] = {}
    for index, row in enumerate(head):
        if row.is_comment:
            continue
        named = {n for n, rows in headers.items() if rows and rows[0] < index}
        dated = {n for n in named if row.is_dated(n)} | _dated_positions(row, hints)
        for position in dated - going.keys():
            runs.append((position, going.setdefault(position, [])))
        going = {position: going[position] for position in dated}
        for rows in going.values():
            rows.append(index)

    def merit(run: tuple[int, list[int]]) -> tuple[int, ...]:
        position, rows = run
        is_named = any(0 < rows[0] - index <= 1 + _STACKED_ROWS for index in headers.get(position, ()))
        has_values = any(head[index].has_number for index in rows)
        is_sure = position in _dated_positions(head[rows[0]], hints)
        is_date = looks_like_date(head[rows[0]].at(position))
        return has_values, is_named and is_sure, len(rows), is_named, is_date, rows[0], -position

    return max((run for run in runs if any(len(head[n].cells) > 1 for n in run[1])), key=merit, default=None)


def _dated_positions(row: Row, hints: Hints) -> set[int]:
    """The first date in a row. Failing that, each year that has a month beside it or a calendar's row after it."""
    cells = row.cells[:_DATE_WITHIN_COLUMNS]
    for position, cell in enumerate(cells):
        if looks_like_date(cell) or (hints.date_format and fits(cell, hints.date_format)):
            return {position}
    return {
        position
        for position, cell in enumerate(cells)
        if re.fullmatch(rf"{YEAR}(\.0|[-/]\d\d|[-/]{YEAR})?", cell)
        and (
            any(words.month_in(row.at(position + n)) for n in (-2, -1, 1))
            or (_opens(cells, position) and len(cells) > 12)
        )
    }


def _opens(cells: list[str], position: int) -> bool:
    """Whether nothing but a place's name stands before it."""
    return position == 0 or (position == 1 and not re.match(NUMBER, cells[0]))


def _under_a_header(head: list[Row], headers: dict[int, list[int]]) -> tuple[int, list[int]] | None:
    """Rows whose dates are not understood, so that the first of them can be refused by its line."""
    for index, position in sorted(((n, position) for position, rows in headers.items() for n in rows), reverse=True):
        for below in range(index + 1, min(index + 2 + _STACKED_ROWS, len(head))):
            if _holds_values(head[below], position):
                return position, [below]
    return None


def _top(head: list[Row], anchor: int, start: int, headers: list[int]) -> tuple[int, Row | None]:
    """Where the values start, and their header. The longest run may have begun after a fault or a repeated header.

    To start too early is safe, since a title among the values is refused by its line. Too late would lose rows.
    """
    shape = _shape(head[start], anchor)
    alike = [n for n in range(start) if _shape(head[n], anchor) == shape and head[n].has_number]
    named = [n for n in headers if n < start and not _is_legend(head[n], head[n + 1 : start], anchor)]
    # Of two that follow each other, the second gives the units: "Date" over "YYYY-MM-DD".
    named = [n for n in named if not (n - 1 in named and _is_units(head[n]))]
    if named:
        index = min(n for n in named if _same(head[n], head[named[-1]]))
        if len(earlier := [n for n in alike if n < index]) > _DATED_TITLES:
            return _top(head, anchor, earlier[0], headers)
        first = next(n for n in range(index + 1, start + 1) if n == start or _holds_values(head[n], anchor))
        if sum(not row.is_comment for row in head[index + 1 : first]) <= _STACKED_ROWS:
            return first, head[index]
    start = min([start, *alike])
    while start and _is_faulty(head[start - 1], head[max(start - 2, 0)], anchor):
        start -= 1
    return start, _unnamed_header([row for row in head[max(start - _STACKED_ROWS, 0) : start] if not row.is_ruler])


def _unnamed_header(above: list[Row]) -> Row | None:
    if not above or len(above[-1].cells) < 2 or sum(map(looks_like_date, above[-1].cells)) == 1:
        return None
    has_names = len(above) > 1 and len(above[-2].cells) > 1 and _is_units(above[-1])
    return above[-2] if has_names else above[-1]


def _holds_values(row: Row, anchor: int) -> bool:
    """A row with a number counts even if its date is faulty, so that it is refused and not passed over."""
    is_label = words.stem(row.at(anchor)) in (*words.LABEL, *words.UNIT, "id")
    return not row.is_comment and (row.is_dated(anchor) or (row.has_number and not is_label))


def _is_faulty(row: Row, before: Row, anchor: int) -> bool:
    """Whether the row just above the dated ones is neither a header nor a title, but values with a bad date."""
    if row.is_comment or len(row.cells) < 2:
        return looks_like_date(row.at(anchor)) and not row.is_comment
    is_header = not (_has_decimals(before) if len(before.cells) > 3 else before.has_number)
    under_header = is_header and len(before.cells) == len(row.cells)
    with_digits = row.has_number and re.search(r"\d\W\d|\d{4}", row.at(anchor))
    return bool(row.is_dated(anchor) or with_digits or (_has_decimals(row) and under_header))


def _has_decimals(row: Row) -> bool:
    return any(re.fullmatch(r"-?\d+[.,]\d+", cell) for cell in row.cells)


def _is_legend(row: Row, below: list[Row], anchor: int) -> bool:
    """A comment or title that only speaks of dates, above a wider row that is the real header."""
    wider = [other for other in below if not other.is_comment and len(other.cells) > len(row.cells)]
    # Hours or days may stand across a header, but no decimals.
    names = (
        other.at(anchor)[:1].isalpha() and not (_is_units(other) or _has_decimals(other))
        for other in wider
        if other is below[0]
    )
    return (row.is_comment and any(other is below[-1] for other in wider)) or any(names)


def _is_units(row: Row) -> bool:
    return any(stated_unit(cell) or is_only_unit(cell) for cell in row.cells[1:])


def _shape(row: Row, anchor: int) -> str | None:
    return re.sub(r"\w+", "0", row.at(anchor)) if row.is_dated(anchor) and not row.is_comment else None


def _same(one: Row, other: Row) -> bool:
    return list(map(plain, one.cells)) == list(map(plain, other.cells))
