"""Every model of a basin's inflow, fitted together; and a morning's paths from them.

Both steps are pure, and cut the record at their day themselves. All that they take and return can be pickled.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from reservoir_ops.basin import DAY, Basin, Ensemble, Floats, Ints, Record
from reservoir_ops.basin.schema.planning import MARGIN_DAYS
from reservoir_ops.errors import ResultError
from reservoir_ops.inflow.arma import SeasonalArma, fit
from reservoir_ops.inflow.calibration import Calibration, Issue, fit_calibration
from reservoir_ops.inflow.members import common_count, dry_to_wet, evenly, joined, joined_with_origin
from reservoir_ops.inflow.parts import put_together, series_by_part
from reservoir_ops.inflow.paths import completed
from reservoir_ops.inflow.reach import skilful_days, worst_miss
from reservoir_ops.inflow.runoff import Runoff, fit_runoff, inflow_from_weather
from reservoir_ops.inflow.stages import Stage, weather_ahead

PastIssues = Mapping[str, Sequence[Issue]]
"""By forecast, its issues from oldest to newest."""


@dataclass(frozen=True)
class Forecaster:
    rivers: dict[str, SeasonalArma]
    """By inflow series."""
    catchments: dict[str, Runoff]
    """By inflow series; only those with enough record."""
    calibrations: dict[str, Calibration]
    """By forecast; only those with enough past issues, as are the next two."""
    skilful_days: dict[str, int] = field(default_factory=dict)
    worst_misses: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Outlook:
    inflow: Floats
    """[path, day, series] equally likely."""
    forecasts: dict[str, Ensemble]
    """By series, the inflow forecast used, as it was supplied."""
    calibrated: frozenset[str]
    """The series whose forecast was corrected."""
    stages: dict[str, tuple[Stage, ...]]
    """For each series that the rainfall-runoff model supplied after, or in place of, a forecast."""
    as_supplied: Floats
    """[member, day, series] those forecasts without any correction; NaN where none reaches."""
    members: dict[str, Ints] = field(default_factory=dict)
    """For each series whose forecast is finer than a day, the [path] member that each path follows."""

    @property
    def from_weather(self) -> frozenset[str]:
        return frozenset(self.stages)


def fit_forecaster(basin: Basin, record: Record, history: PastIssues, day: date) -> Forecaster:
    """From the flows and weather before `day`. An issue counts only for the days whose flow is known by then."""
    past = {name: record[name].before(day) for name in (*basin.inflow_series, *basin.inflow.weather_series)}
    for name in basin.inflow_series:
        if past[name].last_observed is None:
            raise ResultError(f'series "{name}" has no value before {day} to fit a model to. Choose a later day.')
    runoffs = {name: fit_runoff(land, past[name], past) for name, land in basin.inflow.catchments.items()}
    verified = {
        name: ([issue for issue in history.get(name, ()) if issue.first_morning(basin.zone) < day], past[source.of])
        for name, source in basin.forecasts.items()
        if name in forecasts_to_learn_from(basin)
    }
    reaches = {
        n: skilful_days(*own, basin.planning.horizon_days, basin.zone) for n, own in verified.items() if basin.borrows
    }
    misses = {name: worst_miss(*own, MARGIN_DAYS, basin.zone) for name, own in verified.items() if basin.borrows}
    calibrations = {
        name: fit_calibration(
            *own,
            basin.planning.horizon_days + basin.forecasts[name].max_age_days,
            basin.zone,
        )
        for name, own in verified.items()
        if basin.inflow.calibrate_forecasts
    }
    return Forecaster(
        {name: fit(past[name], basin.inflow.time_series) for name in basin.inflow_series},
        {name: model for name, model in runoffs.items() if model},
        {name: calibration for name, calibration in calibrations.items() if calibration},
        {name: days for name, days in reaches.items() if days is not None},
        {name: miss for name, miss in misses.items() if miss is not None},
    )


def forecasts_to_learn_from(basin: Basin) -> list[str]:
    wanted = basin.inflow.calibrate_forecasts or basin.borrows
    return [name for name, forecast in basin.forecasts.items() if wanted and forecast.of in basin.inflow_series]


def last_refit(basin: Basin, day: date) -> date:
    """The day as of which the models for `day` are fitted."""
    return day.replace(day=1, month=1 if basin.inflow.refit == "yearly" else day.month)


def outlook(basin: Basin, forecaster: Forecaster, record: Record, issues: Mapping[str, Issue], day: date) -> Outlook:
    """The paths for the morning of `day`, given the usable issue of each forecast that has one.

    A series takes its inflow forecast as far as that goes, then its catchment's runoff or else its time-series model.
    """
    if not basin.inflow_series:
        none = np.zeros((1, basin.planning.horizon_days, 0))
        return Outlook(none, {}, frozenset(), {}, none, {})
    parts = {
        tuple(names): _outlook_of(names, basin, forecaster, record, issues, day)
        for names in series_by_part(basin, record, day)
    }
    inflow = put_together(basin.inflow_series, {names: part.inflow for names, part in parts.items()})
    return Outlook(
        inflow,
        {name: forecast for part in parts.values() for name, forecast in part.forecasts.items()},
        frozenset(name for part in parts.values() for name in part.calibrated),
        {name: stages for part in parts.values() for name, stages in part.stages.items()},
        put_together(basin.inflow_series, {names: part.as_supplied for names, part in parts.items()}),
        {name: own[evenly(len(own), len(inflow))] for part in parts.values() for name, own in part.members.items()},
    )


def _outlook_of(
    names: Sequence[str], basin: Basin, forecaster: Forecaster, record: Record, issues: Mapping[str, Issue], day: date
) -> Outlook:
    """For the series of one part, in the order of `names`."""
    planning = basin.planning
    used: dict[str, Issue] = {}
    for issue in (issues[name] for name in basin.forecasts if name in issues and basin.forecasts[name].of in names):
        rival = used.get(issue.ensemble.series)
        if rival is None or issue.ensemble.known_from > rival.ensemble.known_from:
            used[issue.ensemble.series] = issue
    supplied = {name: issue.ensemble for name, issue in used.items()}
    corrected = {
        name: better
        for name, issue in used.items()
        if (calibration := forecaster.calibrations.get(issue.ensemble.source))
        and (better := calibration.apply(issue, record[name], day, basin.zone))
    }
    flows, origin = joined_with_origin(names, supplied | corrected, day, planning.horizon_days)
    catchments = {name: basin.inflow.catchments[name] for name in names if name in basin.inflow.catchments}
    wanting = [
        name
        for name in catchments
        if name in forecaster.catchments
        and np.isnan(flows[0, -1, names.index(name)])
        and not stale_weather(basin, name, record, day)
    ]
    weather = None
    if wanting:
        settings = basin.inflow.model_copy(update={"catchments": catchments})
        ensembles = {n: one.ensemble for n, one in issues.items() if one.ensemble.series in settings.weather_series}
        weather = weather_ahead(settings, record, ensembles, day, planning.horizon_days)
    if weather:
        weather, shared = (weather, weather.stages) if planning.tree.is_staged else (weather.as_sample(), ())
        models = {name: forecaster.catchments[name] for name in wanting}
        runoff = {
            name: inflow_from_weather(model, basin.inflow.catchments[name], record[name], record, weather, day)
            for name, model in models.items()
        }
        if basin.inflow.stages.model_error:
            runoff = {name: models[name].error.added(paths, shared) for name, paths in runoff.items()}
        flows = _with_runoff(flows, names, runoff, models)
        origin = origin[evenly(len(origin), len(flows))]
    flows = completed(
        flows, {name: forecaster.rivers[name] for name in names}, record, day, planning.members, planning.seed
    )
    # Calibration copies the members of a small ensemble, each beside itself.
    copies = {name: len(corrected.get(name, own).members) // len(own.members) for name, own in supplied.items()}
    origin = origin[evenly(len(origin), len(flows))]
    return Outlook(
        flows,
        supplied,
        frozenset(corrected),
        dict.fromkeys(wanting, weather.stages) if weather else {},
        joined(names, supplied, day, planning.horizon_days),
        {name: origin[:, names.index(name)] // copies[name] for name, own in supplied.items() if own.within},
    )


def stale_weather(basin: Basin, series: str, record: Record, day: date) -> list[str]:
    """The weather series of a catchment that lag too far for its stores to be known on `day`."""
    return [
        name
        for name in basin.inflow.catchments[series].weather
        if (record[name].before(day).last_observed or date.min) < day - (basin.series[name].max_age_days + 1) * DAY
    ]


def _with_runoff(
    forecast: Floats, names: Sequence[str], runoff: Mapping[str, Floats], models: Mapping[str, Runoff]
) -> Floats:
    """[path, day, series] forecasts, ranked, with [path, day] runoff where they end. Wet is paired with wet."""
    order = dry_to_wet(np.hstack(list(runoff.values())))
    count = common_count(len(forecast), len(order))
    flows = forecast[evenly(len(forecast), count)]
    for name, paths in runoff.items():
        own, modelled = flows[..., names.index(name)], paths[order[evenly(len(order), count)]]
        if end := int(np.isnan(own[0]).argmax()):
            own[:, end:] = models[name].error.corrected(modelled[:, end:], modelled[:, end - 1], own[:, end - 1])
        else:
            own[:] = modelled
    return flows
