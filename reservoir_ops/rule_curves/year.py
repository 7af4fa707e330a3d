"""The year over which a curve is drawn: 365 days from `year_starts`, in steps."""

import math
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from reservoir_ops.basin import (
    DAYS_IN_YEAR,
    Basin,
    DailySeries,
    Days,
    Floats,
    Ints,
    Network,
    Record,
    day_of_year,
    days_from,
    is_leap_day,
    months_of,
    table,
)
from reservoir_ops.basin.network import works_allow
from reservoir_ops.basin.schema.curves import Step
from reservoir_ops.basin.steps import total
from reservoir_ops.errors import ResultError

_ANY_YEAR = 1801
"""Neither it nor the next has a leap day or a dated outage."""
_MONTH_LENGTHS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


@dataclass(frozen=True)
class Year:
    starts: str
    step: Step

    @cached_property
    def days(self) -> Days:
        return days_from(self.start_in(_ANY_YEAR), DAYS_IN_YEAR)

    @cached_property
    def lengths(self) -> Ints:
        """[step] in days. The last week has eight."""
        if self.step == "month":
            return np.roll(_MONTH_LENGTHS, -months_of(self.days)[0])
        return np.array([7] * 51 + [8] if self.step == "week" else [1] * DAYS_IN_YEAR)

    @cached_property
    def offsets(self) -> Ints:
        """[step] the days that have passed when it begins."""
        return np.cumsum(self.lengths) - self.lengths

    def start_in(self, year: int) -> date:
        return date.fromisoformat(f"{year:04}-{self.starts}")

    def containing(self, day: date) -> int:
        """Years are known by the calendar year in which they begin."""
        return day.year - (day < self.start_in(day.year))

    def name(self, year: int) -> str:
        return str(year) if self.starts == "01-01" else f"{year}-{(year + 1) % 100:02}"

    def month_day(self, step: int) -> str:
        return str(self.days[self.offsets[step]])[5:]

    def steps_in(self, days: int) -> int:
        return math.ceil(days * len(self.lengths) / DAYS_IN_YEAR)

    def dates(self, first: int, count: int) -> Days:
        """[year, day] without 29 February."""
        start = self.start_in(first)
        days = days_from(start, (self.start_in(first + count) - start).days)
        return days[~is_leap_day(days)].reshape(count, DAYS_IN_YEAR)

    def totals(self, daily: Floats) -> Floats:
        """[..., step, column] from [..., day, column]."""
        return total(daily, self.lengths)

    def by_calendar_day(self, stepped: Floats) -> Floats:
        """[day from 1 January, column] on straight lines between the [step, column] values at each step's start."""
        starts, days = day_of_year(self.days)[self.offsets], np.arange(DAYS_IN_YEAR)
        return np.column_stack([np.interp(days, starts, column, period=DAYS_IN_YEAR) for column in stepped.T])


@dataclass(frozen=True)
class History:
    """All that a curve for one day may know."""

    basin: Basin
    year: Year
    first_year: int
    flows: Floats
    """[year, day, series] NaN where the record has none, as on the curve's own day and after."""
    limits: Record
    """The series that set limits, as they now stand, on `year.days`."""
    day: date

    @classmethod
    def before(cls, day: date, basin: Basin, record: Record) -> "History":
        year = Year(basin.rule_curves.year_starts, basin.rule_curves.step)
        known = {name: record[name].before(day) for name in basin.inflow_series}
        begins = max((series.first for series in known.values()), default=day)
        ends = min((series.last_observed or date.min for series in known.values()), default=day)
        if ends < begins:
            raise ResultError(f"no day before {day} has a value for each of {', '.join(known)}. Choose a later day.")
        first = year.containing(begins)
        dates = year.dates(first, year.containing(ends) - first + 1)
        flows = table(known, basin.inflow_series, dates.ravel()).reshape(*dates.shape, len(known))
        names = sorted({limit.series for limit in basin.limit_series.values()})
        limits = {name: _latest_year(name, record[name], day, year) for name in names}
        return cls(basin, year, first, flows, limits, day)

    @cached_property
    def network(self) -> Network:
        """Over `year.days`."""
        return Network.over(self.basin, self.year.days, self.limits).for_years_ahead()

    @property
    def outages_ahead(self) -> Floats:
        """[day of `year.days`, link] the most that the works let through when that day next comes round."""
        ahead = days_from(self.day, DAYS_IN_YEAR)
        allowed = np.full((DAYS_IN_YEAR, len(self.basin.links)), np.inf)
        np.minimum.at(allowed, day_of_year(ahead), works_allow(self.basin, ahead))
        return allowed[day_of_year(self.year.days)]

    @cached_property
    def complete(self) -> Ints:
        """The rows of `flows` that lack no day."""
        return np.flatnonzero(~np.isnan(self.flows).any(axis=(1, 2)))

    def name(self, row: int) -> str:
        return self.year.name(self.first_year + row)

    def without(self, rows: Ints) -> "History":
        hidden = np.isin(np.arange(len(self.flows)), rows)
        return replace(self, flows=np.where(hidden[:, None, None], np.nan, self.flows))


def _latest_year(name: str, series: DailySeries, day: date, year: Year) -> DailySeries:
    """For each day of the year the latest value up to a year ahead, with straight lines over days that have none."""
    known = ~np.isnan(series.values) & (series.days < np.datetime64(day) + DAYS_IN_YEAR)
    if not known.any():
        raise ResultError(f'series "{name}" sets a limit but has no value within a year of {day}. Extend it.')
    positions, latest = np.unique(day_of_year(series.days[known])[::-1], return_index=True)
    values = np.interp(day_of_year(year.days), positions, series.values[known][::-1][latest], period=DAYS_IN_YEAR)
    return DailySeries(year.days[0].item(), values)
