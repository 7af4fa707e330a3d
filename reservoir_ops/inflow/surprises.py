"""Drawing the time-series models' surprises from the past.

A path borrows a run of past days, the same at all sites. That keeps what an ARMA process cannot express: sites that
rise together, a storm followed by its recession, and a low river that can rise far but hardly fall.
"""

from collections.abc import Sequence

import numpy as np

from reservoir_ops.basin.arrays import DAYS_IN_YEAR, Bools, Floats, Ints, day_of_year, days_from
from reservoir_ops.inflow.arma import SeasonalArma

_SEASON_DAYS = 15
_SEASON_STEP = 5
_MEAN_RUN_DAYS = 10
_SHARE_ALIKE = 1 / 3
_CANDIDATES = 3
_FEWEST_TO_DRAW_FROM = 30
NO_DAY = -1


class Surprises:
    def __init__(self, models: Sequence[SeasonalArma]) -> None:
        first = max(model.surprises.first for model in models)
        days = days_from(first, min(len(model.surprises.values) for model in models))
        self.values = np.column_stack([model.surprises.on(days) for model in models])
        """[past day, series]"""
        self._wetness = np.mean([model.expected.on(days) for model in models], axis=0)
        self._when = day_of_year(days)
        if np.count_nonzero(~np.isnan(self.values).any(axis=1)) < _FEWEST_TO_DRAW_FROM:
            # The records hardly overlap, so nothing is known of how the sites move together.
            own = [values[~np.isnan(values)] for values in (model.surprises.values for model in models)]
            self.values = np.column_stack([np.resize(values, max(map(len, own))) for values in own])
            self._wetness, self._when = np.zeros(len(self.values)), np.zeros(len(self.values), dtype=np.int64)
        self._complete = np.append(~np.isnan(self.values).any(axis=1), False)
        self._followed = np.nan_to_num(np.r_[0.0, self.values[:-1].mean(axis=1)])
        self._pools: dict[int, Ints] = {}

    def draw(self, before: Ints, wetness: Floats, latest: Floats, when: int, rng: np.random.Generator) -> Ints:
        """The past day that each path borrows next, after the day `before`.

        A new run starts near the day of the year `when`, on a day when the rivers stood about as high as the path's
        `wetness`, its mean expected anomaly. Of a few such days it takes the one that followed a surprise most like the
        path's `latest`: a surprise lasts in the flood season, and is mostly gauge noise in the dry one.
        """
        borrowed = before + 1
        ends = (before == NO_DAY) | ~self._complete[borrowed] | (rng.random(len(before)) < 1 / _MEAN_RUN_DAYS)
        pool, shape = self._pool(when), (int(ends.sum()), _CANDIDATES)
        heights = self._wetness[pool]
        alike = max(int(_SHARE_ALIKE * len(pool)), _FEWEST_TO_DRAW_FROM)
        if alike >= len(pool) or heights[0] == heights[-1]:
            borrowed[ends] = rng.choice(pool, shape[0])
            return borrowed
        lowest = np.clip(np.searchsorted(heights, wetness[ends]) - alike // 2, 0, len(pool) - alike)
        candidates = pool[lowest[:, None] + rng.integers(alike, size=shape)]
        nearest = np.abs(self._followed[candidates] - latest[ends, None]).argmin(axis=1)
        borrowed[ends] = candidates[np.arange(shape[0]), nearest]
        return borrowed

    def response(self, when: int, given: Bools) -> Floats:
        """[given series, other series]: how far the others have shared in the given ones' surprises."""
        past = self.values[self._pool(when)]
        return np.asarray(np.linalg.lstsq(past[:, given], past[:, ~given], rcond=1e-6)[0])

    def _pool(self, when: int) -> Ints:
        """The past days of this season with every site observed, or of any season if those are few; dry to wet."""
        middle = when - when % _SEASON_STEP + _SEASON_STEP // 2
        if middle not in self._pools:
            distance, complete = np.abs(self._when - middle), self._complete[:-1]
            in_season = complete & (np.minimum(distance, DAYS_IN_YEAR - distance) <= _SEASON_DAYS)
            pool = np.flatnonzero(in_season if in_season.sum() >= _FEWEST_TO_DRAW_FROM else complete)
            self._pools[middle] = pool[np.argsort(self._wetness[pool], kind="stable")]
        return self._pools[middle]
