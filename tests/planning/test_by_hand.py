"""Each expected plan is worked out in the comment above it."""

from datetime import timedelta

import pytest
from pytest import approx

from reservoir_ops.planning import tree_solver as tree_planner
from reservoir_ops.planning.model import TreeModel
from reservoir_ops.simulation.audit import AuditError
from tests.tiny import FIRST_DAY, flow, plan, storage, tiny

TOWN = {"demands": {"town": {"flow": 4}}, "links": {"intake": {"from": "lake", "to": "town"}}}
FLAT_HEAD = {"levels": {0: 100, 100: 100}}
PLANT = {"max_flow": 10, "plant": {"tailwater": 0, "efficiency": 1}}
MWH_PER_HM3 = 9.80665 * 100 / 3.6


def test_only_the_minimum_flow_is_released_when_water_is_worth_keeping():
    result = plan(tiny(river={"min_flow": 2}), [1, 1, 1])
    assert flow(result, "outlet") == approx([2, 2, 2])
    assert storage(result) == approx([49, 48, 47])
    assert result.violations == []


def test_reservoir_is_drawn_down_before_a_forecast_flood():
    # 50 + 80 must shrink to 100, and the river takes 10 a day: so 10 on each of the three days.
    assert flow(plan(tiny(river={"flood_flow": 10}), [0, 0, 80]), "outlet") == approx([10, 10, 10])


def test_water_is_spilled_no_sooner_than_it_must_be():
    result = plan(tiny(outlet={"spill": True}, planning={"steadiness": 0}), [0, 0, 80])
    assert flow(result, "outlet") == approx([0, 0, 30])


@pytest.mark.parametrize(("goals", "river", "town"), [(["min_flow", "demand"], 3, 2), (["demand", "min_flow"], 1, 4)])
def test_the_higher_goal_is_served_first(goals, river, town):
    # 5 hm3 above the minimum, for needs of 3 and 4.
    result = plan(tiny(lake={"min_storage": 45}, river={"min_flow": 3}, goals=goals, **TOWN), [0])
    assert (flow(result, "outlet"), flow(result, "intake")) == approx((river, town))


def test_no_weight_lets_a_lower_goal_buy_from_a_higher_one():
    basin = tiny(river={"min_flow": 2}, goals=["min_flow", {"end_storage": 1e12}])
    assert flow(plan(basin, [0, 0]), "outlet") == approx([2, 2], abs=1e-9)


@pytest.mark.parametrize(("worth", "release"), [(0.99 * MWH_PER_HM3, 10), (1.01 * MWH_PER_HM3, 0)])
def test_turbines_run_when_energy_is_worth_more_than_stored_water(worth, release):
    result = plan(tiny(lake=FLAT_HEAD, outlet=PLANT, goals=[{"energy": 1, "end_storage": worth}]), [0, 0])
    assert flow(result, "outlet") == approx([release, release])
    assert result.run.energy(result.problem.network).sum() == approx(2 * release * MWH_PER_HM3)


def test_weights_are_per_volume_unit_of_the_file():
    # 400 MWh a taf is 324 a hm3, more than the turbines' 272; 300 a taf is 243, which is less.
    for worth, release in ((400, 0), (300, 10)):
        goals = [{"energy": 1, "end_storage": worth}]
        basin = tiny(lake=FLAT_HEAD, outlet=PLANT, goals=goals, units={"volume": "taf"})
        assert flow(plan(basin, [0]), "outlet") == approx(release)


def test_release_ramps_down_from_yesterdays():
    assert flow(plan(tiny(lake={"max_ramp": 4}), [0] * 4, last_release=10), "outlet") == approx([6, 2, 0, 0])


def test_a_start_above_the_flood_limit_is_worked_off_within_the_rivers_banks():
    result = plan(tiny(lake={"flood_limit": 25}, river={"flood_flow": 10}), [0, 0, 0])
    assert storage(result) == approx([40, 30, 25])
    assert [(v.rule, v.place, v.day, v.amount) for v in result.violations] == [
        ("flood_limit", "lake", FIRST_DAY, approx(15)),
        ("flood_limit", "lake", FIRST_DAY + timedelta(1), approx(5)),
    ]


def test_nothing_is_released_until_storage_is_back_above_its_minimum():
    result = plan(tiny(lake={"min_storage": 55}, river={"min_flow": 2}), [3, 3, 3])
    assert flow(result, "outlet") == approx([0, 1, 2])
    assert storage(result) == approx([53, 55, 56])


def test_water_from_upstream_cannot_pass_a_reservoir_that_is_below_its_minimum():
    basin = tiny(
        lake={"min_storage": 55},
        river={"min_flow": 2},
        reservoirs={"upper": {"initial_storage": 4, "max_storage": 10}},
        links={"tunnel": {"from": "upper", "to": "lake"}},
    )
    assert flow(plan(basin, [0, 0]), "outlet") == approx([0, 0])


def test_a_flood_too_large_for_the_outlet_overflows_only_once_the_lake_is_full():
    result = plan(tiny(outlet={"max_flow": 5}), [30, 50, 20])
    assert storage(result) == approx([75, 100, 100])
    assert result.run.overflow[0, :, 0] == approx([0, 20, 15])


def test_overflow_is_no_back_door_when_it_is_ranked_low():
    basin = tiny(lake={"flood_limit": 20}, outlet={"max_flow": 5}, goals=["flood_limit", "overflow"])
    assert storage(plan(basin, [0, 0])) == approx([45, 40])


def test_a_loss_cannot_take_more_than_the_lake_holds():
    assert storage(plan(tiny(), [-30, -30, 5])) == approx([20, 0, 5])


def test_the_rule_curve_holds_water_back_from_the_turbines_but_yields_to_the_flood_limit():
    goals = ["rule_curve", "flood_limit", "energy"]
    basin = tiny(lake=FLAT_HEAD | {"flood_limit": 44}, outlet=PLANT, goals=goals)
    assert storage(plan(basin, [0, 0], rule_curve=[48, 42])) == approx([44, 42])


def test_paths_in_one_node_share_their_release_and_keep_their_own_storage():
    # The wet path needs 30 of room, and nothing tells the paths apart in time: both release it.
    result = plan(tiny(river={"flood_flow": 15}), [[0, 0], [0, 80]])
    assert flow(result, "outlet").tolist() == [approx([15, 15])] * 2
    assert storage(result)[:, -1] == approx([20, 100])


def test_paths_that_have_parted_decide_for_themselves():
    # Day 1 shows which path it is. The wet one must shed 31, at most 20 of it on day 2, so both release 11 first.
    result = plan(tiny(river={"flood_flow": 20}), [[0, 0], [1, 80]], groups=[[0, 0], [0, 1]])
    assert flow(result, "outlet").tolist() == [approx([11, 0]), approx([11, 20])]


@pytest.mark.parametrize(("chance_of_flood", "release"), [(0.2, 0), (0.3, 20)])
def test_a_weighted_flood_limit_is_defended_when_the_flood_is_likely_enough(chance_of_flood, release):
    # Each hm3 released costs 1 for certain and saves 4 in the flood: worth it above a chance of a quarter.
    basin = tiny(lake={"flood_limit": 60}, goals=[{"end_storage": 1, "flood_limit": 4}])
    result = plan(basin, [[0], [30]], probability=[1 - chance_of_flood, chance_of_flood])
    assert flow(result, "outlet") == approx([release, release])
    assert [(v.probability, v.amount) for v in result.violations] == ([] if release else [approx((0.2, 20))])


def test_a_plan_that_the_simulator_cannot_reproduce_is_not_returned(monkeypatch):
    class Leaky(TreeModel):
        def by_path(self, columns):
            return super().by_path(columns) + 0.01 * (columns is self.storage)

    monkeypatch.setattr(tree_planner, "TreeModel", Leaky)
    with pytest.raises(AuditError, match='storage of "lake"'):
        plan(tiny(), [1, 1])
