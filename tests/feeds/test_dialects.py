"""A known table, written in random dialects, is read back exactly or refused. It never gives another value."""

import csv
import gzip
import io
import random
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

import pytest

from reservoir_ops.errors import InputError
from tests.feeds.reading import values, zipped

DATES = ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%m-%d-%Y", "%d %b %Y"]
DATES += ["%B %d, %Y", "%d-%b-%y", "%m/%d/%y", "serial"]
CLOCKS = ["", "", "", " 00:00", " 00:00:00", " 24:00", " 12:00:00 AM"]
NUMBERS = [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " ")]
NAMES = {"cp1252": "Débit", "cp932": "流入量", "cp949": "유입량", "gbk": "入库流量", "cp1251": "Приток"}
NAMES |= dict.fromkeys(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"], "Río inflow")
TITLES = [[], [["Daily report"]], [["Station", "1234"], ["Exported", "2024-05-01"], []], [["# flows; checked, final"]]]
FOOTERS = [[], [[], ["Source: the agency"]], [["Total", "12"]]]


@dataclass
class Saved:
    content: bytes
    truth: dict[str, float | None]
    column: str
    keys: dict[str, str]
    """All that a reader could need to be told."""


def saved(seed):
    pick = random.Random(seed)
    first = date(1960, 1, 1) + timedelta(pick.randrange(20_000))
    days = [first + timedelta(n) for n in range(pick.choice([1, 2, 5, 40]))]
    places, size = pick.choice([0, 1, 3, 3]), pick.choice([10, 900, 2_000_000])
    numbers = [Decimal(pick.randrange(-5 * 10**places, size * 10**places)).scaleb(-places) for _ in days]
    numbers = [None if n and pick.random() < 0.1 else number for n, number in enumerate(numbers)]
    form, clock, (mark, group) = pick.choice(DATES), pick.choice(CLOCKS), pick.choice(NUMBERS)
    encoding, code = pick.choice(list(NAMES)), pick.choice(["", "NA", "-999", f"-9999{mark}0", "#N/A", "---"])

    def when(day):
        return str((day - date(1899, 12, 30)).days) if form == "serial" else day.strftime(form) + clock

    def written(number):
        return code if number is None else f"{number:,f}".translate({ord(","): group, ord("."): mark})

    order = pick.choice([(0, 1), (0, 1, 2), (0, 2, 1), (2, 0, 1)])
    header = [pick.choice(["date", "Date", " DATUM "] + ["when"] * (form != "serial"))]
    header += [pick.choice([str, str.upper, " {} ".format])(NAMES[encoding]), "remark"]
    body = [[when(day), written(n), pick.choice(["", "ok", "a, b; c"])] for day, n in zip(days, numbers, strict=True)]
    pick.choice([len, list.reverse, pick.shuffle])(body)
    rows = [[row[n] for n in order] for row in [header, *[["", "hm3/day", ""]] * (pick.random() < 0.3), *body]]
    if pick.random() < 0.3:
        rows.insert(pick.randrange(1, len(rows) + 1), pick.choice([[], [""] * len(order)]))
    text = io.StringIO()
    style = {"delimiter": pick.choice(",;\t|"), "lineterminator": pick.choice(["\n", "\r\n"])}
    writer = csv.writer(text, quoting=pick.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), **style)
    writer.writerows([*pick.choice(TITLES), *rows, *pick.choice(FOOTERS)])
    content = pick.choice([bytes, bytes, gzip.compress, lambda raw: zipped(a=raw)])(text.getvalue().encode(encoding))
    keys = {"decimal": "point" if mark == "." else "comma"} | ({} if form == "serial" else {"date_format": form})
    truth = {str(day): None if n is None else float(n) for day, n in zip(days, numbers, strict=True)}
    # Between commas, 1.234 has a decimal point unless another cell shows a decimal comma. That is the stated rule.
    if style["delimiter"] == "," and group == "." and not places:
        return saved(f"{seed}+")
    return Saved(content, truth, NAMES[encoding], keys)


@pytest.mark.parametrize("batch", range(4))
def test_a_table_comes_back_exactly_or_with_the_key_that_it_needs(batch):
    unaided = 0
    for seed in range(100 * batch, 100 * (batch + 1)):
        file, refusal = saved(seed), None
        try:
            read = values(file.content, column=file.column)
        except InputError as error:
            read, refusal = values(file.content, column=file.column, **file.keys), str(error)
        assert read == file.truth, seed
        assert refusal is None or "`decimal:" in refusal or "`date_format:" in refusal, seed
        unaided += refusal is None
    assert unaided > 50


def test_a_damaged_file_is_read_or_refused_but_never_crashes_the_reader():
    refused = 0
    for seed in range(200):
        pick, file = random.Random(seed), saved(seed)
        cut = pick.randrange(len(file.content))
        damaged = (
            file.content[:cut]
            + pick.choice([b"", b'"', b"\n", b",", b"\xff"])
            + file.content[cut + pick.choice([1, 7, 10**6]) :]
        )
        try:
            values(damaged, column=file.column)
        except InputError:
            refused += 1
    assert 100 < refused < 200
