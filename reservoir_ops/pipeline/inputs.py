"""What a plan for a given day may know. Every later step sees the store through here."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from reservoir_ops.basin.arrays import DAY, days_from
from reservoir_ops.basin.model import Basin
from reservoir_ops.basin.network import State
from reservoir_ops.basin.record import Ensemble, Record
from reservoir_ops.errors import ResultError
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.quality.forecasts import Delivered, why_unusable
from reservoir_ops.quality.series import Observed, Validated, observed, validate
from reservoir_ops.store import feeds
from reservoir_ops.store.feeds import FeedKey, Issue


@dataclass(frozen=True)
class Inputs:
    basin: Basin
    day: date
    observed: dict[str, Observed]
    delivered: dict[str, Delivered | None]
    """By forecast."""

    @classmethod
    def load(cls, workspace: Workspace, day: date) -> "Inputs":
        basin, known_at = workspace.basin, workspace.known_at(day)
        with workspace.store.transaction() as db:
            rows = {name: feeds.observations(db, FeedKey.of_series(basin, name)) for name in basin.series}
            issues = {
                name: feeds.latest_issues(db, FeedKey.of_forecast(basin, name), known_at, 2) for name in basin.forecasts
            }
        return cls(
            basin,
            day,
            {name: observed(basin, name, table, day) for name, table in rows.items()},
            {name: _delivered(basin, name, found) if found else None for name, found in issues.items()},
        )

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

    def start(self) -> State:
        storage, release = [], []
        for name, dam in self.basin.reservoirs.items():
            stored = self._value(dam.observed_storage, self.day) if dam.initial_storage is None else dam.initial_storage
            if np.isnan(stored):
                raise ResultError(f'"{name}" has no storage for the start of {self.day}. Update its series.')
            storage.append(stored)
            release.append(self._value(dam.observed_release, self.day - DAY))
        return State(np.array(storage), np.array(release), np.zeros((0, len(self.basin.links))))

    def _value(self, series: str | None, day: date) -> float:
        return float(self.record[series].on(days_from(day, 1))[0]) if series else np.nan


def last_day_with_data(workspace: Workspace) -> date:
    """The latest day, up to today, for which every inflow and storage is on record."""
    inputs = Inputs.load(workspace, workspace.today())
    needed = {*inputs.basin.inflow_series, *(dam.observed_storage for dam in inputs.basin.reservoirs.values())}
    lags = [
        s.needed_until - last for s in inputs.observed.values() if s.name in needed and (last := s.raw.last_observed)
    ]
    return inputs.day - max(lags, default=0 * DAY)


def _delivered(basin: Basin, name: str, issues: list[Issue]) -> Delivered:
    newest, rows = issues[0], issues[0].rows
    members, member = np.unique(rows["member"].to_list(), return_inverse=True)
    days = rows["day"].to_numpy()
    lead = (days - days.min()).astype(np.int64)
    values, copies = np.full((2, len(members), lead.max() + 1), np.nan)
    values[member, lead], copies[member, lead] = rows["value"].to_numpy(), rows["copies"].cast(pl.Float64).to_numpy()
    series = basin.forecasts[name].of
    ensemble = Ensemble(
        name, series, newest.issued, newest.known_from, days.min().item(), tuple(members.tolist()), values
    )
    previous = _delivered(basin, name, issues[1:]).ensemble if len(issues) > 1 else None
    return Delivered(ensemble, copies, len(previous.members) if previous else None, previous)
