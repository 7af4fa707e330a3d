"""From paths of daily inflow to the steps of a plan. The daily run and backtests both come through here.

A forecast that is finer than a day keeps its shape. Elsewhere each day's flow is spread along a smooth curve. Both
start from the latest reading.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reservoir_ops.basin import Basin, DailySeries, Ensemble, Floats, Ints, Record, Timeline
from reservoir_ops.basin.arrays import DAY_S, HOUR_S
from reservoir_ops.basin.record import Readings, Trace
from reservoir_ops.inflow.forecaster import Outlook
from reservoir_ops.inflow.members import dry_to_wet, normal_scores

_FORECAST_FADE_S = 6 * HOUR_S
"""In this time, the error that a forecast has at the latest reading falls to 1/e of itself."""
_MODEL_FADE_S = DAY_S
"""The same for a departure from daily values, in the median path."""
_FADE_SPREAD = 0.7
"""The standard deviation of the logarithm of that time, over a model's paths."""


def on_steps(basin: Basin, ahead: Outlook, record: Record, timeline: Timeline) -> Floats:
    """[path, step, series] volumes. The `record` must hold nothing that the plan may not see."""
    if not timeline.has_hours:
        return ahead.inflow
    columns = [
        _volumes(ahead.inflow[..., n], record[name], ahead.forecasts.get(name), ahead.members.get(name), timeline)
        for n, name in enumerate(basin.inflow_series)
    ]
    return np.stack(columns, axis=-1) if columns else np.zeros((1, len(timeline), 0))


def spread(days: Timeline, daily: Floats, edges: Ints) -> Floats:
    """[series, step] rates from the [series, day] flows of some days, within one of which each step lies."""
    return _Curve(days.edges, daily, np.nan, edges, is_modelled=False).means


def latest_reading(series: DailySeries, timeline: Timeline) -> Readings | None:
    """Unless it is over a day old as the plan starts."""
    within = series.within
    if within is None or within.ends[-1] < timeline.edges[0] - DAY_S:
        return None
    return Readings(within.starts[-1:], within.ends[-1:], within.last[-1:])


def _volumes(
    daily: Floats, series: DailySeries, forecast: Ensemble | None, members: Ints | None, timeline: Timeline
) -> Floats:
    """[path, step] from one series' [path, day] flows."""
    edges, days = timeline.edges, timeline.calendar
    daily, reading = daily[:, : len(days)], latest_reading(series, timeline)
    within = forecast.within if forecast and forecast.within and forecast.within.ends[-1] > edges[0] else None
    reach = np.array([within.starts[0], within.ends[-1]] if within else edges[:1]).clip(edges[0], edges[-1])
    cuts = np.unique(np.r_[edges, days.edges[1:-1], reach])
    curve = _Curve(days.edges, daily, float(series.on(days.days[:1] - 1)[0]), cuts, is_modelled=forecast is None)
    if forecast and within and members is not None:
        flows = _Shape(within, members, _supplied(forecast, members, timeline), curve).flows(reading)
    else:
        flows = curve.starting_from(int(reading.ends[0]), reading.values) if reading else curve.means
    return np.add.reduceat(flows * np.diff(cuts) / DAY_S, np.searchsorted(cuts, edges[:-1]), axis=1)


def _supplied(forecast: Ensemble, members: Ints, timeline: Timeline) -> Floats:
    """[path, day] for as many days as it has."""
    return forecast.from_day(timeline.days[0].item(), len(timeline.calendar))[members]


@dataclass(frozen=True)
class _Curve:
    """A parabola for each day, which has the day's mean, meets those beside it, and keeps its sign.

    It is the slope of Fritsch and Butland's monotone cubic through the volumes so far.
    """

    midnights: Ints
    daily: Floats
    """[path, day]"""
    yesterday: float
    cuts: Ints
    """[cell + 1] instants, among which is every midnight between the first and the last."""
    is_modelled: bool
    """Otherwise a forecast vouches for the volumes."""

    @cached_property
    def day(self) -> Ints:
        """[cell]"""
        return np.searchsorted(self.midnights, self.cuts[:-1], side="right") - 1

    @cached_property
    def _at_midnights(self) -> Floats:
        """[path, day + 1] the harmonic mean of the days on either side."""
        first = self.daily[:, :1] if np.isnan(self.yesterday) else np.full((len(self.daily), 1), self.yesterday)
        before, after = np.hstack([first, self.daily]), np.hstack([self.daily, self.daily[:, -1:]])
        product = before * after
        return np.asarray(np.divide(2 * product, before + after, out=np.zeros_like(product), where=product > 0))

    def _mean(self, day: Ints, starts: Ints, ends: Ints) -> Floats:
        """[path, span] over spans that each lie within a day, or at instants."""
        opens, length = self.midnights[day], np.diff(self.midnights)[day]
        early, late, mean = (starts - opens) / length, (ends - opens) / length, self.daily[:, day]
        opening, closing = self._at_midnights[:, day] - mean, self._at_midnights[:, day + 1] - mean
        return np.asarray(mean + opening * _swing(early, late) + closing * _swing(1 - early, 1 - late))

    @cached_property
    def means(self) -> Floats:
        """[path, cell]"""
        return self._mean(self.day, self.cuts[:-1], self.cuts[1:])

    def starting_from(self, moment: int, flow: Floats, *, at_a_cut: bool = False) -> Floats:
        """[path, cell] bent to pass through a flow at the first cut, or the moment's own; right from there on only.

        The rest of that day makes up for as much of the departure as it can bear, and so keeps its volume. What is
        left is news that the daily values lack, and fades. A shortfall never takes from a forecast's volume, since the
        water may only be late.
        """
        start = np.array([moment if at_a_cut else self.cuts[0]])
        day = np.searchsorted(self.midnights, start, side="right") - 1
        midnight, length = self.midnights[day + 1], np.diff(self.midnights)[day]
        departure = (flow[:, None] - self._mean(day, start, start)) * np.exp(min(moment - start[0], 0) / _MODEL_FADE_S)
        bearable = np.abs(self._mean(day, start, midnight)) * (midnight - start) / length
        borne = np.clip(departure, -bearable if self.is_modelled else -np.inf, bearable)
        along, news = ((self.cuts - start) / (midnight - start)).clip(0, 1), departure - borne
        fade = _MODEL_FADE_S * np.exp(_FADE_SPREAD * np.sign(news) * self._wetness[:, None])
        change = borne * _swing(along[:-1], along[1:]) + news * _fading(self.cuts, int(start[0]), fade)
        return _moved(self.means, change)

    @property
    def _wetness(self) -> Floats:
        """[path] as a normal score. Nobody knows how long a rise will last, so it lasts longer in the wetter paths."""
        scores = np.zeros(len(self.daily))
        if self.is_modelled:
            scores[dry_to_wet(self.daily[:, :2])] = normal_scores(len(scores))
        return scores


@dataclass(frozen=True)
class _Shape:
    """A forecast's values within days, each day in proportion to what calibration has made of its volume."""

    within: Trace
    members: Ints
    """[path]"""
    supplied: Floats
    """[path, day] the daily means of those members."""
    curve: _Curve

    def flows(self, reading: Readings | None) -> Floats:
        """[path, cell] with a straight line from the reading to where it begins, and the curve after it ends."""
        cuts, (begins, ends) = self.curve.cuts, (int(self.within.starts[0]), int(self.within.ends[-1]))
        flows = self._calibrated(self.within.means(cuts), self.curve.day)
        if (early := cuts[1:] <= begins).any():
            first = self._at(begins)
            moment, flow = (min(reading.ends[0], cuts[0]), reading.values) if reading else (cuts[0], first)
            flows[:, early] = flow + (first - flow) * ((cuts[:-1] + cuts[1:])[early] / 2 - moment) / (begins - moment)
        if (late := cuts[:-1] >= ends).any():
            flows[:, late] = self.curve.starting_from(ends, self._at(ends)[:, 0], at_a_cut=True)[:, late]
        flows = np.where(np.isnan(flows), self.curve.means, flows)
        if reading is None:
            return flows
        since, until = int(reading.starts[0]), int(reading.ends[0])
        foretold = self._at(until) if since == until else self._over(since, until)
        return _moved(flows, np.nan_to_num(reading.values - foretold) * _fading(cuts, until, _FORECAST_FADE_S))

    def _at(self, moment: int) -> Floats:
        """[path, 1] NaN where the forecast does not reach, as in the next."""
        return self._calibrated(self.within.at(np.array([moment])), self._day_of(moment))

    def _over(self, since: int, until: int) -> Floats:
        return self._calibrated(self.within.means(np.array([since, until])), self._day_of(since))

    def _day_of(self, moment: int) -> Ints:
        return np.searchsorted(self.curve.midnights, [moment], side="right") - 1

    def _calibrated(self, flows: Floats, day: Ints) -> Floats:
        """[path, span] from [member, span]. Hours beyond its whole days are treated as the nearest of those."""
        day = day.clip(0, self.supplied.shape[1] - 1)
        supplied, wanted, flows = self.supplied[:, day], self.curve.daily[:, day], flows[self.members]
        scales = (supplied > 0) & (wanted >= 0)
        return np.where(scales, flows * (wanted / np.where(scales, supplied, 1.0)), flows + wanted - supplied)


def _swing(early: Floats, late: Floats) -> Floats:
    """The mean between these shares of a span of the parabola that starts at 1, ends at 0 and adds up to nothing."""
    return np.asarray(1 - 2 * (early + late) + early**2 + early * late + late**2)


def _fading(cuts: Ints, moment: int, fade: Floats | float) -> Floats:
    """[..., cell] the mean of what is 1 until a moment and then decays."""
    since = cuts - moment
    so_far = np.minimum(since, 0) - fade * np.expm1(-np.maximum(since, 0) / fade)
    return np.asarray(np.diff(so_far) / np.diff(cuts))


def _moved(flows: Floats, change: Floats) -> Floats:
    """No change turns a flow negative."""
    return np.asarray(np.maximum(flows + change, np.minimum(flows, 0.0)))
