"""Keeping water above the flood limit on a forecast, against answers worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from reservoir_ops.errors import InputError
from reservoir_ops.pipeline.models.inflow import Trust
from reservoir_ops.pipeline.posing import with_borrowing
from reservoir_ops.planning.daily import TreePlanner
from reservoir_ops.rule_curves.borrowing import days_to_give_back
from tests.planning.test_daily import decide, morning, today
from tests.tiny import merged, problem, tiny

FORECAST = {"forecasts": {"agency": {"of": "q", "file": "forecast.csv", "column": "q", "unit": "hm3/day"}}}
LAKE = FORECAST | {
    "lake": {"initial_storage": 70, "flood_limit": 50, "forecast_limit": 90},
    "river": {"flood_flow": 10},
    "planning": {"borrowing": {"release_share": 0.4, "tolerance": {1: 0}}},
}
CALM = [1.0] * 20


def lake(**changes):
    return tiny(**merged(LAKE, changes))


def trusting(posed, members, days=20, as_supplied=None, margin=None):
    members = np.array(members, dtype=float)[..., None]
    trust = Trust(np.array([days]), [], members if as_supplied is None else np.array(as_supplied)[..., None])
    trust = replace(trust, margin=margin and np.array([margin]))
    return with_borrowing(replace(posed, tree=trust.laid_on(posed.tree, members, posed.network.basin)))


def release(basin, members, last_release=0.0, **trust):
    return today(decide(trusting(morning(basin, members, last_release=last_release), members, **trust)))


def storm(total):
    """It comes on days 4 and 5."""
    return [1, 1, 1, total / 2, total / 2, *CALM[5:]]


def test_water_is_kept_on_a_calm_forecast_and_given_back_without_one():
    assert release(lake(), [CALM]) == approx(0)
    assert release(lake(planning={"steadiness": 0}), [CALM], days=0) == approx(10)


@pytest.mark.parametrize(
    ("total", "expected"),
    [
        (33, 0),  # 70 + 3 + 33 is 16 too much, which four later days at 4 can let out.
        (35, 2),
        (57, 8),  # 40 too much: more than that share will do, so it is spread evenly over five days.
        (90, 10),
    ],
)
def test_room_is_made_for_the_one_wet_member_no_sooner_than_need_be(total, expected):
    assert release(lake(), [*[CALM] * 9, storm(total)]) == approx(expected, abs=1e-6)


@pytest.mark.parametrize(("margin", "expected"), [(1, 0), (3, 0), (4, 4), (5, 10)])
def test_room_is_kept_for_a_flood_that_is_a_margin_greater_than_forecast(margin, expected):
    """Three days bring 11 times the margin. 20 of that fits, and the outlets can pass 20 after today."""
    assert release(lake(), [[1, 1, 9, *CALM[3:]]], margin=margin) == approx(expected, abs=1e-6)


def test_a_margin_takes_back_what_is_borrowed_and_no_more():
    assert release(lake(lake={"initial_storage": 53}), [[1, 1, 9, *CALM[3:]]], margin=20) == approx(53 + 1 - 50)


@pytest.mark.parametrize(("total", "expected"), [(40, 1), (62, 4)])
def test_a_lake_is_not_drawn_below_its_flood_limit_for_a_flood_that_its_flood_space_can_hold(total, expected):
    """Up to 95 may be filled. 50 + 3 + 62 is 20 too much, of which four later days let out 16."""
    low = lake(lake={"initial_storage": 50, "forecast_limit": 55}, planning={"steadiness": 0})
    assert release(low, [*[CALM] * 9, storm(total)]) == approx(expected, abs=1e-6)


def test_a_tolerance_excuses_the_wet_member():
    tolerant = lake(planning={"borrowing": {"tolerance": {1: 0.2}}})
    assert release(tolerant, [*[CALM] * 9, storm(57)]) == approx(0)


def test_calibration_cannot_talk_a_flood_down():
    assert release(lake(), [CALM, storm(20)], as_supplied=[CALM, storm(57)]) == approx(8)


@pytest.mark.parametrize(("steadiness", "expected"), [(1, 6), (0, 0)])
def test_a_release_is_kept_up_while_the_forecast_wavers(steadiness, expected):
    """The warier curve counts on 2 a day, and so is passed unless 8 go today. But it asks for no rise."""
    basin = lake(planning={"steadiness": steadiness})
    assert release(basin, [*[CALM] * 9, storm(33)], last_release=6) == approx(expected)


def test_no_more_is_borrowed_than_can_be_given_back_while_the_forecast_has_skill():
    """Two more days at 10, less their inflow, bring 68 down to the flood limit."""
    assert release(lake(), [CALM], days=3) == approx(70 + 1 - 68)


def allowed(basin, days, **state):
    posed = trusting(problem(basin, CALM, last_release=0, **state), [CALM], days=days)
    return posed.network.limits["forecast_limit"][0, basin.nodes.index("lake")] - 50


def test_ramps_and_water_from_above_leave_less_to_borrow():
    """The second and third day let out 10 each and bring 1 each. Within a ramp of 2 they let out 4 and 6."""
    assert allowed(lake(), 3) == approx(18)
    assert allowed(lake(lake={"max_ramp": 2}), 3) == approx(8)
    upper = {"initial_storage": 26, "flood_limit": 20, "max_storage": 50}
    cascade = lake(reservoirs={"upper": upper}, links={"down": {"from": "upper", "to": "lake", "travel_time": 2}})
    assert allowed(cascade, 3, in_transit=[[0, 0], [0, 5]]) == approx(18 - 5 - 4)


def test_a_flood_limit_above_the_forecast_limit_stands():
    summer = lake(lake={"initial_storage": 93, "flood_limit": {"steps": {"02-01": 98, "10-01": 50}}})
    assert release(summer, [CALM]) == approx(0)


def test_a_lake_that_borrows_is_said_to_be_above_its_flood_limit_and_within_the_forecasts():
    members = [*[CALM] * 9, storm(20)]
    plan = TreePlanner().plan(trusting(morning(lake(), members, last_release=0), members))
    assert plan.run.storage.min() > 50
    assert {(one.rule, round(one.probability, 6)) for one in plan.violations} == {("flood_limit", 1)}
    assert (plan.problem.network.flood_limit == 50).all()


@pytest.mark.parametrize(("changes", "days"), [({}, 3), ({"max_ramp": 2}, 5), ({"max_ramp": 0.05}, None)])
def test_the_days_that_it_takes_to_give_the_space_back(changes, days):
    """20 must go: at 9 a day, or at 1, 3, 5, 7 and 9."""
    posed = problem(lake(lake=changes), CALM, last_release=0)
    assert days_to_give_back(posed.network, posed.start, posed.tree.inflow[0], 0) == days


def test_a_lake_below_another_borrows_only_if_all_that_reaches_it_is_foreseen():
    basin = lake(
        series={"p": {"file": "records.csv", "column": "p", "unit": "hm3/day"}},
        reservoirs={"upper": {"inflow": "p", "initial_storage": 5, "max_storage": 50}},
        links={"down": {"from": "upper", "to": "lake"}},
    )
    posed, inflow = problem(basin, np.ones((1, 20, 2))), np.ones((1, 20, 2))
    for trusted, limit in (([20, 20], 90), ([20, 0], 50), ([0, 20], 50)):
        tree = Trust(np.array(trusted), [], inflow).laid_on(posed.tree, inflow, basin)
        lent = with_borrowing(replace(posed, tree=tree)).aims
        assert lent.flood_limit[0, basin.nodes.index("lake")] == approx(limit)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"lake": {"flood_limit": None}}, "Add flood_limit"),
        ({"lake": {"forecast_limit": 40}}, "never above flood_limit"),
        ({"lake": {"forecast_limit": 120}}, "above max_storage"),
        ({"planning": {"horizon_days": 1}}, "two days"),
        ({"lake": {"forecast_limit": None}}, "no reservoir has a forecast_limit"),
        ({"planning": {"risk": {"forecast_limit": {"tolerance": {1: 0}}}}}, "planning.borrowing"),
    ],
)
def test_a_setting_that_could_not_work_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        lake(**changes)
