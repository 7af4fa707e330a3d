from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from benchmarks.affine_dense import solve_densely
from reservoir_ops.errors import InputError
from reservoir_ops.planning.affine.planner import plan_by_rule
from reservoir_ops.planning.affine.rule import at
from reservoir_ops.planning.affine.solving import Search
from reservoir_ops.planning.tree_solver import plan_on_tree
from reservoir_ops.simulation.audit import AuditError
from tests.affine.rivers import PLANT, box, cascade, followed, rule_for, samples
from tests.random_basins import random_basin
from tests.tiny import problem, tiny

CLOSE = 1e-5
UNDER_WAY = [[2, 0, 0, 0, 0], [1, 0, 0, 0, 0]]


@pytest.fixture(scope="module")
def plan():
    return rule_for(cascade(), [6] * 12, 3, last_release=3, in_transit=UNDER_WAY)


def test_the_rule_holds_its_limits_at_corners_and_inner_points(plan):
    extra = samples(plan.rule.inflows)
    run, network = followed(plan, extra), plan.problem.network
    lake, town = run.storage[..., 0], run.reaching[..., network.basin.nodes.index("river")]
    assert run.flow == approx(at(plan.rule.flow, extra), abs=CLOSE)
    assert run.storage == approx(at(plan.rule.storage, extra), abs=CLOSE)
    assert run.overflow.max() <= CLOSE
    assert 20 - CLOSE <= lake.min() < lake.max() <= 75 + CLOSE
    assert 2 - CLOSE <= town.min() < town.max() <= 14 + CLOSE
    assert np.abs(np.diff(run.release(network)[..., 0], prepend=3)).max() <= 3 + CLOSE
    assert (run.flow[..., 1] <= np.interp(run.morning_storage[..., 0], [0, 50, 100], [0, 3, 4]) + CLOSE).all()
    assert (plan.relaxed, plan.shortcomings) == ((), ())
    # Releases fixed in advance would not do: twelve days of extremes differ by more than the lake's 55 hm3 of room.
    assert plan.rule.flow[:, :2, 1:].sum() * 6 >= 72 - 55


def test_a_lake_follows_only_past_inflow_and_a_pond_the_same_days_too(plan):
    slopes = plan.rule.flow[..., 1:].transpose(1, 0, 2)
    assert not np.triu(slopes[:2]).any()
    assert not np.triu(slopes, 1).any()
    assert not np.triu(plan.rule.storage[..., 1:].transpose(1, 0, 2), 1).any()
    assert np.diagonal(slopes[3] + slopes[4]) == approx(0.7 / 1.7)


def test_a_narrow_band_makes_the_rule_release_all_of_yesterdays_extra():
    basin = tiny(lake={"min_storage": 48, "max_storage": 52}, goals=["end_storage"])
    rule = rule_for(basin, [5] * 8, 2).rule
    assert rule.flow[:, 0, 1:] == approx(np.eye(8, k=-1), abs=CLOSE)
    assert rule.flow[:, 0, 0] == approx(5)


def test_inflow_beyond_its_range_counts_as_the_edge():
    rule = rule_for(tiny(lake={"min_storage": 48, "max_storage": 52}, goals=["end_storage"]), [5, 5], 2).rule
    assert rule.flows(np.array([[[30.0, 0], [5, 0]]]))[0, :, 0] == approx([5, 7])


@pytest.mark.parametrize("seed", range(8))
def test_without_uncertainty_it_is_the_deterministic_plan(seed):
    rng = np.random.default_rng(seed)
    basin, inflow = random_basin(rng, linear=True, steadiness=0), rng.lognormal(1, 1, (7, 2))
    posed = problem(basin, inflow[None], last_release=3)
    by_rule = plan_by_rule(posed, box(inflow, 0, basin.inflow_weights))
    assert by_rule.levels[0].value == approx(plan_on_tree(posed).levels[0].value, rel=1e-6)
    assert not by_rule.rule.flow[..., 1:].any()


def test_without_uncertainty_it_finds_the_tree_planners_releases_under_a_varying_head():
    posed = problem(cascade().with_planning(steadiness=0), [6] * 12, last_release=3, in_transit=UNDER_WAY)
    by_rule, by_tree = plan_by_rule(posed, box([6] * 12, 0)), plan_on_tree(posed)
    assert by_rule.levels[-1].value == approx(by_tree.levels[-1].value, rel=1e-4)
    assert by_rule.run.flow[0, :, 0] == approx(by_tree.run.flow[0, :, 0], abs=0.02)


def test_the_water_value_is_what_one_more_unit_in_store_gains():
    lake = {"water_value": {0: 7, 80: 2}}
    assert rule_for(tiny(lake=lake, goals=["end_storage"]), [2] * 3, 1).levels[-1].water_value == approx([7])


@pytest.mark.parametrize("seed", range(25))
def test_every_river_that_it_can_express_gets_a_rule_that_the_simulator_accepts(seed):
    rng = np.random.default_rng(seed)
    basin = random_basin(rng)
    plain = {"crest": None, "max_flow_by_storage": None}
    basin = basin.model_copy(update={"links": {n: link.model_copy(update=plain) for n, link in basin.links.items()}})
    mean = rng.lognormal(rng.uniform(-1, 2), 0.7, (8, 2)) - 0.5 * (rng.random((8, 1)) < 0.1)
    spread = np.abs(mean) @ basin.inflow_weights * rng.uniform(0, 1.2, 8) * (rng.random(8) < 0.9)
    plan = rule_for(basin, mean, spread, last_release=4)
    extra = samples(plan.rule.inflows, 30)
    run, network = followed(plan, extra), plan.problem.network
    if plan.levels[0].value == 0:
        assert run.overflow.max() <= 1e-3 + plan.allowance
        assert run.flow[..., network.is_release] == approx(
            at(plan.rule.flow, extra)[..., network.is_release], abs=1e-3 + plan.allowance
        )
    else:
        assert any("overflow" in line for line in plan.shortcomings)


@pytest.mark.parametrize(
    ("goals", "gives_way"), [(["flood_flow", "flood_limit"], 1), (["flood_limit", "flood_flow"], 0)]
)
def test_when_limits_cannot_both_hold_the_lower_priority_gives_way_and_is_named(goals, gives_way):
    order = [*goals, "end_storage"]
    plan = rule_for(tiny(lake={"flood_limit": 55}, river={"flood_flow": 5}, goals=order), [5] * 12, 3)
    assert {one.rule for one in plan.relaxed} == {goals[1]}
    assert [line.split()[0] for line in plan.shortcomings] == [goals[1]]
    if gives_way:
        assert max(one.worst for one in plan.relaxed) == approx(50 + 12 * 3 - 55)


def test_a_flood_that_nothing_can_hold_still_gets_a_plan():
    plan = rule_for(tiny(outlet={"max_flow": 2}, goals=["end_storage"]), [10] * 8, 8)
    assert plan.shortcomings[0].startswith("overflow cannot hold")
    assert plan.rule.flow[0, 0, 0] == approx(2)


def test_a_lake_below_its_minimum_is_shut_until_it_is_surely_above():
    basin = tiny(lake={"initial_storage": 7, "min_storage": 10}, river={"min_flow": 1}, goals=["min_flow"])
    plan = rule_for(basin, [3] * 5, 2)
    assert not plan.rule.flow[:2].any()
    assert plan.rule.flow[3:, 0, 0] == approx(1)
    assert "releases nothing" in plan.shortcomings[-1]


def test_convex_damage_shares_a_flood_between_reservoirs_by_their_weights():
    full = {"initial_storage": 50, "max_storage": 100, "flood_limit": 50}
    basin = tiny(
        lake=full,
        outlet={"to": "lower"},
        reservoirs={"lower": full},
        links={"gate": {"from": "lower", "to": "river", "max_flow": 0}},
        goals=["flood_limit"],
        planning={"affine": {"flood_damage": {"lake": {0: 1, 4: 5}, "lower": 2}}},
    )
    plan = rule_for(basin, [10], 0)
    assert plan.run.storage[0, 0] == approx([54, 56])
    assert plan.levels[-1].value == approx(4 * 1 + 6 * 2)


def test_more_weight_on_production_buys_it_with_floods():
    def sides(weight):
        basin = tiny(
            lake={"flood_limit": 50, "levels": {0: 20, 100: 60}},
            outlet={"max_flow": 4, "plant": PLANT},
            links={"gates": {"from": "lake", "to": "river", "spill": True}},
            goals=[{"flood_limit": 30, "energy": 1, "end_storage": 80}],
            planning={"affine": {"production_weight": weight}},
        )
        plan = rule_for(basin, [7] * 6, 2)
        return plan.flood_damage, plan.production_value

    damage, production = np.array([sides(weight) for weight in (0, 0.5, 1)]).T
    assert damage[0] == approx(0, abs=CLOSE)
    assert (np.diff(damage) > 1).all()
    assert (np.diff(production) > 1).all()


def test_a_full_memory_equals_the_dense_formulation_and_a_short_one_comes_close(plan):
    posed = problem(cascade(affine={"memory_days": 12}), [6] * 12, last_release=3, in_transit=UNDER_WAY)
    search, full = Search(posed, plan.rule.inflows), plan_by_rule(posed, plan.rule.inflows)
    dense = search.levels[-1].value(solve_densely(search, [level.value == 0 for level in full.levels])[0])
    assert full.levels[-1].value == approx(dense, rel=2e-4)
    assert plan.levels[-1].value == approx(dense, rel=5e-3)


def test_the_simulator_rejects_a_rule_that_misjudges_the_water(monkeypatch):
    from reservoir_ops.planning.affine.river import OnePath

    true = OnePath.equations
    monkeypatch.setattr(OnePath, "equations", lambda self: replace(true(self), per_extra=0.9 * true(self).per_extra))
    with pytest.raises(AuditError, match="storage"):
        rule_for(tiny(goals=["end_storage"]), [5] * 3, 2)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"outlet": {"crest_storage": 40}}, 'crest_storage of "outlet"'),
        ({"outlet": {"max_flow_by_storage": {0: 0, 40: 1, 60: 30}}}, 'max_flow_by_storage of "outlet"'),
        ({"planning": {"risk": {"overflow": {"measure": "worst"}}}}, "planning.risk"),
        ({"river": {"inflow": {"q": -0.1}}}, 'negative inflow factor of "river"'),
    ],
)
def test_what_a_straight_line_cannot_express_is_refused_by_name(changes, named):
    with pytest.raises(InputError, match=named):
        rule_for(tiny(**changes), [5] * 3, 2)


def test_a_rating_that_starts_below_the_minimum_storage_binds():
    basin = tiny(
        lake={"min_storage": 30},
        river={"min_flow": 9},
        outlet={"max_flow_by_storage": {30: 0, 70: 8}},
        goals=["min_flow"],
    )
    assert rule_for(basin, [5] * 3, 2).rule.flow[0, 0, 0] == approx(4)
