from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from reservoir_ops.basin import Network, State
from reservoir_ops.planning.tree_solver import plan_on_tree
from reservoir_ops.simulation.simulator import simulate
from tests.rule_curves.lp import curves_by_lp
from tests.rule_curves.rivers import lake, link, networks, study, three_rivers, weather
from tests.tiny import FIRST_DAY, problem

seeds = st.integers(0, 10_000)
methods = st.sampled_from(["merge", "mix", "robust"])
MONTHLY = {"step": "month", "guarantee_days": 400}


@settings(max_examples=60)
@given(networks(), seeds, methods, st.integers(0, 11))
def test_the_fast_path_equals_the_lp(network, seed, method, month):
    minimum = study(three_rivers(seed, 3), MONTHLY | {"method": method}, **network).minimum
    (by_lp,) = curves_by_lp(minimum.network, minimum.scenarios, [month])
    fits = all(one.group.excess(one.to_survive)[..., month].max() < 1e-7 for one in minimum.envelopes)
    assert fits == (not np.isnan(by_lp).any())
    if fits:
        assert minimum.storage[month].sum() == approx(by_lp.sum(), abs=1e-5)
        assert minimum.lacking(minimum.storage)[minimum.scenarios.counted[:, month], month].max() < 1e-5


@pytest.mark.parametrize("step", ["day", "week"])
def test_the_fast_path_equals_the_lp_at_short_steps_and_over_a_gap(step):
    flows = weather(1, 4)
    flows[500:520] = np.nan
    minimum = study(
        flows, {"step": step, "guarantee_days": 200}, lake={"max_storage": 400}, river={"min_flow": 1.2}
    ).minimum
    steps = [0, 17, 51]
    assert minimum.storage[steps].min() > 0
    assert minimum.storage[steps] == approx(curves_by_lp(minimum.network, minimum.scenarios, steps))


@settings(max_examples=25)
@given(networks(), seeds)
def test_mix_is_never_below_merge_on_the_same_years(network, seed):
    merge, mix = (study(three_rivers(seed, 4), MONTHLY | {"method": m}, **network).minimum for m in ("merge", "mix"))
    assert (mix.storage.sum(axis=1) >= merge.storage.sum(axis=1) - 1e-6).all()


@settings(max_examples=25)
@given(seeds, methods, st.floats(0.1, 2), st.floats(0.01, 1))
def test_more_demand_never_lowers_the_curve(seed, method, need, more):
    low, high = (
        study(weather(seed, 4), MONTHLY | {"method": method}, river={"min_flow": flow}).minimum.storage
        for flow in (need, need + more)
    )
    assert (high >= low - 1e-9).all()


@settings(max_examples=25)
@given(networks(), seeds, st.floats(0.05, 0.9), st.floats(0.001, 0.09))
def test_more_confidence_never_lowers_the_curves(network, seed, confidence, more):
    low, high = (
        study(three_rivers(seed, 5), MONTHLY | {"method": "robust", "confidence": level}, **network).minimum.storage
        for level in (confidence, confidence + more)
    )
    assert (high.sum(axis=1) >= low.sum(axis=1) - 1e-6).all()


WORKS = [
    {},
    {"lake": {"evaporation": 8, "areas": {0: 2, 50: 15, 400: 30}}},
    {"outlet": {"max_flow_by_storage": {0: 0, 40: 0.8, 100: 3}}},
    {"outlet": {"crest_storage": 25}},
]


@pytest.mark.parametrize("works", WORKS, ids=["plain", "evaporation", "rating", "crest"])
@settings(max_examples=8)
@given(seed=seeds, method=st.sampled_from(["merge", "mix"]), day=st.integers(0, 364))
def test_the_simulator_survives_from_the_curve_and_fails_from_just_below(works, seed, method, day):
    flows, days = weather(seed, 3), 200
    dam = {"min_storage": 5, "max_storage": 400} | works.get("lake", {})
    river = {"min_flow": [1, 1.4] * 6}
    drawn = study(
        flows,
        {"method": method, "guarantee_days": days},
        lake=dam,
        river=river,
        outlet=works.get("outlet"),
        units={"area": "km2"},
    )
    years = flows.reshape(3, 365)
    windows = [flows[start : start + days] for start in range(day, len(flows) - days + 1, 365)]
    if method == "mix":
        windows = [np.concatenate([first, second])[day : day + days] for first in years for second in years]
    network = Network.over(drawn.history.basin, np.datetime64("2001-01-01") + day + np.arange(days), {})
    inflow = network.local_inflow(np.array(windows)[..., None])
    wanted = np.tile(network.min_flow, (len(windows), 1, 1))

    def survives(storage):
        run = simulate(network, State(np.array([storage]), np.array([np.nan]), np.zeros((0, 1))), inflow, wanted)
        # Evaporation can take the lake below its minimum with no release missed.
        return (run.flow >= wanted - 1e-7).all() and run.storage.min() >= 5 - 1e-7

    curve = drawn.minimum.storage[day, 0]
    assert survives(curve)
    assert curve == approx(5) or not survives(curve - 1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_plans_from_joint_curves_meet_every_need_and_not_with_any_lake_just_below(seed):
    flows, days, first = three_rivers(seed, 4), 60, FIRST_DAY.timetuple().tm_yday - 1
    drawn = study(
        flows,
        {"guarantee_days": days},
        reservoirs={"lake": lake("q", 300), "second": lake("r", 200), "third": lake("s", 250)},
        river={"min_flow": 4},
        demands={"farms": {"flow": 2}},
        links={
            "gate": link("second", "lake", max_flow=2),
            "sluice": link("third", "river", max_flow=1.5),
            "canal": link("second", "farms"),
        },
        goals=["min_flow", "demand"],
    )
    windows = np.column_stack(list(flows.values())).reshape(4, 365, 3)[:, first : first + days]

    def shortage(storage):
        foreseen = problem(drawn.history.basin, windows, groups=[[year] * days for year in range(4)])
        run = plan_on_tree(replace(foreseen, start=replace(foreseen.start, storage=storage))).run
        return np.maximum([4, 2] - run.reaching[..., 3:], 0).sum()

    curve = drawn.minimum.storage[first]
    assert curve.max() > 1
    assert shortage(curve) < 1e-5
    assert all(shortage(curve - 0.1 * np.eye(3)[dam]) > 0.09 for dam in np.flatnonzero(curve > 0.1))
