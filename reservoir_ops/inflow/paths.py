"""Inflow paths from the time-series models, wherever nothing better is given."""

from collections.abc import Mapping
from datetime import date

import numpy as np

from reservoir_ops.basin.arrays import Floats, day_of_year, days_from
from reservoir_ops.basin.record import Ensemble, Record
from reservoir_ops.inflow.arma import SeasonalArma
from reservoir_ops.inflow.members import joined
from reservoir_ops.inflow.surprises import NO_DAY, Surprises


def inflow_paths(
    models: Mapping[str, SeasonalArma],
    record: Record,
    forecasts: Mapping[str, Ensemble],
    day: date,
    horizon: int,
    members: int,
    seed: int,
) -> Floats:
    """Equally likely flows, [path, day, series], for the series of `models` in their order."""
    return completed(joined(list(models), forecasts, day, horizon), models, record, day, members, seed)


def completed(
    given: Floats, models: Mapping[str, SeasonalArma], record: Record, day: date, members: int, seed: int
) -> Floats:
    """[path, day, series] flows with the models' in place of NaN, repeated to at least `members` paths if there is any.

    The given flows pass through the models as if observed, so each path goes on from its own state without a jump.
    """
    if not np.isnan(given).any():
        return given
    flows = np.repeat(given, -(-members // len(given)), axis=0)
    days, rivers = days_from(day, flows.shape[1]), list(models.values())
    rng, past = np.random.default_rng([seed, day.toordinal()]), Surprises(rivers)
    mornings = [model.update(record[name], day) for name, model in models.items()]
    states = [np.tile(state, (len(flows), 1)) for state, _ in mornings]
    latest = np.full(len(flows), np.mean([surprise for _, surprise in mornings]))
    anomaly = np.stack([model.season.anomaly(flows[..., site], days) for site, model in enumerate(rivers)], axis=-1)
    borrowed = np.full(len(flows), NO_DAY)
    for step, when in enumerate(day_of_year(days).tolist()):
        expected = np.column_stack([state[:, 0] for state in states])
        surprise, known = anomaly[:, step] - expected, ~np.isnan(given[0, step])
        if not known.all():
            borrowed = past.draw(borrowed, expected.mean(axis=1), latest, when, rng)
            drawn = past.values[borrowed]
            surprise[:, ~known] = drawn[:, ~known]
            if known.any():
                surprise[:, ~known] += (surprise - drawn)[:, known] @ past.response(when, known)
            anomaly[:, step] = expected + surprise
        latest = surprise.mean(axis=1)
        states = [model.arma.advance(states[site], surprise[:, site]) for site, model in enumerate(rivers)]
    modelled = np.stack([model.season.flow(anomaly[..., site], days) for site, model in enumerate(rivers)], axis=-1)
    return np.where(np.isnan(flows), modelled, flows)
