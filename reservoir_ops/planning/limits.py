"""Limits that a plan may have to pass. Each gets a slack variable for the amount, which a goal then minimises."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import sparse

from reservoir_ops.basin import Bools, Floats, Ints
from reservoir_ops.basin.limits import LIMITS, Limit
from reservoir_ops.basin.schema.goals import DEFAULT_ORDER, Goal
from reservoir_ops.planning.end_effects import flows_after_the_end
from reservoir_ops.planning.givens import Reader
from reservoir_ops.planning.problem import Problem
from reservoir_ops.planning.water import Water, losing_junctions, pick


@dataclass(frozen=True)
class SoftLimit:
    slack: cp.Variable
    """[row, place] by how much it is passed."""
    row_of: Ints
    """[state] its row, or -1 if it has none."""
    constraints: list[cp.Constraint]
    rates: Floats | float = 1.0
    """[place] the cost of a unit."""
    size: Reader | None = None
    """[state, place] if the amount is to be spread evenly: what it is measured against."""


def soft_limits(water: Water) -> dict[Goal, list[SoftLimit]]:
    """By goal. A declared limit is built by `bounded`, unless it is among the families below."""
    basin = water.network.basin
    own: dict[Goal, Callable[[Water], Iterator[SoftLimit]]] = {
        "losses": losses,
        "max_ramp": ramping,
        "flood_flow": flood_flow_after_the_end,
        "demand": demand,
        "rule_curve": rule_curve,
        "zones": zones,
        "end_storage": water_value,
    }
    found: dict[Goal, list[SoftLimit]] = {goal: [] for goal in DEFAULT_ORDER if basin.pursues(goal)}
    for goal, family in found.items():
        for limit in LIMITS.values():
            if limit.goal == goal and limit.name not in ("ramp_up", "ramp_down", "demand", "rule_curve"):
                family += bounded(water, limit)
        family += own[goal](water) if goal in own else ()
    return found


def bounded(water: Water, limit: Limit) -> Iterator[SoftLimit]:
    """A quantity keeps to its side of a declared limit. A flood or a lack of flow in the river is spread evenly."""
    network, day = water.network, water.problem.tree.states.day

    def bounds(problem: Problem) -> list[tuple[int, Floats]]:
        return problem.aims.bounds(limit, problem.start.storage[None])

    def side_of(side: int, sign: int) -> SoftLimit:
        def size(problem: Problem) -> Floats:
            return problem.network.limits[limit.name][day][:, places]

        spread = size if limit.quantity in ("river_flow", "link_flow") else None
        return _at_most(water, sign * amount, lambda problem: bounds(problem)[side][1][day][:, places], size=spread)

    if (places := _places(water, lambda problem: np.isfinite(bounds(problem)[0][1]))).size:
        match limit.quantity:
            case "river_flow":
                amount = water.leaving(network.junctions.start + places)
            case "link_flow":
                amount = water.along(np.eye(len(network.source))[:, places])
            case "storage_rise":
                amount = (water.storage - water.morning)[:, places]
            case "storage_fall":
                amount = (water.morning - water.storage)[:, places]
            case _:
                assert limit.quantity == "storage", f"no constraint is written for {limit.quantity}"
                amount = water.storage[:, places]
        yield from (side_of(side, sign) for side, (sign, _) in enumerate(bounds(water.problem)))


def losses(water: Water) -> Iterator[SoftLimit]:
    """A reach takes its loss before it passes anything on, so leaving it dry costs more than any reach below."""
    network = water.network
    reaches = network.junctions.start + np.flatnonzero(losing_junctions(network))
    rates = 1.0 + network.feeds[reaches][:, reaches].sum(axis=1)
    yield SoftLimit(water.unfed, np.arange(water.unfed.shape[0]), [], rates)


def flood_flow_after_the_end(water: Water) -> Iterator[SoftLimit]:
    """The river also stays within its banks when the last releases reach it, after the plan has ended."""
    network, states = water.network, water.problem.tree.states
    places = _places(water, lambda problem: np.isfinite(problem.network.flood_flow))
    if later := flows_after_the_end(water, network.junctions.start + places):
        flow, place = later

        def banks(problem: Problem) -> Floats:
            return problem.network.flood_flow[states.day][:, places[place]]

        yield _at_most(water, flow, lambda problem: banks(problem)[states.last], at=states.last, size=banks)


def demand(water: Water) -> Iterator[SoftLimit]:
    """A demand gets what it asks for, less any shortage, and never more."""
    network, states = water.network, water.problem.tree.states

    def wanted(problem: Problem) -> Floats:
        return problem.aims.demand[states.day]

    shortage = water.givens.variable((len(states), len(network.basin.demands)), upper=wanted)
    served = water.reaching(network.demands) + shortage == water.givens.parameter(wanted)
    yield SoftLimit(shortage, np.arange(len(states)), [served], size=wanted)


def rule_curve(water: Water) -> Iterator[SoftLimit]:
    """Storage stays on or above the curve that guarantees supply.

    What a dam lacks may stand in the dams above it, from which it can be sent when it is needed. So the curves hold
    water back, and never send it down the river.
    """
    network, day = water.network, water.problem.tree.states.day

    if (dams := _places(water, lambda problem: problem.aims.rule_curve > problem.network.min_storage)).size:
        pooled = network.feeds[network.reservoirs, dams].astype(np.float64)

        def least(problem: Problem) -> Floats:
            return (np.maximum(problem.aims.rule_curve, problem.network.min_storage) @ pooled)[day]

        yield _at_most(water, -water.storage @ sparse.csr_array(pooled), lambda problem: -least(problem))


def zones(water: Water) -> Iterator[SoftLimit]:
    """Lower zones fill first. Empty room under a zone's top costs its weight less that of the zone above."""
    network, day = water.network, water.problem.tree.states.day
    weights = [[zone.weight for zone in dam.zones.values()] for dam in network.basin.reservoirs.values()]
    dams = np.repeat(np.arange(len(weights)), [len(own) for own in weights])
    rates = np.concatenate([-np.diff(own, append=0.0) for own in weights])
    yield _at_most(water, -water.storage[:, dams], lambda problem: -problem.network.zone_tops[day], rates=rates)


def water_value(water: Water) -> Iterator[SoftLimit]:
    """Water is worth more than the top of its table wherever the plan ends below a step in it."""
    states, givens = water.problem.tree.states, water.givens
    counts = givens.built_in(lambda problem: np.array([len(value.x) - 1 for value in problem.water_values]))
    rates = givens.built_in(lambda problem: np.concatenate([-np.diff(value.y) for value in problem.water_values]))

    def steps(problem: Problem) -> Floats:
        return np.tile(np.concatenate([value.x[1:] for value in problem.water_values]), (len(states.last), 1))

    if counts.any():
        storage = pick(states.last, len(states)) @ water.storage[:, np.repeat(np.arange(len(counts)), counts)]
        yield _at_most(water, -storage, lambda problem: -steps(problem), at=states.last, rates=rates)


def ramping(water: Water) -> Iterator[SoftLimit]:
    """A dam's release rises and falls by no more than its ramps allow, starting from yesterday's actual release."""
    day = water.problem.tree.node_day

    def ramps(problem: Problem) -> Floats:
        return np.array([problem.network.limits[way][day] for way in ("ramp_up", "ramp_down")])

    if (dams := _places(water, lambda problem: np.isfinite(ramps(problem).min(axis=0)))).size:
        yield _change_within(water, dams, lambda problem: ramps(problem)[..., dams])


def changes_of_release(water: Water) -> SoftLimit:
    """Every rise and fall of a dam's release, which steadiness puts a price on."""
    none = np.zeros((2, water.problem.tree.node_count, water.storage.shape[1]))
    return _change_within(water, np.arange(none.shape[2]), lambda _: none)


def _places(water: Water, applies: Callable[[Problem], Bools]) -> Ints:
    """Those where a [day, place] limit applies on any day."""
    return water.givens.built_in(lambda problem: np.flatnonzero(applies(problem).any(axis=0)))


def _at_most(
    water: Water,
    amount: cp.Expression,
    limit: Reader,
    *,
    at: Ints | None = None,
    rates: Floats | float = 1.0,
    size: Reader | None = None,
) -> SoftLimit:
    """`amount` should not exceed `limit`. Both are [state, place], for the states `at` if given."""
    row_of = np.full(len(water.problem.tree.states), -1)
    row_of[slice(None) if at is None else at] = np.arange(amount.shape[0])
    excess = water.givens.variable(amount.shape)
    return SoftLimit(excess, row_of, [amount - excess <= water.givens.parameter(limit)], rates, size)


def _change_within(water: Water, dams: Ints, ramps: Reader) -> SoftLimit:
    """From one day to the next, release rises and falls by at most [up or down, decision node, dam] `ramps`.

    Today's is free if yesterday's is not known.
    """
    network, tree = water.network, water.problem.tree
    release = water.release @ sparse.csr_array(network.leaves[network.is_release][:, dams])
    change = release - pick(tree.node_parent, tree.node_count) @ release

    def allowed(problem: Problem, sign: int) -> Floats:
        yesterday = np.nan_to_num(sign * problem.start.last_release[dams], nan=np.inf)
        return np.asarray(ramps(problem)[int(sign < 0)] + np.where(tree.node_day[:, None] == 0, yesterday, 0.0))

    excess = water.givens.variable(change.shape)
    rise = change - excess <= water.givens.parameter(lambda problem: allowed(problem, 1))
    fall = -change - excess <= water.givens.parameter(lambda problem: allowed(problem, -1))
    return SoftLimit(excess, tree.states.node, [rise, fall])
