"""The decision on design paths and its projection, against answers worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from reservoir_ops.errors import InputError
from reservoir_ops.planning.daily import TreePlanner
from reservoir_ops.scenarios.design import design_paths
from reservoir_ops.solver import program
from reservoir_ops.summaries.plan import plan_summary
from tests.tiny import flow, morning, problem, storage, tiny

TOWN = {"demands": {"town": {"flow": 4}}, "links": {"intake": {"from": "lake", "to": "town"}}}
PLANT = {"plant": {"forebay": 100, "tailwater": 0, "efficiency": 0.9}, "max_flow": 6}


def decide(posed):
    return TreePlanner().decide(posed)


def today(plan):
    return plan.run.release(plan.problem.network)[0, 0, 0]


def floods(count, day, size=80, days=6):
    """A hundred members, each a little wetter than the last, of which `count` bring a flood."""
    members = np.tile(1 + np.arange(100)[:, None] / 1e4, days)
    members[100 - count :, day] = size
    return members


def test_design_paths_are_quantiles_of_the_water_so_far():
    members = np.random.default_rng(0).gamma(2, size=(400, 14, 1))
    design = design_paths(members, tiny(**TOWN))
    assert design.quantile[:, [0, 4, 13]] == approx(np.array([[0.02, 0.05, 0.05], [0.5] * 3, [0.98, 0.9, 0.7]]))
    share_below = (members.cumsum(axis=1)[None] < design.inflow.cumsum(axis=1)[:, None]).mean(axis=1)[..., 0]
    assert share_below == approx(design.quantile, abs=0.003)


@pytest.mark.parametrize(
    ("count", "day", "risk", "makes_room"),
    [(1, 1, {}, False), (8, 1, {}, True), (8, 5, {}, False), (30, 5, {}, True), (1, 5, {"tolerance": {1: 0}}, True)],
)
def test_room_is_made_for_a_flood_that_is_likelier_than_the_tolerance(count, day, risk, makes_room):
    risks = dict.fromkeys(("overflow", "flood_flow"), risk) if risk else {}
    basin = tiny(lake={"flood_limit": 60}, river={"flood_flow": 5}, planning={"risk": risks})
    assert (today(decide(morning(basin, floods(count, day)))) > 1) == makes_room


@pytest.mark.parametrize(("count", "makes_room"), [(40, False), (60, True)])
def test_the_lake_goes_below_its_guide_curve_only_if_passing_it_is_likelier_than_not(count, makes_room):
    basin = tiny(lake={"flood_limit": 55}, river={"flood_flow": 5})
    assert (today(decide(morning(basin, floods(count, 1, size=25)))) > 1) == makes_room


def test_a_stated_tree_keeps_the_papers_formulation():
    # One member in a hundred is enough, since all share their releases until the flood has come.
    basin = tiny(lake={"flood_limit": 60}, river={"flood_flow": 5}, planning={"tree": {"branches": [3, 3]}})
    assert today(TreePlanner().plan(morning(basin, floods(1, 1, size=25)))) == approx(5)


def test_the_projection_keeps_todays_release_and_quotes_the_risk_that_was_tolerated():
    basin = tiny(lake={"flood_limit": 60}, river={"min_flow": 1, "flood_flow": 5})
    plan = TreePlanner().plan(morning(basin, floods(4, 4)))
    assert flow(plan, "outlet")[:, 0] == approx(1)
    assert max(one.probability for one in plan.violations if one.rule == "flood_flow") == approx(0.04)
    assert not [one for one in plan.violations if one.rule == "min_flow"]
    # No scenario empties the lake ahead of a flood that no rerun could have seen coming.
    assert storage(plan).min() == approx(50, abs=0.01)


def test_a_shortage_that_rain_may_prevent_is_put_off_and_a_certain_one_is_shared():
    # 8 must last four days of 4.
    basin, inflow = tiny(lake={"min_storage": 42}, **TOWN), np.tile(np.arange(100)[:, None] / 1e6, 4)
    assert today(decide(morning(basin, inflow))) == approx(2, abs=1e-3)
    inflow[40:, 1] = 30
    assert today(decide(morning(basin, inflow))) == approx(4)


def test_an_empty_lake_passes_what_comes():
    plan = TreePlanner().plan(morning(tiny(lake={"min_storage": 50}, **TOWN), np.linspace([0], 3, 100)))
    assert flow(plan, "intake")[:98] == approx(plan.problem.inflow[:98, 0, 0])


def test_steadiness_works_off_an_excess_over_a_few_days():
    abrupt, steady = (
        decide(morning(tiny(lake={"flood_limit": 42}, planning=planning), [[3] * 10], last_release=3))
        for planning in ({"steadiness": 0}, {})
    )
    assert today(abrupt) == approx(11)
    assert 3 < today(steady) <= 7
    assert storage(steady)[3:] == approx(42)


def test_at_a_flat_price_the_turbines_run_evenly():
    basin = tiny(lake={"min_storage": 38}, outlet=PLANT, goals=["energy"])
    assert flow(decide(morning(basin, [[1] * 6], last_release=3)), "outlet") == approx([3] * 6)


def test_the_affine_planner_refuses_steadiness():
    with pytest.raises(InputError, match="steadiness"):
        tiny(planning={"method": "affine", "steadiness": 2})


def test_a_planner_that_keeps_its_model_plans_as_a_fresh_one():
    basin = tiny(lake={"flood_limit": 52, "max_ramp": 3}, river={"min_flow": 1, "flood_flow": 7}, **TOWN)
    rng, planner, models = np.random.default_rng(1), TreePlanner(), set()
    for wetness in (0.2, 9, 1, 14, 3):
        posed = morning(basin, wetness * rng.gamma(2, size=(100, 8)), last_release=rng.uniform(2, 9))
        posed = replace(posed, start=replace(posed.start, storage=rng.uniform(5, 95, 1)))
        kept, fresh = planner.decide(posed), decide(posed)
        assert [level.least for level in kept.levels] == approx([level.least for level in fresh.levels], abs=1e-6)
        assert today(kept) == approx(today(fresh))
        models.add(planner._solver._models[0])
    assert len(models) == 1


@pytest.mark.parametrize(("days", "steadiness"), [(1, 1), (5, 100)])
def test_steadiness_never_keeps_a_short_plan_from_working_off_an_excess(days, steadiness):
    basin = tiny(lake={"flood_limit": 20}, river={"flood_flow": 4}, planning={"steadiness": steadiness})
    assert today(decide(morning(basin, floods(0, 0, days=days), last_release=0))) == approx(4)


def test_a_plan_whose_squares_defeat_the_solver_keeps_its_priorities_and_says_so(monkeypatch):
    posed = problem(tiny(lake={"initial_storage": 10}, **TOWN), [1] * 6)
    scenarios = {"sources": [], "reduction": None}
    assert plan_summary(decide(posed), scenarios, [])["status"] == "ok"
    monkeypatch.setattr(program, "least_with_squares", lambda *_: None)
    plan = decide(posed)
    assert flow(plan, "intake").sum() == approx(16)
    assert "shares no shortage or flood out" in plan_summary(plan, scenarios, [])["degraded"][0]
