"""The prices that a plan expects: the forecast's mean for as far as it goes, and a simple model from there on.

A plant that takes the market's price earns on average what its schedule earns at the mean price, so the mean of an
ensemble is all that a plan needs of it.
"""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from reservoir_ops.basin import DAY, DailySeries, Ensemble, Floats, Ints, Timeline, days_from
from reservoir_ops.basin.arrays import DAY_S, HOUR_S
from reservoir_ops.basin.record import Trace

WEEKS = 4
"""The usual price is the mean of so many, at the same time of the week."""
_FADES = 0.7
"""What is left each day of the last known day's departure from the usual."""
_HOURS_FADE_S = 12 * HOUR_S
"""The time constant with which the last known hour's own departure fades."""
_QUARTER_S = HOUR_S // 4
_IN_A_DAY = DAY_S // _QUARTER_S


@dataclass(frozen=True)
class ExpectedPrices:
    series: DailySeries
    """The real prices so far, and then those that are expected."""
    forecast: Ensemble | None
    modelled_from: int | None
    """The instant at which the forecast ends, if that is within the plan."""


@dataclass(frozen=True)
class _Quarters:
    """Whole days, cut into quarter-hours. Arrays are by [quarter]."""

    days: Timeline
    starts: Ints
    day: Ints
    clock: Ints
    """Which quarter of the day the clock shows."""

    @classmethod
    def of(cls, days: Timeline) -> "_Quarters":
        starts = np.arange(days.edges[0], days.edges[-1], _QUARTER_S)
        day = np.searchsorted(days.edges, starts, side="right") - 1
        clock = (starts - days.edges[day]) // _QUARTER_S
        for quarter in np.flatnonzero(np.diff(days.edges)[day] != DAY_S):
            shown = datetime.fromtimestamp(starts[quarter], days.zone)
            clock[quarter] = 4 * shown.hour + shown.minute // 15
        return cls(days, starts, day, clock)

    def read(self, trace: Trace | None) -> Floats:
        """The mean over any members; NaN where it does not tell."""
        if trace is None:
            return np.full(len(self.starts), np.nan)
        return _mean(np.atleast_2d(trace.means(np.r_[self.starts, self.days.edges[-1]])))

    def prices(self, series: DailySeries) -> Floats:
        return _filled(self.read(series.within), series.on(self.days.days)[self.day])

    def trace(self, prices: Floats) -> Trace:
        return Trace(self.starts, self.starts + _QUARTER_S, prices, prices)


def expected_prices(real: DailySeries, forecast: Ensemble | None, steps: Timeline) -> ExpectedPrices:
    """Of the `real` prices, none is looked at that ends after the plan begins."""
    past, today, now = 7 * WEEKS, steps.days[0].item(), int(steps.edges[0])
    days = Timeline.of_days(days_from(today - past * DAY, past + len(steps.calendar)), steps.zone)
    quarters = _Quarters.of(days)
    starts, is_past = quarters.starts, quarters.day < past
    # Of a day that has begun, only readings count. Its own mean rests on the hours to come.
    so_far = np.where(starts + _QUARTER_S <= now, quarters.read(real.within), np.nan)
    known = np.where(is_past, quarters.prices(real), so_far)
    foreseen, of_week = quarters.read(forecast.within if forecast else None), quarters.day % 7 * _IN_A_DAY
    usual = _filled(
        _means_by(of_week + quarters.clock, np.where(is_past, known, np.nan))[of_week + quarters.clock],
        _means_by(quarters.clock, _filled(known, foreseen))[quarters.clock],
    )
    if forecast:
        daily = DailySeries(forecast.first, forecast.values.mean(axis=0)).on(days.days)[quarters.day]
        foreseen = _filled(foreseen, daily + np.nan_to_num(usual - _means_by(quarters.day, usual)[quarters.day]))
    prices = np.where(is_past, known, _filled(known, foreseen))
    usual = _filled(usual, _mean(prices), real.before(today).standing_on(steps.days[:1]))

    later = int(np.flatnonzero(~np.isnan(prices)).max(initial=-1)) + 1
    prices[later:] = usual[later:] + _fading(prices[:later] - usual[:later], len(prices) - later)
    trace, first = quarters.trace(_filled(prices, usual)), min(real.first, today)
    values = np.r_[real.from_day(first, (today - first).days), trace.means(days.edges[past:])]
    ends = max(int(starts[later]), now) if later < len(starts) and starts[later] < steps.edges[-1] else None
    return ExpectedPrices(DailySeries(first, values, trace if steps.has_hours else None), forecast, ends)


def by_time_of_day(real: DailySeries, days: Timeline) -> Floats:
    """[quarter of the day] the mean price over these days."""
    quarters = _Quarters.of(days)
    return _means_by(quarters.clock, quarters.prices(real))


def by_the_clock(usual: Floats, steps: Timeline) -> DailySeries:
    """The same [quarter of the day] prices on every day of these steps."""
    quarters = _Quarters.of(days := steps.calendar)
    trace = quarters.trace(usual[quarters.clock])
    return DailySeries(days.days[0].item(), trace.means(days.edges), trace)


def _fading(departure: Floats, count: int) -> Floats:
    """[count] what is left, in each later quarter-hour, of the [quarter] departures from the usual so far."""
    last_day, last_hour = (np.nan_to_num(_mean(departure[-span // _QUARTER_S :])) for span in (DAY_S, HOUR_S))
    age = _QUARTER_S * np.arange(count)
    of_the_day = last_day * _FADES ** (age / DAY_S + 0.5)
    return np.asarray(of_the_day + (last_hour - last_day * _FADES**0.5) * np.exp(-age / _HOURS_FADE_S))


def _means_by(group: Ints, values: Floats) -> Floats:
    """[group] of those that are known."""
    count = np.bincount(group, ~np.isnan(values))
    return np.asarray(np.bincount(group, np.nan_to_num(values)) / np.where(count > 0, count, np.nan))


def _mean(values: Floats) -> Floats:
    """Along the first axis, of those that are known."""
    count = (~np.isnan(values)).sum(axis=0)
    return np.asarray(np.nansum(values, axis=0) / np.where(count > 0, count, np.nan))


def _filled(values: Floats, *stand_ins: Floats) -> Floats:
    for other in stand_ins:
        values = np.where(np.isnan(values), other, values)
    return values
