"""The US Geological Survey's formats: the OGC API's CSV and JSON, and the legacy RDB and JSON.

A recording is named SITE/PARAMETER/STATISTIC, as in 11446500/00060/00003.
"""

import re
from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any

import polars as pl

from reservoir_ops.feeds.cells.clocks import HOURS_EAST
from reservoir_ops.feeds.cells.numbers import numbers
from reservoir_ops.feeds.cells.sheet import LINE, Sheet, sheet_of
from reservoir_ops.feeds.cells.times import times
from reservoir_ops.feeds.formats.delimited import read_sheet
from reservoir_ops.feeds.recording import Hints, Recording

OGC_COLUMNS = ("monitoring_location_id", "parameter_code", "statistic_id", "time", "value", "unit_of_measure")
RDB_HEADER = re.compile(r"(?m)^agency_cd\tsite_no\t")

_NO_VALUE = ("-999999", "Ice", "Eqp", "Ssn", "Dis", "Bkw", "Rat", "Mnt", "Fld", "Dry", "Pr", "Tst", "***")
_UNITS = {"00060": "ft3/s", "00065": "ft", "00062": "ft", "00054": "af", "00045": "in", "00010": "degC"}
"""An RDB file gives only the parameter's code, which fixes its unit."""
_RUNNING = "/72192"
"""The parameter of cumulative precipitation."""
_HOURS_EAST = HOURS_EAST | {"UTC": 0, "GMT": 0, "AST": -4, "CST": -6, "GST": 10}


def ogc_table(sheet: Sheet, hints: Hints) -> list[Recording]:
    named = sheet.cells.rename({sheet.column(name, "column"): name for name in OGC_COLUMNS})
    keys = [*OGC_COLUMNS[:3], "unit_of_measure", *(["time_series_id"] if "time_series_id" in named.columns else [])]
    found = []
    for (site, parameter, statistic, unit, *series), part in replace(sheet, cells=named).groups(keys).items():
        name = f"{site.removeprefix('USGS-')}/{parameter.zfill(5)}/{statistic.zfill(5)}"
        found.append(("".join(series), Recording(name, unit, partial(_rows, part, "time", "value", hints))))
    return _told_apart(found)


def ogc_json(name: str, document: dict[str, Any], hints: Hints) -> list[Recording]:
    records = [feature["properties"] for feature in document["features"]]
    return ogc_table(sheet_of(name, records, [*OGC_COLUMNS, "time_series_id"]), hints) if records else []


def legacy_json(name: str, document: dict[str, Any], hints: Hints) -> list[Recording]:
    found = []
    for series in document["value"]["timeSeries"]:
        variable, label = series["variable"], "/".join(series["name"].split(":")[1:])
        own = replace(hints, missing=(*hints.missing, str(variable.get("noDataValue"))))
        for block in series["values"]:
            if block["value"]:
                rows = partial(_rows, sheet_of(name, block["value"], ["dateTime", "value"]), "dateTime", "value", own)
                method = str(block["method"][0]["methodID"]) if block.get("method") else ""
                found.append((method, Recording(label, variable["unit"]["unitCode"], rows)))
    return _told_apart(found)


def rdb(name: str, text: str, hints: Hints) -> list[Recording]:
    """Each site has a table of its own, with other columns."""
    starts = [header.start() for header in RDB_HEADER.finditer(text)]
    found = []
    for start, end in zip(starts, [*starts[1:], len(text)], strict=True):
        block = re.sub(r"(?m)^#.*", "", text[start:end])
        if len(block.strip().splitlines()) <= 2:
            continue
        sheet = replace(read_sheet(name, block, Hints(), text.count("\n", 0, start) + 1), point_is_decimal=True)
        date = sheet.column("datetime", "date_column")
        for (site,), part in sheet.groups(["site_no"]).items():
            for column in sheet.columns:
                if codes := re.fullmatch(r"(\d+)_(\d{5})(?:_(\d{5}))?", column):
                    label = "/".join(filter(None, [site, codes[2], codes[3]]))
                    rows = partial(_rows, part, date, column, hints)
                    found.append((codes[1], Recording(label, _UNITS.get(codes[2]), rows)))
    return _told_apart(found)


def _rows(sheet: Sheet, date: str, column: str, hints: Hints) -> pl.DataFrame:
    zero_flow = pl.col(column).str.replace("(?i)^zfl$", "0")
    sheet = replace(sheet, cells=sheet.cells.with_columns(zero_flow))
    values = numbers(sheet, column, replace(hints, missing=(*hints.missing, *_NO_VALUE)))
    rows = times(sheet, date, hints).with_columns(values, line=sheet.cells[LINE])
    if "tz_cd" not in sheet.columns:
        return rows
    east = {zone: round(3600 * hours) for zone, hours in _HOURS_EAST.items()}
    offset = sheet.cells["tz_cd"].replace_strict(east, default=None, return_dtype=pl.Int32)
    sheet.refuse(offset.is_null(), "tz_cd", "which is not a known clock. Export the times in UTC.")
    return rows.with_columns(offset=offset)


def _told_apart(found: list[tuple[str, Recording]]) -> list[Recording]:
    """Where two instruments measure one thing at a site, each name ends with the agency's own number for it."""
    counts = Counter(recording.name for _, recording in found)
    named = [replace(one, full_name=f"{one.name}/{own}", is_running_total=_RUNNING in one.name) for own, one in found]
    return [replace(one, name=str(one.full_name)) if counts[one.name] > 1 else one for one in named]
