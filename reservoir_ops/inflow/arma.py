"""The time-series model of one river: its seasonal anomaly follows an ARMA process."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from reservoir_ops.basin.arrays import DAY, DAYS_IN_YEAR, Floats, days_from
from reservoir_ops.basin.inflow_settings import ModelKind, TimeSeries
from reservoir_ops.basin.record import DailySeries
from reservoir_ops.inflow.estimation import Diagnostics, diagnose, estimate
from reservoir_ops.inflow.season import Season, fit_season

_POWER: dict[ModelKind, float | None] = {
    "log_arma": 0.0,
    "box_cox_arma": None,
    "linear_arma": 1.0,
    "seasonal_mean": 1.0,
}
_FEWEST_FOR_ARMA = 60
_YEARS_FOR_ARMA = 40
_DAYS_REMEMBERED = 2 * DAYS_IN_YEAR


@dataclass(frozen=True)
class Arma:
    """anomaly[t] = sum(ar[i] * anomaly[t - 1 - i]) + surprise[t] + sum(ma[i] * surprise[t - 1 - i])

    A state is what the past adds to each of the next anomalies, so its first entry is the anomaly expected next.
    """

    ar: tuple[float, ...] = ()
    ma: tuple[float, ...] = ()

    def filter(self, anomaly: Floats) -> tuple[Floats, Floats]:
        """The anomaly expected on each day from those before it, and the state after the last.

        Through a gap the model follows its own forecast, so the state is right however the record ends.
        """
        ar, ma = (weights.tolist() for weights in self._weights)
        state = [0.0] * len(ar)
        expected = []
        for value in anomaly.tolist():
            expected.append(state[0])
            seen, surprise = (value, value - state[0]) if value == value else (state[0], 0.0)
            state = [a * seen + m * surprise + later for a, m, later in zip(ar, ma, [*state[1:], 0.0], strict=True)]
        return np.array(expected), np.array(state)

    def advance(self, state: Floats, surprise: Floats) -> Floats:
        """The [member, order] state a day later."""
        ar, ma = self._weights
        later = (state[:, 0] + surprise)[:, None] * ar + surprise[:, None] * ma
        later[:, :-1] += state[:, 1:]
        return np.asarray(later)

    @cached_property
    def _weights(self) -> tuple[Floats, Floats]:
        order = max(len(self.ar), len(self.ma), 1)
        return np.pad(self.ar, (0, order - len(self.ar))), np.pad(self.ma, (0, order - len(self.ma)))


@dataclass(frozen=True)
class SeasonalArma:
    season: Season
    arma: Arma
    expected: DailySeries
    """The anomaly that the model expected on each day that it was fitted to."""
    surprises: DailySeries
    """What came on top of that, scaled by `spread`; NaN in a gap. Simulations draw from these."""
    diagnostics: Diagnostics | None

    def update(self, series: DailySeries, day: date) -> tuple[Floats, float]:
        """The state on the morning of `day`, and the surprise of the day before (0 if unknown). It needs no refit."""
        days = days_from(day - _DAYS_REMEMBERED * DAY, _DAYS_REMEMBERED)
        anomaly = self.season.anomaly(series.on(days), days)
        expected, state = self.arma.filter(anomaly)
        return state, float(np.nan_to_num(anomaly[-1] - expected[-1]))


def fit(series: DailySeries, settings: TimeSeries | None = None) -> SeasonalArma:
    """Needs one value. Seasons need most of a year, and memory from day to day needs two months."""
    settings = settings or TimeSeries()
    known = np.flatnonzero(~np.isnan(series.values))
    first = series.first + int(known[0]) * DAY
    season = fit_season(series.values[known], series.days[known], _POWER[settings.model])
    anomaly = season.anomaly(series.values, series.days)[known[0] : known[-1] + 1]
    recent = anomaly[-_YEARS_FOR_ARMA * DAYS_IN_YEAR :]
    varies = np.count_nonzero(~np.isnan(recent)) >= _FEWEST_FOR_ARMA and np.nanstd(recent) > 0.01
    has_memory = varies and settings.model != "seasonal_mean"
    best = estimate(recent, settings.order or settings.max_order, choose=not settings.order) if has_memory else None
    arma = Arma(best.ar, best.ma) if best else Arma()
    expected = arma.filter(anomaly)[0]
    surprises = anomaly - expected
    diagnostics = diagnose(surprises, best) if best else None
    return SeasonalArma(
        season, arma, DailySeries(first, expected), DailySeries(first, settings.spread * surprises), diagnostics
    )
