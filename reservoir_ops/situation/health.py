"""Whether a basin is being looked after: today's plan, its feeds, its backups and its disk."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from enum import IntEnum
from functools import cache

from reservoir_ops.basin import DAY, Basin
from reservoir_ops.errors import InputError, ResultError
from reservoir_ops.pipeline import backups
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.situation.alerts import Alert, stale_feeds
from reservoir_ops.store import desk
from reservoir_ops.store.snapshots import Mirror

_USUAL_MARGIN = timedelta(hours=2)
_GB = 1e9
_mirror = cache(Mirror)
"""The sensor looks every minute, and a store need be copied again only once it has changed."""


class Level(IntEnum):
    """The exit codes of Nagios's plugins, which most monitoring systems take."""

    OK = 0
    WARNING = 1
    CRITICAL = 2


@dataclass(frozen=True)
class Sign:
    check: str
    level: Level
    text: str
    basin: str | None = None


def signs_of(workspace: Workspace, now: datetime) -> list[Sign]:
    """From a snapshot, so that a run which hangs with the store in its hands cannot hold this up."""
    signs = [*_plan_and_feeds(workspace, now), _backup(workspace, now)]
    return [replace(sign, basin=workspace.basin.name) for sign in signs]


def overdue(workspace: Workspace, now: datetime) -> Alert | None:
    """Whatever the cause, a store that does not open included."""
    plan = next(_plan_and_feeds(workspace, now))
    day = day_due(workspace.basin, now)
    return Alert(f"overdue {day}", f"there is no plan for {day}", plan.text) if plan.level == Level.CRITICAL else None


def day_due(basin: Basin, now: datetime) -> date:
    """The latest day whose plan should be there by now."""
    local = now.astimezone(basin.zone)
    return local.date() if local.time() >= _due_at(basin) else local.date() - DAY


def disk(home: Home) -> Sign:
    """A backup, a migration and a restore each need room for one more copy of a store."""
    stores = [path.stat().st_size for path in home.path.glob("basins/*.duckdb")]
    free = shutil.disk_usage(next(folder for folder in (home.path, *home.path.parents) if folder.exists())).free
    needed = 0.1 * _GB + max(stores, default=0)
    level = Level.CRITICAL if free < needed else Level.WARNING if free < _GB + 2 * sum(stores) else Level.OK
    return Sign("disk", level, f"{free / _GB:,.1f} GB are free, beside stores of {sum(stores) / _GB:,.2f} GB.")


def _due_at(basin: Basin) -> time:
    start = datetime.combine(date.min, basin.schedule.at)
    return basin.alerts.plan_by or min(start + _USUAL_MARGIN, datetime.combine(date.min, time(23, 59))).time()


def _plan_and_feeds(workspace: Workspace, now: datetime) -> Iterator[Sign]:
    basin, latest = workspace.basin, None
    due = f"The plan for {day_due(basin, now)} was due at {_due_at(basin):%H:%M}."
    try:
        if snapshot := _mirror(workspace.store.path).snapshot():
            with snapshot.transaction() as db:
                day = desk.last_planned_day(db)
            latest = StoredPlan.find(replace(workspace, store=snapshot), day) if day else None
    except (InputError, ResultError, OSError) as error:
        yield Sign("plan", Level.CRITICAL, f"{due} {error}")
        return
    if latest is None:
        yield Sign("plan", Level.CRITICAL, f"{due} None has been made yet.")
        return
    if latest.day < day_due(basin, now):
        yield Sign("plan", Level.CRITICAL, f"{due} The last one is {latest.label}.")
    elif step := latest.summary.get("fallback"):
        yield Sign("plan", Level.WARNING, f"In force is {latest.label}, which is a fallback ({step}).")
    else:
        yield Sign("plan", Level.OK, f"In force is {latest.label}.")
    stale = " ".join(f"{alert.title}. {alert.body}" for alert in stale_feeds(latest))
    yield Sign("feeds", Level.WARNING if stale else Level.OK, stale or f"All were fresh for the plan of {latest.day}.")


def _backup(workspace: Workspace, now: datetime) -> Sign:
    if not workspace.basin.backups.keep:
        return Sign("backup", Level.OK, "Backups are turned off.")
    try:
        last = backups.last_backup(workspace)
    except ResultError as error:
        return Sign("backup", Level.WARNING, str(error))
    if last is None:
        return Sign("backup", Level.WARNING, "None has been made yet.")
    level = Level.WARNING if now - last > 2 * backups.EVERY else Level.OK
    return Sign("backup", level, f"The last is of {last.astimezone(workspace.basin.zone):%F %H:%M}.")
