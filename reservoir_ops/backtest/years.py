"""The days that a backtest replays when none are named: the latest that it can score fairly."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from reservoir_ops.backtest.study import Period, Study
from reservoir_ops.basin import DAY, DAYS_IN_YEAR, Bools, Days, days_from, table
from reservoir_ops.errors import InputError

_MOST_YEARS = 5
_MOST_YEARS_OF_A_CASCADE = 3
"""Either takes a few minutes."""
_LEARNING_DAYS = 2 * DAYS_IN_YEAR
_LONGEST_GAP = 14
_SHORTEST = 28


def days_to_hold_out(days_on_record: int) -> int:
    """The later half of a record, in whole years, and no more than a backtest would replay."""
    return min((days_on_record + _SHORTEST) // 2 // DAYS_IN_YEAR, _MOST_YEARS) * DAYS_IN_YEAR


def fair_periods(study: Study) -> list[Period]:
    """With a record before them to learn from, no long gap in inflow, and a storage to start from.

    If it can, it keeps to days that gave none of a draft's rules, and to days that have their forecasts.
    """
    basin, record = study.basin, study.hindsight
    if not basin.inflow_series or basin.planning.steps:
        cause = "plans in steps under a day, which take long to replay" if basin.inflow_series else "has no inflow"
        raise InputError(f"{basin.name} {cause}. Name the days, as in --period 2024-01-01:2024-01-31.")
    first = max(record[name].first for name in basin.inflow_series)
    last = min(record[name].last_observed or date.min for name in basin.inflow_series)
    days = days_from(first, max((last - first).days + 1, 0))
    known = np.asarray(np.isfinite(table(record, basin.inflow_series, days)).all(axis=1))
    fair = known.cumsum() > min(_LEARNING_DAYS, known.sum() // 2) - _LONGEST_GAP
    for start, end in _runs(~known):
        fair[start:end] &= end - start <= _LONGEST_GAP
    storages = [dam.observed_storage for dam in basin.reservoirs.values() if dam.observed_storage]
    can_start = known & np.isfinite(table(study.archive.inputs(study.today).as_read, storages, days)).all(axis=1)
    unseen = days > np.datetime64(basin.draft.rules_from_record_until or date.min)
    forecast = forecast_days(study, days)
    budget = DAYS_IN_YEAR * (_MOST_YEARS if len(basin.reservoirs) < 3 else _MOST_YEARS_OF_A_CASCADE)
    for wanted, shortest in (
        (unseen & forecast, 3 * _SHORTEST),
        (unseen, DAYS_IN_YEAR),
        (unseen, _SHORTEST),
        (fair, _SHORTEST),
    ):
        if periods := list(_latest(days, fair & wanted, can_start, shortest, budget)):
            return periods[::-1]
    raise InputError(
        f"{basin.name} has no {_SHORTEST} days on end with an inflow, a storage to start from and as long a record "
        "before them. Add to the record, or name the days with --period."
    )


def _latest(days: Days, fair: Bools, can_start: Bools, shortest: int, budget: int) -> Iterator[Period]:
    """Latest first, in whole years where a run is longer than one."""
    for start, end in _runs(fair)[::-1]:
        room = min(end - start, budget)
        starts = np.flatnonzero(can_start[:end])
        earliest = end - (room // DAYS_IN_YEAR * DAYS_IN_YEAR or room)
        if room >= shortest and (starts := starts[starts >= earliest]).size and end - starts[0] >= shortest / 2:
            budget -= end - int(starts[0])
            yield Period(days[starts[0]].item(), days[end - 1].item())


def forecast_days(study: Study, days: Days) -> Bools:
    """Those with a fresh issue of some real forecast."""
    fresh = np.zeros(len(days), dtype=bool)
    for name, source in study.basin.forecasts.items():
        for issue in study.archive.issues[name]:
            start = issue.ensemble.first
            fresh |= (np.datetime64(start) <= days) & (days <= np.datetime64(start + source.max_age_days * DAY))
    return fresh


def _runs(marked: Bools) -> list[list[int]]:
    """The start and the end of each."""
    return list(np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2).tolist())
