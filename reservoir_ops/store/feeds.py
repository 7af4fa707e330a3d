"""Observations and forecasts, with every revision."""

import hashlib
import json
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from typing import Literal

import polars as pl

from reservoir_ops.basin.model import Basin
from reservoir_ops.store.database import Connection, frame, scalar, utc

_OF_FEED = "kind = $kind AND feed = $feed AND definition = $definition"
_READING_KEYS = {"file", "column", "missing", "date_column", "issue_column", "member_column"}


@dataclass(frozen=True)
class FeedKey:
    """A feed as the basin file now defines it.

    Rows read under another definition stay stored but out of sight, so that mending a wrong unit or column leaves no
    stray values behind.
    """

    kind: Literal["series", "forecast"]
    feed: str
    definition: str

    @classmethod
    def of_series(cls, basin: Basin, name: str) -> "FeedKey":
        series = basin.series[name]
        definition = series.model_dump(include=_READING_KEYS, exclude_defaults=True) | {"unit": series.unit.name}
        return cls("series", name, json.dumps(definition, sort_keys=True))

    @classmethod
    def of_forecast(cls, basin: Basin, name: str) -> "FeedKey":
        forecast = basin.forecasts[name]
        definition = forecast.model_dump(include=_READING_KEYS, exclude_defaults=True)
        definition |= {"unit": forecast.unit.name, "timezone": basin.timezone}
        return cls("forecast", name, json.dumps(definition, sort_keys=True))


@dataclass(frozen=True)
class Added:
    """What an ingest changed: days of a series, or issues of a forecast."""

    new: int = 0
    revised: int = 0

    def __add__(self, other: "Added") -> "Added":
        return Added(self.new + other.new, self.revised + other.revised)


@dataclass(frozen=True)
class Issue:
    issued: str
    known_from: datetime
    rows: pl.DataFrame
    """Columns: member, day, value, copies, file."""


def last_ingest(db: Connection) -> int:
    return int(scalar(db, "SELECT coalesce(max(id), 0) FROM ingests"))


def file_digests(db: Connection, key: FeedKey, through: int | None = None) -> dict[str, str]:
    """The content last read from each of a feed's files, up to ingest number `through`."""
    query = (
        f"SELECT file, arg_max(digest, id) FROM ingests WHERE {_OF_FEED} AND id <= coalesce($last, id) GROUP BY file"
    )
    return dict(db.execute(query, asdict(key) | {"last": through}).fetchall())


def add_observations(db: Connection, key: FeedKey, file: str, digest: str, rows: pl.DataFrame) -> Added:
    before = frame(
        db,
        f"""SELECT day, value, copies FROM observations JOIN ingests ON ingest = id WHERE {_OF_FEED} AND file = $file
            QUALIFY row_number() OVER (PARTITION BY day ORDER BY ingest DESC) = 1""",
        asdict(key) | {"file": file},
    )
    changed = rows.join(before, on=["day", "value", "copies"], how="anti", nulls_equal=True)
    revised = changed.join(observations(db, key), on="day", how="semi").height
    db.register("changed", changed)
    db.execute("INSERT INTO observations SELECT ?, day, value, copies FROM changed", [_log(db, key, file, digest)])
    return Added(changed.height - revised, revised)


def observations(db: Connection, key: FeedKey) -> pl.DataFrame:
    """Columns: day, value, copies. Where files disagree, the value that came last holds."""
    return frame(
        db,
        f"""WITH per_file AS (
                SELECT day, value, copies, ingest FROM observations JOIN ingests ON ingest = id WHERE {_OF_FEED}
                QUALIFY row_number() OVER (PARTITION BY day, file ORDER BY ingest DESC) = 1)
            SELECT day, value, copies FROM per_file
            QUALIFY row_number() OVER (PARTITION BY day ORDER BY value IS NULL, ingest DESC) = 1 ORDER BY day""",
        asdict(key),
    )


def add_forecasts(db: Connection, key: FeedKey, file: str, digest: str, rows: pl.DataFrame) -> Added:
    stored = db.execute(
        f"""SELECT issued, arg_max(forecast_issues.digest, ingest) FILTER (file = $file)
            FROM forecast_issues JOIN ingests ON ingest = id WHERE {_OF_FEED} GROUP BY issued""",
        asdict(key) | {"file": file},
    ).fetchall()
    before = dict(stored)
    ingest = _log(db, key, file, digest)
    issues = [
        (issued, known_from, content)
        for (issued, known_from), part in rows.partition_by("issued", "known_from", as_dict=True).items()
        if before.get(issued) != (content := _digest(part))
    ]
    schema = {"issued": pl.String(), "known_from": pl.Datetime("us"), "digest": pl.String()}
    changed = pl.DataFrame(issues, schema=schema, orient="row")
    db.register("changed", changed)
    db.register("rows", rows.join(changed, on="issued", how="semi", maintain_order="left"))
    db.execute("INSERT INTO forecast_issues SELECT ?, issued, known_from, digest FROM changed", [ingest])
    db.execute("INSERT INTO forecast_values SELECT ?, issued, member, day, value, copies FROM rows", [ingest])
    revised = sum(issued in before for issued, _, _ in issues)
    return Added(len(issues) - revised, revised)


def latest_issues(db: Connection, key: FeedKey, known_at: datetime, count: int) -> list[Issue]:
    """The newest issues known at a moment, newest first.

    Within a file, a corrected issue replaces the old one whole. Across files, each member comes from the file that
    gave it last, so that members may arrive in files of their own.
    """
    newest = db.execute(
        f"""SELECT issued, known_from FROM forecast_issues JOIN ingests ON ingest = id
            WHERE {_OF_FEED} AND known_from <= $known_at
            GROUP BY ALL ORDER BY known_from DESC, issued DESC LIMIT $count""",
        asdict(key) | {"known_at": utc(known_at), "count": count},
    ).fetchall()
    query = f"""
        WITH per_file AS (
            SELECT file, max(ingest) AS ingest FROM forecast_issues JOIN ingests ON ingest = id
            WHERE {_OF_FEED} AND issued = $issued GROUP BY file)
        SELECT member, day, value, copies, file FROM forecast_values JOIN per_file USING (ingest)
        WHERE issued = $issued QUALIFY ingest = max(ingest) OVER (PARTITION BY member) ORDER BY member, day"""
    return [
        Issue(issued, known_from.replace(tzinfo=UTC), frame(db, query, asdict(key) | {"issued": issued}))
        for issued, known_from in newest
    ]


def _log(db: Connection, key: FeedKey, file: str, digest: str) -> int:
    ingest = last_ingest(db) + 1
    row = [ingest, key.kind, key.feed, key.definition, file, digest, utc()]
    db.execute("INSERT INTO ingests VALUES (?, ?, ?, ?, ?, ?, ?)", row)
    return ingest


def _digest(issue: pl.DataFrame) -> str:
    digest = hashlib.sha256(issue["member"].str.join("\0").item().encode())
    for column in ("day", "value", "copies"):
        digest.update(issue[column].to_numpy().tobytes())
    return digest.hexdigest()
