"""Plans and the standing rule in steps under a day, against sums by hand and against the plan by days."""

import numpy as np
import pytest

from reservoir_ops.planning.daily import TreePlanner
from reservoir_ops.simulation.audit import imbalance
from reservoir_ops.simulation.rule import follow_rule
from reservoir_ops.summaries.tables import tables
from tests import tiny
from tests.steps.test_timeline import stepped

TOWN = {"demands": {"town": {"flow": 2}}, "links": {"pipe": {"from": "lake", "to": "town"}}}
PLANT = {"max_flow": 8, "plant": {"forebay": 100, "tailwater": 0, "efficiency": 0.9}}


def rates(plan, link="outlet"):
    return tiny.flow(plan, link) / plan.problem.network.lengths


@pytest.mark.parametrize(
    ("changes", "inflow"),
    [
        (TOWN | {"river": {"min_flow": 1}}, 5),
        (TOWN | {"river": {"min_flow": 1}, "lake": {"initial_storage": 2}}, 0),
        ({"lake": {"initial_storage": 99}, "river": {"flood_flow": 4}}, 9),
        ({"lake": {"flood_limit": 30}, "river": {"flood_flow": 6}}, 2),
        ({"outlet": PLANT, "goals": ["energy"]}, 3),
        ({"lake": {"areas": {0: "10 km2", 100: "10 km2"}, "evaporation": "5 mm/day"}, "river": {"min_flow": 1}}, 0),
    ],
)
def test_a_day_of_equal_hours_agrees_with_the_plan_by_days(changes, inflow):
    basin = stepped(("1 h", "1 day"), days=1, **changes)
    by_hour, by_day = (
        tables(tiny.plan(basin, [inflow] * 24)),
        tables(tiny.plan(basin.with_planning(steps=()), [inflow])),
    )
    for table in ("releases", "links"):
        for found, expected in zip(by_hour[table], by_day[table], strict=True):
            assert found == pytest.approx(expected, abs=1e-3)
    assert np.ptp([row["release_m3s"] for row in by_hour["release_steps"]]) < 1e-2


def test_a_release_is_cut_ahead_of_a_side_stream_by_its_travel_time():
    basin = stepped(
        ("1 h", "1 day"),
        days=1,
        lake={"inflow": None, "flood_limit": 10},
        river={"inflow": "q", "flood_flow": 10},
        outlet={"travel_time": "3 h"},
        planning={"steadiness": 0},
    )
    side = np.where((np.arange(24) >= 10) & (np.arange(24) < 14), 8.0, 1.0)
    assert rates(tiny.plan(basin, side)) == pytest.approx(10 - np.r_[side[3:], [1] * 3], abs=1e-4)


def test_a_ramp_holds_from_step_to_step_where_steps_grow():
    basin = stepped(("1 h", "2 h"), ("2 h", "4 h"), days=1, lake={"flood_limit": 1, "max_ramp": "1 per h"})
    assert rates(tiny.plan(basin, [0] * 5, last_release=3))[:4] == pytest.approx([4, 5, 6.5, 8.5], abs=1e-4)


def test_a_drawdown_is_held_hour_by_hour():
    lake = {"flood_limit": 10, "levels": {0: 0, 100: 100}, "max_drawdown": "0.5 m/h"}
    plan = tiny.plan(stepped(("1 h", "1 day"), days=1, lake=lake), [0] * 24)
    assert tiny.storage(plan) == pytest.approx(50 - 0.5 * np.arange(1, 25), abs=1e-4)


def test_a_rated_outlet_drains_a_lake_as_the_exponential_does():
    rated = {"max_flow_by_storage": {0: 0, 100: 100}}
    basin = stepped(("15 min", "1 day"), days=1, lake={"flood_limit": 0}, outlet=rated, planning={"steadiness": 0})
    assert tiny.storage(tiny.plan(basin, [0] * 96))[-1] == pytest.approx(50 / np.e, rel=0.01)


@pytest.mark.parametrize("every", ["15 min", "1 h", "6 h"])
def test_a_linear_spillway_fills_as_the_exponential_does(every):
    basin = stepped((every, "1 day"), days=1, lake={"spillway_by_storage": {50: 0, 100: 100}}, outlet={"max_flow": 0})
    ends = basin.timeline_from(tiny.FIRST_DAY).lengths.cumsum()
    assert tiny.storage(tiny.plan(basin, [40] * len(ends))) == pytest.approx(70 - 20 * np.exp(-2 * ends), abs=0.2)


def test_a_steep_spillway_never_draws_a_pond_below_its_crest():
    lake = {"spillway_by_storage": {50: 0, 50.1: 500}, "initial_storage": 50.1}
    plan = tiny.plan(stepped(("1 h", "1 day"), days=1, lake=lake, outlet={"max_flow": 0}), [0] * 24)
    assert tiny.storage(plan).min() == pytest.approx(50)


def test_scenarios_share_their_releases_until_the_next_plan():
    basin = stepped(
        ("1 h", "1 day"), days=2, lake={"initial_storage": 98, "flood_limit": 98}, schedule={"every": "3 h"}
    )
    plan = TreePlanner().plan(tiny.morning(basin, np.outer([2, 4, 6, 8, 10], np.ones(25))))
    spread = np.ptp(rates(plan), axis=0)
    assert spread[:3].max() < 1e-6 < spread[3:].min()


def test_the_rule_passes_the_last_inflow_and_takes_a_day_over_an_excess():
    problem = tiny.problem(stepped(("1 h", "1 day"), days=2, lake={"flood_limit": 44}), [3] * 25)
    run = follow_rule(problem.network, problem.start, problem.inflow, np.array([3.0, 0]))[1]
    release = run.flow[0, :, 0] / problem.network.lengths
    assert release[:24] == pytest.approx(3 + 6 * (23 / 24) ** np.arange(24))
    assert run.storage[0, -1] == pytest.approx(44)
    assert imbalance(run) < 1e-12


def test_a_breach_within_a_day_is_told_by_its_peak_and_its_hours():
    basin = stepped(("1 h", "1 day"), days=1, lake={"inflow": None}, river={"inflow": "q", "flood_flow": 10})
    (flood,) = tiny.plan(basin, [1] * 10 + [12, 15, 11] + [1] * 11).violations
    assert (flood.worst, flood.steps) == (pytest.approx(5), range(10, 13))


def test_water_is_worth_as_much_by_the_hour_as_by_the_day():
    basin = stepped(("1 h", "1 day"), days=2, lake={"initial_storage": 1}, **TOWN)
    by_hour, by_day = tiny.plan(basin, [0] * 25), tiny.plan(basin.with_planning(steps=()), [0] * 2)
    worth = [[level.water_value[0] for level in plan.levels] for plan in (by_hour, by_day)]
    assert worth[0] == pytest.approx(worth[1], abs=1e-6)
    assert max(worth[0]) == pytest.approx(1)


@pytest.mark.parametrize("last_release", [1, 40])
def test_a_plan_that_is_made_every_hour_does_not_leave_a_change_to_the_next(last_release):
    lake, river = {"initial_storage": 56, "flood_limit": 50}, {"flood_flow": 40}
    basin = stepped(("1 h", "2 days"), days=7, lake=lake, river=river, schedule={"every": "1 h"})
    members = np.outer(np.linspace(2, 22, 21), np.ones(53))
    decided = TreePlanner().decide(tiny.morning(basin, members, last_release=last_release))
    certain = tiny.plan(basin, members[10], last_release=last_release)
    assert rates(decided)[0, 0] == pytest.approx(rates(certain)[0], rel=0.1)
