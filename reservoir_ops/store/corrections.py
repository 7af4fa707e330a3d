"""What operators have said of single values."""

from datetime import UTC

from reservoir_ops.basin.record import Correction
from reservoir_ops.store.database import Connection
from reservoir_ops.store.feeds import log_ingest


def add(db: Connection, correction: Correction) -> int:
    """Its number, which is counted with the ingests."""
    number = log_ingest(db, "correction", correction.series, "", "", "")
    own = [getattr(correction, key) for key in ("day", "action", "value", "was", "reason", "author")]
    db.execute("INSERT INTO corrections VALUES (?, ?, ?, ?, ?, ?, ?)", [number, *own])
    return number


def history(db: Connection, through: int | None = None) -> list[Correction]:
    """Oldest first, up to ingest number `through`."""
    rows = db.execute(
        """SELECT feed, day, action, value, was, reason, author, received_at
           FROM corrections JOIN ingests ON ingest = id WHERE id <= coalesce(?, id) ORDER BY id""",
        [through],
    ).fetchall()
    return [
        Correction(series, day, action, value, was, reason, author, made_at.replace(tzinfo=UTC))
        for series, day, action, value, was, reason, author, made_at in rows
    ]
