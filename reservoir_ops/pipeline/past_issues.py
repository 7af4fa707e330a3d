"""A basin's past forecasts in memory, and the issues among them that a given morning would have used."""

from bisect import bisect_right
from collections.abc import Iterable
from datetime import UTC, date, datetime, time

import numpy as np
import polars as pl

from reservoir_ops.basin.model import Basin
from reservoir_ops.basin.record import Ensemble
from reservoir_ops.inflow.calibration import Issue
from reservoir_ops.inflow.forecaster import PastIssues
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.quality.forecasts import Delivered, why_unusable
from reservoir_ops.store import forecast_history
from reservoir_ops.store.feeds import FeedKey


def load_issues(workspace: Workspace, names: Iterable[str], since: date, until: date, horizon: int) -> PastIssues:
    """The issues that became known between the starts of two days, each long enough for a plan of `horizon` days."""
    basin = workspace.basin
    span = start_of(basin, since), start_of(basin, until)
    with workspace.store.transaction() as db:
        tables = {
            name: forecast_history.issue_rows(
                db, FeedKey.of_forecast(basin, name), *span, horizon + basin.forecasts[name].max_age_days + 2
            )
            for name in names
        }
    return {name: _issues(name, basin.forecasts[name].of, rows) for name, rows in tables.items()}


def issues_on(basin: Basin, history: PastIssues, day: date) -> dict[str, Issue]:
    """By forecast, the newest issue known at the start of `day`, if a plan could use it."""
    usable = {}
    for name, issues in history.items():
        if known := bisect_right(issues, start_of(basin, day), key=lambda issue: issue.ensemble.known_from):
            ensemble = issues[known - 1].ensemble
            delivered = Delivered(ensemble, np.ones_like(ensemble.values), None)
            complete = not np.isnan(ensemble.from_day(day, basin.planning.horizon_days)).any()
            if complete and not why_unusable(delivered, basin.forecasts[name], day):
                usable[name] = issues[known - 1]
    return usable


def start_of(basin: Basin, day: date) -> datetime:
    return datetime.combine(day, time(), basin.zone)


def _issues(source: str, series: str, rows: pl.DataFrame) -> list[Issue]:
    grouped = rows.group_by("known_from", "issued").agg(
        "value",
        labels=pl.col("member").unique().sort(),
        member=pl.col("member").rank("dense") - 1,
        first=pl.col("day").min(),
        lead=(pl.col("day") - pl.col("day").min()).dt.total_days(),
    )
    issues: list[Issue] = []
    for row in grouped.sort("known_from", "issued").iter_rows(named=True):
        values = np.full((len(row["labels"]), max(row["lead"]) + 1), np.nan)
        values[row["member"], row["lead"]] = np.array(row["value"], dtype=float)
        known_from = row["known_from"].replace(tzinfo=UTC)
        ensemble = Ensemble(source, series, row["issued"], known_from, row["first"], tuple(row["labels"]), values)
        issues.append(Issue(ensemble, issues[-1].ensemble if issues else None))
    return issues
