"""What the two formats of the US Army Corps of Engineers, CWMS and HEC-DSS, have in common."""

import math
import re

import polars as pl

from reservoir_ops.basin.units import Unit, parse_unit

_SCREENED, _MISSING, _REJECTED = 1, 4, 16
_UNITS = {"sec": "s", "min": "m", "hou": "h", "day": "d", "wee": "w", "mon": "mo", "yea": "y"}
_METRIC = {"cms": "cms", "mcm": "mcm", "1000 m3": "ML", "m3": "m3", "m": "m", "mm": "mm", "C": "degC", "MW": "MW"}
_CUSTOMARY = {"cfs": "cfs", "kcfs": "kcfs", "kaf": "kaf", "ac-ft": "af", "ft": "ft", "in": "in", "F": "degF"}
"""Units that are in HEC's tables, by its name and by ours. The first of each kind stands in for those that it lacks."""


def known_unit(unit: Unit) -> tuple[str, Unit]:
    """HEC's name for this unit, or else for another of the same system; and the unit that the name stands for."""
    system = _CUSTOMARY if re.search("af|ft|cfs|^in|degF", unit.name) else _METRIC
    alike = {name: one for name, ours in system.items() if (one := parse_unit(ours)).kind == unit.kind}
    same = (name for name, one in alike.items() if math.isclose(one.scale, unit.scale))
    name = next(same, next(iter(alike), unit.name))
    return name, alike.get(name, unit)


def is_gathered(parameter: str) -> bool:
    """Whether a reading of it at an instant can only be the total so far."""
    return bool(re.match(r"(?i)(precip|evap)(?!.*(inc|rate))(-|$)|(?!flow).*-cum", parameter))


def is_unusable(quality: pl.Series) -> pl.Series:
    """Whether each quality code says that a value was screened, and found missing or rejected."""
    return ((quality & _SCREENED) > 0) & ((quality & (_MISSING | _REJECTED)) > 0)


def duration(text: str) -> str | None:
    """As Polars spells 15Minutes, 1Day or ~1Month."""
    found = re.fullmatch(r"(?i)~?([1-9]\d{0,2})([a-z]{3})[a-z]*", text)
    return f"{found[1]}{_UNITS[found[2].lower()]}" if found and found[2].lower() in _UNITS else None


def with_periods(rows: pl.DataFrame, length: str, *, from_start: bool = False) -> pl.DataFrame:
    """With the `start` and `end` of the period that each value closes, or opens.

    Local days and months are stamped in UTC or on a fixed clock, so a period reaches to the neighbouring value if that
    is only as far off as a change of the clocks or the length of a month explains.
    """
    time, sign = pl.col("time"), "" if from_start else "-"
    other, neighbour = time.dt.offset_by(sign + length), time.shift(-1 if from_start else 1)
    slack_hours = 73 if length.endswith(("mo", "y")) else 1 if length.endswith(("d", "w")) else 0
    other = pl.when((neighbour - other).abs() <= pl.duration(hours=slack_hours)).then(neighbour).otherwise(other)
    start, end = (time, other) if from_start else (other, time)
    return rows.sort("time", maintain_order=True).with_columns(start=start, end=end)
