"""Observations and forecasts, with every revision."""

import hashlib
import json
from dataclasses import asdict, dataclass
from datetime import UTC, date, datetime
from itertools import pairwise
from typing import Literal, cast

import numpy as np
import polars as pl

from reservoir_ops.basin import DAY, Basin
from reservoir_ops.basin.record import Sample
from reservoir_ops.basin.schema.sources import NAMED_SERVICES, ORIGIN_KEYS, READING_KEYS, Feed
from reservoir_ops.feeds.files import same_content
from reservoir_ops.feeds.recording import PassedOver
from reservoir_ops.store.database import Connection, frame, scalar, utc

OF_FEED = "kind = $kind AND feed = $feed AND definition = $definition"
SEEN = f"{OF_FEED} AND id <= coalesce($through, id)"
AS_SECONDS = "epoch_ms(starts) // 1000 AS starts, epoch_ms(ends) // 1000 AS ends"
AS_TIMES = "epoch_ms(starts * 1000), epoch_ms(ends * 1000)"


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
        return cls("series", name, _definition(basin, basin.series[name]))

    @classmethod
    def of_forecast(cls, basin: Basin, name: str) -> "FeedKey":
        return cls("forecast", name, _definition(basin, basin.forecasts[name]))


def _definition(basin: Basin, feed: Feed) -> str:
    """All that decides which values are read, but not which host or key gives them."""
    keys = {*ORIGIN_KEYS, *READING_KEYS, "at", "since", "monthly"}
    access = {key: {"base_url", "key_env"} for key in NAMED_SERVICES}
    given = feed.model_dump(include=keys, exclude=access, exclude_defaults=True)
    return json.dumps(given | {"unit": feed.unit.name, "basin_timezone": basin.timezone}, sort_keys=True, default=str)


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
    readings: pl.DataFrame | None = None
    """Columns: member, starts, ends, value."""


def last_ingest(db: Connection) -> int:
    return int(scalar(db, "SELECT coalesce(max(id), 0) FROM ingests"))


def last_ingest_of(db: Connection, key: FeedKey) -> int:
    return int(scalar(db, f"SELECT coalesce(max(id), 0) FROM ingests WHERE {OF_FEED}", asdict(key)))


def file_digests(db: Connection, key: FeedKey, through: int | None = None) -> dict[str, str]:
    """The content last read from each of a feed's files, up to ingest number `through`."""
    query = f"SELECT file, arg_max(digest, id) FROM ingests WHERE {SEEN} GROUP BY file"
    return dict(db.execute(query, asdict(key) | {"through": through}).fetchall())


def add_account(db: Connection, passed_over: PassedOver) -> None:
    """Of the file that was ingested last."""
    row = [last_ingest(db), list(passed_over.rows), list(passed_over.columns)]
    db.execute("INSERT INTO passed_over VALUES (?, ?, ?)", row)


def add_latest(db: Connection, sample: Sample) -> None:
    """Of the file that was ingested last."""
    db.execute("INSERT INTO latest_readings VALUES (?, ?, ?)", [last_ingest(db), utc(sample.at), sample.value])


def latest_readings(db: Connection, basin: Basin) -> dict[str, Sample]:
    """By series, for those that are read more than once a day. What a file no longer says does not count."""
    query = """SELECT feed, definition, read_at, value FROM ingests LEFT JOIN latest_readings ON ingest = id
               WHERE kind = 'series' QUALIFY id = max(id) OVER (PARTITION BY feed, definition, file)
               AND read_at IS NOT NULL ORDER BY read_at, id"""
    return {
        name: Sample(at.replace(tzinfo=UTC), value)
        for name, definition, at, value in db.execute(query).fetchall()
        if name in basin.series and definition == _definition(basin, basin.series[name])
    }


def last_forecast(db: Connection) -> int:
    """The number of the last ingest that added or corrected an issue."""
    return int(scalar(db, "SELECT coalesce(max(ingest), 0) FROM forecast_issues"))


def accounts(db: Connection, key: FeedKey) -> dict[str, tuple[str, PassedOver]]:
    """By file, newest first: the content last read, and what in it gave no value.

    A file that was read by a release which kept no such account is left out, so that it is read again.
    """
    query = f"""SELECT file, digest, unused_rows, unused_columns FROM ingests LEFT JOIN passed_over ON ingest = id
                WHERE {OF_FEED} QUALIFY id = max(id) OVER (PARTITION BY file) AND ingest IS NOT NULL ORDER BY id DESC"""
    found = db.execute(query, asdict(key)).fetchall()
    return {file: (digest, PassedOver(tuple(rows), tuple(columns))) for file, digest, rows, columns in found}


def log_ingest(db: Connection, kind: str, feed: str, definition: str, file: str, digest: str) -> int:
    ingest = last_ingest(db) + 1
    db.execute(
        "INSERT INTO ingests VALUES (?, ?, ?, ?, ?, ?, ?)", [ingest, kind, feed, definition, file, digest, utc()]
    )
    return ingest


def add_observations(db: Connection, key: FeedKey, file: str, digest: str, rows: pl.DataFrame) -> Added:
    before = frame(
        db,
        f"""SELECT day, value, copies, coverage FROM observations JOIN ingests ON ingest = id
            WHERE {OF_FEED} AND file = $file QUALIFY row_number() OVER (PARTITION BY day ORDER BY ingest DESC) = 1""",
        asdict(key) | {"file": file},
    )
    is_reread = same_content(file_digests(db, key).get(file, ""), digest)
    stranded = _stranded(before.filter(pl.col("copies") > 0), rows, is_reread=is_reread)
    # A file that holds only recent hours starts in the middle of a day that was once whole.
    if rows.height and (before.filter(day=rows["day"][0])["coverage"] > rows["coverage"][0]).any():
        rows = rows[1:]
    changed = rows.join(before, on=before.columns, how="anti", nulls_equal=True)
    if stranded:
        withdrawn = pl.DataFrame({"day": stranded, "value": None, "copies": 0, "coverage": 1.0})
        changed = pl.concat([changed.select(withdrawn.columns), withdrawn], how="vertical_relaxed")
    revised = changed.join(observations(db, key), on="day", how="semi").height
    db.register("changed", changed)
    ingest = log_ingest(db, key.kind, key.feed, key.definition, file, digest)
    db.execute("INSERT INTO observations SELECT ?, day, value, copies, coverage FROM changed", [ingest])
    return Added(changed.height - revised, revised)


def _stranded(before: pl.DataFrame, rows: pl.DataFrame, *, is_reread: bool) -> date | None:
    """The day at one end that a file no longer gives because all its values have moved by a day.

    Any other day that leaves a file stays in force, since a file may hold only recent days.
    """
    if before.is_empty() or rows.is_empty():
        return None
    moved = (rows["day"][-1] - before["day"].sort()[-1]).days

    def differing(shift: int) -> pl.Series:
        both = rows.join(before.with_columns(pl.col("day") + shift * DAY), on="day")
        return both["value"].ne_missing(both["value_right"])

    for shift, left in ((-1, rows["day"][-1] + DAY), (1, rows["day"][0] - DAY)):
        # A file that also gained days ends later, whichever way its values moved.
        fits = moved == shift if is_reread else moved >= shift and differing(0).sum() > 1 and not differing(shift).any()
        if fits and left in before["day"]:
            return cast(date, left)
    return None


def observations(db: Connection, key: FeedKey, through: int | None = None) -> pl.DataFrame:
    """Columns: day, value, copies, coverage. Where files disagree, the fullest day holds, and then the last to come."""
    columns = ["day", "value", "copies", "coverage"]
    query = f"SELECT {', '.join(columns)}, file, ingest FROM observations JOIN ingests ON ingest = id WHERE {SEEN}"
    rows = frame(db, query, asdict(key) | {"through": through}).sort("day")
    # Few days are ever given twice, and ranking only those is several times quicker.
    is_rival = (pl.col("day") == pl.col("day").shift(1)) | (pl.col("day") == pl.col("day").shift(-1))
    if (rivals := rows.filter(is_rival)).is_empty():
        return rows.select(columns)
    per_file = rivals.sort("ingest").unique(["day", "file"], keep="last").filter(pl.col("copies") > 0)
    best = per_file.sort(pl.col("value").is_not_null(), "coverage", "ingest").unique("day", keep="last")
    return pl.concat([rows.remove(is_rival), best]).sort("day").select(columns)


def last_observed(db: Connection, key: FeedKey) -> date | None:
    query = f"SELECT max(day) FROM observations JOIN ingests ON ingest = id WHERE {OF_FEED} AND value IS NOT NULL"
    last: date | None = scalar(db, query, asdict(key))
    return last


def add_forecasts(
    db: Connection, key: FeedKey, file: str, digest: str, rows: pl.DataFrame, readings: pl.DataFrame | None = None
) -> Added:
    """`rows` and `readings` are sorted by issue, member and time."""
    stored = db.execute(
        f"""SELECT issued, arg_max((known_from, forecast_issues.digest), ingest) FILTER (file = $file)
            FROM forecast_issues JOIN ingests ON ingest = id WHERE {OF_FEED} GROUP BY issued""",
        asdict(key) | {"file": file},
    ).fetchall()
    before = dict(stored)
    ingest = log_ingest(db, key.kind, key.feed, key.definition, file, digest)
    issues = rows.select("issued", "known_from").filter(pl.col("issued").is_first_distinct())
    digests, finer = _issue_digests(rows, "day", "value", "copies"), _issue_digests(readings, "starts", "ends", "value")
    issues = issues.with_columns(digest=pl.Series([own + finer.get(issued, "") for issued, own in digests.items()]))
    changed = issues.filter(pl.Series([before.get(row[0]) != row[1:] for row in issues.rows()]))
    if changed.height < issues.height:
        rows = rows.filter(pl.col("issued").is_in(changed["issued"].implode()))
    db.register("changed", changed)
    db.register("rows", rows.drop("known_from").to_arrow())
    db.execute("INSERT INTO forecast_issues SELECT ?, issued, known_from, digest FROM changed", [ingest])
    db.execute("INSERT INTO forecast_values SELECT ?, issued, member, day, value, copies FROM rows", [ingest])
    if readings is not None:
        db.register("finer", readings.filter(pl.col("issued").is_in(changed["issued"].implode())).to_arrow())
        db.execute(f"INSERT INTO forecast_readings SELECT ?, issued, member, {AS_TIMES}, value FROM finer", [ingest])
    revised = sum(issued in before for issued in changed["issued"])
    return Added(changed.height - revised, revised)


def _issue_digests(rows: pl.DataFrame | None, *of: str) -> dict[str, str]:
    """By issue, of its members' names and these columns alone."""
    if rows is None:
        return {}
    starts = np.flatnonzero(np.diff(rows["issued"].to_physical().to_numpy().astype(np.int64), prepend=-1))
    labels = rows["member"].dtype
    assert isinstance(labels, pl.Enum)
    names = [hashlib.sha256(name.encode()).digest()[:8] for name in labels.categories]
    members = np.frombuffer(b"".join(names), np.uint64)[rows["member"].to_physical().to_numpy()]
    columns = [members, *(rows[name].to_physical().to_numpy() for name in of)]
    digests = []
    for start, end in pairwise([*starts, rows.height]):
        digest = hashlib.sha256()
        for column in columns:
            digest.update(column[start:end].data)
        digests.append(digest.hexdigest())
    return dict(zip(rows["issued"].gather(starts), digests, strict=True))


def latest_issues(
    db: Connection,
    key: FeedKey,
    known_at: datetime | None,
    count: int | None,
    through: int | None = None,
    since: datetime | None = None,
    *,
    finely: bool = False,
) -> list[Issue]:
    """The newest issues known at a moment and not before `since`, newest first. None lifts a bound.

    Within a file, a corrected issue replaces the old one whole. Across files, each member comes from the file that
    gave it last, so that members may arrive in files of their own.
    """
    newest = db.execute(
        f"""SELECT issued, max(known_from) AS known FROM forecast_issues JOIN ingests ON ingest = id WHERE {SEEN}
            GROUP BY issued HAVING known BETWEEN coalesce($since, known) AND coalesce($known_at, known)
            ORDER BY known DESC, issued DESC LIMIT $count""",
        asdict(key)
        | {"known_at": known_at and utc(known_at), "since": since and utc(since), "count": count, "through": through},
    ).fetchall()
    if not newest:
        return []
    labels = [issued for issued, _ in newest]

    def of_the_issues(table: str, columns: str) -> pl.DataFrame:
        query = f"""WITH per_file AS (
                        SELECT issued, file, max(ingest) AS ingest FROM forecast_issues JOIN ingests ON ingest = id
                        WHERE {SEEN} GROUP BY ALL)
                    SELECT issued, member, {columns}, ingest
                    FROM {table} JOIN per_file USING (issued, ingest) WHERE issued BETWEEN $least AND $greatest"""
        return frame(db, query, asdict(key) | {"through": through, "least": min(labels), "greatest": max(labels)})

    rows, finer = of_the_issues("forecast_values", "day, value, copies, file"), {}
    rows = rows.filter(pl.col("ingest") == pl.col("ingest").max().over("issued", "member"))
    if finely:
        readings = of_the_issues("forecast_readings", f"{AS_SECONDS}, value")
        readings = readings.join(rows, on=["issued", "member", "ingest"], how="semi").drop("ingest")
        finer = readings.partition_by("issued", as_dict=True, include_key=False)
    parts = rows.drop("ingest").sort("member", "day").partition_by("issued", as_dict=True, include_key=False)
    return [Issue(issued, known.replace(tzinfo=UTC), parts[issued,], finer.get((issued,))) for issued, known in newest]
