"""Replays that are saved as they go, and are never made twice."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np
import polars as pl

from reservoir_ops.backtest.measures import Outcome
from reservoir_ops.backtest.replay import Task, conditions_of, replay, trajectory_of
from reservoir_ops.backtest.study import Period, Study, Variant
from reservoir_ops.backtest.workers import Submit, workers
from reservoir_ops.backtest.years import fair_periods
from reservoir_ops.basin import DAY, Basin
from reservoir_ops.basin.timeline import seconds_at
from reservoir_ops.errors import InputError, ResultError
from reservoir_ops.pipeline.data.ingest import ingest
from reservoir_ops.pipeline.data.inputs import Archive
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.store import backtests
from reservoir_ops.store.results import digest

Progress = Callable[[int, int], None]
"""Takes how much is done, and how much there is in all."""
MOST_SCALE = 100


@dataclass(frozen=True)
class Replay:
    policy: str
    period: Period
    variant: Variant = field(default_factory=Variant)


class Replayer(ExitStack):
    """Its workers start when they are first needed, and last until it is closed. Given no periods, it picks them."""

    def __init__(
        self,
        workspace: Workspace,
        periods: Sequence[Period],
        count: int | None,
        scheduler: str | None,
        synthetic_forecast: str | None = None,
    ) -> None:
        super().__init__()
        if count and scheduler:
            raise InputError("--workers counts local processes, which --scheduler replaces. Leave out one.")
        ingest(workspace)
        self.workspace, self._where = workspace, (count, scheduler)
        self.study = study = Study.of(Archive.load(workspace), workspace.today(), synthetic_forecast)
        self.periods = periods = periods or fair_periods(study)
        self.bridged_days = sum(study.bridged_days(period) for period in periods)
        self.spread_days = sum(study.spread_days(period) for period in periods)
        self._starts = {period: study.start_of(period) for period in periods}
        self._data = {period: _data_behind(study, period) for period in periods}

    def key(self, one: Replay) -> str:
        return self.workspace.identity(one.policy, str(one.period), self._data[one.period], repr(one.variant))

    def outcomes(self, replays: Sequence[Replay], progress: Progress = lambda done, total: None) -> list[Outcome]:
        distinct = {self.key(one): one for one in replays}.values()
        self._work_through([self._task(one).after(self._saved(one), self.study) for one in distinct], progress)
        return [self._outcome(one, self._saved(one)) for one in replays]

    def at_one_go(self, one: Replay) -> Outcome:
        """For a policy so quick that it is not worth a worker, or saving."""
        parts, task = [], self._task(one)
        while not task.is_done:
            parts.append(replay(self.study, task))
            task = task.after(parts[-1], self.study)
        return self._outcome(one, pl.concat(parts))

    @cached_property
    def _workers(self) -> tuple[Submit, int]:
        return self.enter_context(workers(self.study, *self._where))

    def _task(self, one: Replay) -> Task:
        return Task(one.policy, one.period, one.period.first, self._starts[one.period], one.variant)

    def _saved(self, one: Replay) -> pl.DataFrame:
        with self.workspace.store.transaction() as db:
            return backtests.days_of(db, self.key(one))

    def _outcome(self, one: Replay, rows: pl.DataFrame) -> Outcome:
        study = self.study
        network = study.network(one.period, study.timeline(one.period), conditions_of(rows, self._starts[one.period]))
        means = np.array([np.nanmean(study.hindsight[name].values) for name in study.basin.inflow_series])
        run, counts = trajectory_of(rows, network, self._starts[one.period]), rows["corrections"].to_numpy()
        return Outcome(one.period, network, run, counts, rows["planned"].to_numpy(), network.local_inflow(means))

    def _work_through(self, tasks: list[Task], progress: Progress) -> None:
        total = sum(len(task.period.days) for task in tasks)
        done = sum((task.day - task.period.first).days for task in tasks)
        progress(done, total)
        waiting = [task for task in tasks if not task.is_done]
        running: dict[Future[pl.DataFrame], Task] = {}
        while waiting or running:
            submit, at_once = self._workers
            while waiting and len(running) < at_once:
                task = waiting.pop(0)
                running[submit(task)] = task
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                try:
                    task, rows = running.pop(future), future.result()
                except BrokenExecutor:
                    raise ResultError("a worker was killed. Run the backtest again to go on from there.") from None
                with self.workspace.store.transaction() as db:
                    backtests.add_days(db, self.key(Replay(task.policy, task.period, task.variant)), task.policy, rows)
                done += rows.height
                progress(done, total)
                if not (rest := task.after(rows, self.study)).is_done:
                    waiting.insert(0, rest)


def apart(periods: Sequence[Period]) -> list[Period]:
    """In order."""
    for before, after in pairwise(sorted(periods)):
        if after.first <= before.last:
            raise InputError(f"periods {before} and {after} overlap, so their days would count twice. Shorten one.")
    return sorted(periods)


def believable_scale(factor: float) -> float:
    if not 0 < factor <= MOST_SCALE:
        raise InputError(f"The inflow cannot be scaled by {factor:g}. Give a factor above 0, up to {MOST_SCALE}.")
    return factor


def believable_forecast_scale(factor: float, basin: Basin) -> float:
    if not 0 <= factor <= MOST_SCALE:
        raise InputError(f"The forecasts cannot be scaled by {factor:g}. Give a factor from 0 to {MOST_SCALE}.")
    if factor != 1 and not basin.forecasts_inflow:
        raise InputError(
            f"{basin.name} has no forecast of inflow to scale. Add --synthetic-forecast, or leave out --forecast-scale."
        )
    return factor


def _data_behind(study: Study, period: Period) -> str:
    """A hash of all that a replay can see, so that feeds of later days do not make it start again."""
    end = min(period.last + study.basin.planning.horizon_days * DAY, study.today)
    record = study.archive.inputs(end).record
    issues = [one.ensemble for issues in study.archive.issues.values() for one in issues if one.ensemble.first <= end]
    traces = [ensemble.within for ensemble in issues]
    read = [own.between(-np.inf, seconds_at(end, study.basin.zone)) for own in study.archive.readings.values()]
    prices = [limit for limit in study.basin.limit_series.values() if limit.kind == "price"]
    return digest(
        *(part for name, series in record.items() for part in (name, series.first, series.values)),
        *(part for ensemble in issues for part in (ensemble.source, ensemble.issued, ensemble.values)),
        {name: (feed.max_age_days, feed.of) for name, feed in study.basin.forecasts.items()},
        *(part for own in read for part in (own.starts, own.ends, own.values)),
        *(part for trace in traces if trace for part in (trace.starts, trace.ends, trace.first, trace.last)),
        study.real_inflow_on(study.timeline(period)),
        *(limit.over(study.timeline(period), study.hindsight) for limit in prices),
        study.synthetic and study.synthetic.fingerprint,
    )
