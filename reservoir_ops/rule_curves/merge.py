"""The `merge` method: the upper envelope of what every window of the record would have needed."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from reservoir_ops.basin.arrays import DAYS_IN_YEAR, Bools, Days, Floats, day_of_year, days_from, is_leap_day
from reservoir_ops.basin.model import Basin
from reservoir_ops.basin.network import Network
from reservoir_ops.basin.record import DailySeries, Record, table
from reservoir_ops.rule_curves.duties import net_gain


@dataclass(frozen=True)
class RuleCurves:
    storage: Floats
    """[day of year, reservoir] at the start of the day. Above max_storage where no storage would do."""
    feasible: Bools
    """[reservoir]"""
    long_enough: bool
    """Whether the record has a whole window from every day of the year. If not, the curves guarantee nothing."""

    def at_end_of(self, days: Days) -> Floats:
        """[day, reservoir]"""
        return self.storage[day_of_year(days + 1)]


def merge_curves(basin: Basin, record: Record, day: date) -> RuleCurves:
    """From the record before `day`. A window that runs into a gap counts as far as the gap."""
    first = min(record[name].first for name in basin.inflow_series)
    days = days_from(first, (day - first).days)
    days = days[~is_leap_day(days)]
    network = _in_force(basin, record, day, days)
    flows = table(record, basin.inflow_series, days)
    gain = net_gain(network, network.local_inflow(np.nan_to_num(flows)))
    gain[np.isnan(flows).any(axis=1)] = np.inf
    needed = least_storage(gain, network.min_storage, basin.rule_curves.guarantee_days)
    whole = len(days) - basin.rule_curves.guarantee_days + 1
    long_enough = whole >= DAYS_IN_YEAR
    if long_enough and not basin.rule_curves.unfinished_windows:
        days, needed = days[:whole], needed[:whole]
    year = _in_force(basin, record, day, days_from(date(2001, 1, 1), DAYS_IN_YEAR))
    curve = np.roll(year.min_storage, 1, axis=0)
    np.maximum.at(curve, day_of_year(days), needed)
    feasible = np.asarray((curve <= np.roll(year.max_storage, 1, axis=0) + 1e-9).all(axis=0))
    return RuleCurves(curve, feasible, long_enough)


def least_storage(gain: Floats, min_storage: Floats, guarantee_days: int) -> Floats:
    """[day, reservoir] the least morning storage that stays above `min_storage` for the days that follow.

    Working back from the end of a window: tonight must leave what tomorrow morning needs, and never less than the
    minimum. Each pass lengthens the windows of all days by one.
    """
    needed = np.full_like(gain, -np.inf)
    for _ in range(guarantee_days):
        tomorrow = np.vstack([needed[1:], np.full_like(needed[:1], -np.inf)])
        longer = np.maximum(tomorrow, min_storage) - gain
        if np.array_equal(longer, needed):
            break
        needed = longer
    return needed


def _in_force(basin: Basin, record: Record, day: date, days: Days) -> Network:
    """The basin over past days, with any limit that follows a series as it stands in the year from `day`."""
    span = days_from(days[0].item(), int((days[-1] - days[0]).astype(int)) + 1)
    names = {limit.series for limit in basin.limit_series.values()}
    seasonal = {name: DailySeries(span[0].item(), _latest_year(record[name], day)[day_of_year(span)]) for name in names}
    return Network.over(basin, days, seasonal)


def _latest_year(series: DailySeries, day: date) -> Floats:
    """[day of year] the latest value up to a year ahead, with straight lines over days that have none."""
    known = ~np.isnan(series.values) & (series.days < np.datetime64(day) + DAYS_IN_YEAR)
    positions, latest = np.unique(day_of_year(series.days[known])[::-1], return_index=True)
    return np.interp(np.arange(DAYS_IN_YEAR), positions, series.values[known][::-1][latest], period=DAYS_IN_YEAR)
