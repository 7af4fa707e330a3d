"""Which of two runs that overlap has the last word: the one that read its inputs later."""

from datetime import UTC, date, datetime

from reservoir_ops.store.database import Connection, scalar, utc
from reservoir_ops.store.results import Kind


def claim(db: Connection, kind: Kind, day: date, read_at: datetime) -> bool:
    """Whether a result from inputs read at this moment may be put in force. If so, no earlier one may from now on."""
    # A claim from the future is from before the clock was put back, and would hold up every run until then.
    query = "SELECT count(*) FROM claims WHERE kind = ? AND day = ? AND read_at > ? AND read_at <= ?"
    if scalar(db, query, [kind, day, utc(read_at), utc()]):
        return False
    db.execute("INSERT INTO claims VALUES (?, ?, ?)", [kind, day, utc(read_at)])
    return True


def last_claim(db: Connection, kind: Kind, day: date) -> datetime | None:
    """When the last run for that day read its inputs."""
    found: datetime | None = scalar(db, "SELECT max(read_at) FROM claims WHERE kind = ? AND day = ?", [kind, day])
    return found and found.replace(tzinfo=UTC)


def planned_days(db: Connection, since: date) -> set[date]:
    query = "SELECT DISTINCT day FROM publications WHERE kind = 'release_plan' AND day >= ?"
    return {day for (day,) in db.execute(query, [since]).fetchall()}


def last_day_before(db: Connection, kind: Kind, day: date) -> date | None:
    """The latest earlier day for which a result of this kind is in force."""
    found: date | None = scalar(db, "SELECT max(day) FROM publications WHERE kind = ? AND day < ?", [kind, day])
    return found
