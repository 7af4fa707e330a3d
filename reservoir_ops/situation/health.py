"""A basin as `status` checks it: its situation, its backups and its disk."""

import shutil
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from pathlib import Path

from reservoir_ops.basin.document import Document
from reservoir_ops.basin.load import BasinFile, parse_basin
from reservoir_ops.errors import InputError, ResultError
from reservoir_ops.pipeline import backups
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.situation.account import situation_of
from reservoir_ops.situation.notices import Level, Notice, Topic
from reservoir_ops.situation.of_the_service import lateness
from reservoir_ops.store import desk, results
from reservoir_ops.store.snapshots import Mirror

_GB = 1e9
_mirror = cache(Mirror)
"""The sensor looks every minute, and a store need be copied again only once it has changed."""


@dataclass(frozen=True)
class Sign:
    check: str
    level: Level
    text: str
    basin: str | None = None


def signs_of(workspace: Workspace, now: datetime) -> list[Sign]:
    """Every notice, and a line each for the plan and the feeds if nothing is amiss with them."""
    try:
        situation = situation_of(_unheld(workspace)).at(now)
    except (InputError, ResultError, OSError) as error:
        notices, plan = tuple(lateness(workspace.basin, None, now, str(error))), None
    else:
        notices, plan = situation.notices, situation.plan
    signs = [Sign(notice.topic.value, notice.level, notice.text) for notice in notices]
    if plan:
        well = {Topic.PLAN: f"In force is {plan.label}.", Topic.FEEDS: f"All were fresh for the plan of {plan.day}."}
        amiss = {notice.topic for notice in notices if notice.level}
        amiss |= {Topic.FEEDS} if Topic.DOUBT in amiss else set()
        signs += [Sign(topic.value, Level.NOTE, text) for topic, text in well.items() if topic not in amiss]
    return [replace(sign, basin=workspace.basin.name) for sign in (*signs, _backup(workspace, now))]


def overdue(workspace: Workspace, now: datetime) -> Notice | None:
    """Whatever the cause, a store that does not open included."""
    latest, cause = None, ""
    try:
        if workspace.store.path.exists():
            with _unheld(workspace).store.transaction() as db:
                latest = desk.last_planned_day(db)
    except (InputError, ResultError, OSError) as error:
        cause = str(error)
    return next((notice for notice in lateness(workspace.basin, latest, now, cause) if notice.level), None)


def as_last_planned(home: Home, path: Path) -> BasinFile | None:
    """For a basin file that does not load: the text that its latest plan keeps."""
    for name in (name for name, known in home.known().items() if known.path == path.resolve()):
        with suppress(InputError, ResultError, OSError):
            if snapshot := _mirror(home.store_path(name)).snapshot():
                with snapshot.transaction() as db:
                    plan = results.in_force(db, "release_plan", day) if (day := desk.last_planned_day(db)) else None
                if plan and (text := plan.provenance["basin_file"]):
                    return BasinFile(parse_basin(text), path, text, Document.parse(text, str(path)))
    return None


def _unheld(workspace: Workspace) -> Workspace:
    """On a snapshot, so that a run which hangs with the store in its hands cannot hold this up."""
    return replace(workspace, store=_mirror(workspace.store.path).snapshot() or workspace.store)


def disk(home: Home) -> Sign:
    """A backup, a migration and a restore each need room for one more copy of a store."""
    stores = [path.stat().st_size for path in home.path.glob("basins/*.duckdb")]
    free = shutil.disk_usage(next(folder for folder in (home.path, *home.path.parents) if folder.exists())).free
    needed = 0.1 * _GB + max(stores, default=0)
    level = Level.ALARM if free < needed else Level.WARNING if free < _GB + 2 * sum(stores) else Level.NOTE
    return Sign("disk", level, f"{free / _GB:,.1f} GB are free, beside stores of {sum(stores) / _GB:,.2f} GB.")


def _backup(workspace: Workspace, now: datetime) -> Sign:
    if not workspace.basin.backups.keep:
        return Sign("backup", Level.NOTE, "Backups are turned off.")
    try:
        last = backups.last_backup(workspace)
    except ResultError as error:
        return Sign("backup", Level.WARNING, str(error))
    if last is None:
        return Sign("backup", Level.WARNING, "None has been made yet.")
    level = Level.WARNING if now - last > 2 * backups.EVERY else Level.NOTE
    return Sign("backup", level, f"The last is of {last.astimezone(workspace.basin.zone):%F %H:%M}.")
