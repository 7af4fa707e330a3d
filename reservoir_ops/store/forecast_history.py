"""Telling whether the past issues of a forecast have changed, without reading them."""

from dataclasses import asdict
from datetime import datetime

from reservoir_ops.store.database import Connection, utc
from reservoir_ops.store.feeds import OF_FEED, FeedKey

_ISSUES = f"""
    SELECT issued, known_from, max(ingest) AS ingest, arg_max(forecast_issues.digest, ingest) AS digest
    FROM forecast_issues JOIN ingests ON ingest = id
    WHERE {OF_FEED} AND known_from BETWEEN $since AND $until
    GROUP BY issued, known_from, file"""


def issue_digests(db: Connection, key: FeedKey, since: datetime, until: datetime) -> list[tuple[str, str]]:
    """What identifies the content of the issues that became known in a span."""
    query = f"SELECT issued, digest FROM ({_ISSUES}) ORDER BY issued, ingest"
    return db.execute(query, asdict(key) | {"since": utc(since), "until": utc(until)}).fetchall()
