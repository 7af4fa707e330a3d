"""The paths that the forecasts and the inflow models give a plan, with where they came from and what they lack."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from reservoir_ops.basin import DAY, DAYS_IN_YEAR, Basin, Floats, Ints, Timeline, days_from
from reservoir_ops.basin.timeline import clock_label
from reservoir_ops.inflow.calibration import Issue
from reservoir_ops.inflow.forecaster import Forecaster, Outlook, outlook, stale_weather
from reservoir_ops.inflow.spreading import latest_reading, on_steps
from reservoir_ops.inflow.stages import FEWEST_YEARS, Stage
from reservoir_ops.pipeline.data.inputs import Inputs
from reservoir_ops.pipeline.models.inflow_model import forecaster_of
from reservoir_ops.quality.forecasts import age_days, why_unusable
from reservoir_ops.quality.series import Role
from reservoir_ops.scenarios.branching import Built, tree_for
from reservoir_ops.scenarios.design import for_design, foresight
from reservoir_ops.scenarios.tree import ScenarioTree
from reservoir_ops.store.results import Version

_UNVERIFIED_DAYS = 3
"""For how long a forecast is trusted before it has a record of its own."""
_NEARLY_A_DAY = 0.9
_LEAST_MARGIN = 1.5
"""An archive that shows no such miss may only have met no flood yet."""
_POOR_NSE = 0.5
_WEATHER_STILL_FELT_DAYS = 30


@dataclass(frozen=True)
class Paths:
    inflow: Floats
    """[path, step, series] volumes, equally likely."""
    sample: Floats
    """More of the same, for the design paths."""
    sources: list[dict[str, Any]]
    degraded: list[str]
    trust: "Trust"
    timeline: Timeline

    def tree(self, basin: Basin) -> Built:
        steps = self.timeline
        built = tree_for(basin, self.inflow, self.sample, steps)
        return replace(built, tree=self.trust.laid_on(built.tree, steps.day_means(steps.rates(self.sample)), basin))


@dataclass(frozen=True)
class Trust:
    """How far each inflow's forecast may be relied on for borrowing flood space."""

    days: Ints
    """[series]"""
    doubts: list[str]
    as_supplied: Floats
    """[member, day, series]"""
    margin: Floats | None = None
    """[series] None for a forecast that cannot miss."""

    @classmethod
    def of(cls, basin: Basin, forecaster: Forecaster, ahead: Outlook, day: date) -> "Trust":
        days, doubts = np.zeros(len(basin.inflow_series), dtype=np.int64), []
        misses = np.full(len(days), _LEAST_MARGIN)
        for series, name in enumerate(basin.inflow_series if basin.borrows else ()):
            if not (forecast := ahead.forecasts.get(name)):
                doubts.append(f"There is no usable forecast of {name}.")
            elif age_days(forecast, day):
                doubts.append(f"The forecast of {name} is late.")
            else:
                skilful = forecaster.skilful_days.get(forecast.source)
                days[series] = forecast.from_day(day, _UNVERIFIED_DAYS if skilful is None else skilful).shape[1]
                misses[series] = max(forecaster.worst_misses.get(forecast.source, 0.0), _LEAST_MARGIN)
                if skilful is None:
                    doubts.append(f"The forecast of {name} has too few past issues to show its skill.")
                elif skilful < 2:
                    doubts.append(f"The forecast of {name} has shown no skill beyond its first day.")
        stated = basin.planning.borrowing.margin
        return cls(days, doubts, ahead.as_supplied, np.full(len(days), stated) if stated else misses)

    def laid_on(self, tree: ScenarioTree, sample: Floats, basin: Basin) -> ScenarioTree:
        if not basin.borrows:
            return tree
        ahead = foresight(sample, self.as_supplied, basin, self.days)
        return replace(tree, foresight=replace(ahead, margin=self.margin))


def paths_for(inputs: Inputs, model: Version) -> Paths:
    basin, forecaster = inputs.basin, forecaster_of(model.content)
    issues = {
        name: Issue(delivered.ensemble, delivered.previous)
        for name, delivered in inputs.delivered.items()
        if delivered and not why_unusable(delivered, basin.forecasts[name], inputs.day)
    }
    ahead = outlook(basin, forecaster, inputs.record, issues, inputs.day)
    sources = [_source(inputs, ahead, name) for name in basin.inflow_series]
    degraded: list[str] = []
    for source in sources:
        name = source["series"]
        degraded += _forecast_shortcomings(inputs, ahead, name)
        if source["model_days"]:
            degraded += _record_shortcomings(inputs, name)
        if source["model_days"] and name in basin.inflow.catchments:
            degraded += _catchment_shortcomings(inputs, forecaster, ahead, name)
    degraded += _weather_shortcomings(inputs) if ahead.stages else ()
    degraded += _price_shortcomings(inputs)
    wide = outlook(for_design(basin), forecaster, inputs.record, issues, inputs.day)
    inflow, sample = (on_steps(basin, drawn, inputs.record, inputs.timeline) for drawn in (ahead, wide))
    degraded += _reading_shortcomings(inputs)
    trust = Trust.of(basin, forecaster, ahead, inputs.day)
    return Paths(inflow, sample, sources, degraded, trust, inputs.timeline)


def _spread(inputs: Inputs, ahead: Outlook, series: str) -> str | None:
    """A sentence, if any step under a day has only daily values to go by."""
    steps, forecast, zone = inputs.timeline, ahead.forecasts.get(series), inputs.basin.zone
    until = forecast.within.ends[-1] if forecast and forecast.within else steps.edges[0]
    if not steps.has_hours or not (steps.lengths[steps.edges[1:] > until] < _NEARLY_A_DAY).any():
        return None
    if until > steps.edges[0]:
        which, start = f"after {clock_label(until, zone)} inflow", ""
    else:
        reading = latest_reading(inputs.record[series], steps)
        which, start = "inflow", f" from the reading of {clock_label(reading.ends[0], zone)}" if reading else ""
    return f"{series}: {which} is known only by the day, and is spread smoothly{start}. A real peak may be sharper."


def _reading_shortcomings(inputs: Inputs) -> Iterator[str]:
    """The gauges whose latest reading a plan would have started from, had it been sound."""
    for name, screened in inputs.screened.items():
        if inputs.observed[name].role not in (Role.OTHER, Role.LIMIT) and not screened.is_sound[-1:].all():
            when = clock_label(screened.given.ends[-1], inputs.basin.zone)
            yield f"{name}: the latest reading, of {when}, is set aside."


def _source(inputs: Inputs, ahead: Outlook, series: str) -> dict[str, Any]:
    horizon, forecast = inputs.basin.planning.horizon_days, ahead.forecasts.get(series)
    members, days = forecast.from_day(inputs.day, horizon).shape if forecast else (0, 0)
    stages = ahead.stages.get(series, ())
    return {
        "series": series,
        "forecast": forecast and forecast.source,
        "issued": forecast and forecast.issued,
        "members": members,
        "calibrated": series in ahead.calibrated,
        "forecast_days": days,
        "model_days": horizon - days,
        "model": None if days == horizon else "rainfall_runoff" if stages else "time_series",
        "weather": [_stage(stage, synthetic=inputs.basin.inflow.stages.synthetic) for stage in stages],
        **({"spread": said} if (said := _spread(inputs, ahead, series)) else {}),
    }


def _stage(stage: Stage, *, synthetic: bool) -> dict[str, Any]:
    return {
        "stage": stage.name,
        "days": stage.days,
        "members": stage.members,
        "forecasts": {forecast.source: forecast.issued for forecast in stage.forecasts},
        "synthetic": synthetic and bool(stage.forecasts),
    }


def _price_shortcomings(inputs: Inputs) -> Iterator[str]:
    for series, expected in inputs.prices.items():
        if not (forecast := expected.forecast):
            yield f"{series}: there is no usable forecast, so the plan follows the usual prices of the last weeks."
        elif age_days(forecast, inputs.day):
            yield f"{series}: forecast {forecast.source} is late, so its issue of {forecast.issued} is used."


def _forecast_shortcomings(inputs: Inputs, ahead: Outlook, series: str) -> Iterator[str]:
    if forecast := ahead.forecasts.get(series):
        if age_days(forecast, inputs.day):
            yield f"{series}: forecast {forecast.source} is late, so its issue of {forecast.issued} is used."
        return
    for name, source in inputs.basin.forecasts.items():
        if source.of == series:
            reason = why_unusable(inputs.delivered[name], source, inputs.day)
            yield f"{series}: planned from the inflow model, with no forecast ({name}: {reason})."


def _record_shortcomings(inputs: Inputs, series: str) -> Iterator[str]:
    record = inputs.record[series]
    if record.last_observed != inputs.day - DAY:
        yield f"{series}: the inflow model starts from {record.last_observed}, the last day on record."
    if (known := np.count_nonzero(~np.isnan(record.values))) < DAYS_IN_YEAR:
        yield f"{series}: the inflow model has only {known} days to learn from and knows no seasons."


def _catchment_shortcomings(inputs: Inputs, forecaster: Forecaster, ahead: Outlook, series: str) -> Iterator[str]:
    instead = f"{series}: planned from its own record and not from the weather, because"
    if series not in forecaster.catchments:
        yield f"{instead} calibration needs a year of weather, then two of weather and flow together."
    elif stale := stale_weather(inputs.basin, series, inputs.record, inputs.day):
        yield f"{instead} the record of {stale[0]} ends on {inputs.record[stale[0]].last_observed}."
    elif series not in ahead.from_weather:
        yield f"{instead} fewer than {FEWEST_YEARS} past years have all the weather of the days ahead."
    elif (nse := forecaster.catchments[series].validation.nse) < _POOR_NSE:
        yield f"{series}: the rainfall-runoff model validates poorly (NSE {nse:.2f}). Check its area and weather."


def _weather_shortcomings(inputs: Inputs) -> Iterator[str]:
    settings, day = inputs.basin.inflow, inputs.day
    lately = days_from(day - _WEATHER_STILL_FELT_DAYS * DAY, _WEATHER_STILL_FELT_DAYS)
    for name in settings.weather_series:
        if missing := np.count_nonzero(np.isnan(inputs.record[name].on(lately))):
            yield f"{name}: {missing} of the last {len(lately)} days are missing, so the usual weather stands in."
    for name in dict.fromkeys((*settings.stages.short_range, *settings.stages.medium_range)):
        source, delivered = inputs.basin.forecasts[name], inputs.delivered[name]
        if reason := why_unusable(delivered, source, day):
            yield f"{source.of}: planned without forecast {name} ({reason})."
        elif delivered and age_days(delivered.ensemble, day):
            yield f"{source.of}: forecast {name} is late, so its issue of {delivered.ensemble.issued} is used."
