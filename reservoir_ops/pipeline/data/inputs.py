"""What a plan for a given day may know. Every later step sees the store through here."""

import math
from bisect import bisect_right
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta
from functools import cached_property

import numpy as np

from reservoir_ops.basin import DAY, DAYS_IN_YEAR, Basin, Ensemble, Record, Timeline
from reservoir_ops.basin.record import Correction, Readings, Trace
from reservoir_ops.basin.timeline import seconds_at
from reservoir_ops.errors import ResultError
from reservoir_ops.pipeline.data.fine_issues import trace_of_members, with_the_rest_of
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.quality.cut_off import as_known_at
from reservoir_ops.quality.forecasts import Delivered, age_days, is_believable, is_sound, why_unusable
from reservoir_ops.quality.readings import Screened, screen_readings, trace_of
from reservoir_ops.quality.screening import screen
from reservoir_ops.quality.series import Observed, Role, Stored, Validated, lag_of, role_of
from reservoir_ops.scenarios.prices import WEEKS, ExpectedPrices, expected_prices
from reservoir_ops.store import corrections, feeds, fetches, readings
from reservoir_ops.store.feeds import FeedKey, Issue

_ISSUES_TRIED = 3
"""How far back to look for an issue that covers the plan's day, when the newest starts only after it."""
_DAYS_OF_READINGS = 7
"""Before a plan's day. They are enough to judge the latest by."""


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
    readings: dict[str, Readings] = field(default_factory=dict)
    """For a basin with steps, by series: those that are read within days."""

    @classmethod
    def load(cls, workspace: Workspace, through: int | None = None, *, only_at: datetime | None = None) -> "Archive":
        """With `through`, as the store stood after that ingest; with `only_at`, only what is of use just then."""
        basin, count = workspace.basin, None if only_at is None else _ISSUES_TRIED + 1
        series = [FeedKey.of_series(basin, name) for name, source in basin.series.items() if not source.is_derived]
        forecasts = [FeedKey.of_forecast(basin, name) for name in basin.forecasts]
        finely, since = bool(basin.planning.steps), only_at and only_at - _look_back(basin) - 2 * DAY
        with workspace.store.transaction() as db:
            rows = {key.feed: feeds.observations(db, key, through) for key in series}
            issues = {
                key.feed: feeds.latest_issues(db, key, only_at, count, through, finely=finely) for key in forecasts
            }
            finer = {key.feed: readings.in_force(db, key, through, since) for key in series if finely}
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
            {name: own for name, own in finer.items() if len(own)},
        )

    def inputs(self, day: date, known_at: datetime | None = None, start: datetime | None = None) -> "Inputs":
        """Days are as of that morning; forecasts and readings as of `known_at`, or else midnight.

        A plan in steps starts then, or at an earlier `start`.
        """
        basin = self.basin
        moment = known_at or datetime.combine(day, time(), basin.zone)
        observed, start = self._observed(day, moment), start or moment
        delivered: dict[str, Delivered | None] = {}
        rejected: dict[str, list[Delivered]] = {}
        for name, source in basin.forecasts.items():
            issues, believable = self._issues(name, day, moment, start), observed[source.of].believable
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
        finer = self._readings(observed, seconds_at(day - _look_back(basin), basin.zone), day, moment)
        return Inputs(basin, day, observed, delivered, failures, rejected, start, finer, self.corrections)

    def hindsight(self, day: date) -> Record:
        """The record as that day begins, with all its readings and not only the last days'."""
        inputs = self.inputs(day)
        return replace(inputs, readings=self._readings(inputs.observed, -math.inf, day, inputs.at)).on_record

    def _observed(self, day: date, moment: datetime) -> dict[str, Observed]:
        """A replay asks for the same day hour after hour."""
        basin, until = self.basin, seconds_at(moment, self.basin.zone)
        cut = {
            name: own
            for name, given in self.readings.items()
            if role_of(basin, name) is not Role.LIMIT
            and (own := as_known_at(basin, name, self.stored[name], given, day, until)) is not self.stored[name]
        }
        if cut or not basin.planning.steps:
            return screen(basin, self.stored | cut, self.corrections, day)
        if (found := self._last_screened.get(day)) is None:
            self._last_screened.clear()
            found = self._last_screened[day] = screen(basin, self.stored, self.corrections, day)
        return found

    @cached_property
    def _last_screened(self) -> dict[date, dict[str, Observed]]:
        return {}

    def _readings(
        self, observed: dict[str, Observed], since: float, day: date, moment: datetime
    ) -> dict[str, Readings]:
        """A limit or a price is known ahead."""
        zone, beyond = self.basin.zone, day + (self.basin.planning.horizon_days + 1) * DAY
        return {
            name: own.between(since, seconds_at(beyond if observed[name].role is Role.LIMIT else moment, zone))
            for name, own in self.readings.items()
        }

    def _issues(self, name: str, day: date, moment: datetime, start: datetime) -> list[Delivered]:
        issues, zone = self.issues[name], self.basin.zone
        # An evening's rain says little of its day's, which is what the runoff model takes.
        if not self.basin.planning.steps or self.basin.forecasts[name].of in self.basin.inflow.weather_series:
            return issues
        known = bisect_right(issues, moment, key=lambda issue: issue.ensemble.known_from)
        span = seconds_at(start, zone), seconds_at(day + DAY, zone)
        return [with_the_rest_of(day, *span, one) for one in issues[max(known - _ISSUES_TRIED - 1, 0) : known]]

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
    failures: dict[FeedKey, str]
    rejected: dict[str, list[Delivered]]
    """By forecast: newer issues than the one delivered, which were set aside as unsound."""
    at: datetime
    """From when a plan in steps starts."""
    readings: dict[str, Readings]
    """By series, as given."""
    corrections: list[Correction]

    @classmethod
    def load(cls, workspace: Workspace, day: date, start: datetime | None = None) -> "Inputs":
        """A `start` is that of scenarios which are already drawn. The hour may have turned since."""
        known_at = max(filter(None, (workspace.known_at(day), start)), key=datetime.timestamp)
        archive = Archive.load(workspace, only_at=known_at)
        return archive.inputs(day, known_at, start or workspace.start_of_plan(known_at))

    @cached_property
    def timeline(self) -> Timeline:
        """Of the plan."""
        return self.basin.timeline_from(self.at)

    @cached_property
    def validated(self) -> dict[str, Validated]:
        return {name: series.validated for name, series in self.observed.items()}

    @cached_property
    def screened(self) -> dict[str, Screened]:
        """By series, if any has readings within days."""
        return screen_readings(self.basin, self.readings, self.observed, self.corrections) if self.readings else {}

    @cached_property
    def _traces(self) -> dict[str, Trace | None]:
        return {name: trace_of(self.basin, own, self.observed[name]) for name, own in self.screened.items()}

    def _with_hours(self, record: Record) -> Record:
        return {**record, **{name: replace(record[name], within=own) for name, own in self._traces.items()}}

    @cached_property
    def record(self) -> Record:
        """As a plan takes it: a price that has a forecast goes on with what is expected."""
        return {**self.on_record, **{name: own.series for name, own in self.prices.items()}}

    @cached_property
    def prices(self) -> dict[str, ExpectedPrices]:
        """By series, for those that have a forecast."""
        return {
            name: expected_prices(self.on_record[name], self.forecasts.get(name), self.timeline)
            for name in self.basin.forecast_prices
        }

    def without(self, forecasts: Collection[str]) -> "Inputs":
        return replace(self, delivered=self.delivered | dict.fromkeys(forecasts)) if forecasts else self

    @cached_property
    def on_record(self) -> Record:
        for name in self.basin.inflow_series:
            if self.validated[name].series.last_observed is None:
                raise ResultError(f'series "{name}" has no value before {self.day}. Choose a later day.')
        return self._with_hours({name: validated.series for name, validated in self.validated.items()})

    @cached_property
    def as_read(self) -> Record:
        """Without what was set aside, and with no gap filled."""
        return self._with_hours({name: series.sound for name, series in self.observed.items()})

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


def _look_back(basin: Basin) -> timedelta:
    """As far as a plan's start, or the prices that it expects, can rest on readings."""
    if any(one.memory in ("lowest_since", "highest_since") for one in basin.conditions.values()):
        return (DAYS_IN_YEAR + 1) * DAY
    travel = math.ceil(sum(link.travel_time.longest for link in basin.links.values()))
    usual_prices = (7 * WEEKS + 1) * bool(basin.forecast_prices)
    return max(_DAYS_OF_READINGS, usual_prices, basin.fallbacks.storage_days_allowed + 1 + travel) * DAY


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
        within = None if issue.readings is None else trace_of_members(issue.readings, members)
        ensemble = Ensemble(name, series, issue.issued, issue.known_from, days.min().item(), members, values, within)
        previous = deliveries[-1].ensemble if deliveries else None
        deliveries.append(Delivered(ensemble, copies, len(previous.members) if previous else None, previous))
    return deliveries
