"""Inflow on the steps of a plan."""

from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx
from scipy.interpolate import PchipInterpolator

from reservoir_ops.basin import DailySeries, Ensemble, Timeline
from reservoir_ops.basin.record import Readings
from reservoir_ops.inflow.forecaster import Outlook
from reservoir_ops.inflow.spreading import on_steps
from tests.steps.gauged import FORECAST, Gauged
from tests.tiny import tiny

DAY, UTC_ZONE = date(2021, 3, 10), ZoneInfo("UTC")
MIDNIGHT = int(datetime(2021, 3, 10, tzinfo=UTC).timestamp())


def instants(hours, values):
    moments = MIDNIGHT + 3600 * np.array(hours)
    return Readings(moments, moments, np.array(values, dtype=float)).joined()


def hourly(daily, start=0, reading=None, forecast=None, yesterday=np.nan):
    """[path, hour] rates, from the hour `start` to the end of the days."""
    daily = np.atleast_2d(daily).astype(float)
    steps = Timeline.between(MIDNIGHT + 3600 * np.arange(start, 24 * daily.shape[1] + 1), UTC_ZONE)
    read = None if reading is None else instants([start], [reading])
    record = {"q": DailySeries(DAY - timedelta(1), np.array([yesterday]), read)}
    ahead = Outlook(daily[..., None], {"q": forecast} if forecast else {}, frozenset(), {}, daily[..., None])
    ahead = replace(ahead, members={"q": np.zeros(len(daily), dtype=int)} if forecast and forecast.within else {})
    return 24 * on_steps(tiny(), ahead, record, steps)[..., 0]


def supplied(days, within=None):
    return Ensemble("agency", "q", "", datetime.now(UTC), DAY, ("1",), np.array([days], dtype=float), within)


def test_days_are_spread_as_scipys_monotone_cubic_spreads_their_volumes():
    days = [10, 12, 80, 30, 0, 5, 5]
    peer = 24 * np.diff(PchipInterpolator(range(8), np.r_[0, np.cumsum(days)])(np.arange(169) / 24))
    (flows,) = hourly(days)
    assert flows[24:-24] == approx(peer[24:-24], abs=1e-9)
    assert flows.reshape(7, 24).mean(axis=1) == approx(days)


def test_a_day_of_23_hours_keeps_its_mean():
    zone = ZoneInfo("Europe/Brussels")
    steps, daily = Timeline.even(datetime(2021, 3, 28, tzinfo=zone), 47, timedelta(hours=1), zone), [[[10.0], [30.0]]]
    ahead = Outlook(np.array(daily), {}, frozenset(), {}, np.array(daily))
    volumes = on_steps(tiny(), ahead, {"q": DailySeries(DAY, np.empty(0))}, steps)
    assert [volumes[0, :23].sum(), volumes[0, 23:].sum()] == approx([10 * 23 / 24, 30])


@pytest.mark.parametrize("reading", [6, 16])
def test_from_midnight_the_day_starts_at_the_reading_and_keeps_its_volume(reading):
    (flows,) = hourly([10, 10], reading=reading)
    assert flows[0] == approx(reading, abs=0.5)
    assert flows.reshape(2, 24).mean(axis=1) == approx([10, 10])


def test_a_reading_far_above_the_models_day_raises_the_rest_of_it_and_fades():
    (flows,) = hourly([20] * 7, start=14, reading=740)
    assert flows[0] == approx(740, rel=0.03)
    assert flows[:10].min() > 400
    assert (np.diff(flows) < 0).all()
    assert flows[-1] == approx(20, abs=2)


def test_a_rise_lasts_longer_in_the_wetter_paths():
    dry, wet = hourly([[19] * 3, [21] * 3], start=14, reading=740)
    assert dry[0] == approx(wet[0], rel=0.03)
    assert wet[24] > 2 * dry[24]


def test_a_flood_that_is_late_keeps_the_volume_that_was_forecast():
    late, unread = (hourly([500, 100], 14, reading, supplied([500, 100]))[0] for reading in (20, None))
    assert late[0] < unread[0] / 3
    assert late.sum() == approx(unread.sum())


def test_calibration_scales_each_days_hours():
    shape = instants([0, 6, 12, 18, 24, 30, 36, 42, 48], [[0, 0, 40, 0, 0, 20, 20, 0, 0]])
    as_supplied, calibrated = hourly([[10, 10], [15, 5]], forecast=supplied([10, 10], shape))
    assert as_supplied[10:14] == approx([30, 110 / 3, 110 / 3, 30])
    assert calibrated == approx(as_supplied * np.repeat([1.5, 0.5], 24))


def test_a_forecast_is_corrected_by_a_reading_only_if_it_covers_that_time():
    covering, later = (supplied([10, 10], instants(range(first, 49), [[10] * (49 - first)])) for first in (0, 16))
    (corrected,), (joined,) = (hourly([10, 10], 14, 22, forecast) for forecast in (covering, later))
    assert corrected[0] == approx(22, abs=1)
    assert corrected.sum() == approx(34 * 10 + 12 * 6, abs=0.5)
    assert joined == approx([19, 13] + [10] * 32)


def test_members_with_the_same_daily_means_keep_their_own_hours(tmp_path):
    gauged = Gauged.create(tmp_path, **FORECAST)
    gauged.issue(-1, [lambda hour, peak=peak: 4.8 + 48 * (hour == peak) for peak in (17, 21)], range(49))
    assert sorted(gauged.inflow().argmax(axis=1)) == [2] * 3 + [6] * 3


@pytest.mark.parametrize("last", [20, 72])
def test_an_issue_of_the_afternoon_is_used_at_once_however_short(tmp_path, last):
    gauged = Gauged.create(tmp_path, **FORECAST)
    gauged.issue(-1, [lambda hour: 4.8], range(73))
    gauged.issue(14, [lambda hour: 4.8 + 2 * (hour - 14)], range(15, last + 1))
    inflow = gauged.inflow()
    assert inflow[:, :6] == approx(np.tile(5.8 + 2 * np.arange(6), (len(inflow), 1)))
    assert inflow[:, 6] == approx(17, abs=2.5)
