"""A basin's past forecasts in memory, and the issues among them that a given morning would have used."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime, time

import numpy as np

from reservoir_ops.basin import Basin, Ensemble
from reservoir_ops.inflow.calibration import Issue
from reservoir_ops.inflow.forecaster import PastIssues
from reservoir_ops.pipeline.data.inputs import Inputs, deliveries_of, newest_issue
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.quality.forecasts import Delivered, is_believable, why_unusable
from reservoir_ops.store.feeds import FeedKey, latest_issues

Deliveries = Mapping[str, list[Delivered]]
"""By forecast, oldest first."""


def load_deliveries(workspace: Workspace, names: Iterable[str], since: date, until: date) -> Deliveries:
    """The issues that became known between the starts of two days."""
    basin = workspace.basin
    first, last = start_of(basin, since), start_of(basin, until)
    with workspace.store.transaction() as db:
        found = {name: latest_issues(db, FeedKey.of_forecast(basin, name), last, None, since=first) for name in names}
    return {name: deliveries_of(basin, name, issues[::-1]) for name, issues in found.items()}


def to_learn_from(deliveries: Deliveries, inputs: Inputs) -> PastIssues:
    """Without the issues that cannot be believed, which would outweigh all the others."""

    def believed(ensemble: Ensemble | None) -> Ensemble | None:
        return ensemble if ensemble and is_believable(ensemble, inputs.observed[ensemble.series].believable) else None

    return {
        name: [Issue(one.ensemble, believed(one.previous)) for one in own if believed(one.ensemble)]
        for name, own in deliveries.items()
    }


def issues_on(basin: Basin, deliveries: Deliveries, day: date, at: datetime | None = None) -> dict[str, Issue]:
    """By forecast, the newest issue known as `day` starts, or `at` a moment of it, if it is whole and of use."""
    newest = {name: newest_issue(own, day, at or start_of(basin, day)) for name, own in deliveries.items()}
    return {
        name: Issue(one.ensemble, one.previous)
        for name, one in newest.items()
        if one
        and not why_unusable(one, basin.forecasts[name], day)
        and not np.isnan(one.ensemble.from_day(day, basin.planning.horizon_days)).any()
    }


def start_of(basin: Basin, day: date) -> datetime:
    return datetime.combine(day, time(), basin.zone)
