"""The weather ahead in three stages: a short-range forecast, a medium-range one, then the same days of past years.

The paths are every combination of the stages' members, so those that share a member share its days exactly. That is
what a staged tree needs. A plan that reads chances off the paths takes them `as_sample`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from reservoir_ops.basin import (
    DAYS_IN_YEAR,
    Bools,
    DailySeries,
    Days,
    Ensemble,
    Floats,
    Ints,
    Record,
    day_of_year,
    days_from,
    table,
)
from reservoir_ops.basin.schema.inflow import InflowSettings
from reservoir_ops.inflow.members import dry_to_wet, evenly, joined

FEWEST_YEARS = 3


@dataclass(frozen=True)
class Stage:
    name: str
    days: int
    members: int
    member: Ints
    """[path] which of them each path takes."""
    forecasts: tuple[Ensemble, ...] = ()


@dataclass(frozen=True)
class Weather:
    paths: dict[str, Floats]
    """By series, [path, day], equally likely."""
    stages: tuple[Stage, ...]
    copies: Ints
    """[path] how often each would stand among the others if the record's extremes were as rare as they have been."""

    def as_sample(self) -> "Weather":
        """As many paths, among which the extremes are that rare."""
        count = len(self.copies)
        chosen = np.repeat(np.arange(count), self.copies)[evenly(int(self.copies.sum()), count)]
        stages = tuple(replace(stage, member=stage.member[chosen]) for stage in self.stages)
        return Weather({name: own[chosen] for name, own in self.paths.items()}, stages, np.ones_like(self.copies))


def weather_ahead(
    settings: InflowSettings, record: Record, forecasts: Mapping[str, Ensemble], day: date, horizon: int
) -> Weather | None:
    """`forecasts` are those in use, by name. None if fewer than `FEWEST_YEARS` past years have all the days.

    A stage without a forecast leaves its days to the next.
    """
    names, stages = settings.weather_series, settings.stages
    is_rain = np.isin(names, [catchment.precipitation for catchment in settings.catchments.values()])
    years = _past_years(names, record, day, horizon)
    if len(years) < FEWEST_YEARS:
        return None
    short_issues, medium_issues = (
        {forecasts[name].series: forecasts[name] for name in listed if name in forecasts}
        for listed in (stages.short_range, stages.medium_range)
    )
    short, medium = (joined(names, issues, day, horizon) for issues in (short_issues, medium_issues))
    short_end = min(_reach(short), stages.last_days[0])
    medium_end = max(min(_reach(medium), stages.last_days[1]), short_end)

    # What the short range leaves out comes from the medium range, if that has it.
    first = np.where(np.isnan(short), medium.mean(axis=0), short)[:, :short_end]
    first = _thinned(first, stages.members[0], is_rain)
    extremes = stages.extremes and medium_end > short_end
    second = _thinned(medium[:, short_end:medium_end], stages.members[1] - 2 * extremes, is_rain)
    copies = np.ones(len(second), dtype=np.int64)
    if extremes:
        # The days ahead pass the wettest of n years with a chance of 1 in n + 1.
        copies = np.r_[1, copies * max(round((len(years) - 1) / len(second)), 1), 1]
        same_days = years[:, short_end:medium_end]
        driest, wettest = same_days[dry_to_wet(same_days[..., is_rain])[[0, -1]]]
        second = np.array([driest, *second, wettest])

    forecast = np.concatenate([np.repeat(first, len(second), axis=0), np.tile(second, (len(first), 1, 1))], axis=1)
    # Temperature that nobody forecasts is taken as usual. Rain is not: its mean is a drizzle that never floods.
    for series in np.flatnonzero(np.isnan(forecast).any(axis=(0, 1)) & ~is_rain):
        usual = seasonal_average(record[names[series]].before(day), days_from(day, medium_end))
        forecast[..., series] = np.where(np.isnan(forecast[..., series]), usual, forecast[..., series])
    years = years[: stages.members[2] if medium_end < horizon or np.isnan(forecast).any() else 1]
    paths = np.tile(years, (len(forecast), 1, 1))
    forecast = np.repeat(forecast, len(years), axis=0)
    paths[:, :medium_end] = np.where(np.isnan(forecast), paths[:, :medium_end], forecast)
    member = np.indices((len(first), len(second), len(years))).reshape(3, -1)
    described = (
        Stage("short_range", short_end, len(first), member[0], tuple(short_issues.values())),
        Stage("medium_range", medium_end - short_end, len(second), member[1], tuple(medium_issues.values())),
        Stage("past_years", horizon - medium_end, len(years), member[2]),
    )
    by_series = {name: paths[..., series] for series, name in enumerate(names)}
    return Weather(by_series, tuple(stage for stage in described if stage.days), copies[member[1]])


def seasonal_average(series: DailySeries, days: Days) -> Floats:
    """The record's mean within a week of each day's date, or over the whole year where it has none."""
    known = ~np.isnan(series.values)
    when, values = day_of_year(series.days[known]), series.values[known]
    near = (day_of_year(days)[:, None] + np.arange(-7, 8)) % DAYS_IN_YEAR
    total, count = (np.bincount(when, weights, DAYS_IN_YEAR)[near].sum(axis=1) for weights in (values, None))
    return np.asarray(np.where(count > 0, total / np.maximum(count, 1), values.mean()))


def _past_years(names: tuple[str, ...], record: Record, day: date, horizon: int) -> Floats:
    """[year, day, series], latest first: the years in which every series has all these days."""
    back = np.arange(1, day.year - min(record[name].first.year for name in names) + 1)
    starts = (np.datetime64(day, "M") - 12 * back).astype("datetime64[D]") + (day.day - 1)
    days = starts[starts + horizon <= np.datetime64(day), None] + np.arange(horizon)
    years = table(record, names, days.ravel()).reshape(len(days), horizon, len(names))
    return np.asarray(years[~np.isnan(years).any(axis=(1, 2))])


def _reach(members: Floats) -> int:
    """The days that the longest of the forecasts in [member, day, series] covers."""
    return int((~np.isnan(members[0])).any(axis=1).sum())


def _thinned(members: Floats, most: int, is_rain: Bools) -> Floats:
    """At most `most` of the [member, day, series] members, spread evenly from dry to wet."""
    count = min(most, len(members)) if members.size else 1
    return members[dry_to_wet(members[..., is_rain])[evenly(len(members), count)]]
