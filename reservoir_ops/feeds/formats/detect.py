"""Telling a file's format from its content. Its name and ending count for nothing."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import polars as pl

from reservoir_ops.errors import InputError
from reservoir_ops.feeds.cells.days import OUT_OF_RANGE, YEARS
from reservoir_ops.feeds.cells.sheet import Sheet
from reservoir_ops.feeds.files import is_glob
from reservoir_ops.feeds.formats import cdec, cwms, dss, hefs, hefs_api, market_day, netcdf, usgs, waterml
from reservoir_ops.feeds.formats.calendars import with_year_column
from reservoir_ops.feeds.formats.delimited import read_sheet
from reservoir_ops.feeds.formats.joined_sheets import joined_sheets
from reservoir_ops.feeds.formats.json_tables import json_sheet
from reservoir_ops.feeds.formats.open_meteo import open_meteo_json
from reservoir_ops.feeds.formats.pi_xml import pi_xml
from reservoir_ops.feeds.formats.replies import has_next_page, parse_json, reported_error
from reservoir_ops.feeds.formats.tables import table_contents
from reservoir_ops.feeds.formats.text import decode
from reservoir_ops.feeds.formats.unpack import is_workbook, unpack
from reservoir_ops.feeds.formats.workbooks import read_parquet, read_workbook
from reservoir_ops.feeds.recording import Contents, Hints, PassedOver, Payload, Recording

_TABLE_KEYS = ("where", "date_column", "issue_column", "member_column", "water_year")
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*([\[{\]]|"[^"]*"\s*,))')


def read_contents(payload: Payload, hints: Hints) -> Contents:
    inner = unpack(payload, hints.sheet)
    if is_workbook(inner):
        if hints.sheet and is_glob(hints.sheet):
            return joined_sheets(inner, hints, read_contents)
        return _table(read_workbook(inner, hints), "Excel", hints)
    if inner.name != payload.name:
        hints = replace(hints, sheet=None)
    if inner.content.startswith(b"PAR1"):
        contents = _table(read_parquet(inner), "Parquet", hints)
    elif inner.content.startswith(netcdf.SIGNATURES):
        with _as_specified(inner.name, "NetCDF"):
            contents = _fixed(netcdf.netcdf(inner, hints), hints)
    elif inner.content.startswith(dss.SIGNATURE):
        with _as_specified(inner.name, "HEC-DSS"):
            contents = _fixed(dss.dss_contents(inner, hints), hints)
    else:
        text, encoding = decode(inner, hints)
        contents = _text(inner.name, text, hints)
        if encoding != "utf-8":
            contents = replace(contents, notes=(f"The text is in {encoding}.", *contents.notes))
    if hints.sheet and contents.format != "JSON":
        raise InputError(f"{payload.name}: this is neither a workbook nor a zip archive. Remove `sheet:`.")
    return contents


def _text(name: str, text: str, hints: Hints) -> Contents:
    opening = text[:2000].lstrip()
    if re.match(r"(?i)<(!doctype )?html", opening):
        raise InputError(f"{name}: this is a web page, not data. Check its address, or fetch it again later.")
    if re.match(r"<[?!]|<[\w:]+[\s>]\s*(xmlns|version|<|\w+:\w+=)", opening) or re.match(
        r"<(\w+:)?TimeSeries", opening
    ):
        is_waterml = waterml.NAMESPACE in text or "ExceptionText>" in text
        kind, read = ("WaterML 2", waterml.waterml) if is_waterml else ("PI-XML", pi_xml)
        with _as_specified(name, kind):
            return _fixed(Contents(name, kind, read(name, text, hints)), hints)
    if _JSON.match(opening):
        with _as_specified(name, "JSON"):
            document = parse_json(name, text)
            contents = _json(name, document, hints)
        rest = ("This is one page of a longer reply, and the rest is not in it.",) * has_next_page(document)
        return replace(contents, passed_over=contents.passed_over + PassedOver(rest))
    if usgs.RDB_HEADER.search(text[:200_000]):
        with _as_specified(name, "USGS RDB"):
            return _fixed(Contents(name, "USGS RDB", usgs.rdb(name, text, hints)), hints)
    if recordings := market_day.market_day(name, text, hints):
        return _fixed(Contents(name, "A market's day", recordings), hints)
    kind = "GRDC" if "GRDC STATION DATA FILE" in opening else "CSV"
    return _table(read_sheet(name, market_day.with_header(with_year_column(text)), hints), kind, hints)


def _json(name: str, document: Any, hints: Hints) -> Contents:
    if reason := reported_error(document):
        raise InputError(f'{name}: this is an error from the service, not data: "{reason}". Correct the request.')
    if known := _from_a_service(name, document, hints):
        return _fixed(Contents(name, *known), hints)
    if sheet := json_sheet(name, document, hints):
        return _table(sheet, "JSON", hints)
    if document in ([], [[]]) or (isinstance(document, dict) and [] in map(document.get, ("data", "results"))):
        return Contents(name, "JSON", [])
    raise InputError(
        f"{name}: this JSON is not from USGS, CDEC or Open-Meteo, nor from CWMS or HEFS, and it holds no rows with "
        "dates. If it does, name their key with `date_column:`."
    )


def _from_a_service(name: str, document: Any, hints: Hints) -> tuple[str, list[Recording]] | None:
    records = document if isinstance(document, list) else [document]
    first = records[0] if records and isinstance(records[0], dict) else {}
    if members := hefs_api.members_of(document):
        return "NOAA HEFS JSON", hefs_api.hefs_json(name, members, hints)
    if "utc_offset_seconds" in first:
        return "Open-Meteo", open_meteo_json(name, records)
    if {"stationId", "SENSOR_NUM"} <= set(first):
        return "CDEC JSON", cdec.cdec_json(name, records, hints)
    if not isinstance(document, dict):
        return None
    if cwms.is_cwms(document):
        return "CWMS JSON", cwms.cwms_json(name, document, hints)
    if "features" in document and all(
        "monitoring_location_id" in one["properties"] for one in document["features"][:1]
    ):
        return "USGS JSON", usgs.ogc_json(name, document, hints)
    if isinstance(document.get("value"), dict) and "timeSeries" in document["value"]:
        return "USGS legacy JSON", usgs.legacy_json(name, document, hints)
    return None


def _table(sheet: Sheet, kind: str, hints: Hints) -> Contents:
    if all(map(sheet.find, cdec.CSV_COLUMNS)):
        contents = _fixed(Contents(sheet.name, f"CDEC {kind}", cdec.cdec_table(sheet, hints)), hints)
    elif all(map(sheet.find, usgs.OGC_COLUMNS)):
        contents = _fixed(Contents(sheet.name, f"USGS {kind}", usgs.ogc_table(sheet, hints)), hints)
    elif hefs.is_hefs(sheet):
        contents = _fixed(Contents(sheet.name, f"NOAA HEFS {kind}", hefs.hefs_table(sheet, hints)), hints)
    else:
        contents = table_contents(sheet, kind, hints)
    passed_over = PassedOver(sheet.passed_over) + contents.passed_over
    return replace(contents, notes=(*sheet.notes, *contents.notes), passed_over=passed_over)


def _fixed(contents: Contents, hints: Hints) -> Contents:
    """The contents of a format that has its own layout."""
    name, kind = contents.name, contents.format
    for key in _TABLE_KEYS:
        if getattr(hints, key):
            raise InputError(
                f"{name}: `{key}:` has no effect on {kind}. Remove it, and name the series with `column:`."
            )

    def guarded(recording: Recording) -> Recording:
        def rows() -> pl.DataFrame:
            with _as_specified(name, kind):
                found = recording.rows()
                moments = found.select(
                    pl.col(pl.Datetime).dt.year().is_between(YEARS[0], YEARS[-1]).fill_null(False).all()
                )
            if not all(moments.row(0)):
                raise InputError(f'{name}: "{recording.name}" has a time {OUT_OF_RANGE}')
            return found

        return replace(recording, rows=rows, in_a_table=False)

    return replace(contents, recordings=[guarded(recording) for recording in contents.recordings])


@contextmanager
def _as_specified(name: str, kind: str) -> Iterator[None]:
    """The readers take a format's structure for granted. A file that departs from it is bad input."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, pl.exceptions.PolarsError) as error:
        fault = f"{error} is missing" if isinstance(error, KeyError) else str(error).partition("\n")[0][:200]
        raise InputError(f"{name}: this is not laid out as {kind} should be ({fault}). Export it again.") from None
