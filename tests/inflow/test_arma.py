from datetime import UTC, date, datetime

import numpy as np
import pytest
from pytest import approx
from scipy.signal import lfilter
from statsmodels.tsa.statespace.sarimax import SARIMAX

from reservoir_ops.basin.arrays import DAY, day_of_year, days_from
from reservoir_ops.basin.record import DailySeries, Ensemble
from reservoir_ops.inflow.arma import fit
from reservoir_ops.inflow.paths import inflow_paths

FIRST, LENGTH = date(2000, 1, 1), 5000
TODAY = FIRST + LENGTH * DAY


@pytest.fixture(scope="module")
def river():
    """Synthetic: a seasonal lognormal AR(1) with a memory of 0.9."""
    anomaly = lfilter([np.sqrt(1 - 0.81)], [1, -0.9], np.random.default_rng(1).standard_normal(LENGTH))
    season = np.cos(2 * np.pi * day_of_year(days_from(FIRST, LENGTH)) / 365)
    return DailySeries(FIRST, np.exp(1 + 0.5 * season + 0.3 * anomaly))


@pytest.fixture(scope="module")
def model(river):
    return fit(river)


def test_the_fit_finds_the_memory_and_the_season(model):
    response = lfilter([1, *model.ma], [1, *(-np.array(model.ar))], np.eye(6)[0])
    assert response == approx(0.9 ** np.arange(6), abs=0.04)
    assert model.flow(np.zeros(2), np.array(["2020-01-01", "2020-07-02"], dtype="datetime64[D]")) == approx(
        np.exp([1.5, 0.5]), rel=0.1
    )


def test_the_daily_filter_agrees_with_statsmodels(river, model):
    anomaly = model.anomaly(river.values, river.days)
    anomaly[-2:] = np.nan
    peer = SARIMAX(anomaly, order=(len(model.ar), 0, len(model.ma))).filter([*model.ar, *model.ma, 1.0])
    assert model.innovations(anomaly)[1][0] == approx(peer.forecast(1)[0], abs=1e-4)


def test_members_are_kept_and_each_is_continued_from_its_own_end(river, model):
    values = np.array([[1.0, 1.0], [9.0, 9.0]])
    forecast = Ensemble("f", "q", "", datetime.now(UTC), TODAY, ("a", "b"), values)
    paths = inflow_paths({"q": model}, {"q": river}, {"q": forecast}, TODAY, 3, members=400, seed=0)[..., 0]
    assert paths[:, :2].tolist() == np.repeat(values, 200, axis=0).tolist()
    assert (np.median(paths[:200, 2]), np.median(paths[200:, 2])) == approx((1.1, 8.0), rel=0.15)


def test_two_gauges_on_one_river_stay_in_step(river, model):
    twin = DailySeries(FIRST, 3 * river.values)
    paths = inflow_paths({"a": model, "b": fit(twin)}, {"a": river, "b": twin}, {}, TODAY, 10, members=20, seed=0)
    assert paths[..., 1] == approx(3 * paths[..., 0], rel=1e-2)
    assert paths[:, -1, 0].std() > 0.1


@pytest.mark.parametrize("values", [[2.0], [0.0] * 400, [2.0] * 400, [0, -1, 3, np.nan, 0.5] * 100])
def test_short_dry_steady_and_negative_records_give_usable_flows(values):
    series = DailySeries(FIRST, np.array(values, dtype=float))
    paths = inflow_paths({"q": fit(series)}, {"q": series}, {}, FIRST + len(values) * DAY, 5, members=10, seed=0)
    assert ((paths >= 0) & (paths <= 3 * np.nanmax(values) + 1e-9)).all()
