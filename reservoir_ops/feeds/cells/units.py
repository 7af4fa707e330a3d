"""Units as files spell them."""

import math
import re
import unicodedata
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

from reservoir_ops.basin.units import Unit, parse_unit
from reservoir_ops.feeds.cells import words
from reservoir_ops.feeds.cells.sheet import Cell, Sheet
from reservoir_ops.feeds.recording import plain

_SPELLINGS = {
    # A cfs-day or cms-day, gathered over a day, is that day's mean flow.
    "cfs": "cfs cfsd dsf sfd cusec cusecs",
    "kcfs": "kcfs kdsf",
    "m3/s": "m3/s cms cmsd cumec cumecs m3s",
    "l/s": "l/s lps",
    "m3": "m3 cum cubicmeter cubicmeters cubicmetre cubicmetres",
    "ft3": "ft3 cubicfeet cubicfoot cuft cu-ft [cfti] [fti]3",
    "af": "af ac-ft acft acre-feet acrefeet acre-foot acre-ft acreft",
    "taf": "taf kaf",
    "hm3": "hm3 mcm",
    "km3": "bcm",
    "ML": "ml megalitre megalitres megaliters dam3",
    "Mcft": "mcft",
    "TMC": "tmc tmcft",
    "ft": "ft feet foot [fti]",
    "m": "meter meters metre metres masl maod mahd mnap msnm el.m",
    "cm": "cm",
    "mm": "mm millimeters millimetres kgm-2 kg/m2",
    "in": "inch inches [ini]",
    "degC": "degc deg-c celsius degreec degreesc degreecelsius degreescelsius cel c",
    "degF": "degf deg-f fahrenheit degreesf degreesfahrenheit f",
    "K": "kelvin",
}
_OURS = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_TIMES = {"s": "s", "sec": "s", "second": "s", "seg": "s", "h": "h", "hr": "h", "hour": "h", "d": "day", "day": "day"}
_FACTORS = {
    1e3: r"1[,. ]?000|10\^3|thousands?|tsd\.?|tys\.?|(?:milliers|miles|milhares) de|migliaia di|千|천",
    1e4: r"10\^4|万|만",
    1e6: r"10\^6|1e6|millions?(?: de)?|(?:millones|milh[õo]es) de|milioni di|mio\.?|mln\.?|百万|백만",
    1e8: r"10\^8|亿|億",
}
_ROUND_UNITS = ("ML", "hm3", "taf", "maf", "kcfs", "ML/day", "hm3/day", "taf/day")
_NONE = {"", "-", "1", "none", "n/a", "na", "unknown", "undefined", "unspecified", "und", "unk"}


@lru_cache(maxsize=1024)
def stated_unit(text: str | None) -> Unit | None:
    """The unit that a file's words stand for, if they stand for one."""
    text = text or ""
    with suppress(UnicodeError):
        text = text.encode("cp1252").decode()  # Text that was encoded twice, as in Â°C.
    text = re.sub("(?<=10)(?=[³⁴⁶⁸])", "^", text)
    text = re.sub(r"^\((.*)\)$|^\[([^_]*)\]$", r"\1\2", unicodedata.normalize("NFKC", text).strip()).strip()
    for factor, spelling in _FACTORS.items():
        if (found := re.match(rf"(?i)x?\s*(?:{spelling})\s*", text)) and (unit := _simple(text[found.end() :])):
            multiple = replace(unit, name=text, scale=unit.scale * factor)
            return next((one for one in map(parse_unit, _ROUND_UNITS) if _same(one, multiple)), multiple)
    return _simple(text)


def is_nameable(unit: Unit) -> bool:
    """Whether a basin file can give this unit."""
    return _parsed(unit.name) is not None


def says_nothing(text: str | None) -> bool:
    return plain(text or "") in _NONE


def agree(stated: Unit, given: Unit) -> bool:
    """A daily file may give a flow as the day's volume."""
    return _same(replace(stated, kind="flow") if (stated.kind, given.kind) == ("volume", "flow") else stated, given)


def as_level(stated: Unit | None) -> Unit | None:
    """Millimetres and inches are depths in a basin file, but gauges give their levels in them too."""
    return replace(stated, kind="level", scale=stated.scale / 1000) if stated and stated.name in ("mm", "in") else None


def is_only_unit(cell: str) -> bool:
    """Whether a header's cell names nothing. A short word such as "in" or "TAF" may be a name."""
    unit = stated_unit(cell)
    return (bool(cell) and not words.stem(cell)) or (unit is not None and unit.kind == "flow")


def unit_in_header(sheet: Sheet, column: str) -> Cell | None:
    """In brackets, as a last word, or on a row of its own. One that is not known counts if it looks like a unit."""
    said = []
    for line, text in sheet.stack(column):
        last = text.rpartition(" ")[2]
        if bracketed := words.remark(text):
            said.append(Cell(line, bracketed))
        elif line != sheet.header_line or is_only_unit(text):
            said.append(Cell(line, text))
        elif is_only_unit(last):
            said.append(Cell(line, last))
    known = (cell for cell in said if stated_unit(cell.text))
    like_one = r"(?i)(?!n/a$)[^/]{1,10}/\s?[a-z]{1,4}\d?|.{0,8}(m[3³]|ft[3³]|°|%).{0,8}|mgd|gpm|gpd|cfm|bcm|tmc"
    return next(known, None) or next((cell for cell in said if re.fullmatch(like_one, cell.text)), None)


def unit_in_title(sheet: Sheet) -> Cell | None:
    """Stated as such, or as a flow or price at the end of a heading: "Daily discharge, in cubic feet per second"."""
    if fact := sheet.fact(words.UNIT):
        return fact
    for line, text in sheet.headings:
        ending = re.search(r"(?i)(?:\bin |[(\[])([^()\[\]]{2,30}?)[)\].]*$", text)
        if ending and (unit := stated_unit(ending[1])) and unit.kind in ("flow", "price"):
            return Cell(line, ending[1])
    return None


def _simple(text: str) -> Unit | None:
    spelt = plain(re.sub(r"(?i)\^|\*\*", "", re.sub(r"(?i)\s+per\s+", "/", text)).replace("°", "deg"))
    if spelt in _OURS:
        return parse_unit(_OURS[spelt])
    if unit := _parsed(text) or (text.isupper() and _parsed(text.lower())):
        return unit
    if rate := re.fullmatch(r"(.+?)(?:/([a-z]+)|[.·*]?(s|h|d|day)-1)", spelt):
        return _parsed(f"{_OURS.get(rate[1], rate[1])}/{_TIMES.get(rate[2] or rate[3])}")
    # A level above some datum: m AHD, ft NGVD29, m ü.A.
    above = re.fullmatch(r"(?i)(m|ft|feet|met(?:er|re)s)[\s,+]+[^\W\d][\w .]*", text)
    return parse_unit(_OURS.get(above[1].lower(), "m")) if above and not re.search(r"\b\w[23]\b", text) else None


def _parsed(name: str) -> Unit | None:
    try:
        return parse_unit(name)
    except ValueError:
        return None


def _same(one: Unit, other: Unit) -> bool:
    return (one.kind, one.zero) == (other.kind, other.zero) and math.isclose(one.scale, other.scale)
