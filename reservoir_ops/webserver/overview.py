"""The front page: a row for each basin, those that need attention first."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from reservoir_ops.basin.units import Unit
from reservoir_ops.documents.briefing import release_time
from reservoir_ops.errors import InputError, ResultError
from reservoir_ops.pipeline.home import Home
from reservoir_ops.sentences.plan import outflow
from reservoir_ops.sentences.schedule import next_change
from reservoir_ops.situation.account import Situation
from reservoir_ops.situation.notices import Level, Notice, Topic, split
from reservoir_ops.situation.of_feeds import ages
from reservoir_ops.webserver.basins import View, Watched
from reservoir_ops.webserver.runs import LastRuns, Run

_LOOK_EVERY_S = 1.0
_PATIENCE_S = 0.3


@dataclass(frozen=True)
class Release:
    reservoir: str
    today: str
    """All that leaves the dam."""
    beside: str
    """As in "↑ from 16.2". Empty if it is not known. On steps, the next change."""


@dataclass(frozen=True)
class Row:
    name: str
    notices: Sequence[Notice]
    situation: Situation | None = field(default=None, repr=False)
    releases: Sequence[Release] = ()
    data_age: str = ""
    when: str = ""
    """Of the releases."""
    run: Run | None = None
    is_unread: bool = False

    @property
    def split(self) -> tuple[list[Notice], list[Notice]]:
        return split(self.notices, 2, every_alarm=True)

    @property
    def needs_attention(self) -> bool:
        return any(notice.level for notice in self.notices)

    @property
    def urgency(self) -> tuple[list[tuple[bool, Level]], bool]:
        """What needs a person now comes before any alarm that the plan already makes the best of."""
        weights = sorted(((one.needs_a_person, one.level) for one in self.notices if one.level), reverse=True)
        return weights, not (self.situation and self.situation.standing.approval)

    def at_a_glance(self) -> dict[str, dict[str, str]]:
        """What a browser remembers, to tell its reader what has changed since they last looked."""
        plan = self.situation and self.situation.plan
        figures = {"In force": plan.label} if plan else {}
        return {
            "figures": figures | {release.reservoir: release.today for release in self.releases},
            "warnings": {one.event or one.text: one.title for one in self.notices if one.level},
        }


class Overview:
    def __init__(self, home: Home, basin_files: Callable[[], Sequence[Path]], runs: LastRuns) -> None:
        self.runs, self._home, self._basin_files = runs, home, basin_files
        self.basins: list[Watched] = []
        self._figures: dict[Watched, tuple[object, list[Release], str, str]] = {}
        self._read_at: dict[Watched, object] = {}
        """The stamp that each had when its row was last worked out."""
        self.find_basins()

    def find_basins(self) -> None:
        known = {watched.path: watched for watched in self.basins}
        self.basins = [known.get(path) or Watched.at(self._home, path) for path in self._basin_files()]

    def situation(self, view: View) -> Situation:
        return view.situation(self.runs.notices(view.workspace.basin.slug))

    def rows(self) -> list[Row]:
        """If many basins have changed at once, as at the start, those for which there is no time say so."""
        deadline = time.monotonic() + _PATIENCE_S
        rows = [
            self.row(watched)
            if time.monotonic() < deadline or self._read_at.get(watched) == watched.stamp()
            else Row(watched.name, [], is_unread=True)
            for watched in self.basins
        ]
        return sorted(sorted(rows, key=lambda row: row.name), key=lambda row: row.urgency, reverse=True)

    def keep_warm(self, stop: threading.Event) -> None:
        """Works out each row once its store has come to rest, so that a reader seldom has to."""
        stamps: dict[Watched, object] = {}
        while not stop.is_set():
            self.find_basins()
            for watched in (one for one in self.basins if not stop.is_set()):
                stamp = watched.stamp()
                if stamps.get(watched, stamp) == stamp != self._read_at.get(watched):
                    self.row(watched)
                stamps[watched] = stamp
            self.runs.refresh([one.name.replace("-", "_") for one in self.basins])
            stop.wait(_LOOK_EVERY_S)

    def row(self, watched: Watched) -> Row:
        """One basin's trouble must not hide the others."""
        stamp = watched.stamp()
        try:
            with watched.lock:
                view, kept = watched.view(), self._figures.get(watched)
                situation = self.situation(view)
                of = view, view.workspace.today(), situation.plan and situation.step_of(situation.plan)
                if not kept or kept[0] != of:
                    kept = self._figures[watched] = of, *_figures(view, situation)
        except Exception as error:
            is_known = isinstance(error, InputError | ResultError | OSError)
            text = str(error) if is_known else f"Its plan cannot be shown: {error!r}"
            return Row(watched.name, [Notice(Level.ALARM, Topic.BASIN_FILE, "it cannot be shown", text)])
        finally:
            self._read_at[watched] = stamp
        return Row(watched.name, situation.notices, situation, *kept[1:], self.runs.of(view.workspace.basin.slug))


def _figures(view: View, situation: Situation) -> tuple[list[Release], str, str]:
    if not (plan := situation.plan):
        return [], "", ""
    flow, step, releases = plan.basin.units.flow, situation.step_of(plan) or 0, []
    for dam, (name, own) in enumerate(zip(plan.basin.reservoirs, outflow(plan.prospect)[step], strict=True)):
        if plan.steps.has_hours:
            beside = next_change(plan.prospect, dam, step)
        else:
            beside = _against(flow, own, *view.yesterday[name]) if name in view.yesterday else ""
        releases.append(Release(name, flow.show(own), beside))
    age = "Up to date" + ", with warnings" * any(one.topic is Topic.DATA for one in situation.notices)
    age = next((f"{old.name}: {old.words}" for old in ages(plan) if not old.is_fresh), age)
    day = "today" if plan.day == view.workspace.today() else f"on {plan.day}"
    return releases, age, release_time(plan, situation) if plan.steps.has_hours else day


def _against(flow: Unit, release: float, how: str, before: float) -> str:
    if flow.digits(before) == flow.digits(release):
        return f"as {how} the day before"
    return f"{'↑' if release > before else '↓'} from {flow.digits(before)}{f' {how}' * (how != 'released')}"
