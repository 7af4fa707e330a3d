"""A series' values within days, with every revision."""

from dataclasses import asdict
from datetime import datetime

import numpy as np
import polars as pl

from reservoir_ops.basin.record import Readings
from reservoir_ops.store.database import Connection, frame, utc
from reservoir_ops.store.feeds import AS_SECONDS, AS_TIMES, OF_FEED, SEEN, FeedKey, last_ingest

_COLUMNS = ["starts", "ends", "value"]


def add(db: Connection, key: FeedKey, file: str, rows: pl.DataFrame) -> None:
    """What is new in the file that was ingested last, whose `rows` are in order.

    A reading is withdrawn if the file covers its time but no longer gives it. Outside that span it stays in force.
    """
    query = f"""SELECT {AS_SECONDS}, value, ingest FROM readings JOIN ingests ON ingest = id WHERE {OF_FEED}
                AND file = $file AND readings.ends BETWEEN $first AND $last"""
    span = dict(zip(("first", "last"), pl.from_epoch(rows["ends"].gather([0, -1])), strict=True))
    before = frame(db, query, asdict(key) | {"file": file} | span)
    before = before.sort("ingest").unique("ends", keep="last").select(_COLUMNS).drop_nulls()
    given = rows.select(_COLUMNS).drop_nulls()
    withdrawn = before.join(given, on="ends", how="anti").with_columns(value=pl.lit(None, pl.Float64))
    db.register("changed", pl.concat([given.join(before, on=_COLUMNS, how="anti"), withdrawn]).sort("ends"))
    db.execute(f"INSERT INTO readings SELECT ?, {AS_TIMES}, value FROM changed", [last_ingest(db)])


def in_force(db: Connection, key: FeedKey, through: int | None = None, since: datetime | None = None) -> Readings:
    """Up to ingest number `through`. Where files give the same time, the last to come holds."""
    query = f"""SELECT {AS_SECONDS}, value, ingest, file FROM readings JOIN ingests ON ingest = id
                WHERE {SEEN} AND readings.ends >= coalesce($since, readings.ends)"""
    rows = frame(db, query, asdict(key) | {"through": through, "since": since and utc(since)})
    rows = rows.sort("ends", "ingest")
    if rows["ends"].n_unique() < rows.height:
        rows = rows.unique(["ends", "file"], keep="last", maintain_order=True).drop_nulls()
        rows = rows.unique("ends", keep="last", maintain_order=True)
    starts, ends, values, ingest = (rows.drop_nulls()[name].to_numpy() for name in (*_COLUMNS, "ingest"))
    found = Readings(starts, ends, values)
    while (clashes := np.flatnonzero(found.starts[1:] < found.ends[:-1])).size:
        kept = np.ones(len(found), dtype=bool)
        kept[clashes + (ingest[clashes + 1] < ingest[clashes])] = False
        found, ingest = found[kept], ingest[kept]
    return found
