"""A river's scenarios follow from its own records, whatever they are called and whatever else the file holds."""

from functools import cache

import numpy as np
import pytest
from pytest import approx

from reservoir_ops.basin import DAY, DailySeries
from reservoir_ops.basin.schema.inflow import TimeSeries
from reservoir_ops.inflow.arma import fit
from reservoir_ops.inflow.calibration import Issue
from reservoir_ops.inflow.forecaster import Forecaster, outlook
from reservoir_ops.inflow.paths import inflow_paths
from tests.inflow.rivers import FIRST, ensemble, lognormal_river
from tests.tiny import tiny

TODAY = FIRST + 900 * DAY
RIVERS = {
    "long": lognormal_river(900, seed=1),
    "other": lognormal_river(900, seed=2),
    # Under a year, so that beside it the order of the draws is left to chance.
    "short": DailySeries(FIRST + 700 * DAY, lognormal_river(200, seed=3).values),
}


@cache
def model(river):
    return fit(RIVERS[river], TimeSeries(order=(1, 0)))


def drawn(rivers, apart=None, issues=None):
    """By river, the [path, day] flows. `rivers` and `apart` map series to rivers; the second feed another lake."""
    every, issues = rivers | (apart or {}), issues or {}
    source = {"file": "unread.csv", "column": "q", "unit": "hm3/day"}
    far = {
        "reservoirs": {"far": {"inflow": dict.fromkeys(apart or (), 1), "initial_storage": 1, "max_storage": 2}},
        "junctions": {"sea": {}},
        "links": {"weir": {"from": "far", "to": "sea"}},
    }
    basin = tiny(
        lake={"inflow": dict.fromkeys(rivers, 1)},
        series={"q": None} | dict.fromkeys(every, source),
        forecasts={name: source | {"of": issue.ensemble.series} for name, issue in issues.items()},
        planning={"horizon_days": 5, "members": 20},
        **(far if apart else {}),
    )
    forecaster = Forecaster({name: model(river) for name, river in every.items()}, {}, {})
    paths = outlook(basin, forecaster, {name: RIVERS[river] for name, river in every.items()}, issues, TODAY).inflow
    return {every[name]: paths[..., place] for place, name in enumerate(basin.inflow_series)}


@pytest.mark.parametrize("second", ["other", "short"])
def test_the_names_of_the_series_do_not_matter(second):
    paths, swapped = drawn({"a": "long", "b": second}), drawn({"b": "long", "a": second})
    assert all(np.array_equal(paths[river], swapped[river]) for river in paths)


def test_an_unconnected_lake_with_a_short_record_changes_nothing():
    alone = inflow_paths({"b": model("long")}, {"b": RIVERS["long"]}, {}, TODAY, 5, 20, 0)[..., 0]
    assert np.array_equal(drawn({"b": "long"})["long"], alone)
    assert np.array_equal(drawn({"b": "long"}, apart={"a": "short"})["long"], alone)


def test_nor_does_one_with_a_forecast_of_another_size():
    issue = Issue(ensemble(np.outer([1, 2, 9], np.ones(5)), TODAY, "a"))
    paths = drawn({"b": "long"}, apart={"a": "other"}, issues={"agency": issue})
    assert np.array_equal(paths["long"], np.repeat(drawn({"b": "long"})["long"], 3, axis=0))
    assert paths["other"].mean() == approx(4)


def test_lakes_that_share_a_series_are_drawn_together():
    together = drawn({"a": "long", "b": "short"})
    assert np.array_equal(drawn({"a": "long"}, apart={"a": "long", "b": "short"})["long"], together["long"])
