"""Dates, with the order of day, month and year settled from the whole table."""

import calendar
import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from typing import Literal

from reservoir_ops.feeds.cells.words import month_number

Order = Literal["dmy", "mdy", "ymd"]

YEAR = r"(?:1[789]|2[01])\d\d"
YEARS = range(1700, 2200)
OUT_OF_RANGE = "whose year is out of range. Dates must lie in the years 1700 to 2199."

_NOT_A_DATE = "which is not a date. Write it like 2024-01-31, or give its `date_format:`."
_NO_SUCH_DAY = "which is not a date: the calendar has no such day. Correct it."
_WEEKDAY = re.compile(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_SERIAL = re.compile(r"\d{4,5}([.,]\d+)?")
_SERIAL_ZERO = datetime.fromisoformat("1899-12-30")
_DIGITS_YEAR_LAST = re.compile(r"([0-9]{1,2})[-/. ]+([0-9]{1,2})[-/. ]+([0-9]{4})")
"""The commonest doubtful form, which a long record needs to have read quickly."""
_YEAR_MONTH = re.compile(rf"({YEAR})(?:[-/M]|\s?[年년]\s?)(0?[1-9]|1[0-2])[月월]?|(0?[1-9]|1[0-2])[-/]({YEAR})")


def is_day(text: str) -> bool:
    """Loosely. Reading it may still fail."""
    if re.fullmatch(rf"{YEAR}(0[1-9]|1[0-2])[0-3]\d", text) or _YEAR_MONTH.fullmatch(text):
        return True
    parts = _parts(text)
    numbers = [part for part in parts if part.isdigit()]
    if len(parts) == len(numbers) == 3:
        return all(len(part) in (1, 2, 4) for part in parts) and not re.fullmatch(r"[\d ]+|[-+].*", text)
    if len(numbers) != len(parts) - 1 or not any(map(month_number, parts)):
        return False
    return len(parts) == 3 or (len(parts) == 2 and bool(re.fullmatch(YEAR, numbers[0]) or re.search(r"\D-\d\d$", text)))


def day_of(text: str, order: Order | None) -> datetime:
    """A month stands for its first day. Raises ValueError with the end of a sentence."""
    if order and (found := _DIGITS_YEAR_LAST.fullmatch(text)):
        return _midnight(found[3], *((found[1], found[2]) if order == "mdy" else (found[2], found[1])))
    if found := _YEAR_MONTH.fullmatch(text):
        return _midnight(found[1] or found[4], found[2] or found[3], "1")
    if re.fullmatch(rf"{YEAR}([.,]\d+)?", text):
        raise ValueError("which is only a year. Name the date's columns, as in `date_column: [year, month, day]`.")
    if _SERIAL.fullmatch(text):
        return in_range(_SERIAL_ZERO + timedelta(seconds=round(float(text.replace(",", ".")) * 1440) * 60))
    if re.fullmatch(r"\d{8}", text):
        if re.fullmatch(rf"\d{{4}}{YEAR}", text) and not re.match(YEAR, text):
            raise ValueError('whose year is not first. Add `date_format: "%d%m%Y"` or `date_format: "%m%d%Y"`.')
        return _midnight(text[:4], text[4:6], text[6:])
    parts = _parts(text)
    if len(parts) == 2 and is_day(text):
        month, year = sorted(parts, key=str.isdigit)
        if len(year) == 2 and not order:
            raise ValueError('whose year has two digits. If it is a year, add `date_format: "%b-%y"`.')
        return _midnight(year, month, "1")
    if len(parts) != 3 or sum(part.isdigit() or bool(month_number(part)) for part in parts) < 3:
        raise ValueError(_NOT_A_DATE)
    return _midnight(*_year_month_day(parts, order, text))


def formatted(text: str, date_format: str) -> datetime | None:
    """By `strptime`, but with months in any language and two-digit years in the past."""
    if code := re.search("%[bB]", date_format):
        names = calendar.month_abbr if code[0] == "%b" else calendar.month_name
        text = re.sub(r"[^\W\d_]+", lambda word: names[n] if (n := month_number(word[0])) else word[0], text)
    try:
        moment = datetime.strptime(text, date_format)  # noqa: DTZ007 (a clock as written)
    except (ValueError, re.error):
        return None
    # The library would read 130 as 13:00.
    if "%H%M" in date_format and f"{moment:%H%M}" not in text:
        return None
    return moment.replace(year=_full_year(moment.year % 100)) if "%y" in date_format else moment


def settle_order(dates: Sequence[str], others: Sequence[str]) -> Order | None:
    """Of a column's distinct dates, in the order of their rows. `others` are those of the table's other columns.

    A number that can only be a day or a year settles it. So do dots, which go with the day first, and rows that follow
    each other by a day or a month when read in one way only.
    """
    doubtful = [text for text in dates if _is_doubtful(text)]
    if not doubtful:
        return None
    short = has_short_year(doubtful[0])
    orders: list[Order] = ["dmy", "mdy", "ymd"] if short else ["dmy", "mdy"]
    orders = orders[:1] if len(_parts(doubtful[0])) == 2 else orders
    for evidence in (doubtful, list(filter(_is_doubtful, others))):
        faults = {order: sum(_rules_out(text, order) for text in evidence) for order in orders}
        orders = [order for order in orders if faults[order] == min(faults.values())]
    if not short and (len(orders) == 1 or all("." in text for text in doubtful)):
        return orders[0]
    # Where months have names, two orders may come to the same.
    readings = {tuple(day for text in doubtful if (day := tried(text, order))): order for order in reversed(orders)}
    breaks = {order: sum(not follows(*pair) for pair in pairwise(days)) for days, order in readings.items()}
    best = [order for order in breaks if breaks[order] == min(breaks.values())]
    return best[0] if len(best) == 1 and 2 * breaks[best[0]] < len(doubtful) - 1 else None


def has_short_year(text: str) -> bool:
    numbers = [part for part in _parts(text) if part.isdigit()]
    return bool(numbers) and len(numbers[-1]) == 2 and max(map(len, numbers)) == 2


def follows(one: date, other: date) -> bool:
    """Whether two dates are a day or a month apart."""
    earlier, later = sorted((one, other))
    same_day = earlier.day == later.day or (earlier + timedelta(1)).day == (later + timedelta(1)).day == 1
    return (later - earlier).days == 1 or (same_day and (later - earlier).days <= 31)


def in_range(moment: datetime) -> datetime:
    if moment.year not in YEARS:
        raise ValueError(OUT_OF_RANGE)
    return moment


def _parts(text: str) -> list[str]:
    text = re.sub(r"(?i)(?<=\d)(st|nd|rd|th|er)\b|\bde\b|[年月日년월일]", " ", _WEEKDAY.sub("", text))
    return re.findall(r"[0-9]+|[^\W\d_]+", text) if re.fullmatch(r"[\w\s./,\-]*", text) else []


def _is_doubtful(text: str) -> bool:
    if _DIGITS_YEAR_LAST.fullmatch(text):
        return True
    if text[:4].isdigit() or not is_day(text):
        return False
    return has_short_year(text) or (len(parts := _parts(text)) == 3 and all(map(str.isdigit, parts)))


def _rules_out(text: str, order: Order) -> bool:
    found = _DIGITS_YEAR_LAST.fullmatch(text)
    return int(found[1 if order == "mdy" else 2]) > 12 if found else tried(text, order) is None


def tried(text: str, order: Order) -> datetime | None:
    try:
        return day_of(text, order)
    except ValueError:
        return None


def _year_month_day(parts: list[str], order: Order | None, text: str) -> tuple[str, str, str]:
    first, second, third = parts
    if len(first) > 2 and first.isdigit():
        return first, second, third
    if order is None and len(third) == 2:
        spelling = ["%d", "%m" if second.isdigit() else "%b", "%y"] if first.isdigit() else ["%b", "%d", "%y"]
        raise ValueError(
            "whose year has two digits, and the rows do not show which number is which. "
            f"Say so, as in {_advice(text, spelling)}."
        )
    if order is None and first.isdigit() and second.isdigit() and int(first) != int(second):
        day_first, month_first = _advice(text, ["%d", "%m", "%Y"]), _advice(text, ["%m", "%d", "%Y"])
        raise ValueError(
            f"and no date in the file shows whether the day or the month comes first. Add {day_first} or {month_first}."
        )
    if not first.isdigit() or (second.isdigit() and order == "mdy"):
        return third, first, second
    return (first, second, third) if order == "ymd" and len(third) <= 2 else (third, second, first)


def _advice(text: str, codes: list[str]) -> str:
    """The key for a date that is spelt as this one is."""
    weekday = _WEEKDAY.match(text)
    rest, left = text[weekday.end() :] if weekday else text, iter(codes)
    opening = re.sub(r"\w+", lambda name: "%a" if len(name[0]) == 3 else "%A", weekday[0]) if weekday else ""
    spelt = re.sub(r"[0-9]+|[^\W\d_]{3,}", lambda part: next(left, part[0]), rest)
    return f'`date_format: "{opening}{spelt}"`'


def _full_year(year: int) -> int:
    """A year that would be more than one ahead is put in the last century."""
    return 2000 + year if 2000 + year <= datetime.now(UTC).year + 1 else 1900 + year


def _midnight(year: str, month: str, day: str) -> datetime:
    if not (year + day).isdigit() or len(year) == 1 or max(len(year), 2 * len(day)) > 6:
        raise ValueError(_NOT_A_DATE)
    number = _full_year(int(year)) if len(year) == 2 else int(year)
    if number not in YEARS:
        raise ValueError(OUT_OF_RANGE)
    try:
        return datetime(number, month_number(month) or int(month), int(day))  # noqa: DTZ001 (a clock as written)
    except (ValueError, OverflowError):
        raise ValueError(_NO_SUCH_DAY) from None
