"""The affine planner as a policy."""

from dataclasses import dataclass

import numpy as np

from reservoir_ops.backtest.study import Morning
from reservoir_ops.basin.arrays import Floats
from reservoir_ops.basin.network import Network, State
from reservoir_ops.planning.affine.inflow_set import InflowSet, inflow_set
from reservoir_ops.planning.affine.planner import plan_by_rule
from reservoir_ops.planning.affine.rule import Rule
from reservoir_ops.scenarios.branching import build_tree
from reservoir_ops.scenarios.tree import ScenarioTree
from reservoir_ops.simulation.simulator import Trajectory, simulate


@dataclass(frozen=True)
class FollowedRule:
    """On its first day only junctions and ponds follow the real inflow."""

    rule: Rule
    days: int = 1

    def follow(self, network: Network, start: State, inflow: Floats) -> tuple[Floats, Trajectory]:
        requested = self.rule.flows(inflow)
        return requested, simulate(network, start, inflow, requested)


def affine(morning: Morning) -> FollowedRule:
    """The daily planner of `--method affine`, with a new rule every morning."""
    tree, inflows = scenarios_and_set(morning)
    return FollowedRule(plan_by_rule(morning.problem(tree), inflows).rule)


def scenarios_and_set(morning: Morning) -> tuple[ScenarioTree, InflowSet]:
    basin, outlook, rivers = morning.basin, morning.outlook, morning.fitted.forecaster.rivers
    tree = build_tree(outlook.inflow, basin.planning.tree, np.array(basin.inflow_weights)).tree
    forecast = bool(outlook.forecasts or outlook.from_weather)
    return tree, inflow_set(basin, rivers, morning.inputs.record, morning.day, tree, forecast=forecast)
