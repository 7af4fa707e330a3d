"""The inflow model, and the paths that it and the forecasts give a plan."""

from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

import numpy as np

from reservoir_ops.basin.arrays import DAY, DAYS_IN_YEAR, Floats
from reservoir_ops.basin.record import DailySeries
from reservoir_ops.inflow.arma import SeasonalArma, fit
from reservoir_ops.inflow.paths import inflow_paths
from reservoir_ops.pipeline.inputs import Inputs
from reservoir_ops.pipeline.workspace import Workspace, code_version
from reservoir_ops.quality.forecasts import age_days, why_unusable
from reservoir_ops.store.results import Content, Version, digest


@dataclass(frozen=True)
class Paths:
    inflow: Floats
    """[path, day, series] equally likely."""
    sources: list[dict[str, Any]]
    degraded: list[str]


def publish_inflow_model(workspace: Workspace, day: date) -> Version:
    """Fitted to the record before this month, so it is fitted once a month and whenever that record is revised."""
    record = Inputs.load(workspace, day).record
    samples = {name: _sample(record[name], day) for name in workspace.basin.inflow_series}
    identity = digest(code_version(), *(part for name, s in samples.items() for part in (name, s.first, s.values)))

    def make() -> tuple[Content, dict[str, Any]]:
        models = [
            {
                "series": name,
                "first": str(sample.first),
                "last": str(sample.last_observed),
                "model": asdict(fit(sample)),
            }
            for name, sample in samples.items()
        ]
        return Content({"models": models}), {}

    return workspace.publish("inflow_model", day, identity, make)


def paths_for(inputs: Inputs, model: Version) -> Paths:
    planning = inputs.basin.planning
    models = {entry["series"]: SeasonalArma(**entry["model"]) for entry in model.content.summary["models"]}
    inflow = inflow_paths(
        models, inputs.record, inputs.forecasts, inputs.day, planning.horizon_days, planning.members, planning.seed
    )
    degraded = [note for name in models for note in _shortcomings(inputs, name)]
    return Paths(inflow, [_source(inputs, name) for name in models], degraded)


def _sample(series: DailySeries, day: date) -> DailySeries:
    earlier = series.before(day.replace(day=1))
    return earlier if np.count_nonzero(~np.isnan(earlier.values)) >= DAYS_IN_YEAR else series


def _source(inputs: Inputs, series: str) -> dict[str, Any]:
    horizon, forecast = inputs.basin.planning.horizon_days, inputs.forecasts.get(series)
    values = forecast.from_day(inputs.day, horizon) if forecast else np.empty((0, 0))
    return {
        "series": series,
        "forecast": forecast and forecast.source,
        "issued": forecast and forecast.issued,
        "members": values.shape[0],
        "forecast_days": values.shape[1],
        "model_days": horizon - values.shape[1],
    }


def _shortcomings(inputs: Inputs, series: str) -> list[str]:
    notes = []
    if forecast := inputs.forecasts.get(series):
        if age_days(forecast, inputs.day):
            notes.append(f"{series}: forecast {forecast.source} is late, so its issue of {forecast.issued} is used.")
    else:
        notes += [
            f"{series}: planned from the inflow model, with no forecast "
            f"({name}: {why_unusable(delivered, inputs.basin.forecasts[name], inputs.day)})."
            for name, delivered in inputs.delivered.items()
            if inputs.basin.forecasts[name].of == series
        ]
    if _source(inputs, series)["model_days"]:
        record = inputs.record[series]
        if record.last_observed != inputs.day - DAY:
            notes.append(f"{series}: the inflow model starts from {record.last_observed}, the last day on record.")
        if (known := np.count_nonzero(~np.isnan(record.values))) < DAYS_IN_YEAR:
            notes.append(f"{series}: the inflow model has only {known} days to learn from and knows no seasons.")
    return notes
