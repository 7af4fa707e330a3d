"""Limits that a plan may have to pass. Each gets a variable for the amount, which a goal then minimises."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import sparse

from reservoir_ops.basin.arrays import Floats, Ints
from reservoir_ops.basin.goals import Goal
from reservoir_ops.planning.aftermath import flows_after_the_end
from reservoir_ops.planning.water import Water, bounded, pick


@dataclass(frozen=True)
class SoftLimit:
    passed: cp.Variable
    """[row, place] by how much."""
    row_of: Ints
    """[state] its row, or -1 if it has none."""
    constraints: list[cp.Constraint]
    rates: Floats | float = 1.0
    """[place] the cost of a unit."""
    size: Floats | None = None
    """[state, place] if the amount is to be spread evenly: what it is measured against."""


def flood_flow(water: Water) -> Iterator[SoftLimit]:
    """The flow at a control point stays within its banks, also when the last releases reach it after the plan ends."""
    network, states = water.problem.network, water.problem.tree.states
    places = np.flatnonzero(np.isfinite(network.flood_flow).any(axis=0))
    limit = network.flood_flow[states.day][:, places]
    yield _at_most(water, water.passing(network.junctions.start + places), limit, size=limit)
    if later := flows_after_the_end(water, network.junctions.start + places):
        flow, place = later
        limit = limit[:, place]
        yield _at_most(water, flow, limit[states.last], at=states.last, size=limit)


def min_flow(water: Water) -> Iterator[SoftLimit]:
    """The river keeps its minimum flow."""
    network, states = water.problem.network, water.problem.tree.states
    if (places := np.flatnonzero(network.min_flow.any(axis=0))).size:
        least = network.min_flow[states.day][:, places]
        yield _at_most(water, -water.passing(network.junctions.start + places), -least, size=least)


def demand(water: Water) -> Iterator[SoftLimit]:
    """A demand gets what it asks for, less any shortage, and never more."""
    network, states = water.problem.network, water.problem.tree.states
    wanted = network.demand[states.day]
    shortage = bounded(0.0, wanted)
    yield SoftLimit(
        shortage, np.arange(len(states)), [water.reaching(network.demands) + shortage == wanted], size=wanted
    )


def flood_limit(water: Water) -> Iterator[SoftLimit]:
    """Storage leaves room for a flood."""
    network, states = water.problem.network, water.problem.tree.states
    if (dams := np.flatnonzero((network.flood_limit < network.max_storage).any(axis=0))).size:
        yield _at_most(water, water.storage[:, dams], network.flood_limit[states.day][:, dams])


def rule_curve(water: Water) -> Iterator[SoftLimit]:
    """Storage stays on or above the curve that guarantees supply."""
    network, curve = water.problem.network, water.problem.curve_to_keep
    if curve is not None and (dams := np.flatnonzero((curve > network.min_storage).any(axis=0))).size:
        yield _at_most(water, -water.storage[:, dams], -curve[water.problem.tree.states.day][:, dams])


def storage_target(water: Water) -> Iterator[SoftLimit]:
    """On a target day, storage is neither above nor below the target."""
    target = water.problem.network.storage_target[water.problem.tree.states.day]
    at, dams = (np.flatnonzero(~np.isnan(target).all(axis=axis)) for axis in (1, 0))
    if at.size:
        storage, target = pick(at, len(target)) @ water.storage[:, dams], target[at][:, dams]
        yield _at_most(water, storage, target, at=at)
        yield _at_most(water, -storage, -target, at=at)


def zones(water: Water) -> Iterator[SoftLimit]:
    """Lower zones fill first. Empty room under a zone's top costs its weight less that of the zone above."""
    network, states = water.problem.network, water.problem.tree.states
    weights = [[zone.weight for zone in dam.zones.values()] for dam in network.basin.reservoirs.values()]
    dams = np.repeat(np.arange(len(weights)), [len(own) for own in weights])
    rates = np.concatenate([-np.diff(own, append=0.0) for own in weights])
    yield _at_most(water, -water.storage[:, dams], -network.zone_tops[states.day], rates=rates)


def water_value(water: Water) -> Iterator[SoftLimit]:
    """Water is worth more than the top of its table wherever the plan ends below a step in it."""
    states, values = water.problem.tree.states, water.problem.water_values
    dams = np.repeat(np.arange(len(values)), [len(value.x) - 1 for value in values])
    if dams.size:
        steps, rates = np.concatenate([v.x[1:] for v in values]), np.concatenate([-np.diff(v.y) for v in values])
        storage = pick(states.last, len(states)) @ water.storage[:, dams]
        yield _at_most(water, -storage, -np.tile(steps, (len(states.last), 1)), at=states.last, rates=rates)


def ramping(water: Water) -> Iterator[SoftLimit]:
    """A dam's release rises and falls by no more than its ramps allow, starting from yesterday's actual release."""
    network, tree, states = water.problem.network, water.problem.tree, water.problem.tree.states
    dams, day = np.flatnonzero([dam.ramps for dam in network.basin.reservoirs.values()]), tree.node_day
    release = water.release @ sparse.csr_array(network.leaves[network.is_release][:, dams])
    yesterday = water.problem.start.last_release[dams]
    change = release - pick(tree.node_parent, tree.node_count) @ release - np.outer(day == 0, np.nan_to_num(yesterday))
    unknown = np.outer(day == 0, np.isnan(yesterday))
    up, down = (np.where(unknown, np.inf, ramp[day][:, dams]) for ramp in (network.ramp_up, network.ramp_down))
    excess = bounded(0.0, np.full(up.shape, np.inf))
    yield SoftLimit(excess, states.node, [change - excess <= up, -change - excess <= down])


_FAMILIES: dict[Goal, Callable[[Water], Iterator[SoftLimit]]] = {
    "max_ramp": ramping,
    "flood_flow": flood_flow,
    "min_flow": min_flow,
    "demand": demand,
    "flood_limit": flood_limit,
    "rule_curve": rule_curve,
    "storage_target": storage_target,
    "zones": zones,
    "end_storage": water_value,
}


def soft_limits(water: Water) -> dict[Goal, list[SoftLimit]]:
    basin = water.problem.network.basin
    return {goal: list(family(water)) for goal, family in _FAMILIES.items() if basin.pursues(goal)}


def _at_most(
    water: Water,
    amount: cp.Expression,
    limit: Floats,
    *,
    at: Ints | None = None,
    rates: Floats | float = 1.0,
    size: Floats | None = None,
) -> SoftLimit:
    """`amount` should not exceed `limit`. Both are [state, place], for the states `at` if given."""
    row_of = np.full(len(water.problem.tree.states), -1)
    row_of[slice(None) if at is None else at] = np.arange(len(limit))
    excess = bounded(0.0, np.full(limit.shape, np.inf))
    return SoftLimit(excess, row_of, [amount - excess <= limit], rates, size)
