"""A seasonal log-ARMA model of one river.

log(flow + shift), less its seasonal mean and over its seasonal spread, is an anomaly that follows an ARMA process.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from reservoir_ops.basin.arrays import DAYS_IN_YEAR, Days, Floats, day_of_year
from reservoir_ops.basin.record import DailySeries

_ORDER = (2, 0, 1)
_HARMONICS = 3
_FEWEST_FOR_ARMA = 60
_YEARS_FOR_ARMA = 20
_STEADY = 1e-6


@dataclass(frozen=True)
class SeasonalArma:
    shift: float
    """Added before the logarithm, so that a dry day has one. Negative flows count as zero."""
    ceiling: float
    """No simulated flow exceeds this; a lognormal tail would otherwise invent impossible floods."""
    mean: tuple[float, ...]
    """Harmonic coefficients of the mean log flow."""
    log_variance: tuple[float, ...]
    """Harmonic coefficients of the log of its variance."""
    ar: tuple[float, ...]
    ma: tuple[float, ...]

    def anomaly(self, flow: Floats, days: Days) -> Floats:
        """[..., day]"""
        mean, spread = self._season(days)
        return np.asarray((np.log(np.maximum(flow, 0.0) + self.shift) - mean) / spread)

    def flow(self, anomaly: Floats, days: Days) -> Floats:
        """[..., day]"""
        mean, spread = self._season(days)
        logarithm = np.minimum(mean + spread * anomaly, np.log(self.ceiling + self.shift))
        return np.asarray(np.maximum(np.exp(logarithm) - self.shift, 0.0))

    def innovations(self, anomaly: Floats) -> tuple[Floats, Floats]:
        """Each day's surprise (NaN in a gap), and the filter's state after the last day.

        Through a gap the model follows its own forecast, so the state is right however the record ends.
        """
        ar, ma = (weights.tolist() for weights in self._weights())
        state = [0.0] * len(ar)
        surprises = []
        for value in anomaly.tolist():
            expected = state[0]
            surprises.append(value - expected)
            seen, surprise = (value, value - expected) if value == value else (expected, 0.0)
            state = [a * seen + m * surprise + later for a, m, later in zip(ar, ma, [*state[1:], 0.0], strict=True)]
        return np.array(surprises), np.array(state)

    def advance(self, state: Floats, surprise: Floats) -> Floats:
        """The [member, order] state a day later. `state[:, 0]` is always the anomaly expected next."""
        ar, ma = self._weights()
        later = np.pad(state[:, 1:], ((0, 0), (0, 1)))
        return np.asarray(np.outer(state[:, 0] + surprise, ar) + np.outer(surprise, ma) + later)

    def _weights(self) -> tuple[Floats, Floats]:
        order = max(len(self.ar), len(self.ma), 1)
        return np.pad(self.ar, (0, order - len(self.ar))), np.pad(self.ma, (0, order - len(self.ma)))

    def _season(self, days: Days) -> tuple[Floats, Floats]:
        basis = _harmonics(days, len(self.mean) // 2)
        return basis @ self.mean, np.exp(basis @ self.log_variance / 2)


def fit(series: DailySeries) -> SeasonalArma:
    """Needs one value. Seasons need most of a year, and memory from day to day needs two months."""
    known = ~np.isnan(series.values)
    days, flow = series.days[known], np.maximum(series.values[known], 0.0)
    shift = max(0.05 * float(flow.mean()), 1e-9)
    logarithm = np.log(flow + shift)
    basis = _harmonics(days, _HARMONICS if len(np.unique(day_of_year(days))) > 330 else 0)
    mean = np.linalg.lstsq(basis, logarithm)[0]
    squares = (logarithm - basis @ mean) ** 2
    variance = np.maximum(basis @ np.linalg.lstsq(basis, squares)[0], max(0.1 * squares.mean(), _STEADY**2))
    log_variance = np.linalg.lstsq(basis, np.log(variance))[0]
    season = (shift, 3 * float(flow.max()), tuple(mean.tolist()), tuple(log_variance.tolist()))
    model = SeasonalArma(*season, ar=(), ma=())
    if len(flow) < _FEWEST_FOR_ARMA or squares.mean() < _STEADY**2:
        return model
    last = np.flatnonzero(known)[-1] + 1
    anomaly = model.anomaly(series.values, series.days)[:last]
    return SeasonalArma(*season, *_fit_arma(anomaly[-_YEARS_FOR_ARMA * DAYS_IN_YEAR :]))


def _fit_arma(anomaly: Floats) -> tuple[tuple[float, ...], tuple[float, ...]]:
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    with warnings.catch_warnings():
        # It warns when its first guess is not stationary; the fitted model is constrained to be.
        warnings.simplefilter("ignore")
        model = SARIMAX(anomaly, order=_ORDER, concentrate_scale=True)
        parameters = model.fit(disp=False, return_params=True, maxiter=200).tolist()
    return tuple(parameters[: _ORDER[0]]), tuple(parameters[_ORDER[0] :])


def _harmonics(days: Days, count: int) -> Floats:
    angle = np.outer(day_of_year(days), np.arange(1, count + 1)) * 2 * np.pi / DAYS_IN_YEAR
    return np.column_stack([np.ones(len(days)), np.cos(angle), np.sin(angle)])
