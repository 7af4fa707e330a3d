"""From stored rows to the series that a day's plan may see."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from enum import Enum, auto
from functools import cached_property, reduce
from typing import Literal

import numpy as np
import polars as pl

from reservoir_ops.basin import DAY, Basin, Bools, DailySeries, Floats
from reservoir_ops.basin.record import LEAST_COVERAGE, Correction
from reservoir_ops.basin.schema.river import Reservoir
from reservoir_ops.quality.rules import Between

LONGEST_FILLED_GAP = 3
_ENOUGH_TO_JUDGE = 1000
_WORLD_RECORDS = {"temperature": (-90.0, 60.0), "depth": (0.0, 2000.0)}

Reason = Literal["operator", "range", "partial", "balance", "spike"]
REASONS: dict[Reason, str] = {
    "operator": "an operator set it aside",
    "range": "it is outside the believable range",
    "partial": "its readings cover too little of the day",
    "balance": "the water balance rules it out",
    "spike": "it leaps away from the readings beside it",
}


class Role(Enum):
    """What the basin uses a series for, which decides how much a fault in it matters."""

    INFLOW = auto()
    STORAGE = auto()
    RELEASE = auto()
    LIMIT = auto()
    PRICE = auto()
    """One that has a forecast, and so is known only once it is past. Any other is a limit."""
    WETNESS = auto()
    """A snowpack or a forecast of volume, which need not come every day."""
    CONDITION = auto()
    """What a limit follows, such as a year type. Its last value stands, and none is made up."""
    OTHER = auto()
    """Weather, levels, and whatever nothing uses."""


@dataclass(frozen=True)
class Stored:
    """All that a feed has given of a series. Storage and level are dated by the morning that they describe."""

    series: DailySeries
    copies: Floats
    coverage: Floats

    @classmethod
    def of(cls, rows: pl.DataFrame, lag: timedelta) -> "Stored":
        first = rows["day"][0] if rows.height else date.max - lag
        position = (rows["day"].to_numpy() - np.datetime64(first)).astype(np.int64)
        table = np.full((3, position.max(initial=-1) + 1), np.nan)
        table[:, position] = rows.select("value", "copies", "coverage").to_numpy().T
        return cls(DailySeries(first + lag, table[0]), table[1], table[2])

    @classmethod
    def whole(cls, series: DailySeries) -> "Stored":
        return cls(series, np.ones(len(series.values)), np.ones(len(series.values)))


@dataclass(frozen=True)
class Observed:
    """A series as it was delivered and corrected, cut to what is known on the plan's day. Arrays are [day]."""

    name: str
    role: Role
    raw: DailySeries
    copies: Floats
    coverage: Floats
    needed_until: date
    """The last day for which there should be a value."""
    lag: timedelta
    """How much earlier the feed dates a value: a day, for storage read at the end of the day."""
    believable: tuple[float, float]
    vouched: Bools
    """Given or released by an operator, and so never set aside."""
    unbalanced: Bools
    """Kept, though the reservoir's balance does not close."""
    faults: Mapping[Reason, Bools] = field(default_factory=dict)
    """The values in quarantine, each under its first reason."""

    @cached_property
    def set_aside(self) -> Bools:
        return reduce(np.logical_or, self.faults.values(), np.zeros(len(self.vouched), dtype=bool))

    @cached_property
    def sound(self) -> DailySeries:
        if not self.faults:
            return self.raw
        return DailySeries(self.raw.first, np.where(self.set_aside, np.nan, self.raw.values))

    @cached_property
    def validated(self) -> "Validated":
        return validate(self)

    def set_aside_for(self, reason: Reason) -> Bools:
        return self.faults.get(reason, np.zeros_like(self.vouched))

    def quarantine(self, reason: Reason, suspect: Bools) -> "Observed":
        if not suspect.any():
            return self
        new = suspect & ~self.vouched & ~np.isnan(self.sound.values)
        return replace(self, faults={**self.faults, reason: new | self.set_aside_for(reason)})


@dataclass(frozen=True)
class Validated:
    series: DailySeries
    set_aside: Bools
    filled: Bools
    partial: Bools
    """In use, though part of the day has no readings."""


def role_of(basin: Basin, name: str) -> Role:
    if name in basin.inflow_series:
        return Role.INFLOW
    if any(name == dam.observed_storage for dam in basin.reservoirs.values()):
        return Role.STORAGE
    parts = (part for total, _ in basin.named_series.values() for part in basin.series[total].sum_of or ())
    if (name, "flow") in basin.named_series.values() or name in parts:
        return Role.RELEASE
    if any(name == limit.series for limit in basin.limit_series.values()):
        return Role.PRICE if name in basin.forecast_prices else Role.LIMIT
    if name in basin.followed_series and name not in basin.inflow.weather_series:
        return Role.CONDITION
    hedging = basin.planning.hedging
    is_wetness = hedging and name == hedging.wetness and name not in basin.inflow.weather_series
    return Role.WETNESS if is_wetness else Role.OTHER


def lag_of(basin: Basin, name: str) -> timedelta:
    source = basin.series[name]
    at = basin.series[source.from_level].at if source.from_level else source.at
    return DAY * (_is_read_at_a_moment(basin, name) and at != "start_of_day")


def observed(basin: Basin, name: str, stored: Stored, corrections: Sequence[Correction], day: date) -> Observed:
    """Flows up to yesterday, storage up to this morning, and limits for as far as they go."""
    role, lag = role_of(basin, name), lag_of(basin, name)
    if role is Role.LIMIT:
        needed_until, visible_until = day, date.max
    elif basin.series[name].unit.kind == "number":
        needed_until = visible_until = day
    else:
        needed_until = visible_until = day if _is_read_at_a_moment(basin, name) else day - DAY
    if basin.series[name].monthly and role is not Role.LIMIT:  # a month's value is not known until it is over
        visible_until = day.replace(day=1) - DAY
    in_force = {one.day + lag: one for one in corrections if one.series == name and one.day + lag <= visible_until}
    given = [when for when, one in in_force.items() if one.action == "replace"]
    first, (values, copies, coverage) = _window(stored, given, visible_until, needed_until)
    vouched, withdrawn, unbalanced = np.zeros((3, len(values)), dtype=bool)
    for when, one in in_force.items():
        position = (when - first).days
        if one.action == "replace":
            values[position], copies[position], coverage[position], vouched[position] = one.value, 1, 1, True
        elif one.action != "undo" and 0 <= position < len(values) and values[position] == one.was:
            (vouched if one.action == "release" else withdrawn)[position] = True
    believable = _believable(basin, name, role, values)
    raw = DailySeries(first, values)
    return (
        Observed(name, role, raw, copies, coverage, needed_until, lag, believable, vouched, unbalanced)
        .quarantine("operator", withdrawn)
        .quarantine("range", Between("value", *believable).outside(values))
        .quarantine("partial", coverage < LEAST_COVERAGE)
    )


def validate(observed: Observed) -> Validated:
    """Bridge short gaps, and those that the quarantine leaves, by straight lines. A limit is never made up."""
    values = observed.sound.values.copy()
    missing = np.isnan(values)
    partial = ~missing & (observed.coverage < 1)
    filled = np.zeros(len(values), dtype=bool)
    if observed.role not in (Role.LIMIT, Role.PRICE, Role.CONDITION) and missing.any():
        shores = np.flatnonzero(missing[:-1] != missing[1:])
        shores += missing[shores]  # the known day on either side of each gap
        gaps = np.flatnonzero(missing)
        after = np.searchsorted(shores, gaps)
        inside = (after > 0) & (after < len(shores))
        gaps, after = gaps[inside], after[inside]
        if (short := gaps[shores[after] - shores[after - 1] <= LONGEST_FILLED_GAP + 1]).size:
            filled[short], values[short] = True, np.interp(short, shores, values[shores])
    return Validated(DailySeries(observed.raw.first, values), observed.set_aside, filled, partial)


def capacity_of(dam: Reservoir) -> float:
    """Infinite if it follows a series."""
    return dam.max_storage.greatest()


def _is_read_at_a_moment(basin: Basin, name: str) -> bool:
    return basin.series[name].unit.kind in ("volume", "level") and role_of(basin, name) is not Role.LIMIT


def _window(stored: Stored, given: list[date], until: date, otherwise: date) -> tuple[date, list[Floats]]:
    """The first day, and the values, copies and coverage as far as the last value up to `until` or day `given`.

    They are copied only if there are days `given` to write to; otherwise they are read-only views.
    """
    own = stored.series
    last = DailySeries(own.first, own.values[: max((until - own.first).days + 1, 0)]).last_observed
    count = (last - own.first).days + 1 if last else 0
    ends = [*given, *([own.first, last] if last else [])]
    if not ends:
        return otherwise, list(np.empty((3, 0)))
    columns = [column[:count] for column in (own.values, stored.copies, stored.coverage)]
    if not given:
        for column in columns:
            column.flags.writeable = False
        return own.first, columns
    table = np.full((3, (max(ends) - min(ends)).days + 1), np.nan)
    skip = (own.first - min(ends)).days
    table[:, skip : skip + count] = columns
    return min(ends), list(table)


def _believable(basin: Basin, name: str, role: Role, values: Floats) -> tuple[float, float]:
    source = basin.series[name]
    kind = source.unit.kind
    if source.valid_range:
        return source.unit.to_internal(source.valid_range[0]), source.unit.to_internal(source.valid_range[1])
    if role is Role.STORAGE:
        return 0.0, 1.5 * capacity_of(next(dam for dam in basin.reservoirs.values() if dam.observed_storage == name))
    if kind in _WORLD_RECORDS and role not in (Role.LIMIT, Role.WETNESS, Role.CONDITION):
        return _WORLD_RECORDS[kind]
    is_signed = kind in ("price", "level", "temperature", "number") or (kind == "depth" and role is not Role.WETNESS)
    may_be_negative = role in (Role.INFLOW, Role.CONDITION, Role.OTHER) or is_signed
    least = -np.inf if may_be_negative else 0.0
    if role in (Role.INFLOW, Role.RELEASE) and len(flows := values[values > 0]) >= _ENOUGH_TO_JUDGE:
        # Inflow computed from a water balance dips below zero, but never by as much as a high flow.
        return max(least, -_quantile(flows, 0.95)), 20 * _quantile(flows, 0.999)
    return least, np.inf


def _quantile(values: Floats, share: float) -> float:
    """As `np.quantile` for a share under 1, several times quicker: NumPy vectorises a partition at one place only."""
    below, further = divmod(share * (len(values) - 1), 1)
    top = np.partition(values, int(below))[int(below) :]
    return float(top[0] + further * (top[1:].min() - top[0]))
