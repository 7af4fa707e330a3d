import numpy as np
import pytest
from pytest import approx

from reservoir_ops.planning.affine.planner import plan_by_rule
from reservoir_ops.planning.affine.production import production_curve
from reservoir_ops.planning.affine.solving import Search, next_radius
from tests.affine.rivers import PLANT, box, followed, rule_for
from tests.tiny import problem, tiny

MWH = 9.80665 / 3.6 * 0.9
"""Per hm3 and metre."""
DAYS = 8
STEEP = {"levels": {0: 0, 100: 100}, "flood_limit": 70, "min_storage": 30}


@pytest.fixture(scope="module")
def steep():
    """A lake whose head swings with inflow that persists, so that output and head vary together."""
    basin = tiny(lake=STEEP, outlet={"max_flow": 25, "plant": PLANT}, goals=["flood_limit", "energy"])
    rng = np.random.default_rng(1)
    extra = 7 * rng.choice([-1, 1], (10_000, 1)) + rng.uniform(-2, 2, (10_000, DAYS))
    extra = np.vstack([extra, -extra])
    return problem(basin, [10] * DAYS), box([10] * DAYS, 9, covariance=49 + np.eye(DAYS) * 4 / 3), extra


def test_expected_production_matches_monte_carlo(steep):
    posed, inflows, extra = steep
    plan = plan_by_rule(posed, inflows)
    simulated = followed(plan, extra).energy(posed.network).sum(axis=(1, 2)).mean()
    assert -plan.levels[-1].value == approx(simulated, rel=5e-4)
    assert plan.run.energy(posed.network).sum() != approx(simulated, rel=0.02), "second moments should matter here"


def test_the_taylor_step_matches_finite_differences(steep):
    search, rng = Search(*steep[:2]), np.random.default_rng(2)
    level, terms = search.levels[-1], rng.normal(size=(search.counterpart.count, 1 + DAYS))
    differences = np.zeros_like(terms)
    for place in np.ndindex(terms.shape):
        step = np.zeros_like(terms)
        step[place] = 1e-4
        differences[place] = (level.value(terms + step) - level.value(terms - step)) / 2e-4
    assert np.abs(differences[:, 1:]).max() > 1
    assert level.gradient(terms) == approx(differences, abs=1e-5)


def test_a_varying_head_makes_it_fill_first_and_generate_later():
    lake = {"levels": {0: 0, 100: 100}, "storage_target": 50}
    basin = tiny(lake=lake, outlet={"max_flow": 10, "plant": PLANT}, goals=["storage_target", "energy"])
    plan = rule_for(basin, [5] * 4, 0)
    assert plan.run.flow[0, :, 0] == approx([0, 0, 10, 10], abs=1e-4)
    assert -plan.levels[-1].value == approx(MWH * 10 * (57.5 + 52.5))


def test_the_history_starts_from_the_flood_minimum_and_never_gets_worse():
    basin = tiny(
        lake=STEEP | {"flood_limit": 52},
        outlet={"max_flow": 25, "plant": PLANT},
        goals=[{"flood_limit": 12, "energy": 1, "end_storage": 150}],
    )
    plan = rule_for(basin, [10] * DAYS, 4)
    kept = [step for step in plan.iterations if step.accepted]
    assert kept[0].flood == approx(0, abs=1e-6)
    assert kept[-1].flood > 1
    assert (np.diff([step.objective for step in kept]) <= 0).all()
    assert plan.levels[-1].converged
    assert plan.levels[-1].value == approx(kept[-1].objective, rel=1e-4)


def test_the_trust_region_shrinks_when_the_tangent_misleads():
    assert [next_radius(8, 6, gained, 10) for gained in (-3, 5, 9)] == [1.5, 8, 16]


def test_production_bends_and_then_falls_as_spill_lifts_the_tailwater():
    plant = PLANT | {"forebay": 30, "tailwater": {0: 0, 40: 20}}
    gates = {"from": "lake", "to": "river", "spill": True}
    basin = tiny(
        lake={"min_storage": 50, "max_storage": 50},
        outlet={"max_flow": 10, "plant": plant},
        links={"gates": gates},
        goals=["energy"],
    )
    curve = production_curve(problem(basin, [0]).network, 0, 50)
    slopes = np.diff(curve.y) / np.diff(curve.x)
    assert (np.diff(slopes) < 0).all()
    assert slopes[-1] == approx(-MWH * 10 * 0.5)
    assert curve(6.0) == approx(MWH * 6 * 27, rel=0.005)
    assert -rule_for(basin, [16], 3).levels[-1].value == approx(MWH * 10 * (30 - 8))
