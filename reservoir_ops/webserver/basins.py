"""Each basin as the desk sees it: its file, and a snapshot of its store."""

import threading
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from reservoir_ops.basin.load import BasinFile
from reservoir_ops.decisions.log import Entry, log_of
from reservoir_ops.documents.briefing import briefing_values, yesterdays_releases
from reservoir_ops.errors import InputError, ResultError
from reservoir_ops.explanations.commentary import kept_commentary
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.situation.account import Situation, situation_of
from reservoir_ops.situation.health import as_last_planned
from reservoir_ops.situation.notices import Notice
from reservoir_ops.situation.of_the_service import broken_file
from reservoir_ops.store import desk
from reservoir_ops.store.database import Store
from reservoir_ops.store.snapshots import Mirror, Snapshot

_PLANS_KEPT, _ENTRIES_LISTED = 4, 20


class View:
    """A basin's store as it stood at one moment. What is worked out from it is kept until it changes."""

    def __init__(self, workspace: Workspace, revision: tuple[object, ...], days: list[date]) -> None:
        self.workspace, self.revision, self.days = workspace, revision, days
        self.file_problem: str | None = None
        """What is wrong with the basin file now. The workspace then has the last one that loaded."""
        self._plan = lru_cache(_PLANS_KEPT)(lambda day, number: StoredPlan.find(workspace, day, number))
        self._briefing = lru_cache(_PLANS_KEPT)(self._brief)
        self._situation = lru_cache(1)(lambda today: situation_of(workspace, find=self._plan))

    @classmethod
    def of(cls, workspace: Workspace) -> "View":
        """A store that is no snapshot does not exist yet, and looking must not make it."""
        if not isinstance(store := workspace.store, Snapshot):
            return cls(workspace, (), [])
        with store.transaction() as db:
            return cls(workspace, (store.inode, desk.revision(db)), desk.planned_days(db))

    def situation(self, service: Iterable[Notice] = ()) -> Situation:
        """As of this moment."""
        problems = [broken_file(self.file_problem)] if self.file_problem else []
        return self._situation(self.workspace.today()).at(datetime.now(UTC), [*problems, *service])

    @cached_property
    def log(self) -> list[Entry]:
        return log_of(self.workspace, _ENTRIES_LISTED)

    @cached_property
    def yesterday(self) -> dict[str, tuple[str, float]]:
        return yesterdays_releases(self.plan(self.days[-1]))

    def standing(self, day: date) -> desk.Standing:
        if day not in self.days:
            return desk.Standing(None, (), None)
        with self.workspace.store.transaction() as db:
            return desk.standing(db, day)

    def plan(self, day: date, number: int | None = None) -> StoredPlan:
        """By default the version in force."""
        return self._plan(day, number or self.standing(day).in_force)

    def briefing(self, plan: StoredPlan) -> dict[str, Any]:
        return self._briefing(plan.day, plan.version.number, self.situation().step_of(plan) or 0)

    def _brief(self, day: date, number: int, step: int) -> dict[str, Any]:
        plan = self.plan(day, number)
        return briefing_values(plan, kept_commentary(plan), step)


class Watched:
    def __init__(self, home: Home, path: Path) -> None:
        self.home, self.path, self.lock = home, path, threading.RLock()
        self._file: BasinFile | None = None
        self._edited: int | None = None
        self._problem: str | None = None
        self._mirrors: dict[Path, Mirror] = {}
        self._view: View | None = None
        self._viewed: Snapshot | None = None
        known = (name for name, one in home.known().items() if one.path == path.resolve())
        self.name: str = next(known, path.stem)
        """The basin's own, once its file has loaded."""

    @classmethod
    def at(cls, home: Home, path: Path) -> "Watched":
        watched = cls(home, path)
        with suppress(InputError, ResultError):  # which its row will show
            watched.file()
        return watched

    def file(self) -> BasinFile:
        """Read again if it has been edited. A bad edit must not hide the plan in force, so the last good one stays."""
        with self.lock:
            edited = self.path.exists() and self.path.stat().st_mtime_ns
            if self._problem or edited != self._edited:
                try:
                    self._file, self._edited, self._problem = Workspace.open(self.home, self.path).file, edited, None
                    self.name = self._file.basin.name
                except InputError as error:
                    self._problem, self._file = str(error), self._file or as_last_planned(self.home, self.path)
            if not self._file:
                raise InputError(self._problem)
            return self._file

    def stamp(self) -> object:
        """Quick to take, and the same for as long as the basin file and the store are."""
        try:
            return self.path.exists() and self.path.stat().st_mtime_ns, self._mirror().stamp()
        except OSError as error:
            return error.errno

    def view(self) -> View:
        """Of all that has been committed, whatever a run is doing to the store just now."""
        with self.lock:
            file, snapshot = self.file(), self._mirror().snapshot()
            view = self._view if self._view and self._view.workspace.file is file else None
            if not view or snapshot is not self._viewed:
                newer = View.of(Workspace(file, snapshot or Store(self.home.store_path(self.name))))
                # Most of a run's writing changes no plan.
                view = view if view and view.revision == newer.revision else newer
            self._view, self._viewed, view.file_problem = view, snapshot, self._problem
            return view

    def _mirror(self) -> Mirror:
        path = self.home.store_path(self.name)
        return self._mirrors.get(path) or self._mirrors.setdefault(path, Mirror(path))
