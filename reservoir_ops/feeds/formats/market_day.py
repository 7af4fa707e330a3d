"""A power market's day, as OMIE publishes it: the date in a title, the periods across, and a row for each series."""

import csv
import re
from collections import defaultdict
from functools import partial
from itertools import product

import polars as pl

from reservoir_ops.feeds import limits
from reservoir_ops.feeds.cells import days, periods, words
from reservoir_ops.feeds.cells.days import Order
from reservoir_ops.feeds.cells.numbers import numbers
from reservoir_ops.feeds.cells.rows import Row
from reservoir_ops.feeds.cells.sheet import LINE, Sheet
from reservoir_ops.feeds.cells.times import looks_like_date, times
from reservoir_ops.feeds.recording import Hints, Recording

_HEADER = re.compile(r'(?im)^[^\d\n;,\t]*([;,\t]) *"?(?:H?0?1|H1Q1)"? *\1 *"?(?:H?0?2|H1Q2)"? *\1')
_DATE_IN_WORDS = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d{4}")
_MARGINAL_PRICES = "year;month;day;period;Portugal (EUR/MWh);Spain (EUR/MWh);"


def with_header(text: str) -> str:
    """OMIE's file of marginal prices has its own name where a header would be."""
    return re.sub(r"\AMARGINALPDBC;", _MARGINAL_PRICES, text)


def market_day(name: str, text: str, hints: Hints) -> list[Recording]:
    """Empty unless the text is laid out so. Several days may follow each other, each under its own title."""
    if not (header := _HEADER.search(text[:5000])):
        return []
    limits.CELLS.check(text.count(header[1]), name)
    found: dict[str, list[tuple[int, int, str, str, str]]] = defaultdict(list)
    title, day, across = None, "", []
    for line, written in enumerate(text.split("\n"), start=1):
        row = Row.of(line, _cells(written, header[1]))
        if _HEADER.match(written):
            across = row.cells[1:]
            if not periods.is_whole_day(periods.period_numbers(pl.Series(across)).to_list()):
                return []
        elif across and row.is_dated(0):
            return []
        elif not row.has_number and len(dates := list(filter(looks_like_date, row.cells))) == 1:
            title, day, across = row, _in_iso(row, dates[0], hints), []
        elif title and across and row.has_number:
            if len(row.cells) > len(across) + 1:
                return []
            found[row.at(0)] += [(line, title.line, day, period, row.at(n)) for n, period in enumerate(across, start=1)]
    return [
        Recording(
            label,
            words.remark(label),
            partial(_rows, name, label, own, hints),
            lines={"unit": own[0][0]},
            full_name=words.stem(label),
        )
        for label, own in found.items()
    ]


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return line.split(delimiter)


def _in_iso(title: Row, date: str, hints: Hints) -> str:
    """If the title settles whether day or month comes first: prices are issued on the day before their own."""
    orders: list[Order] = ["dmy"] if title.at(0).startswith("OMIE") else ["dmy", "mdy"]
    issued = [text for cell in title.cells if cell != date for text in _DATE_IN_WORDS.findall(cell)]
    readings = set()
    for order, issue in product(orders, issued):
        own, made = days.tried(date, order), days.tried(issue, order)
        if own and (len(orders) == 1 or (made and 0 <= (own - made).days <= 1)):
            readings.add(own.date().isoformat())
    return readings.pop() if len(readings) == 1 and not hints.date_format else date


def _rows(name: str, label: str, found: list[tuple[int, int, str, str, str]], hints: Hints) -> pl.DataFrame:
    cells = pl.DataFrame(found, schema=[LINE, "title", "date", "period", "value"], orient="row")
    dates = times(Sheet(name, cells.select("date", pl.col("title").alias(LINE))), "date", hints)["time"]
    values = numbers(Sheet(name, cells.select(LINE, pl.col("value").alias(label))), label, hints)
    return periods.numbered(dates, cells["period"]).with_columns(values, line=cells[LINE])
