"""Approvals, the plans that they hold back, and the alerts that have gone out."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any, Literal

from reservoir_ops.store.database import Connection, scalar, utc


@dataclass(frozen=True)
class Approval:
    day: date
    version: int
    author: str
    reason: str
    made_at: datetime

    def as_json(self) -> dict[str, Any]:
        return {"by": self.author, "reason": self.reason, "at": self.made_at.isoformat(timespec="seconds")}


def approvals(db: Connection, day: date | None) -> list[Approval]:
    """Those that stand, for one day or for all."""
    rows = db.execute(
        """SELECT day, version, author, reason, made_at FROM approvals WHERE day = coalesce(?, day)
           QUALIFY id = max(id) OVER (PARTITION BY day) AND action = 'approve'""",
        [day],
    ).fetchall()
    return [Approval(on, version, by, why, at.replace(tzinfo=UTC)) for on, version, by, why, at in rows]


def approval(db: Connection, day: date) -> Approval | None:
    return next(iter(approvals(db, day)), None)


def decide(
    db: Connection, action: Literal["approve", "withdraw"], day: date, version: int, author: str, reason: str
) -> None:
    row = [day, version, action, author, reason, utc()]
    db.execute("INSERT INTO approvals SELECT count(*) + 1, ?, ?, ?, ?, ?, ? FROM approvals", row)


def hold(db: Connection, day: date, version: int) -> None:
    if held(db, day) != version:
        db.execute("INSERT INTO held_plans SELECT count(*) + 1, ?, ?, ? FROM held_plans", [day, version, utc()])


def held(db: Connection, day: date, since: datetime | None = None) -> int | None:
    """The planner's own latest version of an approved day; with `since`, only if it came after that."""
    query = "SELECT arg_max(version, id) FROM held_plans WHERE day = ? AND held_at > ?"
    number: int | None = scalar(db, query, [day, utc(since or datetime.fromtimestamp(0, UTC))])
    return number


def last_planned_day(db: Connection) -> date | None:
    day: date | None = scalar(db, "SELECT max(day) FROM publications WHERE kind = 'release_plan'")
    return day


def in_force_before(db: Connection, day: date, version: int) -> int | None:
    """The plan that this one replaced; for one that has never been in force, the one that is."""
    query = "SELECT version FROM publications WHERE kind = 'release_plan' AND day = ? ORDER BY id DESC"
    newest_first = [number for (number,) in db.execute(query, [day]).fetchall()]
    earlier = newest_first[newest_first.index(version) + 1 :] if version in newest_first else newest_first
    return next(iter(earlier), None)


def told(db: Connection) -> set[tuple[str, str]]:
    """Each event that has not ended, with each receiver that knows of it."""
    query = "SELECT event, receiver FROM alerts GROUP BY ALL HAVING NOT arg_max(ended, id)"
    return set(db.execute(query).fetchall())


def note_alerts(db: Connection, entries: Iterable[tuple[str, str]], *, ended: bool) -> None:
    for event, receiver in entries:
        db.execute("INSERT INTO alerts SELECT count(*) + 1, ?, ?, ?, ? FROM alerts", [event, receiver, ended, utc()])
