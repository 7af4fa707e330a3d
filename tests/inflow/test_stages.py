import pickle
from datetime import date

import numpy as np
import pytest
from pytest import approx

from reservoir_ops.basin import DAY, DailySeries, days_from
from reservoir_ops.errors import InputError
from reservoir_ops.inflow.calibration import Issue
from reservoir_ops.inflow.catchment import Forcing, Parameters, simulate
from reservoir_ops.inflow.forecaster import fit_forecaster, outlook
from reservoir_ops.inflow.stages import weather_ahead
from reservoir_ops.pipeline.models.inflow_model import content_of, forecaster_of
from tests.inflow.rivers import FIRST, ensemble, weather
from tests.tiny import merged, tiny

TODAY, LENGTH = date(2006, 6, 1), 2500
LAND = {"area": "500 km2", "precipitation": "rain", "temperature": "air", "latitude": 46}
SETUP = {
    "units": {"area": "km2"},
    "series": {
        "rain": {"file": "records.csv", "column": "rain", "unit": "mm"},
        "air": {"file": "records.csv", "column": "air", "unit": "degC"},
    },
    "forecasts": {
        "near": {"of": "rain", "file": "near*.csv", "column": "rain", "unit": "mm"},
        "far": {"of": "rain", "file": "far*.csv", "column": "rain", "unit": "mm"},
        "agency": {"of": "q", "file": "agency*.csv", "column": "q", "unit": "hm3/day"},
    },
    "inflow": {
        "time_series": {"order": [1, 0]},
        "catchments": {"q": LAND},
        "stages": {"short_range": ["near"], "medium_range": ["far"], "members": [3, 5, 4]},
    },
    "planning": {"horizon_days": 15},
}
NEAR = ensemble([[30, 0, 99], [0, 0, 99], [10, 5, 99]], TODAY, "rain", "near")
FAR = ensemble(np.outer([5, 1, 3, 2, 4, 0], np.ones(12)), TODAY, "rain", "far")
BOTH = {"near": NEAR, "far": FAR}


def basin_with(**changes):
    return tiny(**merged(SETUP, changes))


def synthetic_record():
    record, days = weather(LENGTH), days_from(FIRST, LENGTH)
    forcing = Forcing.over(basin_with().inflow.catchments["q"], {k: v.values[None] for k, v in record.items()}, days)
    flow = simulate(Parameters(300.0, -1.0, 80.0, 2.2, 0.3, 4.0, 200.0), forcing)[0][0] / 2
    return record | {"q": DailySeries(FIRST, flow * np.random.default_rng(0).lognormal(0, 0.1, LENGTH))}


@pytest.fixture(scope="module")
def record():
    return synthetic_record()


@pytest.fixture(scope="module")
def forecaster(record):
    return fit_forecaster(basin_with(), record, {}, TODAY)


def rain_in(record, year, first=0, count=15):
    return record["rain"].on(days_from(TODAY.replace(year=year) + first * DAY, count)).tolist()


def paths(forecaster, record, forecasts, **changes):
    issues = {name: Issue(one) for name, one in forecasts.items()}
    return outlook(basin_with(**changes), forecaster, record, issues, TODAY).inflow[..., 0]


def test_rain_comes_from_each_stage_in_turn(record):
    rain = weather_ahead(basin_with().inflow, record, BOTH, TODAY, 15).paths["rain"].reshape(3, 5, 4, 15)
    past = sorted((rain_in(record, year, 2, 8) for year in range(2000, 2006)), key=sum)
    assert rain[:, 0, 0, :2].tolist() == [[0, 0], [10, 5], [30, 0]]
    assert rain[1, :, 2, 2:10].tolist() == [past[0], [1] * 8, [3] * 8, [5] * 8, past[-1]]
    assert rain[2, 3, :, 10:].tolist() == [rain_in(record, year, 10, 5) for year in (2005, 2004, 2003, 2002)]


@pytest.mark.parametrize(
    ("forecasts", "horizon", "expected"),
    [
        ({"near": NEAR}, 15, [("short_range", 2, 3), ("past_years", 13, 4)]),
        ({"far": FAR}, 15, [("medium_range", 10, 5), ("past_years", 5, 4)]),
        ({"far": ensemble([[1] * 4], TODAY, "rain", "far")}, 15, [("medium_range", 4, 3), ("past_years", 11, 4)]),
        ({}, 15, [("past_years", 15, 4)]),
        (BOTH, 6, [("short_range", 2, 3), ("medium_range", 4, 5)]),
        (BOTH, 1, [("short_range", 1, 3)]),
    ],
)
def test_a_missing_stage_leaves_its_days_to_the_next(record, forecasts, horizon, expected):
    ahead = weather_ahead(basin_with().inflow, record, forecasts, TODAY, horizon)
    assert [(stage.name, stage.days, stage.members) for stage in ahead.stages] == expected
    for values in ahead.paths.values():
        assert values.shape == (np.prod([members for *_, members in expected]), horizon)
        assert np.isfinite(values).all()


def test_in_a_staged_tree_paths_that_share_their_weather_share_their_flows_exactly(forecaster, record):
    flows = paths(forecaster, record, BOTH, planning={"tree": {"branches": [3, 3]}})
    assert [len(np.unique(flows[:, :days], axis=0)) for days in (2, 10, 15)] == [3, 15, 60]


def test_a_forecast_of_few_members_keeps_the_dry_tail_of_the_models_error(forecaster, record):
    dry = {"near": ensemble(np.zeros((3, 2)), TODAY, "rain", "near"), "far": FAR}
    tomorrow = paths(forecaster, record, dry)[:, 0]
    # The gauge errs by a tenth, so one day in twenty is 15 % under the median. The least of three errors is 9 % under.
    assert np.quantile(tomorrow, 0.05) / np.median(tomorrow) == approx(0.85, abs=0.04)


def test_the_wettest_of_n_years_comes_once_in_n_plus_one(record):
    single = {"far": ensemble([[1] * 10], TODAY, "rain", "far")}
    settings = basin_with(inflow={"stages": {"members": [3, 5, 20]}}).inflow
    rain = weather_ahead(settings, record, single, TODAY, 15).as_sample().paths["rain"][:, :10].sum(axis=1)
    wettest = max(sum(rain_in(record, year, 0, 10)) for year in range(2000, 2006))
    assert np.isclose(rain, wettest).mean() == approx(1 / 7, abs=0.03)


def test_the_true_weather_gives_the_true_flow(forecaster, record):
    truth = {"far": ensemble([rain_in(record, 2006)], TODAY, "rain", "far")}
    flows = paths(forecaster, record, truth, inflow={"stages": {"extremes": False, "model_error": False}})
    assert flows[0, :10].sum() == approx(record["q"].on(days_from(TODAY, 10)).sum(), rel=0.08)
    assert forecaster.catchments["q"].validation.nse > 0.95


def test_model_error_spreads_the_flows_as_far_as_the_gauge_has_erred(forecaster, record):
    steady = {"far": ensemble(np.full((60, 15), 8.0), TODAY, "rain", "far")}
    flows = paths(forecaster, record, steady, inflow={"stages": {"extremes": False, "members": [1, 60, 1]}})
    assert np.log(flows[:, 5]).std() == approx(0.1, abs=0.03)


def test_runoff_takes_over_from_an_inflow_forecast_and_drifts_back(forecaster, record):
    lasting = pickle.loads(pickle.dumps(forecaster))
    object.__setattr__(lasting.catchments["q"].error, "memory", 0.9)
    flows = paths(lasting, record, {"agency": ensemble([[20.0] * 3, [30.0] * 3], TODAY)})
    assert flows[:, 2].tolist() == [20, 20, 30, 30]
    assert flows[:, 3] == approx(0.85 * flows[:, 2], rel=0.15)
    assert (flows[:, -1] < 0.4 * flows[:, 2]).all()


def test_nothing_from_the_day_onward_changes_the_fit_or_the_paths(forecaster, record):
    cut = {name: series.before(TODAY) for name, series in record.items()}
    again = fit_forecaster(basin_with(), cut, {}, TODAY)
    assert content_of(again).hash() == content_of(forecaster).hash()
    assert np.array_equal(paths(forecaster_of(content_of(again)), cut, BOTH), paths(forecaster, record, BOTH))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"inflow": {"catchments": {"qq": LAND}}}, 'is no node\'s inflow. Did you mean "q"'),
        ({"inflow": {"catchments": {"q": {"precipitation": "air"}}}}, "needs a depth"),
        ({"inflow": {"catchments": {"q": {"latitude": None}}}}, "evaporation is unknown"),
        ({"inflow": {"catchments": {"q": {"snow": False, "elevations": [1]}}}}, "only bear on snow"),
        ({"inflow": {"catchments": None}}, "no catchment would turn this weather into inflow"),
        ({"inflow": {"stages": {"short_range": None}}}, "this forecast is in no stage"),
        ({"inflow": {"stages": {"short_range": ["naer"]}}}, 'Did you mean "near"'),
        ({"inflow": {"stages": {"short_range": ["near", "far"]}}}, "already forecasts"),
        ({"inflow": {"stages": {"short_range": ["near", "agency"]}}}, "no catchment's weather"),
        ({"inflow": {"stages": {"last_days": [5, 5]}}}, "must end before"),
        ({"inflow": {"stages": {"members": [1, 2, 5]}}}, "extremes take two"),
        ({"inflow": {"time_series": {"model": "seasonal_mean"}}}, "has no order"),
    ],
)
def test_settings_that_would_go_unused_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        basin_with(**changes)
