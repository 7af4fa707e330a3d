"""Many past issues of a forecast at once, for calibration and verification."""

from dataclasses import asdict
from datetime import datetime

import polars as pl

from reservoir_ops.store.database import Connection, frame, utc
from reservoir_ops.store.feeds import FeedKey

_ISSUES = """
    SELECT issued, known_from, max(ingest) AS ingest, arg_max(forecast_issues.digest, ingest) AS digest
    FROM forecast_issues JOIN ingests ON ingest = id
    WHERE kind = $kind AND feed = $feed AND definition = $definition AND known_from BETWEEN $since AND $until
    GROUP BY issued, known_from, file"""


def issue_digests(db: Connection, key: FeedKey, since: datetime, until: datetime) -> list[tuple[str, str]]:
    """What identifies the content of the issues that became known in a span."""
    query = f"SELECT issued, digest FROM ({_ISSUES}) ORDER BY issued, ingest"
    return db.execute(query, asdict(key) | {"since": utc(since), "until": utc(until)}).fetchall()


def issue_rows(db: Connection, key: FeedKey, since: datetime, until: datetime, days: int) -> pl.DataFrame:
    """Columns: issued, known_from, member, day, value; up to `days` after each issue, with corrections applied."""
    query = f"""
        WITH per_file AS ({_ISSUES}),
        per_member AS (
            SELECT issued, known_from, member, max(ingest) AS ingest
            FROM forecast_values JOIN per_file USING (ingest, issued) GROUP BY ALL)
        SELECT issued, known_from, member, day, value
        FROM forecast_values JOIN per_member USING (ingest, issued, member)
        WHERE day <= CAST(known_from AS DATE) + CAST($days AS INTEGER)"""
    return frame(db, query, asdict(key) | {"since": utc(since), "until": utc(until), "days": days})
