"""Holding what a file states against what the basin file says of it. Where they differ, nothing is read."""

import json
from datetime import datetime, timedelta, tzinfo

import polars as pl

from reservoir_ops.basin.schema.sources import Feed
from reservoir_ops.basin.units import Unit
from reservoir_ops.errors import InputError, suggest
from reservoir_ops.feeds.cells.clocks import clock_named
from reservoir_ops.feeds.cells.sheet import place
from reservoir_ops.feeds.cells.units import agree, as_level, is_nameable, says_nothing, stated_unit
from reservoir_ops.feeds.recording import Contents, Recording, plain


def choose(contents: Contents, column: str | None) -> Recording:
    """The recording that `column` names in full, or by parts that follow each other."""
    found = everything = contents.recordings
    if not everything:
        raise InputError(f"{contents.name}: there are no values in it. Check the station and the period.")
    if column:
        exact = [one for one in everything if plain(column) in (plain(one.name), plain(one.full_name or ""))]
        found = exact or [one for one in everything if _parts(column) in _parts(one.full_name or one.name)]
    if len(found) == 1:
        return found[0]
    names = list(dict.fromkeys(one.name for one in found or everything))
    if not found:
        raise InputError(f'{contents.name}: it has no series "{column}". {suggest(column or "", names[:20])}')
    if len(names) > 1 or not found[0].where:
        raise InputError(
            f"{contents.name}: it holds several series. Name one with `column:`, as in `column: {_as_yaml(names[0])}`. "
            + suggest("", names[:20])
        )
    example = _as_yaml(dict(found[0].where))
    raise InputError(f"{contents.name}: it holds {len(found)} series of that name. Add, say, `where: {example}`.")


def unit_of_values(name: str, recording: Recording, feed: Feed) -> Unit:
    """The feed's own; or for a level in millimetres or inches, which a basin file cannot name, the file's."""
    if feed.unit.kind == "level" and (level := as_level(stated_unit(recording.unit))):
        return level
    _check_unit(name, recording, feed)
    return feed.unit


def _check_unit(name: str, recording: Recording, feed: Feed) -> None:
    where, said, given = place(name, recording.lines.get("unit")), recording.unit or "", feed.unit
    opening = f'{where}: "{recording.name}" is in {said}'
    if feed.unit_in_file:
        if plain(feed.unit_in_file) != plain(said):
            stating = opening if said else f'{where}: "{recording.name}" states no unit'
            raise InputError(f"{stating}, but `unit_in_file:` says {feed.unit_in_file}. Correct or remove that.")
    elif (stated := stated_unit(said)) and not agree(stated, given):
        is_daily_volume = (stated.kind, given.kind) == ("volume", "flow")
        per = "/day" if is_daily_volume and getattr(feed, "monthly", None) != "total" else ""
        cure = f"Write `unit: {stated.name}{per}`" if is_nameable(stated) else "Convert the file"
        if stated.kind != given.kind and not is_daily_volume:
            cure = f"That measures {stated.kind}: check `column:` and `unit:`"
        raise InputError(f"{opening}, but the basin file says {given.name}. {cure}.")
    elif not stated and not says_nothing(said) and given.kind != "number":
        raise InputError(
            f"{opening}, which is not a known unit. If it is the same as {given.name}, add "
            f"`unit_in_file: {_as_yaml(said)}`."
        )


def check_clock(name: str, recording: Recording, rows: pl.DataFrame, feed: Feed) -> None:
    """`timezone` may serve the times that carry no offset, also those of issue. If all do, it must agree with them."""
    if not feed.timezone:
        if recording.needs_timezone:
            raise InputError(
                f"{name}: the file does not say which clock it keeps. Add `timezone:`, as in `timezone: UTC`."
            )
        return
    issues = rows["issued"].unique().cast(pl.String) if "issued" in rows.columns else pl.Series([], dtype=pl.String)
    has_offsets = "offset" in rows.columns and not rows["offset"].has_nulls()
    if not recording.clock and (not has_offsets or issues.str.contains(r"T[\d:]+$").any()):
        return
    given = clock_named(feed.timezone)
    # Clocks change only on a few days of the year, so the first time of each day is enough.
    for row in rows.filter(pl.col("time").dt.date().is_first_distinct()).iter_rows(named=True):
        stated = {row["offset"]} if row.get("offset") is not None else _offsets(row["time"], recording.clock or given)
        if not stated & _offsets(row["time"], given):
            east = round(min(stated) / 60)
            where = place(name, recording.lines.get("clock") or row.get("line"))
            offset = f"{'-' if east < 0 else '+'}{abs(east) // 60:02}:{abs(east) % 60:02}"
            raise InputError(
                f"{where}: the file puts {row['time']:%Y-%m-%d %H:%M} at UTC{offset}, but the basin file says that it "
                f"keeps {feed.timezone}. Remove the feed's `timezone:`; its days are the basin's in any case."
            )


def check_stamps(name: str, rows: pl.DataFrame, feed: Feed) -> None:
    """For a file that gives the period of each value."""
    if "since" in rows.columns and feed.stamps == "period_end":
        return  # Hour 1 is the hour that ends at 01:00.
    edge = {"period_start": "start", "period_end": "end"}.get(feed.stamps or "")
    if feed.stamps == "instant" or (edge and (rows["time"] != rows[edge]).any()):
        raise InputError(f"{name}: the periods that it gives are not as `stamps: {feed.stamps}` says. Remove that key.")


def _offsets(time: datetime, clock: tzinfo) -> set[float]:
    """Two, in the hour that a change of the clocks repeats."""
    return {(time.replace(tzinfo=clock, fold=fold).utcoffset() or timedelta()).total_seconds() for fold in (0, 1)}


def _parts(name: str) -> str:
    """A part ends at a slash, or at a dot as in CWMS."""
    return f"/{plain(name).replace('.', '/').strip('/')}/"


def _as_yaml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
