"""Limits that a plan may have to pass. Each gets a variable for the amount, which a goal then minimises."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import sparse

from reservoir_ops.basin.arrays import Floats, Ints
from reservoir_ops.basin.goals import Goal
from reservoir_ops.planning.problem import Problem
from reservoir_ops.planning.water import Water, bounded, node_days, pick, reaching


@dataclass(frozen=True)
class SoftLimit:
    passed: cp.Variable
    """[row, place] by how much."""
    row_of: Ints
    """[state] its row."""
    constraints: list[cp.Constraint]


def soft_limits(problem: Problem, water: Water) -> dict[Goal, SoftLimit]:
    families = {
        "max_ramp": ramping,
        "flood_flow": flood_flow,
        "min_flow": min_flow,
        "demand": demand,
        "flood_limit": flood_limit,
        "rule_curve": rule_curve,
    }
    goals = [goal for level in problem.network.basin.priorities for goal in level if goal in families]
    return {goal: limit for goal in goals if (limit := families[goal](problem, water))}


def flood_flow(problem: Problem, water: Water) -> SoftLimit | None:
    """The flow at a control point stays within its banks."""
    network = problem.network
    places = np.flatnonzero(np.isfinite(network.flood_flow).any(axis=0))
    flow = reaching(problem, water, network.junctions.start + places)
    return _at_most(problem, flow, network.flood_flow[:, places])


def min_flow(problem: Problem, water: Water) -> SoftLimit | None:
    """The river keeps its minimum flow."""
    network = problem.network
    places = np.flatnonzero(network.min_flow.any(axis=0))
    if not places.size:
        return None
    return _at_most(problem, -reaching(problem, water, network.junctions.start + places), -network.min_flow[:, places])


def demand(problem: Problem, water: Water) -> SoftLimit:
    """A demand gets what it asks for, less any shortage, and never more."""
    network, states = problem.network, problem.tree.states
    wanted = network.demand[states.day]
    shortage = bounded(0.0, wanted)
    return SoftLimit(shortage, np.arange(len(states)), [reaching(problem, water, network.demands) + shortage == wanted])


def flood_limit(problem: Problem, water: Water) -> SoftLimit | None:
    """Storage leaves room for a flood."""
    network = problem.network
    dams = np.flatnonzero((network.flood_limit < network.max_storage).any(axis=0))
    return _at_most(problem, water.storage[:, dams], network.flood_limit[:, dams]) if dams.size else None


def rule_curve(problem: Problem, water: Water) -> SoftLimit | None:
    """Storage stays on or above the curve that guarantees supply."""
    if (curve := problem.curve_to_keep) is None:
        return None
    dams = np.flatnonzero((curve > problem.network.min_storage).any(axis=0))
    return _at_most(problem, -water.storage[:, dams], -curve[:, dams]) if dams.size else None


def ramping(problem: Problem, water: Water) -> SoftLimit:
    """A dam's release changes by at most `max_ramp` a day, starting from yesterday's actual release."""
    network, tree, states = problem.network, problem.tree, problem.tree.states
    dams = np.flatnonzero(np.isfinite(network.ramp_up).any(axis=0))
    day = node_days(problem)
    before = np.empty(tree.node_count, dtype=np.int64)
    before[states.node] = np.where(states.day > 0, states.node[states.parent], -1)
    release = water.release @ sparse.csr_array(network.leaves[network.is_release][:, dams])
    yesterday = problem.start.last_release[dams]
    change = release - pick(before, tree.node_count) @ release - np.outer(day == 0, np.nan_to_num(yesterday))
    allowed = np.where(np.outer(day == 0, np.isnan(yesterday)), np.inf, network.ramp_up[day][:, dams])
    excess = bounded(0.0, np.full(allowed.shape, np.inf))
    return SoftLimit(excess, states.node, [change - excess <= allowed, -change - excess <= allowed])


def _at_most(problem: Problem, amount: cp.Expression, limit: Floats) -> SoftLimit:
    """[state, place] `amount` should not exceed the [day, place] `limit`."""
    states = problem.tree.states
    excess = bounded(0.0, np.full(amount.shape, np.inf))
    return SoftLimit(excess, np.arange(len(states)), [amount - excess <= limit[states.day]])
