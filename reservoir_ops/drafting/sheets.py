"""The sheets of a file as bare cells, for what is no dated series: a level table, or a capacity in the title."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, takewhile

from reservoir_ops.errors import InputError
from reservoir_ops.feeds.cells.times import looks_like_date
from reservoir_ops.feeds.cells.units import stated_unit
from reservoir_ops.feeds.formats.text import decode
from reservoir_ops.feeds.formats.unpack import is_workbook, unpack
from reservoir_ops.feeds.formats.workbooks import sheets_of
from reservoir_ops.feeds.recording import Hints, Payload

_MOST_ROWS = 30_000
_CAPACITY = re.compile(
    r"(?i)(?:capaci[td]\w+|stauraum|full supply|gross storage|volum\w+ (?:[uú]til|total|m[aá]x)|100\s?%)"
    r"[^\d%]{0,40}?(\d+(?:[.,]\d{1,2})?)\s*([^\W\d][\w³-]*(?:\.? m[3³])?)"
)
"""Three decimals could as well be thousands, so such a number is not taken."""


@dataclass(frozen=True, eq=False)
class Cells:
    file: str
    sheet: str | None
    rows: list[list[str]]
    point_is_decimal: bool

    @property
    def place(self) -> str:
        return f'{self.file}, sheet "{self.sheet}"' if self.sheet else self.file

    def capacity(self) -> float | None:
        """As the title states it: "Capacity: 120 hm3"."""
        for row in takewhile(lambda row: not (row and looks_like_date(row[0])), self.rows[:30]):
            if (found := _CAPACITY.search(" ".join(row))) and (unit := stated_unit(found[2])) and unit.kind == "volume":
                return unit.to_internal(float(found[1].replace(",", "."))) or None
        return None


def cells_of(payload: Payload, hints: Hints) -> Iterator[Cells]:
    """Nothing for a file that is neither a workbook nor text."""
    inner = unpack(payload, hints.sheet)
    if is_workbook(inner):
        for name, grid in sheets_of(inner).items():
            yield Cells(payload.name, name, [list(row[1:]) for row in grid.head(_MOST_ROWS).rows()], True)
        return
    try:
        text = decode(inner, hints)[0]
        lines = text[:20_000].splitlines()
        delimiter = max("\t;|,", key=lambda mark: sum(mark in line for line in lines))
        rows = list(islice(csv.reader(io.StringIO(text), delimiter=delimiter), _MOST_ROWS))
    except (InputError, csv.Error):
        return
    rows = rows if delimiter in text else [line.split() for line in text.splitlines()[:_MOST_ROWS]]
    yield Cells(payload.name, None, [[cell.strip() for cell in row] for row in rows], delimiter == ",")
