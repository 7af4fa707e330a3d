"""From stored rows to the series that a day's plan may see."""

from dataclasses import dataclass
from datetime import date
from enum import Enum, auto

import numpy as np
import polars as pl

from reservoir_ops.basin.arrays import DAY, Bools, Floats, days_from
from reservoir_ops.basin.model import Basin
from reservoir_ops.basin.record import DailySeries
from reservoir_ops.basin.varying import FromSeries

LONGEST_FILLED_GAP = 3
_ENOUGH_TO_JUDGE = 1000


class Role(Enum):
    """What the basin uses a series for, which decides how much a fault in it matters."""

    INFLOW = auto()
    STORAGE = auto()
    RELEASE = auto()
    LIMIT = auto()
    UNUSED = auto()


@dataclass(frozen=True)
class Observed:
    """A series as it was delivered, cut to what is known on the plan's day."""

    name: str
    role: Role
    raw: DailySeries
    copies: Floats
    needed_until: date
    """The last day for which there should be a value."""
    believable: tuple[float, float]

    @property
    def unbelievable(self) -> Bools:
        return (self.raw.values < self.believable[0]) | (self.raw.values > self.believable[1])


@dataclass(frozen=True)
class Validated:
    series: DailySeries
    set_aside: Bools
    filled: Bools


def observed(basin: Basin, name: str, rows: pl.DataFrame, day: date) -> Observed:
    """Flows up to yesterday, storage up to this morning, and limits for as far as they go."""
    role, source = _role(basin, name), basin.series[name]
    is_volume = source.unit.kind == "volume"
    if is_volume and role is not Role.LIMIT and source.at != "start_of_day":
        rows = rows.with_columns(pl.col("day") + DAY)
    if role is Role.LIMIT:
        needed_until = day + (basin.planning.horizon_days - 1) * DAY
    else:
        needed_until = day if is_volume else day - DAY
        rows = rows.filter(pl.col("day") <= needed_until)
    first = rows["day"][0] if rows.height else needed_until
    position = (rows["day"].to_numpy() - np.datetime64(first)).astype(np.int64)
    values, copies = np.full((2, position.max(initial=-1) + 1), np.nan)
    values[position], copies[position] = rows["value"].to_numpy(), rows["copies"].to_numpy()
    return Observed(
        name, role, DailySeries(first, values), copies, needed_until, _believable(basin, name, role, values)
    )


def validate(observed: Observed) -> Validated:
    """Set aside what cannot be true, and bridge short gaps by straight lines. A limit is never made up."""
    values = np.where(observed.unbelievable, np.nan, observed.raw.values)
    known = np.flatnonzero(~np.isnan(values))
    filled = np.zeros(len(values), dtype=bool)
    if known.size and observed.role is not Role.LIMIT:
        gaps = np.flatnonzero(np.isnan(values[: known[-1]]))
        gaps = gaps[gaps > known[0]]
        after = np.searchsorted(known, gaps)
        filled[gaps[known[after] - known[after - 1] <= LONGEST_FILLED_GAP + 1]] = True
        values[filled] = np.interp(np.flatnonzero(filled), known, values[known])
    return Validated(DailySeries(observed.raw.first, values), observed.unbelievable, filled)


def _role(basin: Basin, name: str) -> Role:
    dams = basin.reservoirs.values()
    if name in basin.inflow_series:
        return Role.INFLOW
    if any(name == dam.observed_storage for dam in dams):
        return Role.STORAGE
    if any(name == dam.observed_release for dam in dams):
        return Role.RELEASE
    return Role.LIMIT if any(name == limit.series for limit in basin.limit_series.values()) else Role.UNUSED


def _believable(basin: Basin, name: str, role: Role, values: Floats) -> tuple[float, float]:
    source = basin.series[name]
    if source.valid_range:
        return source.unit.to_internal(source.valid_range[0]), source.unit.to_internal(source.valid_range[1])
    if role is Role.STORAGE:
        capacity = next(dam.max_storage for dam in basin.reservoirs.values() if dam.observed_storage == name)
        year = days_from(date(2004, 1, 1), 366)
        return 0.0, np.inf if isinstance(capacity, FromSeries) else 1.5 * float(capacity.on(year, {}).max())
    may_be_negative = role in (Role.INFLOW, Role.UNUSED) or source.unit.kind in ("price", "level", "depth")
    least = -np.inf if may_be_negative else 0.0
    if role in (Role.INFLOW, Role.RELEASE) and np.count_nonzero(values > 0) >= _ENOUGH_TO_JUDGE:
        # Inflow computed from a water balance dips below zero, but never by as much as a high flow.
        high, rare_flood = np.quantile(values[values > 0], [0.95, 0.999])
        return max(least, -float(high)), 20 * float(rare_flood)
    return least, np.inf
