"""Records with one value a month."""

import polars as pl

from reservoir_ops.errors import InputError


def spread_over_months(name: str, rows: pl.DataFrame, *, total: bool) -> pl.DataFrame:
    """Each row, dated on any day of its month, as a steady flow on all of that month's days."""
    day = pl.col("day")
    for month in rows.select(day.dt.month_start()).filter(day.is_duplicated())["day"].head(1):
        raise InputError(f"{name}: {month:%Y-%m} has several values, so this is no monthly record. Remove `monthly:`.")
    value = pl.col("value") / day.dt.month_end().dt.day() if total else pl.col("value")
    return rows.with_columns(value=value, day=pl.date_ranges(day.dt.month_start(), day.dt.month_end())).explode("day")
