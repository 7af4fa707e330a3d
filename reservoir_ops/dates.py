"""Days, moments and periods as a user types them."""

import re
from datetime import date, datetime

from reservoir_ops.errors import InputError

_EARLIEST_YEAR = 1800


def parse_day(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise InputError(f'"{text}" is not a day. Write it like 2024-01-31.') from None
    if day.year < _EARLIEST_YEAR:
        raise InputError(f'"{text}" is not a day that can be used: its year is out of range, before {_EARLIEST_YEAR}.')
    return day


def parse_moment(text: str) -> datetime:
    """Without a zone, unless it is written with an offset."""
    try:
        moment = datetime.fromisoformat(text.strip()) if re.search(r"[ T]\d\d:\d\d", text) else None
    except ValueError:
        moment = None
    if moment is None:
        raise InputError(f'"{text}" is not a day and a time. Write it like "2024-01-31 14:00", within quotes.')
    if moment.second or moment.microsecond:
        raise InputError(f'"{text}" has seconds, and a plan starts on a whole minute. Leave them out.')
    parse_day(str(moment.date()))
    return moment


def parse_period(text: str) -> tuple[date, date]:
    if text.count(":") != 1:
        raise InputError(f'"{text}" is not a period. Give a first and a last day, as in 2019-10-01:2024-09-30.')
    first, last = map(parse_day, text.split(":"))
    if last < first:
        raise InputError(f"The period {text} ends before it starts. Put the earlier day first.")
    return first, last
