"""What a plan for a given day may know. Every later step sees the store through here."""

from bisect import bisect_right
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time
from functools import cached_property

import numpy as np

from reservoir_ops.basin import DAY, Basin, Ensemble, Record, Timeline
from reservoir_ops.basin.record import Correction
from reservoir_ops.errors import ResultError
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.quality.forecasts import Delivered, age_days, is_believable, is_sound, why_unusable
from reservoir_ops.quality.screening import screen
from reservoir_ops.quality.series import Observed, Stored, Validated, lag_of, validate
from reservoir_ops.store import corrections, feeds, fetches
from reservoir_ops.store.feeds import FeedKey, Issue

_ISSUES_TRIED = 3
"""How far back to look for an issue that covers the plan's day, when the newest starts only after it."""


@dataclass(frozen=True)
class Archive:
    """A basin's feeds in memory, from which any morning's inputs follow without the store. It can be pickled."""

    basin: Basin
    stored: dict[str, Stored]
    """By series, less those that are derived."""
    corrections: list[Correction]
    issues: dict[str, list[Delivered]]
    """By forecast, oldest first."""
    failures: dict[FeedKey, str]
    """What went wrong when each service was last asked, or each file last read."""
    told_on: dict[FeedKey, date] = field(default_factory=dict)
    """For a forecast file that cannot be read, the day of the first plan that said so."""

    @classmethod
    def load(cls, workspace: Workspace, through: int | None = None, *, only_at: datetime | None = None) -> "Archive":
        """With `through`, as the store stood after that ingest; with `only_at`, only the issues of use just then."""
        basin, count = workspace.basin, None if only_at is None else _ISSUES_TRIED + 1
        series = [FeedKey.of_series(basin, name) for name, source in basin.series.items() if not source.is_derived]
        forecasts = [FeedKey.of_forecast(basin, name) for name in basin.forecasts]
        with workspace.store.transaction() as db:
            rows = {key.feed: feeds.observations(db, key, through) for key in series}
            issues = {key.feed: feeds.latest_issues(db, key, only_at, count, through) for key in forecasts}
            corrected = corrections.history(db, through)
            asked = {key: fetches.last(db, key) for key in (*series, *forecasts) if through is None}
            failed = {key: fetch for key, fetch in asked.items() if fetch and fetch.problem}
            unread = [key for key in forecasts if key in failed and basin.forecasts[key.feed].file]
            told_on = {key: fetches.first_day_planned_since(db, failed[key].asked_at) for key in unread}
        return cls(
            basin,
            {name: Stored.of(table, lag_of(basin, name)) for name, table in rows.items()},
            corrected,
            {name: deliveries_of(basin, name, found[::-1]) for name, found in issues.items()},
            {key: str(fetch.problem) for key, fetch in failed.items()},
            {key: day for key, day in told_on.items() if day},
        )

    def inputs(self, day: date, known_at: datetime | None = None) -> "Inputs":
        """Ranges, quarantine and filled gaps are as of that morning; forecasts as of `known_at`, or else midnight."""
        moment = known_at or datetime.combine(day, time(), self.basin.zone)
        basin, observed = self.basin, screen(self.basin, self.stored, self.corrections, day)
        delivered: dict[str, Delivered | None] = {}
        rejected: dict[str, list[Delivered]] = {}
        for name, source in basin.forecasts.items():
            issues, believable = self.issues[name], observed[source.of].believable
            delivered[name], rejected[name] = newest_issue(issues, day, moment), []
            while basin.fallbacks.bad_data == "go_on" and (bad := delivered[name]):
                if is_sound(bad, source, day, basin.planning.horizon_days, believable):
                    break
                rejected[name].append(bad)
                issues = [issue for issue in issues if issue is not bad]
                delivered[name] = newest_issue(issues, day, moment)
            if (issue := delivered[name]) and (before := issue.previous):
                # Calibration corrects an issue by the last one's error, which means nothing if that was unbelievable.
                delivered[name] = issue if is_believable(before, believable) else replace(issue, previous=None)
        failures = {key: problem for key, problem in self.failures.items() if self._matters(key, day, delivered)}
        return Inputs(basin, day, observed, delivered, failures, rejected)

    def _matters(self, key: FeedKey, day: date, delivered: dict[str, Delivered | None]) -> bool:
        """Once a day's plan has told of an unreadable forecast, other days do so only if they lack a fresh issue."""
        if self.told_on.get(key, day) == day:
            return True
        issue = delivered[key.feed]
        return issue is None or age_days(issue.ensemble, day) > 0


@dataclass(frozen=True)
class Inputs:
    basin: Basin
    day: date
    observed: dict[str, Observed]
    delivered: dict[str, Delivered | None]
    """By forecast."""
    failures: dict[FeedKey, str] = field(default_factory=dict)
    rejected: dict[str, list[Delivered]] = field(default_factory=dict)
    """By forecast: newer issues than the one delivered, which were set aside as unsound."""

    @classmethod
    def load(cls, workspace: Workspace, day: date) -> "Inputs":
        known_at = workspace.known_at(day)
        return Archive.load(workspace, only_at=known_at).inputs(day, known_at)

    @cached_property
    def timeline(self) -> Timeline:
        """Of the plan."""
        return self.basin.timeline_from(self.day)

    @cached_property
    def validated(self) -> dict[str, Validated]:
        return {name: validate(series) for name, series in self.observed.items()}

    @cached_property
    def record(self) -> Record:
        for name in self.basin.inflow_series:
            if self.validated[name].series.last_observed is None:
                raise ResultError(f'series "{name}" has no value before {self.day}. Choose a later day.')
        return {name: validated.series for name, validated in self.validated.items()}

    @cached_property
    def as_read(self) -> Record:
        """Without what was set aside, and with no gap filled."""
        return {name: series.sound for name, series in self.observed.items()}

    @cached_property
    def forecasts(self) -> dict[str, Ensemble]:
        """By series: the newest usable issue. Between forecasts of the same age, the first in the basin file."""
        usable = [
            delivered.ensemble
            for name, delivered in self.delivered.items()
            if delivered and not why_unusable(delivered, self.basin.forecasts[name], self.day)
        ]
        return {
            series: max((one for one in usable if one.series == series), key=lambda one: one.known_from)
            for series in sorted({one.series for one in usable})
        }


def last_day_with_data(workspace: Workspace) -> date:
    """The latest day, up to today, for which every inflow and storage is on record."""
    inputs = Inputs.load(workspace, workspace.today())
    needed = {*inputs.basin.inflow_series, *(dam.observed_storage for dam in inputs.basin.reservoirs.values())}
    lags = [
        s.needed_until - last for s in inputs.observed.values() if s.name in needed and (last := s.raw.last_observed)
    ]
    return inputs.day - max(lags, default=0 * DAY)


def newest_issue(issues: list[Delivered], day: date, moment: datetime) -> Delivered | None:
    known = bisect_right(issues, moment, key=lambda issue: issue.ensemble.known_from)
    latest = issues[max(known - _ISSUES_TRIED, 0) : known][::-1]
    return next((issue for issue in latest if issue.ensemble.first <= day), latest[0] if latest else None)


def deliveries_of(basin: Basin, name: str, issues: list[Issue]) -> list[Delivered]:
    deliveries: list[Delivered] = []
    for issue in issues:
        rows = issue.rows
        names = np.array(rows["member"].to_list())
        opens = np.r_[True, names[1:] != names[:-1]]
        members, member = tuple(names[opens].tolist()), np.cumsum(opens) - 1
        days = rows["day"].to_numpy()
        lead = (days - days.min()).astype(np.int64)
        values, copies = np.full((2, len(members), lead.max() + 1), np.nan)
        values[member, lead], copies[member, lead] = rows["value"].to_numpy(), rows["copies"].to_numpy()
        series = basin.forecasts[name].of
        ensemble = Ensemble(name, series, issue.issued, issue.known_from, days.min().item(), members, values)
        previous = deliveries[-1].ensemble if deliveries else None
        deliveries.append(Delivered(ensemble, copies, len(previous.members) if previous else None, previous))
    return deliveries
