"""Putting the members of several ensembles side by side."""

import math
from collections.abc import Mapping, Sequence
from datetime import date
from functools import cache
from statistics import NormalDist

import numpy as np

from reservoir_ops.basin import Ensemble, Floats, Ints
from reservoir_ops.errors import ResultError

_MOST_PAIRED_PATHS = 2000


def joined(names: Sequence[str], forecasts: Mapping[str, Ensemble], day: date, horizon: int) -> Floats:
    """[member, day, series] from dry to wet, NaN where no forecast reaches."""
    return joined_with_origin(names, forecasts, day, horizon)[0]


def joined_with_origin(
    names: Sequence[str], forecasts: Mapping[str, Ensemble], day: date, horizon: int
) -> tuple[Floats, Ints]:
    """As `joined`, and the [member, series] place of each in its own ensemble. A file's order has no effect.

    Ensembles whose members have the same names are joined by name, and others by rank: wet with wet.
    """
    given = {name: forecasts[name].from_day(day, horizon) for name in sorted(forecasts, key=names.index)}
    for name, values in given.items():
        if np.isnan(values).any():
            raise ResultError(f"{forecasts[name].source}: the issue of {forecasts[name].issued} is incomplete.")
    count = max(map(len, given.values()), default=1)
    paths, origin = np.full((count, horizon, len(names)), np.nan), np.zeros((count, len(names)), dtype=np.int64)
    for labels in {forecast.members for forecast in forecasts.values()}:
        alike = [name for name in given if forecasts[name].members == labels]
        chosen = dry_to_wet(np.hstack([given[name] for name in alike]))[evenly(len(labels), count)]
        for name in alike:
            paths[:, : given[name].shape[1], names.index(name)] = given[name][chosen]
            origin[:, names.index(name)] = chosen
    return paths, origin


def dry_to_wet(values: Floats) -> Ints:
    """The order of [member, ...] values by their totals, ties broken by the values themselves."""
    flat = np.nan_to_num(values.reshape(len(values), -1))
    return np.lexsort((*flat.T, flat.sum(axis=1)))


def common_count(*counts: int) -> int:
    """A number of paths to which sets of these sizes can be repeated evenly; nearly so if that takes too many."""
    exact, most = math.lcm(*counts), max(counts)
    return exact if exact <= _MOST_PAIRED_PATHS else most * max(_MOST_PAIRED_PATHS // most, 1)


def evenly(available: int, wanted: int) -> Ints:
    """Positions that thin or repeat a ranked list to `wanted` entries, each standing for an equal share of it."""
    return ((np.arange(wanted) + 0.5) * available / wanted).astype(np.int64)


@cache
def normal_scores(count: int) -> Floats:
    """Rising values, each standing for an equal share of the standard normal distribution."""
    scores = np.array([NormalDist().inv_cdf((rank + 0.5) / count) for rank in range(count)])
    scores.flags.writeable = False
    return scores
