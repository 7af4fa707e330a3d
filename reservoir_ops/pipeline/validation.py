"""Checking a day's inputs, and recording what was made of them."""

from datetime import date

import numpy as np

from reservoir_ops.pipeline.inputs import Inputs
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.quality.forecasts import check_forecast
from reservoir_ops.quality.observations import check_series
from reservoir_ops.quality.suite import Finding
from reservoir_ops.store.results import Content, Version, digest


def observation_findings(inputs: Inputs) -> list[Finding]:
    return _failures(inputs, "series") + [
        found for name, series in inputs.observed.items() for found in check_series(series, inputs.basin.series[name])
    ]


def forecast_findings(inputs: Inputs) -> list[Finding]:
    basin, horizon = inputs.basin, inputs.basin.planning.horizon_days
    return _failures(inputs, "forecast") + [
        found
        for name, source in basin.forecasts.items()
        for found in check_forecast(
            name, inputs.delivered[name], source, inputs.day, horizon, inputs.observed[source.of].believable
        )
    ]


def _failures(inputs: Inputs, kind: str) -> list[Finding]:
    """A warning each: whether the plan can go on without the service is for the staleness check to say."""
    failed = ((key.feed, problem) for key, problem in inputs.failures.items() if key.kind == kind)
    return [Finding("delivery", False, f"{name}: {problem}") for name, problem in failed]


def publish_validated_series(workspace: Workspace, day: date) -> Version:
    """The values follow from the observations, so only the repairs and a hash of the outcome are stored."""
    inputs = Inputs.load(workspace, day)
    described = [
        {
            "series": name,
            "first": validated.series.first.isoformat(),
            "last": (last := validated.series.last_observed) and last.isoformat(),
            "values": int(np.count_nonzero(~np.isnan(validated.series.values))),
            "set_aside": validated.series.days[validated.set_aside].astype(str).tolist(),
            "reasons": {
                reason: validated.series.days[marks].astype(str).tolist()
                for reason, marks in inputs.observed[name].faults.items()
                if marks.any()
            },
            "partial": validated.series.days[validated.partial].astype(str).tolist(),
            "filled": validated.series.days[validated.filled].astype(str).tolist(),
            "hash": digest(validated.series.values),
        }
        for name, validated in inputs.validated.items()
    ]
    content = Content({"series": described})
    return workspace.publish("validated_series", day, content.hash(), lambda: (content, {}))
