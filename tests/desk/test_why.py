"""Each basin is built so that the reason for its release is known."""

from datetime import UTC, datetime

import numpy as np
import pytest

from reservoir_ops.basin import Ensemble
from reservoir_ops.explanations.why import driving_limits, objection, without_each_limit
from reservoir_ops.planning.daily import TreePlanner
from reservoir_ops.sentences.words import worth_of_water
from reservoir_ops.summaries.plan import plan_summary
from tests.planning.test_daily import floods
from tests.planning.test_daily import morning as with_design_paths
from tests.tiny import FIRST_DAY, plan, problem, tiny

PLANT = {"plant": {"capacity": "500 MW", "forebay": 100, "tailwater": 0, "efficiency": 0.9}}
TOWN = {"demands": {"town": {"flow": 4}}, "links": {"intake": {"from": "lake", "to": "town"}}}


def reasons(basin, inflow, forecasts=None, **options):
    base = TreePlanner().decide(problem(basin, inflow, **options))
    less, more = (objection(base, 0, way, forecasts or {}) for way in ("less", "more"))
    summary = plan_summary(base, {"sources": [], "reduction": {}}, [])
    return less, more, worth_of_water(summary, basin, "lake")[0]


@pytest.mark.parametrize(
    ("changes", "options", "against_less", "against_more"),
    [
        ({}, {}, ("zero", None), ("end_storage", None)),
        ({"river": {"min_flow": 3}}, {}, ("min_flow", "river"), ("end_storage", None)),
        (TOWN, {}, ("demand", "town"), ("end_storage", None)),
        (
            {"lake": {"flood_limit": 10, "levels": {0: 0, 100: 10}, "max_drawdown": 0.5}},
            {},
            ("flood_limit", "lake"),
            ("max_drawdown", "lake"),
        ),
        ({"lake": {"max_ramp": 2}}, {"last_release": 9}, ("max_ramp", "lake"), ("end_storage", None)),
        (
            {"lake": {"flood_limit": 10}, "river": {"flood_flow": 5}},
            {},
            ("flood_limit", "lake"),
            ("flood_flow", "river"),
        ),
        ({"lake": {"flood_limit": 10}, "outlet": {"max_flow": 5}}, {}, ("flood_limit", "lake"), ("works", None)),
        ({"outlet": PLANT | {"max_flow": 5}, "goals": ["energy"]}, {}, ("energy", None), ("works", None)),
    ],
)
def test_the_limit_that_sets_a_release_is_named(changes, options, against_less, against_more):
    less, more, _ = reasons(tiny(**changes), [1, 1, 1], **options)
    assert ((less.rule, less.place), (more.rule, more.place)) == (against_less, against_more)


@pytest.mark.parametrize(
    ("changes", "options", "driver", "instead"),
    [
        ({"river": {"min_flow": 3}, "lake": {"flood_limit": 90}}, {}, ["min_flow"], 0),
        (TOWN | {"river": {"min_flow": 3}}, {}, ["min_flow", "demand"], 4),
        ({"lake": {"flood_limit": 10}, "river": {"flood_flow": 5}}, {}, ["flood_flow", "flood_limit"], 41),
        (
            {"outlet": PLANT | {"max_flow": 20}, "goals": ["rule_curve", "energy"]},
            {"rule_curve": [45]},
            ["rule_curve"],
            20,
        ),
    ],
)
def test_only_the_limits_that_move_the_release_drive_it(changes, options, driver, instead):
    base = plan(tiny(**changes), [1], **options)
    found = list(driving_limits(base, without_each_limit(base), 0, {}))
    assert [one.rule for one in found] == driver
    assert f"the release would be {instead} hm3/day" in found[0].sentence


def test_an_empty_lake_is_told_from_a_narrow_outlet():
    _, more, worth = reasons(tiny(lake={"min_storage": 48}, river={"min_flow": 5}), [1])
    assert "below its minimum storage" in more.sentence
    assert "avoid 1 hm3 of shortfall of the minimum flow" in worth


def test_a_drawdown_names_the_member_and_day_of_the_flood():
    inflow = np.array([[1, 1, 1], [2, 1, 1], [1, 1, 21.0]])
    members = Ensemble("agency", "q", "", datetime(2021, 3, 1, tzinfo=UTC), FIRST_DAY, ("a", "b", "c"), inflow)
    less, _, _ = reasons(tiny(lake={"flood_limit": 60}, outlet={"max_flow": 5}), inflow, {"q": members})
    assert (less.rule, less.days, less.members) == ("flood_limit", ("2021-03-03",), ("c",))
    assert "in 1 of 3 scenarios (33%), wetter than the rest with inflow peaking at 21 hm3/day on 3 Mar" in less.sentence


def test_when_every_scenario_suffers_the_earliest_is_named():
    inflow = np.array([[1, 1, 30], [1, 20, 11], [2, 1, 29.0]])
    members = Ensemble("agency", "q", "", datetime(2021, 3, 1, tzinfo=UTC), FIRST_DAY, ("a", "b", "c"), inflow)
    base = plan(tiny(lake={"flood_limit": 60}, outlet={"max_flow": 8}), inflow)
    (driver,) = driving_limits(base, without_each_limit(base), 0, {"q": members})
    assert (driver.days, driver.members) == (("2021-03-02", "2021-03-03"), ("b",))


def test_stored_water_is_worth_the_energy_that_it_will_make():
    # A hm3 that falls 100 m at 90 % gives 1e9 * 9.81 * 100 * 0.9 / 3.6e9 = 245 MWh.
    *_, worth = reasons(tiny(lake={"min_storage": 48}, outlet=PLANT, goals=["energy"]), [1, 1])
    assert "be worth 245 MWh" in worth


def test_water_above_the_flood_limit_costs_a_unit_for_each_day():
    *_, worth = reasons(tiny(lake={"flood_limit": 10}, outlet={"max_flow": 5}), [1, 1, 1])
    assert "add 3 hm3-days above the flood limit" in worth


def test_on_design_paths_the_inflow_to_fear_its_chance_and_its_members_are_named():
    basin, inflow = tiny(river={"flood_flow": 8}), floods(8, 1, size=62, days=2)
    names = tuple(f"m{number}" for number in range(100))
    members = Ensemble("agency", "q", "", datetime(2021, 3, 1, tzinfo=UTC), FIRST_DAY, names, inflow)
    base = TreePlanner().decide(with_design_paths(basin, inflow))
    less = objection(base, 0, "less", {"q": members})
    # On day 2 a chance of 4 % is tolerated, and that much water is 63 in two days.
    assert (less.rule, less.members) == ("flood_flow", names[-4:])
    assert "if inflow until 2 Mar averages 31.5 hm3/day or more (a chance of 4%)" in less.sentence


def test_steadiness_is_named_where_it_holds_a_release_back():
    basin = tiny(lake={"flood_limit": 42})
    base = TreePlanner().decide(with_design_paths(basin, [[3] * 10], last_release=3))
    assert objection(base, 0, "more", {}).rule == "steadiness"


def test_where_overflow_is_weighed_against_the_banks_each_change_is_judged_by_that_weighing():
    """One path in ten would overflow unless 15 went today. That is too unlikely to flood the river for."""
    basin = tiny(lake={"initial_storage": 95}, river={"flood_flow": 5})
    less, more, _ = reasons(basin, [[1]] * 9 + [[20]])
    assert (less.rule, less.place) == ("overflow", "lake")
    assert (more.rule, more.place) == ("flood_flow", "river")
