"""The California Data Exchange Center's CSV and JSON. A recording is named STATION/SENSOR/DURATION, as in FOL/15/D."""

from dataclasses import replace
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

from reservoir_ops.feeds.cells.numbers import numbers
from reservoir_ops.feeds.cells.sheet import LINE, Sheet, sheet_of
from reservoir_ops.feeds.cells.times import times
from reservoir_ops.feeds.daily import offsets
from reservoir_ops.feeds.recording import Hints, Recording

CSV_COLUMNS = ("STATION_ID", "SENSOR_NUMBER", "DURATION", "UNITS", "DATE TIME", "VALUE")
"""The day is that of DATE TIME. OBS DATE is when it was read, and varies by station."""
_JSON_KEYS = ("stationId", "SENSOR_NUM", "durCode", "units", "date", "value")
_NO_VALUE = ("-9999", "-9998", "-9997", "BRT", "ART")
_RUNNING = ("2", "16")
"""The sensors of accumulated precipitation and of the tipping bucket. Sensor 45 gives each period's amount."""
_PACIFIC = ZoneInfo("America/Los_Angeles")
_PACIFIC_STANDARD_S = -8 * 3600


def cdec_table(sheet: Sheet, hints: Hints) -> list[Recording]:
    return _recordings(sheet, [sheet.column(name, "column") for name in CSV_COLUMNS], hints)


def cdec_json(name: str, records: list[dict[str, Any]], hints: Hints) -> list[Recording]:
    return _recordings(sheet_of(name, records, _JSON_KEYS), list(_JSON_KEYS), hints)


def _recordings(sheet: Sheet, columns: list[str], hints: Hints) -> list[Recording]:
    station, sensor, duration, unit, date, value = columns
    hints = replace(hints, missing=(*hints.missing, *_NO_VALUE))

    def rows(part: Sheet, step: str) -> pl.DataFrame:
        found = times(part, date, hints).with_columns(numbers(part, value, hints), line=part.cells[LINE])
        if step in ("D", "M"):
            return found.with_columns(pl.col("time").dt.truncate("1d"))
        if hints.timezone:
            return found
        if not _keeps_summer_time(found["time"]):
            return found.with_columns(offset=pl.lit(_PACIFIC_STANDARD_S, pl.Int32))
        return found.with_columns(offset=offsets(sheet.name, found, _PACIFIC))

    return [
        Recording(
            "/".join(labels[:3]), labels[3], partial(rows, part, labels[2]), is_running_total=labels[1] in _RUNNING
        )
        for labels, part in sheet.groups([station, sensor, duration, unit]).items()
    ]


def _keeps_summer_time(times: pl.Series) -> bool:
    """The agency's clients disagree on its clock, so it is taken as standard time unless the rows show otherwise.

    They do if the autumn's 01:00 comes twice, or if the spring's 02:00 is absent between its neighbours.
    """
    hours = times.filter(times.dt.truncate("1h") == times)
    skipped = hours.dt.replace_time_zone(_PACIFIC.key, ambiguous="earliest", non_existent="null").is_null()
    repeated = hours.dt.replace_time_zone(_PACIFIC.key, ambiguous="null", non_existent="null").is_null() & ~skipped
    local = hours.sort().dt.replace_time_zone(_PACIFIC.key, ambiguous="earliest", non_existent="null")
    leaps = (hours.sort().diff().dt.total_hours() == 2) & (local.diff().dt.total_hours() == 1)
    return not skipped.any() and bool(hours.filter(repeated).is_duplicated().any() or leaps.any())
