"""A manual's rules that follow the state, step by step: in plans and in replays, against a loop by hand."""

from datetime import date, timedelta

import numpy as np
import pytest
from pytest import approx

from reservoir_ops.backtest.study import Period
from reservoir_ops.planning.daily import TreePlanner
from tests import tiny
from tests.steps.test_planning import rates
from tests.steps.test_replay import in_steps, replayed, steady
from tests.steps.test_timeline import stepped

DAY = date(2021, 3, 1)


def wide_open(storage, inflow, capacity, hours=24):
    """The rates of an outlet that gives what `capacity` allows at each hour's start."""
    flows = []
    for _ in range(hours):
        flows.append(capacity(storage))
        storage += (inflow - flows[-1]) / 24
    return flows


@pytest.mark.parametrize(
    ("schedule", "inflow", "capacity"),
    [
        ({"steps": {0: 6, 52.5: 20}}, 30, lambda storage: 20 if storage >= 52.5 else 6),
        ({"steps": {0: 6, 47.5: 24}}, 0, lambda storage: 24 if storage >= 47.5 else 6),
        ({"steps": {0: 5, 50.7: 29}}, 18, lambda storage: 29 if storage >= 50.7 else 5),
        ({"linear": {40: 0, 60: 20}}, 20, lambda storage: storage - 40),
    ],
    ids=["rising", "falling", "about a threshold", "linear"],
)
def test_a_plan_keeps_to_a_release_schedule_by_level_in_every_hour(schedule, inflow, capacity):
    outlet = {"max_flow": {"by": "lake.storage", **schedule}}
    basin = stepped(("1 h", "1 day"), days=1, lake={"flood_limit": 10}, outlet=outlet, planning={"steadiness": 0})
    plan = tiny.plan(basin, [inflow] * 24)
    assert rates(plan) == approx(wide_open(50, inflow, capacity), abs=1e-3)
    assert plan.problem.fixed_release is None


def test_a_plan_does_not_waste_water_to_get_under_a_threshold():
    least = {"by": "lake.storage", "steps": {0: 1, 48.9: 6}}
    plan = tiny.plan(stepped(("1 h", "1 day"), days=1, river={"min_flow": least}), [0] * 24)
    assert rates(plan) == approx([6] * 5 + [1] * 19, abs=1e-3)
    assert not plan.violations


def test_a_ramp_that_follows_the_release_changes_within_the_day():
    ramp = {"by": "lake.release", "steps": {0: "1 per h", 4.5: "3 per h"}}
    basin = stepped(("1 h", "1 day"), days=1, lake={"flood_limit": 1, "max_ramp_up": ramp}, outlet={"max_flow": 14})
    assert rates(tiny.plan(basin, [0] * 24, last_release=2))[:7] == approx([3, 4, 5, 8, 11, 14, 14], abs=1e-3)


def test_the_highest_level_is_remembered_within_a_plan_of_many_scenarios():
    least = {"by": "lake.storage", "highest_since": "03-01", "steps": {0: 0, 52.5: 12}}
    basin = stepped(("1 h", "1 day"), days=1, river={"min_flow": least})
    members = np.outer([0.98, 1, 1.02], [24] * 3 + [0] * 21)
    assert rates(TreePlanner().plan(tiny.morning(basin, members)))[0] == approx([0] * 3 + [12] * 21, abs=1e-3)


@pytest.mark.parametrize("policy", ["rule", "perfect"])
def test_a_replay_moves_a_limit_in_the_hour_when_the_lake_crosses_its_threshold(tmp_path, policy):
    changes = in_steps("1 h", river={"min_flow": {"by": "lake.storage", "steps": {0: 3, 53.9: 8}}})
    (one,) = replayed(steady(tmp_path / "b", DAY), [policy], Period(DAY, DAY), **changes).outcomes[policy]
    assert 24 * one.network.min_flow[:, 0] == approx([8] * 5 + [3] * 19)
    assert 24 * one.release[:, 0] == approx([8] * 5 + [3] * 19, abs=1e-3)


@pytest.mark.parametrize("policy", ["rule", "perfect"])
def test_volumes_are_counted_by_the_hour_from_the_first_day_of_their_period(tmp_path, policy):
    changes = in_steps(
        "2 h",
        schedule={"every": "6 h"},
        river={"min_flow": 0},
        outlet={"min_volume": {"volume": 5, "from": "03-01", "to": "03-02"}},
        demands={"town": {"flow": 4}},
        links={"intake": {"from": "lake", "to": "town", "max_volume": {"volume": 1.5, "from": "03-01"}}},
    )
    period = Period(DAY, DAY + timedelta(1))
    (one,) = replayed(steady(tmp_path / "b", DAY), [policy], period, **changes).outcomes[policy]
    owed, licensed = one.run.flow[0].T
    assert 12 * owed == approx(2.5, abs=1e-3)
    assert 0 < licensed.sum() <= 1.5 + 1e-6
    assert policy != "rule" or 12 * licensed == approx([4] * 4 + [2] + [0] * 19)
