"""Approvals, the plans that they hold back, and the alerts that have gone out."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from typing import Any, Literal

from reservoir_ops.store.database import Connection, scalar, utc

Action = Literal["approve", "withdraw"]


@dataclass(frozen=True)
class Decision:
    day: date
    version: int
    action: Action
    author: str
    reason: str
    made_at: datetime

    def as_json(self) -> dict[str, Any]:
        return {"by": self.author, "reason": self.reason, "at": self.made_at.isoformat(timespec="seconds")}


@dataclass(frozen=True)
class Standing:
    """Which of a day's plans is in force, and on whose word. Whatever tells of a plan takes it from here."""

    in_force: int | None
    decisions: tuple[Decision, ...]
    """Oldest first."""
    held: int | None
    """A version that the planner has made since the approval, and that waits for the operator."""

    @property
    def approval(self) -> Decision | None:
        return self.decisions[-1] if self.decisions and self.decisions[-1].action == "approve" else None

    @property
    def mark(self) -> str:
        """Differs after any change, so that a copy of the standing can be known to be out of date."""
        return f"{self.in_force or 0}.{len(self.decisions)}.{self.held or 0}"


def standing(db: Connection, day: date) -> Standing:
    query = "SELECT arg_max(version, id) FROM publications WHERE kind = 'release_plan' AND day = ?"
    found = Standing(scalar(db, query, [day]), tuple(decisions(db, day)), None)
    if found.approval and (newer := held(db, day, found.approval.made_at)) != found.in_force:
        return replace(found, held=newer)
    return found


def decisions(db: Connection, day: date | None) -> list[Decision]:
    """Oldest first, for one day or for all."""
    query = "SELECT day, version, action, author, reason, made_at FROM approvals WHERE day = coalesce(?, day)"
    rows = db.execute(f"{query} ORDER BY id", [day]).fetchall()
    return [Decision(on, version, did, by, why, at.replace(tzinfo=UTC)) for on, version, did, by, why, at in rows]


def approvals(db: Connection, day: date | None) -> list[Decision]:
    """Those that stand, for one day or for all."""
    last = {one.day: one for one in decisions(db, day)}
    return [one for one in last.values() if one.action == "approve"]


def approval(db: Connection, day: date) -> Decision | None:
    return next(iter(approvals(db, day)), None)


def decide(db: Connection, action: Action, day: date, version: int, author: str, reason: str) -> None:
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


def planned_days(db: Connection) -> list[date]:
    """Oldest first."""
    query = "SELECT DISTINCT day FROM publications WHERE kind = 'release_plan' ORDER BY day"
    return [day for (day,) in db.execute(query).fetchall()]


def revision(db: Connection) -> int:
    """Grows with every run of the planner, decision, commentary, delivery and validation, and with nothing else."""
    query = """SELECT (SELECT count(*) FROM publications WHERE kind IN ('release_plan', 'validated_series'))
                    + (SELECT count(*) FROM ingests) + (SELECT count(*) FROM fetches)
                    + (SELECT count(*) FROM results WHERE kind = 'commentary')
                    + (SELECT count(*) FROM claims WHERE kind = 'release_plan')
                    + (SELECT count(*) FROM approvals) + (SELECT count(*) FROM held_plans)"""
    return int(scalar(db, query))


def overridden(db: Connection) -> set[tuple[date, int]]:
    """The day and version of each approved plan that an operator changed."""
    query = """SELECT day, version FROM (SELECT * FROM results WHERE kind = 'release_plan') AS plans
               JOIN approvals USING (version)
               WHERE scope = day::TEXT AND contains(provenance::TEXT, '"overrides_version"')"""
    return set(db.execute(query).fetchall())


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
