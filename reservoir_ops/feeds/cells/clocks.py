"""Times of day, and the zones that files name."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from reservoir_ops.basin.schema.sources import FIXED_OFFSET

HOURS_EAST: dict[str, float] = {"WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2}
HOURS_EAST |= {"EEST": 3, "SAST": 2, "BRT": -3, "JST": 9, "KST": 9, "NZST": 12, "NZDT": 13}
HOURS_EAST |= {"AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "HST": -10, "AKST": -9, "AKDT": -8}
HOURS_EAST |= {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
"""CST, IST and AST are left out, because each means several clocks."""
_WITH_SUMMER_TIME = {"WET/WEST": "Europe/Lisbon", "GMT/BST": "Europe/London", "EET/EEST": "Europe/Athens"}
_WITH_SUMMER_TIME |= {"CET/CEST": "Europe/Brussels", "MEZ/MESZ": "Europe/Berlin", "PST/PDT": "America/Los_Angeles"}
_WITH_SUMMER_TIME |= {"EST/EDT": "America/New_York", "CST/CDT": "America/Chicago", "MST/MDT": "America/Denver"}
NAME_THE_ZONE = 'Say which it is, as in `timezone: "-06:00"` or `timezone: America/Chicago`.'

_ABBREVIATION = r"[A-Z]{1,4}T|MES?Z"
_OFFSET = r"(?i:z|(?:utc|gmt)?\s*([-+\u2212])\s*(\d\d?)(?::?(\d\d))?|utc|gmt)"
_CLOCK = re.compile(
    r"(?i)(?P<hour>\d\d?)(?:(?:\s?[:h時时시]\s?|\.)(?P<minute>\d\d)(?:[:.分분]\s?(?P<second>\d\d)(?:[.,]\d+)?)?)?"
    r"\s*(?:[時时시分분秒초]|(?:h|hrs?|uhr)\b|(?P<half>[ap])\.?\s?m\b\.?)?\s*(?P<zone>[^\d\s.:].*)?"
)
_IN_WORDS = re.compile(
    rf"(?<![^\W_])(?:(?i:utc|gmt)(?:\s*[-+\u2212]\s*\d[\d:.]*)?|[A-Z][a-z]+/[A-Z][\w/]+|{'|'.join(HOURS_EAST)}|[CIAL]ST)"
    rf"(?![^\W_])|(?<=[(\[])(?:{_ABBREVIATION}|[-+]\d\d:?\d\d)(?=[)\]])"
)


def clock_named(name: str) -> tzinfo:
    """As the basin file's `timezone` names it."""
    if found := FIXED_OFFSET.fullmatch(name):
        return timezone(timedelta(hours=int(found[2]), minutes=int(found[3])) * (-1 if found[1] == "-" else 1))
    return ZoneInfo(name)


def time_of_day(text: str, given: str | None) -> tuple[int, int | None]:
    """Seconds since midnight, and east of UTC. `given` is the feed's `timezone`.

    Raises ValueError with the end of a sentence.
    """
    if text in ("", "--:--"):
        return 0, None
    problem = ValueError("whose time is not understood. Write it like 13:30, 1330, 13:30Z or 13:30-08:00.")
    text = re.sub(r"^(\d\d)(\d\d)(\d\d)(?!\d)", r"\1:\2:\3", re.sub(r"^(\d\d?)(\d\d)(?!\d)", r"\1:\2", text))
    # 7.50 may as well be half past seven.
    if not (found := _CLOCK.fullmatch(text)) or re.fullmatch(r"\d\.(?!00|15|30|45)\d\d", text):
        raise problem
    hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
    if max(minute, second) > 59 or (found["half"] and hour > 12):
        raise problem
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].lower() == "p")
    seconds, zone = (
        3600 * hour + 60 * minute + second,
        re.sub(r"(?<=.)\[[\w/]+\]$", "", found["zone"] or "").strip("()"),
    )
    east = _seconds_east(zone)
    if seconds > 86_400 or (zone and east is None and not re.fullmatch(_ABBREVIATION, zone)):
        raise problem
    if zone and east is None and not given:
        raise ValueError(f"whose zone {zone} is not known, or could be several. {NAME_THE_ZONE}")
    return seconds, east


def zone_in(text: str) -> str | None:
    """The part of a header or title that names a zone."""
    if both := next((zone for zone in _WITH_SUMMER_TIME if zone in text), None):
        return both
    # Nord Pool's "Delivery Start (CET)" keeps summer time.
    if re.match(r"(?i)delivery.*\(CET\)", text):
        return "CET/CEST"
    return next((zone for zone in _IN_WORDS.findall(text) if "/" not in zone or _region(zone)), None)


def stated_clock(zone: str, given: str | None) -> tzinfo | None:
    """The clock that a file's word for it means. `given` is the feed's `timezone`, which settles a doubtful word.

    People write CET or PST also for a clock that keeps summer time, so the feed may say that it does.
    """
    east = _seconds_east(zone)
    clock = _region(_WITH_SUMMER_TIME.get(zone, zone)) if east is None else timezone(timedelta(seconds=east))
    if given and (clock is None or (zone in HOURS_EAST and standard_time(clock) == standard_time(clock_named(given)))):
        return clock_named(given)
    return clock


def standard_time(clock: tzinfo) -> timedelta:
    year = datetime.now(UTC).year
    return min(datetime(year, month, 1, tzinfo=clock).utcoffset() or timedelta() for month in (1, 7))


def _seconds_east(zone: str) -> int | None:
    if zone in HOURS_EAST:
        return round(HOURS_EAST[zone] * 3600)
    if not (found := re.fullmatch(_OFFSET, zone)) or int(found[2] or 0) > 14 or int(found[3] or 0) > 59:
        return None
    return (3600 * int(found[2] or 0) + 60 * int(found[3] or 0)) * (1 if found[1] == "+" else -1)


def _region(zone: str) -> ZoneInfo | None:
    try:
        return ZoneInfo(zone) if re.fullmatch(r"\w+/[\w/+-]+|\w+\dP?\w+", zone) else None
    except (KeyError, ValueError, OSError):
        return None
