"""The front page: a row for each basin, those that need attention first."""

import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime

from reservoir_ops.basin import DAY, Basin
from reservoir_ops.basin.units import Unit
from reservoir_ops.documents.briefing import Notice, ages, notices, yesterdays_releases
from reservoir_ops.errors import InputError, ResultError
from reservoir_ops.situation.warnings import data_faults, over_the_banks
from reservoir_ops.store.desk import Standing
from reservoir_ops.webserver.basins import View, Watched
from reservoir_ops.webserver.runs import LastRuns, Run

_LOOK_EVERY_S = 1.0
_PATIENCE_S = 0.3


@dataclass(frozen=True)
class Release:
    reservoir: str
    today: str
    yesterday: str
    """As in "↑ from 16.2". Empty if it is not known."""


@dataclass(frozen=True)
class Row:
    name: str
    notices: list[Notice]
    basin: Basin | None = field(default=None, repr=False)
    day: date | None = None
    standing: Standing | None = None
    releases: Sequence[Release] = ()
    data_age: str = ""
    run: Run | None = None
    is_unread: bool = False

    @property
    def is_todays(self) -> bool:
        return self.basin is not None and self.day == datetime.now(self.basin.zone).date()

    @property
    def needs_attention(self) -> bool:
        return any(notice.level != "note" for notice in self.notices)

    @property
    def urgency(self) -> tuple[int, ...]:
        levels = [notice.level for notice in self.notices]
        is_waiting = bool(self.standing and self.standing.held)
        return levels.count("alarm"), is_waiting, "warning" in levels, not (self.standing and self.standing.approval)


class Overview:
    def __init__(self, basins: Sequence[Watched], runs: LastRuns) -> None:
        self.basins, self.runs = basins, runs
        self._rows: dict[Watched, tuple[View, Row]] = {}
        self._read_at: dict[Watched, object] = {}
        """The stamp that each had when its row was last worked out."""
        self._locks = {watched: threading.Lock() for watched in basins}

    def rows(self) -> list[Row]:
        """If many basins have changed at once, as at the start, those for which there is no time say so."""
        deadline = time.monotonic() + _PATIENCE_S
        rows = [
            self._row(watched)
            if time.monotonic() < deadline or self._read_at.get(watched) == watched.stamp()
            else Row(watched.name, [], is_unread=True)
            for watched in self.basins
        ]
        return sorted(sorted(rows, key=lambda row: row.name), key=lambda row: row.urgency, reverse=True)

    def keep_warm(self, stop: threading.Event) -> None:
        """Works out each row once its store has come to rest, so that a reader seldom has to."""
        stamps: dict[Watched, object] = {}
        while not stop.is_set():
            for watched in (one for one in self.basins if not stop.is_set()):
                stamp = watched.stamp()
                if stamps.get(watched, stamp) == stamp != self._read_at.get(watched):
                    self._row(watched)
                stamps[watched] = stamp
            self.runs.refresh([one.name.replace("-", "_") for one in self.basins])
            stop.wait(_LOOK_EVERY_S)

    def _row(self, watched: Watched) -> Row:
        """One basin's trouble must not hide the others."""
        stamp = watched.stamp()
        try:
            with self._locks[watched]:
                view, kept = watched.view(), self._rows.get(watched)
                if not kept or kept[0] is not view:
                    kept = self._rows[watched] = view, _of_the_latest_plan(view)
        except (InputError, ResultError, OSError) as error:
            return Row(watched.name, [Notice("alarm", str(error))])
        except Exception as error:
            return Row(watched.name, [Notice("alarm", f"Its plan cannot be shown: {error!r}")])
        finally:
            self._read_at[watched] = stamp
        row, run = kept[1], self.runs.of(view.workspace.basin.slug)
        return replace(row, run=run, notices=sorted([*row.notices, *of_the_moment(view, run)], key=Notice.rank))


def of_the_moment(view: View, run: Run | None) -> list[Notice]:
    """What no stored plan can know: that its day is over, or that the basin file or a later run has failed."""
    basin, found = view.workspace.basin, []
    if view.file_problem:
        found.append(Notice("alarm", f"No plan can be made or approved. {view.file_problem}"))
    now, latest = datetime.now(basin.zone), view.days[-1] if view.days else None
    if latest == now.date() - DAY and now.time() < basin.schedule.at:
        found.append(Notice("warning", f"Today's plan is due at {basin.schedule.at:%H:%M}."))
    elif latest != now.date():
        last = f" The latest is for {latest}." if latest else ""
        found.append(Notice("alarm", f"There is no plan for today, {now.date()}.{last}"))
    if run and run.failed:
        found.append(Notice("alarm", f"The last run {run.state}. {run.cause}".strip()))
    return found


def _of_the_latest_plan(view: View) -> Row:
    basin = view.workspace.basin
    if not view.days:
        return Row(basin.name, [], basin)
    plan, standing = view.plan(view.days[-1]), view.standing(view.days[-1])
    found = [Notice("alarm", sentence) for sentence in over_the_banks(plan)]
    found += [Notice("warning", f"Version {standing.held} is newer, and awaits a decision.")] * bool(standing.held)
    found += notices(plan, faults := data_faults(plan))
    flow, yesterday = plan.basin.units.flow, yesterdays_releases(plan)
    releases = [
        Release(name, flow.show(release), _against(flow, release, *yesterday[name]) if name in yesterday else "")
        for name, release in plan.releases_on(plan.day).items()
    ]
    oldest = max(ages(plan), key=lambda age: age.days_late, default=None)
    age = (
        f"{oldest.name}: {oldest.words}"
        if oldest and oldest.days_late
        else "Up to date" + ", with warnings" * bool(faults)
    )
    return Row(basin.name, found, basin, plan.day, standing, releases, age)


def _against(flow: Unit, release: float, how: str, before: float) -> str:
    if flow.digits(before) == flow.digits(release):
        return f"as {how} the day before"
    return f"{'↑' if release > before else '↓'} from {flow.digits(before)}{' planned' * (how == 'planned')}"
