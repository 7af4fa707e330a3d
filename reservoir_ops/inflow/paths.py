"""Inflow paths for a plan: the forecast where there is one, the model elsewhere."""

from collections.abc import Mapping
from datetime import date

import numpy as np

from reservoir_ops.basin.arrays import DAYS_IN_YEAR, Days, Floats, Ints, day_of_year, days_from
from reservoir_ops.basin.record import Ensemble, Record
from reservoir_ops.errors import ResultError
from reservoir_ops.inflow.arma import SeasonalArma

_SEASON_DAYS = 30
_FEWEST_TO_DRAW_FROM = 30


def inflow_paths(
    models: Mapping[str, SeasonalArma],
    record: Record,
    forecasts: Mapping[str, Ensemble],
    day: date,
    horizon: int,
    members: int,
    seed: int,
) -> Floats:
    """Equally likely flows, [path, day, series], for the series of `models` in their order.

    Each forecast member is continued from its own state, so nothing jumps where the forecast ends. The model's
    surprises are those of one past day of the same season at all sites, which keeps sites as correlated as they are.
    """
    days = days_from(day, horizon)
    flows = _forecast_paths(list(models), forecasts, day, horizon, members)
    if not np.isnan(flows).any():
        return flows
    rng = np.random.default_rng([seed, day.toordinal()])
    past_days, past, states = _history(models, record, day)
    states = [np.tile(state, (len(flows), 1)) for state in states]
    for step in range(horizon):
        today = days[step : step + 1]
        pool = _same_season(past, past_days, today)
        surprise = pool[rng.integers(len(pool), size=len(flows))]
        given = ~np.isnan(flows[0, step])
        implied = np.column_stack(
            [
                model.anomaly(flows[:, step, site], today) - states[site][:, 0]
                for site, model in enumerate(models.values())
            ]
        )
        if given.any() and not given.all():
            # A site without a forecast shares in the others' surprises as far as it has in the past.
            response = np.linalg.lstsq(pool[:, given], pool[:, ~given], rcond=1e-6)[0]
            surprise[:, ~given] += (implied[:, given] - surprise[:, given]) @ response
        surprise[:, given] = implied[:, given]
        for site, model in enumerate(models.values()):
            if not given[site]:
                flows[:, step, site] = model.flow(states[site][:, 0] + surprise[:, site], today)
            states[site] = model.advance(states[site], surprise[:, site])
    return flows


def _forecast_paths(
    names: list[str], forecasts: Mapping[str, Ensemble], day: date, horizon: int, members: int
) -> Floats:
    """[path, day, series], NaN where no forecast reaches. The order of members in a file has no effect."""
    given = {name: forecast.from_day(day, horizon) for name, forecast in forecasts.items()}
    for name, values in given.items():
        if np.isnan(values).any():
            raise ResultError(f"{forecasts[name].source}: the issue of {forecasts[name].issued} is incomplete.")
    lead = max(given, key=lambda name: len(given[name]), default=None)
    count = len(given[lead]) if lead else 1
    covered = len(given) == len(names) and all(values.shape[1] == horizon for values in given.values())
    repeats = 1 if covered else -(-members // count)
    flows = np.full((count, horizon, len(names)), np.nan)
    if lead:
        labelled_alike = [name for name in given if forecasts[name].members == forecasts[lead].members]
        order = _dry_to_wet(np.hstack([given[name] for name in sorted(labelled_alike)]))
        for name, values in given.items():
            # Members of different ensembles are paired by rank: wet with wet.
            by_rank = ((np.arange(count) + 0.5) * len(values) / count).astype(np.int64)
            chosen = order if name in labelled_alike else _dry_to_wet(values)[by_rank]
            flows[:, : values.shape[1], names.index(name)] = values[chosen]
    return np.repeat(flows, repeats, axis=0)


def _dry_to_wet(values: Floats) -> Ints:
    return np.lexsort((*values.T, values.sum(axis=1)))


def _history(models: Mapping[str, SeasonalArma], record: Record, day: date) -> tuple[Days, Floats, list[Floats]]:
    """The past days, their [day, series] surprises, and each model's state this morning."""
    first = min(record[name].first for name in models)
    days = days_from(first, (day - first).days)
    filtered = [model.innovations(model.anomaly(record[name].on(days), days)) for name, model in models.items()]
    return days, np.column_stack([surprises for surprises, _ in filtered]), [state for _, state in filtered]


def _same_season(past: Floats, past_days: Days, today: Days) -> Floats:
    """[day, series] surprises to draw from: days of this season with every site observed, if there are enough."""
    distance = np.abs(day_of_year(past_days) - day_of_year(today))
    in_season = np.minimum(distance, DAYS_IN_YEAR - distance) <= _SEASON_DAYS
    complete = ~np.isnan(past).any(axis=1)
    for chosen in (complete & in_season, complete):
        if chosen.sum() >= _FEWEST_TO_DRAW_FROM:
            return np.asarray(past[chosen])
    own = [column[~np.isnan(column)] for column in past.T]
    return np.column_stack([np.resize(column, max(map(len, own))) for column in own])
