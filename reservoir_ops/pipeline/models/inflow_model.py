"""The fitted inflow models as a stored result."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from datetime import date
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from reservoir_ops.basin import DAY, DAYS_IN_YEAR, Basin, DailySeries, Floats, Record
from reservoir_ops.inflow.arma import Arma, SeasonalArma
from reservoir_ops.inflow.calibration import Calibration
from reservoir_ops.inflow.estimation import Diagnostics
from reservoir_ops.inflow.forecaster import Forecaster, PastIssues, fit_forecaster, forecasts_to_learn_from, last_refit
from reservoir_ops.inflow.runoff import Runoff
from reservoir_ops.inflow.season import Season
from reservoir_ops.pipeline.data.inputs import Archive, Inputs
from reservoir_ops.pipeline.data.past_issues import load_deliveries, start_of, to_learn_from
from reservoir_ops.pipeline.workspace import Workspace, code_version
from reservoir_ops.planning.problem import InflowKnowledge
from reservoir_ops.store.feeds import FeedKey
from reservoir_ops.store.forecast_history import issue_digests
from reservoir_ops.store.results import Content, Version, digest

LEARNING_SPAN = 12 * DAYS_IN_YEAR * DAY
"""Calibration learns from the issues of this long before; a forecasting system does not stay the same for longer."""


def publish_inflow_model(workspace: Workspace, day: date) -> Version:
    """Fitted once a month or year, and again whenever the record or the forecasts behind it are revised."""
    inputs = Inputs.load(workspace, day)
    basin, record = inputs.basin, inputs.record
    as_of, forecasts = fitted_as_of(basin, record, day), forecasts_to_learn_from(basin)
    span = start_of(basin, as_of - LEARNING_SPAN), start_of(basin, as_of)
    with workspace.store.transaction() as db:
        issues = [
            (name, source.of, source.max_age_days, issue_digests(db, FeedKey.of_forecast(basin, name), *span))
            for name, source in basin.forecasts.items()
            if name in forecasts
        ]
    samples = {name: record[name].before(as_of) for name in (*basin.inflow_series, *basin.inflow.weather_series)}
    identity = digest(
        code_version(),
        repr((basin.inflow.time_series, basin.inflow.catchments)),
        issues
        and (issues, basin.timezone, basin.planning.horizon_days, basin.inflow.calibrate_forecasts, basin.borrows),
        *(part for name, sample in samples.items() for part in (name, sample.first, sample.values)),
    )

    def make() -> tuple[Content, dict[str, Any]]:
        history = load_deliveries(workspace, forecasts, as_of - LEARNING_SPAN, as_of)
        return content_of(fit_forecaster(basin, record, to_learn_from(history, inputs), as_of)), {}

    return workspace.publish("inflow_model", day, identity, make)


def fitted_forecaster(
    archive: Archive, day: date, issues_before: Callable[[date], PastIssues] | None = None
) -> Forecaster:
    """What the daily job would use on `day`, without the store. `issues_before` stands in for the archive's issues."""
    inputs = archive.inputs(day)
    basin, record = inputs.basin, inputs.record
    as_of = fitted_as_of(basin, record, day)
    if issues_before:
        return fit_forecaster(basin, record, issues_before(as_of) if forecasts_to_learn_from(basin) else {}, as_of)
    since, until = start_of(basin, as_of - LEARNING_SPAN), start_of(basin, as_of)
    history = {
        name: [one for one in issues if since <= one.ensemble.known_from <= until]
        for name, issues in archive.issues.items()
    }
    return fit_forecaster(basin, record, to_learn_from(history, inputs), as_of)


def fitted_as_of(basin: Basin, record: Record, day: date) -> date:
    """The last refit, unless a record was under a year long by then and so needs every day that it can get."""
    refit = last_refit(basin, day)
    known = (np.count_nonzero(~np.isnan(record[name].before(refit).values)) for name in basin.inflow_series)
    shortest = min(known, default=np.inf)
    return refit if shortest >= DAYS_IN_YEAR else day


def content_of(forecaster: Forecaster) -> Content:
    models: list[dict[str, Any]] = []
    arrays: dict[str, Floats] = {}
    for position, (name, river) in enumerate(forecaster.rivers.items()):
        season = river.season
        arrays[f"season_{position}"] = np.array([season.mean, season.spread])
        arrays[f"past_{position}"] = np.array([river.expected.values, river.innovations.values])
        models.append(
            {
                "series": name,
                "first": str(river.innovations.first),
                "last": str(river.innovations.last_observed),
                "transform": {"power": season.power, "shift": season.shift, "ceiling": season.ceiling},
                **asdict(river.arma),
                "diagnostics": river.diagnostics and asdict(river.diagnostics),
            }
        )
    summary = {
        "models": models,
        "catchments": TypeAdapter(dict[str, Runoff]).dump_python(forecaster.catchments, mode="json"),
        "calibrations": TypeAdapter(dict[str, Calibration]).dump_python(forecaster.calibrations, mode="json"),
        "skilful_days": forecaster.skilful_days,
        "worst_misses": forecaster.worst_misses,
    }
    return Content(summary, arrays)


def forecaster_of(content: Content) -> Forecaster:
    rivers = {}
    for position, model in enumerate(content.summary["models"]):
        (mean, spread), (expected, innovations) = (content.arrays[f"{part}_{position}"] for part in ("season", "past"))
        first = date.fromisoformat(model["first"])
        rivers[model["series"]] = SeasonalArma(
            Season(**model["transform"], mean=mean, spread=spread),
            Arma(tuple(model["ar"]), tuple(model["ma"])),
            DailySeries(first, expected),
            DailySeries(first, innovations),
            model["diagnostics"] and Diagnostics(**model["diagnostics"]),
        )
    return Forecaster(
        rivers,
        TypeAdapter(dict[str, Runoff]).validate_python(content.summary["catchments"]),
        TypeAdapter(dict[str, Calibration]).validate_python(content.summary["calibrations"]),
        content.summary.get("skilful_days", {}),
        content.summary.get("worst_misses", {}),
    )


def knowledge_of(model: Version, record: Record, sources: Sequence[Mapping[str, Any]]) -> InflowKnowledge:
    """`sources` say where a plan's scenarios came from."""
    is_forecast = any(source["forecast"] or source["model"] == "rainfall_runoff" for source in sources)
    return InflowKnowledge(lambda: forecaster_of(model.content).rivers, record, is_forecast)
