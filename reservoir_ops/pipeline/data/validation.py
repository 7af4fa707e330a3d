"""Checking a day's inputs, and recording what was made of them."""

import math
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np

from reservoir_ops.basin.timeline import seconds_at
from reservoir_ops.pipeline.data.inputs import Inputs
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.quality.forecasts import check_forecast
from reservoir_ops.quality.observations import check_series
from reservoir_ops.quality.reading_checks import check_readings
from reservoir_ops.quality.series import Role
from reservoir_ops.quality.suite import Finding, Judge
from reservoir_ops.store.results import Content, Version, digest

RECENT = timedelta(days=30)
"""For so long a fault in the record is news. After that, only `check` and `quarantine` tell of it."""


def observation_findings(inputs: Inputs, since: date = date.min) -> list[Finding]:
    return _failures(inputs, "series") + [
        found for name in inputs.observed for found in series_findings(inputs, name, None, since)
    ]


def recent_findings(inputs: Inputs) -> list[Finding]:
    return observation_findings(inputs, since=inputs.day - RECENT)


def series_findings(inputs: Inputs, name: str, judge: Judge | None, since: date) -> list[Finding]:
    """A storage that is read off levels fails because they do, so its error gives their faults too."""
    source, findings = inputs.basin.series[name], []
    for found in check_series(inputs.observed[name], source, judge, since):
        if found.blocks and _has_fallback(inputs, name):
            found = replace(found, blocks=False)
        elif found.blocks and source.from_level:
            last = inputs.observed[name].sound.last_observed or date.min
            causes = (cause.message for cause in series_findings(inputs, source.from_level, judge, last))
            found = replace(found, message=" ".join([*causes, found.message]))
        findings.append(found)
    if screened := inputs.screened.get(name):
        stops = inputs.basin.fallbacks.bad_data == "stop" and inputs.observed[name].role in (Role.INFLOW, Role.STORAGE)
        findings += check_readings(name, screened, source, inputs.at, inputs.basin.zone, latest_blocks=stops)
    return findings


def forecast_findings(inputs: Inputs) -> list[Finding]:
    basin, findings = inputs.basin, _failures(inputs, "forecast")
    for name, source in basin.forecasts.items():
        context = (source, inputs.day, basin.planning.horizon_days, inputs.observed[source.of].believable)
        findings += [
            Finding(found.check, False, f"{found.message} Until then it is set aside.")
            for issue in inputs.rejected.get(name, ())
            for found in check_forecast(name, issue, *context)
            if found.blocks
        ]
        findings += check_forecast(name, inputs.delivered[name], *context)
    return findings


def _has_fallback(inputs: Inputs, name: str) -> bool:
    """Whether what is left of a series, once its bad values are set aside, is recent enough to go on from."""
    fallbacks, series, last = inputs.basin.fallbacks, inputs.observed[name], inputs.validated[name].series.last_observed
    within = inputs.as_read[name].within if series.role is Role.STORAGE else None
    if within and within.ends[-1] >= seconds_at(inputs.day, inputs.basin.zone):
        return True  # The plan starts from a later reading than this morning's.
    allowed = {Role.STORAGE: fallbacks.storage_days, Role.INFLOW: inputs.basin.series[name].max_age_days}
    return (
        fallbacks.bad_data == "go_on"
        and last is not None
        and (series.needed_until - last).days <= allowed.get(series.role, -math.inf)
    )


def _failures(inputs: Inputs, kind: str) -> list[Finding]:
    """A warning each: whether the plan can go on without the delivery is for the staleness check to say."""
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
            **within_days(inputs, name),
        }
        for name, validated in inputs.validated.items()
    ]
    content = Content({"series": described})
    return workspace.publish("validated_series", day, content.hash(), lambda: (content, {}))


def within_days(inputs: Inputs, name: str) -> dict[str, Any]:
    """A hash of the sound readings that a plan on steps sees of a series, and when the last was taken. Or nothing."""
    if name not in inputs.screened or not len(sound := inputs.screened[name].sound):
        return {}
    return {"readings": digest(sound.ends, sound.values), "read_at": int(sound.ends[-1])}
