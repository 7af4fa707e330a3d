"""Issues of a forecast that are finer than a day."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from reservoir_ops.basin import DAY, Floats
from reservoir_ops.basin.record import LONGEST_BRIDGED_S, Readings, Trace
from reservoir_ops.quality.forecasts import Delivered


def trace_of_members(rows: pl.DataFrame, members: tuple[str, ...]) -> Trace | None:
    """From the store's rows. None if the members' periods do not agree, which leaves their days."""
    if (rows := rows.drop_nulls()).is_empty():
        return None
    ends, first, place = np.unique(rows["ends"].to_numpy(), return_index=True, return_inverse=True)
    starts = rows["starts"].to_numpy()[first]
    if (starts[place] != rows["starts"].to_numpy()).any() or (starts[1:] < ends[:-1]).any():
        return None
    values = np.full((len(members), len(ends)), np.nan)
    values[rows["member"].cast(pl.Enum(members)).to_physical().to_numpy(), place] = rows["value"].to_numpy()
    for own in (own for own in values if 0 < np.isnan(own).sum() < len(own)):
        known = ~np.isnan(own)
        own[:] = np.interp(ends, ends[known], own[known], left=np.nan, right=np.nan)
    return Readings(starts, ends, values).joined(2 * LONGEST_BRIDGED_S)


def with_the_rest_of(day: date, start: int, midnight: int, issue: Delivered) -> Delivered:
    """An issue that begins during a day has no value for it. For a plan from `start`, the day's rest stands in."""
    ensemble, within = issue.ensemble, issue.ensemble.within
    if within is None or not np.isnan(ensemble.from_day(day, 1)).all():
        return issue
    if within.starts[0] > start + LONGEST_BRIDGED_S or within.ends[-1] <= start:
        return issue
    since, until = max(start, within.starts[0]), min(midnight, within.ends[-1])
    today = within.means(np.array([since, until])) if since < until else within.first[:, :1]
    later = ensemble.from_day(day + DAY, ensemble.values.shape[1])
    kept: Floats = later[:, : np.flatnonzero(~np.isnan(later).all(axis=0)).max(initial=-1) + 1]
    copies = issue.copies[:, (day + DAY - ensemble.first).days :][:, : kept.shape[1]]
    ensemble = replace(ensemble, first=day, values=np.hstack([today, kept]))
    return replace(issue, ensemble=ensemble, copies=np.hstack([np.ones_like(today), copies]))
