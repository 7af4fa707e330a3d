"""Priorities, fairness, risk and the worth of water, each against an answer worked out by hand."""

import pytest
from pytest import approx

from tests.tiny import flow, plan, storage, tiny

DRY = {"min_storage": 44}
EVAPORATING = {"areas": {"0": "0 km2", "100": "10 km2"}, "evaporation": 3}


def towns(**demands):
    return {"demands": demands, "links": {name: {"from": "lake", "to": name} for name in demands}}


def test_a_shortage_is_spread_over_days_and_equal_users():
    # 6 to give against 3 days of 1 and 4: everyone gets 40 %.
    result = plan(tiny(lake=DRY, **towns(small={"flow": 1}, large={"flow": 4})), [0, 0, 0])
    assert flow(result, "small") == approx([0.4] * 3)
    assert flow(result, "large") == approx([1.6] * 3)


def test_evaporation_does_not_dump_a_shortage_on_the_last_days():
    # 0.03 % of the storage goes each day. Using all the water at once would save a little of that.
    kept = 1 - 3e-4
    daily = (50 * kept**3 - 44) / (1 + kept + kept**2)
    result = plan(tiny(lake=DRY | EVAPORATING, **towns(small={"flow": 1}, large={"flow": 4})), [0, 0, 0])
    assert flow(result, "small") == approx([0.2 * daily] * 3, rel=1e-3)
    assert flow(result, "large") == approx([0.8 * daily] * 3, rel=1e-3)


def test_evaporation_does_not_sharpen_a_flood():
    result = plan(tiny(lake=EVAPORATING, river={"flood_flow": 10}), [0, 120])
    assert flow(result, "outlet") == approx([35, 35], abs=0.02)


def test_a_user_who_is_cut_off_does_not_stop_the_rest_from_sharing():
    basin = tiny(
        lake=DRY,
        **towns(small={"flow": 1}, large={"flow": 4})
        | {
            "links": {"small": {"from": "lake", "to": "small", "max_flow": 0}, "large": {"from": "lake", "to": "large"}}
        },
    )
    assert flow(plan(basin, [0, 0, 0]), "large") == approx([2, 2, 2])


def test_a_flood_that_cannot_be_held_is_flattened():
    # 70 must go in two days, 50 more than the river takes.
    assert flow(plan(tiny(river={"flood_flow": 10}), [0, 120]), "outlet") == approx([35, 35])


def test_a_junior_demand_gets_only_what_the_senior_will_not_need():
    result = plan(tiny(lake=DRY, **towns(city={"flow": 2}, farms={"flow": 4, "priority": 2})), [0, 0])
    assert (flow(result, "city"), flow(result, "farms")) == (approx([2, 2]), approx([1, 1]))


def test_another_goal_may_stand_between_two_demands():
    goals = ["demand 1", "min_flow", "demand"]
    result = plan(
        tiny(lake=DRY, river={"min_flow": 3}, goals=goals, **towns(city={"flow": 2}, farms={"flow": 4, "priority": 2})),
        [0],
    )
    assert (flow(result, "city"), flow(result, "outlet"), flow(result, "farms")) == approx((2, 3, 1))


def two_lakes(lake, other, **changes):
    return tiny(
        lake=lake,
        reservoirs={"other": {"initial_storage": 50, "max_storage": 100} | other},
        links={"other_outlet": {"from": "other", "to": "river"}},
        river={"min_flow": 40},
        **changes,
    )


def test_zones_balance_two_reservoirs():
    # 40 must go: the other's cheap 20 first, then this lake's 10, then 10 from the other's reserve.
    lake = {"zones": {"reserve": {"top": 40, "weight": 9}, "upper": {"top": 100, "weight": 2}}}
    other = {"zones": {"reserve": {"top": 30, "weight": 5}, "upper": {"top": 100, "weight": 1}}}
    result = plan(two_lakes(lake, other), [0])
    assert (storage(result), storage(result, "other")) == approx((40, 20))


def test_water_comes_from_where_it_is_worth_least():
    result = plan(two_lakes({"water_value": {0: 9, 40: 2}}, {"water_value": {0: 5, 30: 1}}), [0])
    assert (storage(result), storage(result, "other")) == approx((40, 20))
    assert result.levels[-1].value == approx(-(40 * 9 + 20 * 5))
    # One more hm3 in either lake would end up as one more in the other's reserve.
    assert result.levels[-1].water_value == approx([5, 5])


def test_a_storage_target_is_met_from_above_but_never_at_the_rivers_cost():
    assert storage(plan(tiny(lake={"storage_target": 30}), [0, 0]))[-1] == approx(30)
    missed = plan(tiny(lake={"storage_target": 50}, river={"min_flow": 2}), [0, 0])
    assert [(v.rule, v.amount) for v in missed.violations] == [("storage_target", approx(4))]


def test_a_monthly_target_applies_on_the_months_last_day():
    result = plan(tiny(lake={"storage_target": 30}, planning={"targets_at": "end_of_month"}), [1] * 33)
    assert storage(result)[30:] == approx([30, 31, 32])


def test_outflow_from_the_basin_is_kept_down_before_energy_is_sought():
    plant = {"plant": {"forebay": 10, "tailwater": 0, "efficiency": 1}}
    assert flow(
        plan(tiny(outlet=plant, river={"min_flow": 1}, goals=["min_flow", "outflow", "energy"]), [5]), "outlet"
    ) == approx(1)


@pytest.mark.parametrize(
    ("risk", "release"),
    [
        ({}, 10),
        ({"measure": "cvar", "tail": 0.5}, 20),
        ({"measure": "cvar", "tail": 1}, 10),
        ({"measure": "worst"}, 30),
    ],
)
def test_a_more_cautious_measure_makes_more_room(risk, release):
    # Four paths pass the limit by 0, 10, 20 and 30. A hm3 released costs 1 and saves 1.5 times the share of the
    # measured paths that are still above: worth it while that share is over two thirds.
    goals = [{"end_storage": 1, "flood_limit": 1.5}]
    result = plan(
        tiny(lake={"flood_limit": 50}, goals=goals, planning={"risk": {"flood_limit": risk}}), [[0], [10], [20], [30]]
    )
    assert flow(result, "outlet") == approx([release] * 4)


@pytest.mark.parametrize(("flood_day", "release"), [(0, 5), (3, 0)])
def test_an_unlikely_flood_is_tolerated_only_while_it_is_far_off(flood_day, release):
    inflow = [[0.01 * path] * 4 for path in range(5)]
    inflow[-1][flood_day] = 40
    risk = {"flood_limit": {"tolerance": {3: 0, 4: 0.2}}}
    result = plan(tiny(lake={"flood_limit": 51}, outlet={"max_flow": 5}, planning={"risk": risk}), inflow)
    assert flow(result, "outlet")[0, 0] == approx(release)


def test_a_plan_names_its_binding_limits_and_the_chance_of_passing_each_by_day():
    result = plan(tiny(lake={"flood_limit": 50}, outlet={"max_flow": 5}), [[0, 0], [0, 20]], probability=[0.75, 0.25])
    assert [(b.rule, b.place, b.day.day) for b in result.binding] == [
        ("max_flow", "outlet", 1),
        ("max_flow", "outlet", 2),
    ]
    assert [(v.rule, v.day.day, v.probability, v.amount) for v in result.violations] == [
        ("flood_limit", 2, 0.25, approx(10))
    ]


@pytest.mark.parametrize(
    ("chance", "goals", "release"),
    [(0.02, None, 10), (0.5, None, 60), (0.02, ["overflow", "flood_flow", "end_storage"], 60)],
)
def test_the_town_is_flooded_today_only_for_a_likely_overflow_unless_the_file_says_otherwise(chance, goals, release):
    # In the wet path 110 comes, and the lake has room for 50. The town takes 10.
    basin = tiny(river={"flood_flow": 10}, goals=goals)
    assert flow(plan(basin, [[10], [110]], probability=[1 - chance, chance]), "outlet") == approx([release] * 2)
