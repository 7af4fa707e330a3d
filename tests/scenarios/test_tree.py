import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from reservoir_ops.basin.settings import Tree
from reservoir_ops.scenarios.branching import build_tree
from reservoir_ops.scenarios.tree import ScenarioTree

SETTINGS = Tree(branch_after=(2, 4), branches=(2, 3))


def test_paths_with_the_same_past_are_in_the_same_state():
    inflow = np.array([[1, 1, 5], [1, 1, 6], [1, 2, 6]], dtype=float)[..., None]
    states = ScenarioTree.from_groups(inflow, np.array([0.5, 0.3, 0.2]), np.zeros((3, 3), dtype=int)).states
    assert states.of.tolist() == [[0, 1, 3], [0, 1, 4], [0, 2, 5]]
    assert states.probability.tolist() == [1.0, 0.8, 0.2, 0.5, 0.3, 0.2]
    assert states.parent.tolist() == [-1, 0, 0, 1, 1, 2]


@given(st.integers(0, 1000), st.integers(1, 5))
def test_a_days_nodes_do_not_depend_on_that_day_or_later(seed, day):
    rng = np.random.default_rng(seed)
    inflow = rng.lognormal(size=(20, 6, 2))
    other_future = np.concatenate([inflow[:, :day], rng.lognormal(size=(20, 6 - day, 2))], axis=1)
    one, other = build_tree(inflow, SETTINGS).tree, build_tree(other_future, SETTINGS).tree
    assert np.array_equal(one.node[:, : day + 1], other.node[:, : day + 1])


def test_nodes_split_when_and_as_often_as_asked():
    tree = build_tree(np.random.default_rng(0).lognormal(size=(30, 6, 1)), SETTINGS).tree
    assert [len(set(nodes)) for nodes in tree.node.T] == [1, 1, 2, 2, 6, 6]
