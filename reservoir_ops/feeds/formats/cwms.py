"""A time series from the Corps' CWMS Data API, named LOCATION.PARAMETER.TYPE.INTERVAL.DURATION.VERSION."""

from functools import partial
from typing import Any

import polars as pl

from reservoir_ops.basin.schema.sources import Stamps
from reservoir_ops.feeds import limits
from reservoir_ops.feeds.cells.numbers import without_codes
from reservoir_ops.feeds.formats import corps
from reservoir_ops.feeds.recording import Hints, Recording

_COLUMNS = ("date-time", "value", "quality-code")
_UNDEFINED = -3.4e38


def is_cwms(document: dict[str, Any]) -> bool:
    return "office-id" in document and str(document.get("name")).count(".") == 5


def cwms_json(name: str, document: dict[str, Any], hints: Hints) -> list[Recording]:
    if not (values := document.get("values")):
        return []
    limits.ROWS.check(len(values), name)
    _, parameter, kind, _, length, _ = document["name"].split(".")
    # The database has no type for a running total, and keeps it as a reading.
    is_running = kind.lower() == "cum" or (kind.lower() == "inst" and corps.is_gathered(parameter))
    period: Stamps = "period_start" if length.upper().endswith("BOP") else "period_end"
    stamps = "instant" if kind.lower() == "inst" else period
    rows = partial(_rows, document, stamps, corps.duration(length), hints)
    return [Recording(document["name"], document.get("units"), rows, stamps, is_running_total=is_running)]


def _rows(document: dict[str, Any], stamps: Stamps, length: str | None, hints: Hints) -> pl.DataFrame:
    declared = sorted(document.get("value-columns") or (), key=lambda column: column["ordinal"])
    names = [column["name"] for column in declared] or _COLUMNS
    columns = dict(zip(names, zip(*document["values"], strict=True), strict=False))
    time = pl.from_epoch(pl.Series(columns["date-time"], dtype=pl.Int64), "ms").cast(pl.Datetime("us"))
    values = pl.Series(columns["value"], dtype=pl.Float64)
    quality = pl.Series(columns.get("quality-code", [0] * len(values)), dtype=pl.Int64)
    values = without_codes(
        values.set((corps.is_unusable(quality) | (values < _UNDEFINED)).fill_null(False), None), hints
    )
    rows = pl.DataFrame({"time": time, "value": values}).with_columns(offset=pl.lit(0, pl.Int32))
    if stamps == "instant" or not length:
        return rows
    return corps.with_periods(rows, length, from_start=stamps == "period_start")
