"""Sharing, balance and steadiness on rivers with more than one place to draw from or to serve."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from pytest import approx

from reservoir_ops.errors import InputError
from reservoir_ops.planning.daily import TreePlanner
from tests.planning.test_daily import decide
from tests.tiny import flow, morning, plan, storage, tiny

PLANT = {"max_flow": 10, "plant": {"forebay": 50, "tailwater": 0, "efficiency": 1}}


def pair(lake, other, **changes):
    """Two lakes above one river."""
    links = {"other_outlet": {"from": "other", "to": "river"}} | changes.pop("links", {})
    return tiny(lake=lake, reservoirs={"other": {"max_storage": 100} | other}, links=links, **changes)


def cascade(upper, lake, links, **changes):
    return tiny(lake=lake, reservoirs={"upper": {"max_storage": 100} | upper}, links=links, **changes)


def test_lakes_of_unequal_size_are_drawn_down_by_equal_shares():
    result = plan(pair({}, {"initial_storage": 150, "max_storage": 300}, river={"min_flow": 8}), [0] * 5)
    assert (storage(result)[-1], storage(result, "other")[-1]) == approx((40, 120), abs=0.1)


def test_the_fuller_lake_serves_alone_while_it_is_the_fuller():
    result = plan(pair({"initial_storage": 90}, {"initial_storage": 30}, river={"min_flow": 4}), [0] * 5)
    assert (flow(result, "outlet"), flow(result, "other_outlet")) == (approx([4] * 5), approx([0] * 5))


def test_a_lake_that_evaporates_a_little_more_is_not_emptied_for_it():
    dry = {"areas": {"0": "0 km2", "100": "10 km2"}, "evaporation": 3}
    result = plan(pair(dry, {"initial_storage": 50}, river={"min_flow": 2}), [0] * 20)
    assert storage(result)[-1] == approx(storage(result, "other")[-1], abs=1)


def test_water_is_sent_down_to_a_lake_that_runs_low_but_never_over_a_spillway():
    def sent(**link):
        basin = cascade(
            {"initial_storage": 90}, {"initial_storage": 10}, {"down": {"from": "upper", "to": "lake"} | link}
        )
        return flow(plan(basin, [0] * 10), "down").sum()

    assert sent() == approx(40, abs=4)
    assert sent(spill=True) == approx(0)


def test_a_small_lake_is_kept_in_step_with_a_low_one_above_though_the_rain_is_expected_back():
    tunnel = {"tunnel": {"from": "upper", "to": "lake"}}
    upper, lake = {"initial_storage": 200, "max_storage": 1000}, {"initial_storage": 2, "max_storage": 10}
    basin = cascade(upper, lake, tunnel, river={"min_flow": 3})
    members = np.outer(np.linspace(0.2, 1.8, 40), [0.1, *[0.6] * 19])
    posed = morning(basin, members)
    start = replace(posed.start, last_flow=np.array([3, 2.5]))
    for _ in range(10):
        flows = decide(replace(posed, start=start)).run.flow[0, 0]
        start = replace(start, storage=start.storage + flows @ [[-1, 0], [1, -1]], last_flow=flows)
        assert start.storage[0] > 1


def test_no_plant_is_bypassed_to_even_the_lakes_out():
    links = {"down": {"from": "upper", "to": "lake"} | PLANT | {"max_flow": 1}, "pipe": {"from": "upper", "to": "lake"}}
    result = plan(cascade({"initial_storage": 90}, {"initial_storage": 10}, links), [0] * 10)
    assert (flow(result, "down")[0], flow(result, "pipe").sum()) == approx((1, 0))


@pytest.mark.parametrize(("goals", "left"), [(None, 50), (["end_storage", "energy"], 0)])
def test_the_head_of_a_cascade_is_run_down_for_energy_only_if_the_file_asks(goals, left):
    basin = cascade({"initial_storage": 50}, {}, {"down": {"from": "upper", "to": "lake"} | PLANT}, goals=goals)
    assert storage(plan(basin, [0] * 10), "upper")[-1] == approx(left, abs=0.1)


def test_balance_may_be_ranked_above_energy():
    links = {"down": {"from": "upper", "to": "lake"} | PLANT}
    basin = cascade({"initial_storage": 50}, {}, links, goals=["balance", "energy"])
    assert storage(plan(basin, [0] * 10), "upper")[-1] == approx(50, abs=0.1)


@pytest.mark.parametrize(
    ("basin", "cause"),
    [
        (lambda: tiny(goals=["balance"]), "no second reservoir"),
        (lambda: pair({}, {"initial_storage": 1}, planning={"method": "affine", "goals": ["balance"]}), "not linear"),
    ],
)
def test_balance_is_refused_where_it_could_do_nothing(basin, cause):
    with pytest.raises(InputError, match=cause):
        basin()


def test_in_a_flood_room_is_made_first_where_the_water_is_coming():
    full = {"initial_storage": 70, "flood_limit": 50}
    result = plan(pair(full, full, river={"flood_flow": 6}), [2] * 5)
    assert flow(result, "outlet") + flow(result, "other_outlet") == approx([6] * 5)
    assert storage(result)[-1] < storage(result, "other")[-1] - 5


def test_below_their_rule_curves_the_lakes_of_a_cascade_still_fall_together():
    basin = cascade(
        {"initial_storage": 30},
        {"initial_storage": 30},
        {"down": {"from": "upper", "to": "lake"}},
        river={"min_flow": 2},
    )
    posed = morning(basin, [[0] * 10])
    network = posed.network.with_limits(rule_curve=np.full((10, 2), 60.0))
    run = decide(replace(posed, network=network)).run
    assert run.storage[0, -1] == approx([20, 20], abs=0.5)


def test_a_town_behind_a_losing_reach_lacks_a_little_more_and_not_everything():
    """One more unit saves 1 + 2 x 0.3 at the near town, and 0.9 (1 + 2 x 0.389) at the far one."""
    far = (1.6 / 0.9 - 1) / 2
    basin = tiny(
        lake={"initial_storage": 7 + 10 * (1 - far) / 0.9},
        junctions={"below": {"loss_share": 0.1}},
        demands={"near": {"flow": 10}, "far": {"flow": 10}},
        links={
            "reach": {"from": "river", "to": "below"},
            "to_near": {"from": "river", "to": "near"},
            "to_far": {"from": "below", "to": "far"},
        },
    )
    result = plan(basin, [0])
    assert (flow(result, "to_near"), flow(result, "to_far")) == approx((7, 10 * (1 - far)))


@pytest.mark.parametrize("late", [0.3, 0.7, 0.9])
def test_a_shortage_is_shared_along_a_long_chain_of_late_reaches(late):
    names = ["river", *(f"j{n}" for n in range(6))]
    links = {f"to_{to}": {"from": at, "to": to, "travel_time": late} for at, to in pairwise(names)}
    links |= {f"to_{town}": {"from": at, "to": town} for at, town in (("j2", "middle"), ("j5", "end"))}
    towns = {"middle": {"flow": 2}, "end": {"flow": 4}}
    basin = tiny(lake={"initial_storage": 80}, junctions={name: {} for name in names[1:]}, demands=towns, links=links)
    result = plan(basin, [0] * 30)
    served = np.array([flow(result, "to_middle") / 2, flow(result, "to_end") / 4])[:, 10:22]
    assert result.is_shared
    assert served == approx(served.mean(), abs=0.01)
    assert np.ptp(flow(result, "outlet")[6:16]) < 0.1


@pytest.mark.parametrize(
    "lake",
    [{"storage_target": 48}, {"zones": {"pool": {"top": 100, "weight": 2}}}, {"water_value": {0: 3, 100: 2}}],
    ids=["target", "zone", "water value"],
)
def test_steadiness_holds_beside_every_goal(lake):
    """Half of each release comes a day late, so the least water is used by releasing 4 and nothing in turn."""

    def movement(steadiness):
        basin = tiny(lake=lake, river={"min_flow": 2}, outlet={"travel_time": 0.5}, planning={"steadiness": steadiness})
        return np.abs(np.diff(flow(plan(basin, [0] * 8, last_release=4), "outlet"))).sum()

    assert movement(1) < 5 < 20 < movement(0)


def test_a_release_is_raised_today_if_a_far_gauge_would_else_need_a_pulse_tomorrow():
    """A quarter of a release reaches the gauge that day, and half on the next. It needs 4 beside a dry side stream."""
    basin = tiny(
        lake={"inflow": None, "initial_storage": 300, "max_storage": 400, "storage_target": 400},
        junctions={"gauge": {"inflow": "q", "min_flow": 5}},
        links={"reach": {"from": "river", "to": "gauge", "travel_time": [0.25, 0.5, 0.25]}},
    )
    posed = morning(basin, np.outer(np.repeat([1, 3, 5], 20), np.ones(14)), in_transit=[[0, 4], [0, 1]])
    dry_path = flow(decide(replace(posed, start=replace(posed.start, last_flow=np.array([1.0, 4])))), "outlet")[0]
    assert dry_path[:6] == approx([4] * 6, abs=1e-3)  # 2 would do for today, and take 8 tomorrow.


def test_each_outlet_of_a_dam_is_steadied_by_itself():
    basin = tiny(river={"min_flow": 4}, links={"second": {"from": "lake", "to": "river"}})
    posed = morning(basin, [[0] * 5])
    start = replace(posed.start, last_flow=np.array([3.0, 1]))
    assert decide(replace(posed, start=start)).run.flow[0] == approx(np.tile([3, 1], (5, 1)))


def test_a_lake_at_its_flood_limit_is_given_a_fair_chance_of_being_above_it():
    members = np.random.default_rng(0).uniform(1, 5, (60, 8))
    result = TreePlanner().plan(morning(tiny(lake={"flood_limit": 50}), members, last_release=3))
    chances = [one.probability for one in result.violations if one.rule == "flood_limit"]
    assert len(chances) == 8
    assert 0.25 < min(chances) <= max(chances) < 0.8
