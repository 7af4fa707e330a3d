from dataclasses import replace

import numpy as np
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from pytest import approx

from reservoir_ops.planning.model import TreeModel
from reservoir_ops.planning.priorities import Priorities
from reservoir_ops.planning.tree_solver import plan_on_tree
from reservoir_ops.scenarios.tree import ScenarioTree
from reservoir_ops.simulation.rule import follow_rule
from reservoir_ops.simulation.simulator import simulate
from tests.random_basins import random_basin, random_inflows, random_manual, two_stages
from tests.tiny import problem

SEEDS = st.integers(0, 10**6)
NO_SHRINKING = (Phase.explicit, Phase.generate)
"""A smaller seed is no simpler river."""


def random_problem(seed, make=random_basin, **options):
    rng = np.random.default_rng(seed)
    posed = problem(make(rng, **options), random_inflows(rng), groups=two_stages(), last_release=rng.uniform(0, 8))
    network = posed.network
    due = rng.uniform(0, 2, (network.longest_delay, len(network.source))) * (network.travel[0] < 1)
    return replace(posed, start=replace(posed.start, in_transit=due))


@settings(max_examples=40, phases=NO_SHRINKING)
@given(SEEDS)
@example(349)  # In these two, spreading leaves less room than the solver's rounding.
@example(493)
def test_every_plan_conserves_water_and_keeps_the_physical_limits(seed):
    result = plan_on_tree(random_problem(seed))
    assert_possible(result.problem.network, result.run)
    assert_shared(result)


@settings(max_examples=40, phases=NO_SHRINKING)
@given(SEEDS)
@example(797)
def test_so_do_plans_the_rule_and_any_request_under_a_manuals_rules(seed):
    posed = random_problem(seed, random_manual)
    network, result = posed.network, plan_on_tree(posed)
    assert_shared(result)
    wild = np.random.default_rng(seed).lognormal(1, 1.5, result.run.flow.shape)
    by_rule = follow_rule(network, posed.start, posed.inflow, posed.inflow[0, 0])[1]
    trimmed = result.carried_out(network, posed.start, posed.inflow)[1]
    for run in (result.run, trimmed, by_rule, simulate(network, posed.start, posed.inflow, wild)):
        assert_possible(network, run)
        assert ((run.flow == 0) | (run.flow >= network.least_flow - 1e-6)).all()
        for number, link in enumerate(network.basin.links.values()):
            assert (
                not link.max_volume
                or run.flow[:, :4, number].sum(axis=1).max() <= link.max_volume.volume.greatest() + 1e-6
            )


def assert_shared(result):
    tree, releases = result.problem.tree, result.run.flow[..., result.problem.network.is_release]
    assert all(np.ptp(releases[tree.node == node], axis=0).max() == 0 for node in range(tree.node_count))


def assert_possible(network, run):
    came = run.start.storage.sum() + run.start.in_transit.sum() + run.inflow.sum(axis=(1, 2))
    went = sum(part.sum(axis=(1, 2)) for part in (run.storage[:, -1:], run.in_transit, run.leaving, run.evaporated))
    assert np.abs(came - went).max() <= 1e-6 * np.abs(run.inflow).sum(axis=(1, 2)).min()

    close = 1e-6
    assert (run.flow >= 0).all()
    assert (run.flow <= network.max_flow + close).all()
    assert (run.storage <= network.max_storage + close).all()
    overtopping = run.overflow[..., network.reservoirs].copy()
    for dam, spillway in network.spillways.items():
        overtopping[..., dam] -= spillway(run.storage[..., dam])
    assert (overtopping >= -close).all()
    assert (run.storage >= network.max_storage - close)[overtopping > close].all()
    for link in np.flatnonzero(network.is_release):
        dam, flow = network.source[link], run.flow[..., link]
        assert (run.storage[..., dam] >= np.maximum(network.crest[link], network.min_storage[:, dam]) - close)[
            flow > close
        ].all()
        assert (
            link not in network.ratings or (flow <= network.ratings[link](run.morning_storage[..., dam]) + close).all()
        )


@settings(max_examples=20, phases=NO_SHRINKING)
@given(SEEDS)
def test_foresight_beats_the_tree_and_the_tree_beats_planning_for_the_mean(seed):
    posed = random_problem(seed, linear=True)
    tree = posed.tree

    def certain(inflow):
        return plan_on_tree(replace(posed, tree=ScenarioTree.certain(inflow)))

    foresight = tree.probability @ [certain(path).levels[0].value for path in tree.inflow]
    stochastic = plan_on_tree(posed).levels[0].value
    # Today's releases are those planned for the mean inflow, as far as the driest path allows. The tree does the rest.
    model = TreeModel(posed)
    today = model.program.columns(model.water.release)[0]
    for_the_mean = certain(np.tensordot(tree.probability, tree.inflow, 1)).run.flow[0, 0, posed.network.is_release]
    model.program.restrict(today, upper=for_the_mean)
    model.program.minimise(-1.0 * np.isin(np.arange(model.program.size), today))
    model.program.restrict(today, model.program.values[today], model.program.values[today])
    mean = Priorities(model).solve()[0].value
    assert foresight <= stochastic + 1e-6 * abs(stochastic)
    assert stochastic <= mean + 1e-6 * abs(mean)


@settings(max_examples=20, phases=NO_SHRINKING)
@given(SEEDS)
@example(1_000_000)  # No attempt at its squares comes closer to one row than 4e-7.
def test_the_final_plan_still_has_what_each_priority_reached(seed):
    model = TreeModel(random_problem(seed))
    priorities = Priorities(model)
    reached = [level.value for level in priorities.solve() if level.goals in [one.goals for one in priorities.levels]]
    final = model.program.values
    at_the_end = [level.value(final) for level in priorities.levels]
    assert at_the_end == approx(reached, rel=1e-5, abs=1e-6)
