"""Limits that a plan may have to pass. Each gets a slack variable for the amount, which a goal then minimises."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import sparse

from reservoir_ops.basin import Bools, Floats, Ints
from reservoir_ops.basin.energy import bending_plants
from reservoir_ops.basin.limits import LIMITS, Limit
from reservoir_ops.basin.schema.goals import DEFAULT_ORDER, Goal
from reservoir_ops.planning.end_effects import flows_after_the_end
from reservoir_ops.planning.parameters import Reader
from reservoir_ops.planning.problem import Problem
from reservoir_ops.planning.water import Water, losing_junctions, pick

_SMALLEST = 1e-6
_UNEVEN = 4.0
"""By how many times, at most, a flood space counts for more or less than its volume."""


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
    """[state, place] if the amount is to be shared out: what it is measured against."""
    lasts: bool = False
    """Whether the amount is one that stands, like storage, and so counts for as long as its step is."""

    def per_size(self, problem: Problem) -> Floats:
        """[state, place] the cost of its square."""
        size = self.size(problem) if self.size else np.inf
        return np.asarray(1 / np.where(size > 0, np.maximum(size, _SMALLEST), np.inf))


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
    """A quantity keeps to its side of a declared limit. A flow is measured against its limit, and storage above the
    flood limit against the flood space."""
    network, step = water.network, water.problem.tree.states.step

    def bounds(problem: Problem) -> list[tuple[int, Floats]]:
        return problem.aims.bounds(limit, problem.start.storage[None])

    def side_of(side: int, sign: int) -> SoftLimit:
        def size(problem: Problem) -> Floats:
            own = _flood_space(problem) if limit.name == "flood_limit" else problem.network.limits[limit.name]
            return own[step][:, places]

        spread = size if limit.quantity in ("river_flow", "link_flow") or limit.name == "flood_limit" else None
        lasts = limit.quantity == "storage" and limit.side != "exactly"
        return _at_most(
            water, sign * amount, lambda problem: bounds(problem)[side][1][step][:, places], size=spread, lasts=lasts
        )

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
    if reaches.size:
        yield SoftLimit(water.unfed, np.arange(water.unfed.shape[0]), [], rates)


def flood_flow_after_the_end(water: Water) -> Iterator[SoftLimit]:
    """The river also stays within its banks when the last releases reach it, after the plan has ended."""
    network, states = water.network, water.problem.tree.states
    places = _places(water, lambda problem: np.isfinite(problem.network.flood_flow))
    if later := flows_after_the_end(water, network.junctions.start + places):
        flow, place = later

        def banks(problem: Problem) -> Floats:
            return problem.network.flood_flow[states.step][:, places[place]]

        yield _at_most(water, flow, lambda problem: banks(problem)[states.last], at=states.last, size=banks)


def demand(water: Water) -> Iterator[SoftLimit]:
    """A demand gets what it asks for, less any shortage, and never more."""
    network, states = water.network, water.problem.tree.states
    if not network.basin.demands:
        return

    def wanted(problem: Problem) -> Floats:
        return problem.aims.demand[states.step]

    shortage = water.given.variable((len(states), len(network.basin.demands)), upper=wanted)
    served = water.reaching(network.demands) + shortage == water.given.term(wanted)
    yield SoftLimit(shortage, np.arange(len(states)), [served], size=wanted)


def rule_curve(water: Water) -> Iterator[SoftLimit]:
    """Storage stays on or above the curve that guarantees supply.

    What a dam lacks may stand in the dams above it, from which it can be sent when it is needed. So the curves hold
    water back, and never send it down the river. What the lowest dam of a cascade lacks with all above it, those may
    lack too, each by its size: or a drought would empty the lower lakes first.
    """
    network, step = water.network, water.problem.tree.states.step
    if not (dams := _places(water, lambda problem: problem.aims.rule_curve > problem.network.min_storage)).size:
        return
    pooled = network.feeds[network.reservoirs, dams].astype(np.float64)
    tops = np.array([dam.max_storage.greatest() for dam in network.basin.reservoirs.values()])
    size = np.where(np.isfinite(tops), tops, network.max_storage.max(axis=0)) @ pooled
    above = network.feeds[dams][:, dams] & ~np.eye(len(dams), dtype=bool)
    to_lowest = above & ~above.any(axis=1)
    shared = np.eye(len(dams)) + (to_lowest * size[:, None] / size / to_lowest.sum(axis=1, keepdims=True).clip(1)).T

    def least(problem: Problem) -> Floats:
        return (np.maximum(problem.aims.rule_curve, problem.network.min_storage) @ pooled)[step]

    lacking = water.given.variable((len(step), len(dams)))
    held = water.storage @ sparse.csr_array(pooled) + lacking @ sparse.csr_array(shared)
    yield SoftLimit(lacking, np.arange(len(step)), [-held <= -water.given.term(least)], lasts=True)


def zones(water: Water) -> Iterator[SoftLimit]:
    """Lower zones fill first. Empty room under a zone's top costs its weight less that of the zone above."""
    network, step = water.network, water.problem.tree.states.step
    weights = [[zone.weight for zone in dam.zones.values()] for dam in network.basin.reservoirs.values()]
    dams = np.repeat(np.arange(len(weights)), [len(own) for own in weights])
    rates = np.concatenate([-np.diff(own, append=0.0) for own in weights])
    if dams.size:
        lacking = -water.storage[:, dams]
        yield _at_most(water, lacking, lambda problem: -problem.network.zone_tops[step], rates=rates, lasts=True)


def water_value(water: Water) -> Iterator[SoftLimit]:
    """Water is worth more than the top of its table wherever the plan ends below a step in it."""
    states, given = water.problem.tree.states, water.given
    counts = given.built_in(lambda problem: np.array([len(value.x) - 1 for value in problem.water_values]))
    rates = given.built_in(lambda problem: np.concatenate([-np.diff(value.y) for value in problem.water_values]))

    def steps(problem: Problem) -> Floats:
        return np.tile(np.concatenate([value.x[1:] for value in problem.water_values]), (len(states.last), 1))

    if counts.any():
        storage = pick(states.last, len(states)) @ water.storage[:, np.repeat(np.arange(len(counts)), counts)]
        yield _at_most(water, -storage, lambda problem: -steps(problem), at=states.last, rates=rates)


def ramping(water: Water) -> Iterator[SoftLimit]:
    """A dam's release rises and falls by no more than its ramps allow, starting from yesterday's if that is known."""
    network, tree, carry = water.network, water.problem.tree, water.network.timeline.carry

    def ramp(problem: Problem, sign: int) -> Floats:
        return problem.network.limits["ramp_up" if sign > 0 else "ramp_down"]

    def allowed(problem: Problem, sign: int) -> Floats:
        yesterday = np.nan_to_num(sign * carry[0] * problem.start.last_release, nan=np.inf)
        return np.asarray(ramp(problem, sign)[tree.node_step] + np.where(tree.node_step[:, None] == 0, yesterday, 0.0))[
            :, dams
        ]

    if (dams := _places(water, lambda problem: np.isfinite(np.minimum(ramp(problem, 1), ramp(problem, -1))))).size:
        release = water.release @ sparse.csr_array(network.leaves[network.is_release][:, dams])
        change = release - pick(tree.node_parent, tree.node_count, carry[tree.node_step]) @ release
        excess = water.given.variable(change.shape)
        rise = change - excess <= water.given.term(lambda problem: allowed(problem, 1))
        fall = -change - excess <= water.given.term(lambda problem: allowed(problem, -1))
        yield SoftLimit(excess, tree.states.node, [rise, fall])


def empty_and_filled(water: Water) -> list[SoftLimit]:
    """For `balance`: the empty part of each lake's pool, and the filled part of its flood space."""
    step, dams = water.problem.tree.states.step, water.storage.shape[1]
    is_a_whole_tree = water.given.built_in(lambda problem: np.array(problem.is_a_whole_tree))
    if dams == 1 or (is_a_whole_tree and not water.network.basin.pursues("balance")):
        return []

    def guide(problem: Problem) -> Floats:
        return np.minimum(problem.aims.flood_limit, problem.network.max_storage)[step]

    def pool(problem: Problem) -> Floats:
        return guide(problem) - problem.network.min_storage[step]

    found = [_at_most(water, -water.storage, lambda problem: -guide(problem), size=pool)]
    if (places := _places(water, lambda problem: np.isfinite(problem.aims.flood_limit))).size:
        found.append(
            _at_most(
                water,
                water.storage[:, places],
                lambda problem: guide(problem)[:, places],
                size=lambda problem: _flood_space(problem)[step][:, places],
            )
        )
    return found


def high_water(water: Water) -> list[SoftLimit]:
    """For `balance`: flow above half the flood flow, in the river between two lakes."""
    network, step = water.network, water.problem.tree.states.step
    between = (network.ends_up < network.reservoirs.stop) & network.feeds[network.reservoirs].any(axis=0)
    places = _places(water, lambda problem: np.isfinite(problem.network.flood_flow) & between[network.junctions])
    if not places.size:
        return []
    flow = water.leaving(network.junctions.start + places)
    return [_at_most(water, flow, lambda problem: problem.network.flood_flow[step][:, places] / 2)]


def beyond_the_best_load(water: Water) -> list[SoftLimit]:
    """For energy at this morning's heads: turbine flow beyond each bend of a plant's curve."""
    links = bending_plants(water.network)
    if not links.size:
        return []
    flow = water.along(np.eye(len(water.network.source))[:, links])
    return [_at_most(water, flow, lambda problem: np.outer(problem.lengths, problem.yields.bends))]


def _flood_space(problem: Problem) -> Floats:
    """[step, reservoir] It counts for less where it would fill sooner than the basin's, so that room is kept there.

    It is at least a twentieth of the lake, so that a curve may touch the top.
    """
    top, dams = problem.network.max_storage, problem.network.reservoirs
    space = np.maximum(top - problem.aims.flood_limit, top / 20)
    inflow = np.maximum(problem.inflow[..., dams].sum(axis=1).max(axis=0), 0.0) + _SMALLEST
    days_to_fill = space / inflow / (space.sum(axis=1, keepdims=True) / inflow.sum())
    return np.asarray(space * np.clip(days_to_fill, 1 / _UNEVEN, _UNEVEN))


def _places(water: Water, applies: Callable[[Problem], Bools]) -> Ints:
    """Those where a [step, place] limit applies on any day."""
    return water.given.built_in(lambda problem: np.flatnonzero(applies(problem).any(axis=0)))


def _at_most(
    water: Water,
    amount: cp.Expression,
    limit: Reader,
    *,
    at: Ints | None = None,
    rates: Floats | float = 1.0,
    size: Reader | None = None,
    lasts: bool = False,
) -> SoftLimit:
    """`amount` should not exceed `limit`. Both are [state, place], for the states `at` if given."""
    row_of = np.full(len(water.problem.tree.states), -1)
    row_of[slice(None) if at is None else at] = np.arange(amount.shape[0])
    excess = water.given.variable(amount.shape)
    return SoftLimit(excess, row_of, [amount - excess <= water.given.term(limit)], rates, size, lasts)
