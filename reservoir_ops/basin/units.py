"""Units of measure.

The list is closed on purpose. A general parser would read the trade's "Mm3" as a cubic megametre and "ML" or "af" as
it pleases; here a unit either has one meaning or is refused.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal

from reservoir_ops.errors import suggest

Kind = Literal["volume", "flow", "level", "area", "power", "depth", "temperature", "price", "number"]

_FOOT = 0.3048
_ACRE_FOOT = 43_560 * _FOOT**3 / 1e6
_VOLUMES = {
    "hm3": 1.0,
    "mcm": 1.0,
    "Mm3": 1.0,
    "GL": 1.0,
    "km3": 1e3,
    "ML": 1e-3,
    "m3": 1e-6,
    "l": 1e-9,
    "L": 1e-9,
    "ft3": _FOOT**3 / 1e6,
    "Mcft": _FOOT**3,
    "TMC": _FOOT**3 * 1e3,
    "af": _ACRE_FOOT,
    "acre-ft": _ACRE_FOOT,
    "taf": _ACRE_FOOT * 1e3,
    "kaf": _ACRE_FOOT * 1e3,
    "maf": _ACRE_FOOT * 1e6,
}
_PER_DAY = {"s": 86_400.0, "h": 24.0, "day": 1.0, "d": 1.0, "year": 1 / 365.25}
_FLOWS = {f"{volume}/{time}": size * rate for volume, size in _VOLUMES.items() for time, rate in _PER_DAY.items()}
_FLOWS |= {"cfs": _FLOWS["ft3/s"], "kcfs": _FLOWS["ft3/s"] * 1e3, "cms": _FLOWS["m3/s"]}
_SCALES: dict[Kind, dict[str, float]] = {
    "volume": _VOLUMES,
    "flow": _FLOWS,
    "level": {"m": 1.0, "ft": _FOOT, "cm": 0.01},
    "area": {"km2": 1.0, "ha": 0.01, "m2": 1e-6, "acre": 43_560 * _FOOT**2 / 1e6, "mi2": (5280 * _FOOT) ** 2 / 1e6},
    "power": {"MW": 1.0, "kW": 1e-3, "GW": 1e3},
    "depth": {"mm": 1.0, "mm/day": 1.0, "in": 25.4, "in/day": 25.4},
    "temperature": {"degC": 1.0, "degF": 5 / 9, "K": 1.0},
    "number": {"number": 1.0},
}
_ZEROS = {"degF": 32.0, "K": 273.15}
_NUMBER = re.compile(r"[-+]?(\d+(_\d{3})*\.?\d*|\.\d+)([eE][-+]?\d+)?")

_MINUTES = {"min": 1, "minute": 1, "h": 60, "hr": 60, "hour": 60, "d": 1440, "day": 1440, "week": 10_080}
_DURATION = rf"(\d+\.?\d*|\.\d+)?\s*({'|'.join(_MINUTES)})s?"

M3S = _FLOWS["m3/s"]
"""One cubic metre a second, in hm3/day."""


@dataclass(frozen=True)
class Unit:
    """A value in this unit is `(value - zero) * scale` in the package's own."""

    name: str
    kind: Kind
    scale: float
    zero: float = 0.0

    @property
    def currency(self) -> str:
        """Of a price."""
        name = self.name.partition("/")[0]
        return {"€": "EUR", "£": "GBP"}.get(name, name)

    def to_internal(self, value: float) -> float:
        return (value - self.zero) * self.scale

    def from_internal(self, value: float) -> float:
        return value / self.scale + self.zero

    def show(self, value: float) -> str:
        """An internal value as an operator would write it: "8,600 cfs"."""
        return self.digits(value) if self.kind == "number" else f"{self.digits(value)} {self.name}"

    def digits(self, value: float) -> str:
        shown = self.from_internal(value)
        if self.kind == "level":
            return f"{shown:z,.2f}"
        decimals = 3 - math.floor(math.log10(abs(shown))) if abs(shown) >= 5e-4 else 0
        text = f"{shown:z,.{min(max(decimals, 0), 3)}f}"
        return text.rstrip("0").rstrip(".") if "." in text else text


def parse_unit(text: str, kind: Kind | None = None) -> Unit:
    """Look up a unit, which must be of `kind` if that is given."""
    if (part := re.fullmatch(r"(%|share) of (.+)", text.strip())) and kind in (None, "volume"):
        return _part_of(part[1], part[2])
    name = re.sub(r"[\s^]", "", text).replace("³", "3").replace("²", "2").replace("°", "deg")
    known = {key: Unit(key, of, scale, _ZEROS.get(key, 0.0)) for of in _SCALES for key, scale in _SCALES[of].items()}
    if re.fullmatch(r"[^/]+/[kM]Wh", name):
        known[name] = Unit(name, "price", 1e3 if name.endswith("kWh") else 1.0)
    amount, _, time = name.partition("/")
    if name not in known and amount in known and time in _PER_DAY:
        needed = f"This needs a unit of {kind}." if kind else "Only max_drawdown and max_rise take a change of level."
        raise ValueError(
            f'"{text}" is a change of {known[amount].kind} over time, which is not supported here. {needed}'
        )
    if name not in known:
        common = [key for key, unit in known.items() if kind in (None, unit.kind) and not key.endswith(("/h", "/d"))]
        raise ValueError(f'"{text}" is not a known unit. {suggest(name, common)}')
    if kind not in (None, known[name].kind):
        raise ValueError(f'"{text}" measures {known[name].kind}, but this needs a unit of {kind}.')
    return known[name]


def _part_of(part: str, whole: str) -> Unit:
    """For a storage that is recorded as how full the lake is: "% of 120 hm3"."""

    def unstated(kind: Kind) -> Unit:
        raise ValueError(f'give the full lake its unit, as in "{part} of {whole} hm3".')

    if (full := parse_quantity(whole, "volume", unstated)) <= 0:
        raise ValueError(f"a full lake holds more than {whole}.")
    return Unit(f"{part} of {whole}", "volume", full / 100 if part == "%" else full)


def is_a_level(text: object) -> bool:
    number = _NUMBER.match(written := str(text).strip())
    return number is not None and written[number.end() :].strip() in _SCALES["level"]


def parse_number(text: object) -> float:
    """A finite number in plain notation."""
    if not _NUMBER.fullmatch(str(text).strip()) or not math.isfinite(number := float(str(text))):
        raise ValueError(f'"{text}" is not a number. Write it with a decimal point and no separators, as in 1750.5.')
    return number


def parse_quantity(text: object, kind: Kind, default: Callable[[Kind], Unit]) -> float:
    """A number, optionally followed by its own unit, in the package's units. `default` is for a bare number."""
    if isinstance(text, dict | list):
        raise ValueError(f"one {kind} is needed here.")
    number = _NUMBER.match(written := str(text).strip())
    rest = written[number.end() :].strip() if number else ""
    if not number or (not rest[:1].isalpha() and not rest.startswith(("°", "$", "€", "£"))):
        return default(kind).to_internal(parse_number(written))
    return parse_unit(rest, kind).to_internal(parse_number(number.group()))


def parse_duration(text: object) -> timedelta:
    """Such as "45 min", "1.5 h" or "2 days"."""
    if not (found := re.fullmatch(_DURATION, str(text).strip())) or not found[1]:
        raise ValueError(f'"{text}" is not a length of time. Give it with its unit, as in 15 min, 1 h or 2 days.')
    return timedelta(seconds=round(min(float(found[1]) * _MINUTES[found[2]], 1e9) * 60))


def show_duration(length: timedelta) -> str:
    minutes = length.total_seconds() / 60
    if minutes and minutes % 1440 == 0:
        return "1 day" if minutes == 1440 else f"{minutes / 1440:g} days"
    return f"{minutes / 60:g} h" if minutes and minutes % 60 == 0 else f"{minutes:g} min"


def split_rate(text: object, kind: Kind) -> tuple[str, float]:
    """From "10000 cfs per 2 h" or "0.5 ft/h": the change, and how many times a day it may be made. By default, once."""
    written = str(text).strip()
    found = re.fullmatch(rf"(.+?)\s*(/|\bper\b|\bin\b)\s*{_DURATION}", written)
    change = _NUMBER.sub("", found[1], count=1).strip() if found else ""
    is_no_flow = found and (is_a_level(found[1]) or (change.replace("³", "3") in _VOLUMES and not found[3]))
    if not found or (kind == "flow" and is_no_flow):
        return written, 1.0
    if not (period := float(found[3] or 1) * _MINUTES[found[4]]):
        raise ValueError(f'"{text}" gives no time for the change. Write it like 10000 cfs per 2 h.')
    return found[1], _MINUTES["day"] / period
