"""Records and forecasts as the tidy tables that the store takes."""

import re
from datetime import UTC, date, datetime, time
from zoneinfo import ZoneInfo

import polars as pl

from reservoir_ops.basin.arrays import DAY
from reservoir_ops.basin.sources import Feed, Forecast, Series
from reservoir_ops.errors import InputError
from reservoir_ops.feeds.delimited import LINE, Sheet, read_sheet
from reservoir_ops.feeds.files import FeedFile

_ISO_DATE = r"(1[789]|2[01])\d\d-\d\d-\d\d"


def read_series(file: FeedFile, series: Series) -> pl.DataFrame:
    """Columns: day, value (null where missing), copies (how often the file repeats the row)."""
    sheet = read_sheet(file)
    return _once_each(sheet, series, [_days(sheet, series.date_column)])


def read_forecast(file: FeedFile, forecast: Forecast, zone: ZoneInfo) -> pl.DataFrame:
    """Columns: issued, member, day, value, copies, known_from (UTC)."""
    sheet = read_sheet(file)
    issues = sheet.parsed(forecast.issue_column, "issue_column", lambda cell: _issue(cell, zone))
    issued = sheet.cells[forecast.issue_column].replace_strict({cell: label for cell, (label, _) in issues.items()})
    rows = _once_each(
        sheet, forecast, [issued.alias("issued"), _members(sheet, forecast), _days(sheet, forecast.date_column)]
    )
    known_from = pl.col("issued").replace_strict(dict(issues.values()), return_dtype=pl.Datetime("us"))
    return rows.with_columns(known_from=known_from)


def _members(sheet: Sheet, forecast: Forecast) -> pl.Series:
    column = forecast.member_column or "member"
    if forecast.member_column is None and column not in sheet.cells.columns:
        return pl.repeat("1", sheet.cells.height, eager=True).alias("member")
    members = sheet.text(column, "member_column")
    sheet.refuse(members == "", column, "but every row needs a member.")
    return members.alias("member")


def _days(sheet: Sheet, column: str) -> pl.Series:
    days = sheet.parsed(column, "date_column", _day)
    return sheet.cells[column].replace_strict(days, return_dtype=pl.Date).alias("day")


def _day(cell: str) -> date:
    if re.fullmatch(_ISO_DATE + r"([ T]00:00(:00(\.0+)?)?)?", cell):
        try:
            return date.fromisoformat(cell[:10])
        except ValueError:
            pass
    raise ValueError("which is not a day. Give one row a day, dated like 2024-01-31.")


def _issue(cell: str, zone: ZoneInfo) -> tuple[str, datetime]:
    """An issue's label, and the moment (UTC) from which plans may use it."""
    try:
        if re.fullmatch(_ISO_DATE, cell):
            label, moment = cell, datetime.combine(date.fromisoformat(cell) + DAY, time(), zone)
        elif re.match(_ISO_DATE + r"[ T]\d\d:\d\d", cell):
            moment = datetime.fromisoformat(cell)
            moment = moment.astimezone(zone) if moment.tzinfo else moment.replace(tzinfo=zone)
            label = moment.isoformat()
        else:
            raise ValueError
    except ValueError:
        raise ValueError("which is not a time of issue. Write it like 2024-01-31 or 2024-01-31T12:00Z.") from None
    return label, moment.astimezone(UTC).replace(tzinfo=None)


def _once_each(sheet: Sheet, feed: Feed, keys: list[pl.Series]) -> pl.DataFrame:
    """One row per key. An exact repeat is counted; a repeat with another value cannot be settled here."""
    value = (sheet.numbers(feed.column, feed.missing) - feed.unit.zero) * feed.unit.scale
    names = [key.name for key in keys]
    rows = pl.DataFrame([*keys, value.alias("value"), sheet.cells[LINE]])
    merged = rows.group_by(names).agg(
        value=pl.col("value").max(),
        least=pl.col("value").min(),
        copies=pl.len().cast(pl.Int32),
        first=pl.col(LINE).min(),
        last=pl.col(LINE).max(),
    )
    for row in merged.filter(pl.col("value") != pl.col("least")).sort("last").head(1).iter_rows(named=True):
        what = ", ".join(f"{name} {row[name]}" for name in names)
        members = ", or name the members' column with `member_column:`" if "member" in names else ""
        raise InputError(
            f'{sheet.name}:{row["last"]}: {what} is also on line {row["first"]}, with another "{feed.column}". '
            f"Keep one row{members}."
        )
    return merged.select(*names, "value", "copies").sort(names)
