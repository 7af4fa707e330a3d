"""The values of a feed that is finer than a day, each with the time that it stands for."""

import numpy as np
import polars as pl

from reservoir_ops.basin.schema.sources import Stamps
from reservoir_ops.feeds.daily import DAY_S, spans_between

_NEARLY_A_DAY_S = 0.9 * DAY_S


def readings(rows: pl.DataFrame, keys: list[str], stamps: Stamps, *, total: bool) -> pl.DataFrame | None:
    """Columns: `keys`, starts, ends, value. A `total` becomes a rate per day. None if no value is finer than a day."""
    if "opens" in rows.columns:
        rows = rows.with_columns(starts="opens", ends="moment", span=pl.col("moment") - pl.col("opens"))
    else:
        rows = pl.concat(_with_periods(part, stamps) for part in (rows.partition_by(keys) if keys else [rows]))
    value = pl.col("value") * DAY_S / pl.col("span") if total else pl.col("value")
    rows = rows.filter(pl.col("span") < _NEARLY_A_DAY_S).select(*keys, "starts", "ends", value=value)
    return None if rows.is_empty() else rows


def _with_periods(rows: pl.DataFrame, stamps: Stamps) -> pl.DataFrame:
    """`span` is a period's length, or the time from an instant to the nearer of those beside it."""
    moments = rows["moment"].to_numpy()
    spans = spans_between(moments)
    before, after = np.r_[spans[0], spans], np.r_[spans, spans[-1]]
    starts, ends = moments - before * (stamps == "period_end"), moments + after * (stamps == "period_start")
    span = np.minimum(before, after) if stamps == "instant" else ends - starts
    return rows.with_columns(starts=pl.Series(starts), ends=pl.Series(ends), span=pl.Series(span))
