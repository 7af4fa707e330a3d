"""Each policy is a function from a river to the [day] flow of each link, by name: the mean over its paths."""

import numpy as np

from reservoir_ops.basin import Network, State, days_from
from reservoir_ops.pipeline.posing import pose
from reservoir_ops.planning.daily import TreePlanner
from reservoir_ops.scenarios.branching import tree_for
from reservoir_ops.simulation.rule import follow_rule
from tests.networks.rivers import DAYS
from tests.tiny import FIRST_DAY


def rule(river):
    network, start = _morning(river)
    inflow = network.local_inflow(river.members)
    # The side streams have been falling, so that the rule keeps a margin.
    past = np.linspace(1.3, 1, 7)[:, None] * inflow[:, 0].mean(axis=0)
    run = follow_rule(network, start, inflow, past)[1]
    return dict(zip(river.basin.links, run.flow.mean(axis=0).T, strict=True))


def tree(river):
    basin, members = river.basin, river.members
    posed = pose(basin, {}, FIRST_DAY, _morning(river)[1], tree_for(basin, members, members).tree, None)
    plan = TreePlanner().decide(posed)
    flow = np.average(plan.run.flow, axis=0, weights=plan.problem.tree.probability)
    return dict(zip(basin.links, flow.T, strict=True))


POLICIES = {"rule": rule, "tree": tree}


def _morning(river):
    """With no water on its way."""
    lakes = river.basin.reservoirs
    network = Network.over(river.basin, days_from(FIRST_DAY, DAYS), {})
    storage = np.array([lake.initial_storage for lake in lakes.values()])
    last_release = np.array([river.last_release[name] for name in lakes])
    return network, State(storage, last_release, np.zeros((network.longest_delay, len(network.source))))
