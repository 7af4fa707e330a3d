"""What a file holds, in its own units and times, and the basin-file lines that would use it."""

import re
from dataclasses import dataclass, fields, replace
from datetime import time
from typing import Any

import polars as pl
import yaml

from reservoir_ops.basin.units import parse_unit
from reservoir_ops.errors import InputError
from reservoir_ops.feeds import limits
from reservoir_ops.feeds.agreement import choose
from reservoir_ops.feeds.cells.clocks import clock_named
from reservoir_ops.feeds.cells.times import iso, issue_in_name
from reservoir_ops.feeds.cells.units import as_level, is_nameable, says_nothing, stated_unit
from reservoir_ops.feeds.daily import offsets, without_skipped
from reservoir_ops.feeds.formats.detect import read_contents
from reservoir_ops.feeds.recording import Contents, Hints, PassedOver, Payload, Recording
from reservoir_ops.feeds.totals import check_amounts

_LEVEL = re.compile(r"(?i)level|stage|elev|hauteur|resultat_obs|pegel|wasserstand|nivel")
"""In the name of a series whose millimetres are no rain."""


@dataclass(frozen=True)
class Found:
    recording: Recording
    rows: pl.DataFrame
    """Columns: issued, member, time (ISO text), value."""

    @property
    def is_forecast(self) -> bool:
        return not (self.rows["issued"].is_null().all() and self.rows["member"].is_null().all())

    @property
    def unit(self) -> str | None:
        return known.name if (known := stated_unit(self.recording.unit)) else self.recording.unit

    @property
    def is_monthly(self) -> bool:
        times = self.rows["time"]
        return len(times) > 1 and bool(times.str.ends_with("-01").all()) and times.str.slice(5, 2).n_unique() > 1

    def summary(self) -> list[str]:
        """Name, unit, first and last time; then counts of issues, members, values and gaps; least and greatest."""
        rows, given = self.rows, self.rows["value"].drop_nulls().sort()
        counts = [str(rows[key].drop_nulls().n_unique() or "") for key in ("issued", "member")]
        extremes = [f"{given[end]:.7g}" if len(given) else "" for end in (0, -1)]
        span = [rows["time"][0], rows["time"][-1]]
        return [
            self.recording.label,
            self.unit or "not stated",
            *span,
            *counts,
            str(len(given)),
            str(len(rows) - len(given)),
            *extremes,
        ]

    def as_json(self) -> list[dict[str, Any]]:
        """One entry for each issue and member."""
        parts = self.rows.partition_by("issued", "member", as_dict=True, include_key=False)
        about = {"name": self.recording.name, "where": dict(self.recording.where), "unit": self.unit}
        return [
            about | {"member": m, "issued": issued, "values": part.to_dicts()} for (issued, m), part in parts.items()
        ]


@dataclass(frozen=True)
class Description:
    contents: Contents
    found: list[Found]
    refused: list[str]
    """Why the file's other series cannot be read."""

    @property
    def notes(self) -> tuple[str, ...]:
        """What was decided, and all that gives no value."""
        return (*self.contents.notes, *self.contents.passed_over.sentences)


def describe(payload: Payload, hints: Hints) -> Description:
    contents = read_contents(payload, hints)
    wanted = contents.recordings
    if not wanted or (hints.column and not any(recording.where for recording in wanted)):
        wanted = [choose(contents, hints.column)]
        others = tuple(one.label for one in contents.recordings if one is not wanted[0])
        contents = replace(contents, passed_over=contents.passed_over + PassedOver(columns=others))
    found, refused = [], []
    for recording in wanted:
        try:
            found.append(Found(recording, _rows(contents, recording, hints)))
        except InputError as error:
            refused.append(str(error))
    if not found:
        raise InputError(refused[0])
    return Description(contents, found, list(dict.fromkeys(refused)))


def basin_lines(path: str, found: list[Found], hints: Hints) -> str:
    """Words in capitals are for the user to replace: the file does not say."""
    given = {
        key.name: value for key in fields(hints) if (value := getattr(hints, key.name)) != getattr(Hints(), key.name)
    }
    given = {key: list(value) if isinstance(value, tuple) else value for key, value in given.items()}
    sections: dict[str, dict[str, Any]] = {}
    for one in found:
        recording, section = one.recording, sections.setdefault("forecasts" if one.is_forecast else "series", {})
        entry: dict[str, Any] = {"of": "SERIES"} if one.is_forecast else {}
        entry |= {"file": path, **given, "column": recording.name}
        entry |= {"where": {**hints.where, **recording.where}} if recording.where else {}
        unit = stated_unit(recording.unit)
        unit = parse_unit("m") if as_level(unit) and _LEVEL.search(recording.name) else unit
        entry |= {"unit": unit.name if unit and is_nameable(unit) else "UNIT"}
        entry |= {} if unit or says_nothing(recording.unit) else {"unit_in_file": recording.unit}
        entry |= {"monthly": "mean"} if one.is_monthly and unit and unit.kind == "flow" and not one.is_forecast else {}
        entry |= {"timezone": "ZONE"} if recording.needs_timezone and not hints.timezone else {}
        words = " ".join([*recording.where.values(), recording.name.removesuffix("[0-9]*")])
        name = re.sub(r"[\W_]+", "_", words.lower()).strip("_")
        name = name if name[:1].isalpha() else f"series_{name}".rstrip("_")
        section[f"{name}_{len(section) + 1}" if name in section else name] = entry
    return yaml.safe_dump(sections, sort_keys=False, allow_unicode=True, default_flow_style=None, width=10_000)


def _rows(contents: Contents, recording: Recording, hints: Hints) -> pl.DataFrame:
    rows = recording.rows()
    check_amounts(contents.name, recording, rows, None)
    if rows.is_empty():
        raise InputError(f"{contents.name}: there are no values in it. Check the station and the period.")
    if "start" in rows.columns and rows.select((pl.col("start", "end").dt.time() == time()).all()).row(0) == (
        True,
        True,
    ):
        rows = rows.with_columns(time="start")  # Whole days are shown by their own date, wherever they are stamped.
    clock = recording.clock or (clock_named(hints.timezone) if hints.timezone else None)
    if clock and (rows["time"].dt.time() != time()).any():
        rows = without_skipped(rows, clock) if "start" in rows.columns else rows
        rows = rows.with_columns(offsets(contents.name, rows, clock))
    named = issue_in_name(contents.name) if "member" in rows.columns or "HEFS" in contents.format else None
    absent = {"issued": pl.lit(named, pl.String), "member": pl.lit(None, pl.String), "offset": pl.lit(None, pl.Int32)}
    rows = rows.with_columns(**{key: value for key, value in absent.items() if key not in rows.columns})
    limits.MEMBERS.check(rows["member"].n_unique(), contents.name)
    daily = rows["offset"].is_null().all() and (rows["time"].dt.truncate("1d") == rows["time"]).all()
    if daily and "closes_day" in rows.columns:
        rows = rows.with_columns(pl.col("time") - pl.duration(days=pl.col("closes_day").cast(pl.Int32)))
    moments = rows.select("time", "offset").unique()
    labels = pl.Series(
        [iso(moment, offset, with_clock=not daily) for moment, offset in moments.rows()], dtype=pl.String
    )
    rows = rows.join(moments.with_columns(label=labels), on=["time", "offset"], nulls_equal=True, maintain_order="left")
    rows = rows.sort(pl.col("time").dt.epoch("s") - pl.col("offset").fill_null(0), maintain_order=True)
    return rows.select(pl.col("issued").cast(pl.String), "member", time="label", value="value")
