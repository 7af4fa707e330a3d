import numpy as np
import pytest
from pytest import approx

from reservoir_ops.simulation.audit import imbalance
from reservoir_ops.simulation.rule import follow_rule
from tests.planning.test_decision import two_lakes
from tests.random_basins import random_basin, random_inflows
from tests.tiny import FIRST_DAY, problem, tiny


def under_rule(basin, inflow, curve=0.0, **options):
    posed = problem(basin, inflow, **options)
    network = posed.network.with_limits(rule_curve=np.full_like(posed.network.min_storage, curve))
    return follow_rule(network, posed.start, posed.inflow, posed.inflow[0, 0])[1]


def test_the_excess_over_the_flood_limit_goes_through_the_turbines_first_and_within_the_banks():
    gates = {"gates": {"from": "lake", "to": "river", "spill": True}}
    basin = tiny(lake={"flood_limit": 30}, river={"flood_flow": 12}, outlet={"max_flow": 5}, links=gates)
    assert under_rule(basin, [0, 0, 0]).flow[0].tolist() == [[5, 7], [5, 3], [0, 0]]


def test_two_dams_share_what_the_river_lacks_by_the_water_they_hold():
    basin = tiny(
        river={"min_flow": 9, "inflow": "q"},
        reservoirs={"other": {"initial_storage": 26.5, "max_storage": 100}},
        links={"other_outlet": {"from": "other", "to": "river"}},
    )
    # With its inflow the lake holds 53.
    assert under_rule(basin, [3]).flow[0, 0] == approx([4, 2])


@pytest.mark.parametrize(
    ("goals", "farms"), [(["demand 1", "rule_curve", "demand 2"], [3, 1, 0]), (["demand", "rule_curve"], [3, 3, 3])]
)
def test_junior_demands_give_way_to_the_rule_curve_only_if_the_goals_say_so(goals, farms):
    demands = {"city": {"flow": 1}, "farms": {"flow": 3, "priority": 2}}
    basin = tiny(demands=demands, links={name: {"from": "lake", "to": name} for name in demands}, goals=goals)
    _, city, supplied = under_rule(basin, [0, 0, 0], curve=44).flow[0].T
    assert (city, supplied) == (approx([1, 1, 1]), approx(farms))


def test_what_an_outlet_lacks_the_head_to_pass_goes_through_the_next():
    gates = {"gates": {"from": "lake", "to": "river", "spill": True}}
    works = {"outlet": {"max_flow_by_storage": {40: 0, 100: 6}}, "links": gates}
    assert under_rule(tiny(river={"min_flow": 3}, **works), [0]).flow[0, 0] == approx([1, 2])
    assert under_rule(tiny(lake={"flood_limit": 45}, **works), [0]).flow[0, 0] == approx([1, 4])


def test_a_pond_is_drawn_first_and_then_supplied_from_the_lake_above():
    basin = tiny(
        reservoirs={"pond": {"initial_storage": 3.1, "max_storage": 4}},
        outlet={"to": "pond"},
        links={"weir": {"from": "pond", "to": "river"}},
        river={"min_flow": 2.1},
    )
    # It gives all that is above a quarter of its pool; from then on the two give 1 part in 51 and 50 in 51.
    assert under_rule(basin, [0, 0]).flow[0] == approx(np.array([[0, 2.1], [2.1 * 50 / 51, 2.1]]))


def second_dam(lake=None, link=None):
    return {
        "reservoirs": {"other": {"initial_storage": 50, "max_storage": 100} | (lake or {})},
        "links": {"other_outlet": {"from": "other", "to": "river"} | (link or {})},
    }


def test_one_lake_follows_the_rule_as_written_in_one_line():
    inflow = np.random.default_rng(0).lognormal(0.5, 1.2, 400)
    run = under_rule(tiny(lake={"flood_limit": 30}, river={"min_flow": 3, "flood_flow": 9}), inflow)
    stored, expected = 50.0, []
    for yesterday, today in zip([inflow[0], *inflow], inflow, strict=False):
        release = min(max(3, min(yesterday + stored - 30, 9)), stored + today)
        expected.append(stored := min(stored + today - release, 100))
    assert run.storage.ravel() == approx(expected)


def test_an_outage_or_a_small_outlet_at_one_dam_is_made_up_from_the_other():
    outage = {"outages": [{"from": str(FIRST_DAY), "to": str(FIRST_DAY)}], "max_flow": 1}
    basin = tiny(river={"min_flow": 6}, outlet=outage, **second_dam())
    assert under_rule(basin, [0, 0]).flow[0] == approx(np.array([[0, 6], [1, 5]]))


def test_water_that_one_dam_must_let_go_spares_the_other():
    basin = tiny(lake={"flood_limit": 43}, river={"min_flow": 6}, **second_dam())
    assert under_rule(basin, [0]).flow[0, 0] == approx([7, 0])


def test_two_dams_share_the_room_that_the_side_stream_leaves():
    basin = tiny(lake={"flood_limit": 32}, river={"flood_flow": 8, "inflow": "q"}, **second_dam({"flood_limit": 40}))
    assert under_rule(basin, [2]).flow[0, 0] == approx([4, 2])


def test_a_dam_that_would_overflow_has_first_claim_on_the_river():
    basin = tiny(lake={"initial_storage": 100}, river={"flood_flow": 8}, **second_dam({"flood_limit": 10}))
    assert under_rule(basin, [7]).flow[0, 0] == approx([7, 1])


def test_water_on_its_way_takes_its_room_in_the_river():
    basin = tiny(river={"flood_flow": 8}, outlet={"travel_time": 1}, **second_dam({"flood_limit": 10}))
    assert under_rule(basin, [0, 0], in_transit=[[5, 0]]).flow[0, :, 1] == approx([3, 8])


def test_a_lower_lake_passes_a_flood_from_above_when_it_arrives():
    basin = tiny(
        lake={"flood_limit": 40},
        outlet={"to": "lower", "travel_time": 2},
        reservoirs={"lower": {"initial_storage": 20, "flood_limit": 20, "max_storage": 40}},
        links={"weir": {"from": "lower", "to": "river"}},
    )
    assert under_rule(basin, [0] * 4, in_transit=np.zeros((2, 2))).flow[0].tolist() == [
        [10, 0],
        [0, 0],
        [0, 10],
        [0, 0],
    ]


def test_water_is_sent_off_in_time_for_a_need_that_rises():
    basin = tiny(river={"min_flow": {"steps": {"01-01": 1, "03-04": 4}}}, outlet={"travel_time": 2})
    assert under_rule(basin, [0] * 5, in_transit=[[1], [1]]).reaching[0, :, 1] == approx([1, 1, 1, 4, 4])


def test_water_sent_ahead_to_a_farm_is_not_counted_on_to_return_today():
    basin = tiny(
        river={"min_flow": 3},
        junctions={"headgate": {}},
        demands={"farm": {"flow": {"steps": {"01-01": 2, "03-04": 4}}}},
        links={
            "canal": {"from": "lake", "to": "headgate", "travel_time": 2},
            "intake": {"from": "headgate", "to": "farm"},
            "drain": {"from": "farm", "to": "river", "share": 0.5},
        },
        goals=["demand", "min_flow"],
    )
    run = under_rule(basin, [0] * 5, in_transit=[[0, 2, 0, 0], [0, 2, 0, 0]])
    assert run.reaching[0, :, 3] == approx([2, 2, 2, 4, 4])
    assert run.reaching[0, :, 1].min() == approx(3)


def test_a_falling_side_stream_leaves_the_river_no_shorter():
    run = under_rule(tiny(river={"min_flow": 5, "inflow": "q"}), 4 * 0.9 ** np.arange(20))
    assert run.reaching[0, 7:, 1] == approx(5)


def test_a_tunnel_takes_only_what_the_lake_at_its_end_can_hold_or_pass():
    basin = tiny(
        lake={"flood_limit": 40},
        outlet={"spill": True},
        reservoirs={"pond": {"initial_storage": 3, "max_storage": 5}},
        junctions={"sea": {}},
        links={"tunnel": {"from": "lake", "to": "pond"}, "mill": {"from": "pond", "to": "sea", "max_flow": 1}},
    )
    assert under_rule(basin, [0]).flow[0, 0] == approx([7, 3, 1])


def test_a_flood_release_rises_and_falls_within_the_ramp_and_ends_at_the_guide_curve():
    run = under_rule(tiny(lake={"flood_limit": 32, "max_ramp": 2}), [0] * 7, last_release=0)
    release = run.flow.ravel()
    assert np.abs(np.diff(release, prepend=0)).max() == approx(2)
    assert run.storage[0, -1, 0] == approx(32, abs=0.5)


def test_demands_of_one_priority_share_what_a_senior_leaves():
    demands = {"upper": {"flow": 4, "priority": 2}, "lower": {"flow": 2, "priority": 2}, "city": {"flow": 2}}
    basin = tiny(lake={"initial_storage": 5}, demands=demands, links={n: {"from": "river", "to": n} for n in demands})
    assert under_rule(basin, [0]).reaching[0, 0, 2:] == approx([2, 1, 2])


@pytest.mark.parametrize("seed", range(40))
def test_on_any_river_the_rule_keeps_the_balance_and_does_not_see_ahead(seed):
    rng = np.random.default_rng(seed)
    basin, inflow = random_basin(rng), random_inflows(rng, paths=2, days=30)
    inflow[1, :20] = inflow[0, :20]
    posed = problem(basin, inflow)
    requested, run = follow_rule(posed.network, posed.start, posed.inflow, posed.inflow[0, 0])
    assert imbalance(run) < 1e-9
    assert requested.min() >= 0
    assert np.array_equal(requested[0, :21], requested[1, :21])


def test_the_zones_of_least_weight_are_emptied_first():
    # 40 must go: the other's cheap 20 first, then this lake's 10, then 10 from the other's reserve.
    lake = {"zones": {"reserve": {"top": 40, "weight": 9}, "upper": {"top": 100, "weight": 2}}}
    other = {"zones": {"reserve": {"top": 30, "weight": 5}, "upper": {"top": 100, "weight": 1}}}
    assert under_rule(two_lakes(lake, other), [0]).storage[0, 0] == approx([40, 20])


def test_a_lake_is_lowered_to_its_target_in_equal_steps_by_the_months_end():
    basin = tiny(lake={"storage_target": 19}, planning={"targets_at": "end_of_month"})
    assert under_rule(basin, [2] * 33).flow[0, :31, 0] == approx(3)


def test_outlets_of_one_kind_share_a_release_by_their_capacity():
    outlets = {"small": {"from": "lake", "to": "river", "max_flow": 2}, "gates": {"from": "lake", "to": "river"}}
    basin = tiny(river={"min_flow": 4}, outlet={"max_flow": 6}, links=outlets)
    assert under_rule(basin, [0]).flow[0, 0] == approx([3, 1, 0])


def test_towns_along_one_river_lack_the_same_share():
    basin = tiny(
        lake={"initial_storage": 3.1},
        junctions={"below": {}},
        demands={"upper": {"flow": 4}, "lower": {"flow": 6}},
        links={
            "reach": {"from": "river", "to": "below"},
            "upper_intake": {"from": "river", "to": "upper"},
            "lower_intake": {"from": "below", "to": "lower"},
        },
    )
    assert under_rule(basin, [0]).reaching[0, 0, 3:] == approx([1.24, 1.86])
