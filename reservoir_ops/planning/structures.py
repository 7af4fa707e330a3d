"""What the structures allow: rated outlets, uncontrolled spillways, licences, and gates that an operator set."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import cvxpy as cp
import numpy as np
from scipy import sparse

from reservoir_ops.basin import Curve, Floats, Ints
from reservoir_ops.planning.problem import Problem
from reservoir_ops.planning.water import Water, pick


@dataclass(frozen=True)
class Rating:
    """A concave rating is a set of linear limits. Any other is a stack of concave pieces, as when a second outlet comes
    into play: each piece above the first adds capacity only once storage has reached it, which takes an indicator."""

    link: int
    starts: Floats
    """[piece] the storage at which it begins."""
    part: cp.Variable
    """[decision node, piece] its share of the release."""
    spare: cp.Variable
    """[state, piece] its capacity less its share. Negative only where the piece is out of use."""
    constraints: list[cp.Constraint]


def ratings(water: Water) -> Iterator[Rating]:
    network, tree, states = water.network, water.problem.tree, water.problem.tree.states
    lengths = network.lengths
    for link, curve in network.ratings.items():
        pieces = _concave_pieces(curve)
        lines = [(n, slope, y - slope * x) for n, piece in enumerate(pieces) for slope, x, y in _segments(piece)]
        piece, slopes, intercepts = (np.array(column) for column in zip(*lines, strict=True))
        most = np.array([one.y[-1] for one in pieces])
        least = np.array([0.0, *(intercepts[piece == n].min() - most[n] for n in range(1, len(pieces)))])
        part = water.given.variable((tree.node_count, len(pieces)), upper=np.outer(lengths[tree.node_step], most))
        spare = water.given.variable(
            (len(states), len(pieces)), *(np.outer(lengths[states.step], one) for one in (least, most))
        )
        morning = water.morning[:, [network.source[link]]]
        used = pick(states.node, tree.node_count) @ part + spare
        release = water.release[:, int(network.is_release[:link].sum())]
        capacity = _times(lengths[states.step], morning) @ slopes[None] + np.outer(lengths[states.step], intercepts)
        constraints = [cp.sum(part, axis=1) == release, used[:, piece] <= capacity]
        yield Rating(link, np.array([one.x[0] for one in pieces]), part, spare, constraints)


def _concave_pieces(rating: Curve) -> list[Curve]:
    """Curves that add up to the rating. All but the first start from no flow."""
    x = np.union1d(0.0, rating.x)
    y = rating(x)
    slopes = np.diff(y) / np.diff(x)
    kinks = [0, *(np.flatnonzero(np.diff(slopes) > 1e-9 * slopes.max()) + 1), len(x) - 1]
    return [Curve(tuple(x[a : b + 1]), tuple(y[a : b + 1] - (y[a] if a else 0.0))) for a, b in pairwise(kinks)]


def _segments(piece: Curve) -> Iterator[tuple[float, float, float]]:
    """The slope and first point of each."""
    return zip(np.diff(piece.y) / np.diff(piece.x), piece.x, piece.y, strict=False)


@dataclass(frozen=True)
class Spillway:
    """Storage above the crest is cut into layers at the rows of the table. Each adds to the flow at its own slope.

    That a layer fills only once those below it are full takes an indicator.
    """

    dam: int
    bottoms: Floats
    """[layer] the storage at which it begins. The last has no top."""
    within: cp.Variable
    """[state, layer] the storage in it."""
    below: cp.Variable
    """[state, layer] the storage under it."""
    overtopping: cp.Variable
    """[state, 1] the overflow that the spillway does not account for."""
    constraints: list[cp.Constraint]


def spillways(water: Water) -> Iterator[Spillway]:
    return (_spillway(water, dam, table) for dam, table in water.network.spillways.items())


def _spillway(water: Water, dam: int, table: Curve) -> Spillway:
    bottoms, slopes = np.array(table.x), np.r_[np.diff(table.y) / np.diff(table.x), 0.0]
    shape = (water.storage.shape[0], len(bottoms))
    within, below = (
        water.given.variable(shape, upper=np.diff(bottoms, append=np.inf)),
        water.given.variable(shape, upper=bottoms),
    )
    overtopping = water.given.variable((shape[0], 1))
    stacked = below + within == cp.hstack([below[:, 1:], water.storage[:, [dam]]])
    states, rate = water.problem.tree.states, within @ slopes[:, None]
    early, late = water.network.spill_weights[:, states.step, dam]
    spilt = _times(late, rate)
    if early.any():
        first = (early * (states.step == 0))[:, None]
        spilt += pick(states.parent, len(states), early) @ rate
        spilt += water.given.term(lambda problem: first * table(problem.start.storage[dam]))
    flows = water.overflow[:, [dam]] == spilt + overtopping
    return Spillway(dam, bottoms, within, below, overtopping, [stacked, flows])


def _times(factors: Floats, rows: cp.Expression) -> cp.Expression:
    return pick(np.arange(len(factors)), len(factors), factors) @ rows


def licences(water: Water) -> Iterator[cp.Constraint]:
    """Along each path, what a link has carried since its period opened stays within what was left of its volume."""
    network, states = water.network, water.problem.tree.states

    def licence(link: int) -> cp.Constraint:
        counted = states.step - water.given.built_in(lambda problem: problem.network.counted_from[:, link])[states.step]
        earlier = [np.where(counted >= back, states.steps_before(back), -1) for back in range(counted.max() + 1)]
        so_far = sum((pick(one, len(states)) for one in earlier), sparse.csr_array((len(states), len(states))))
        left = water.given.term(lambda problem: problem.network.limits["max_volume"][states.step][:, [link]])
        return so_far @ water.along(np.eye(len(network.source))[:, [link]]) <= left

    return (licence(number) for number, link in enumerate(network.basin.links.values()) if link.max_volume)


def reversible_machines(water: Water) -> Iterator[cp.Constraint]:
    """A machine that both pumps and generates does one at a time: the two shares of a step add up to at most 1."""
    network, step = water.network, water.problem.tree.states.step

    def one_at_a_time(links: Ints) -> cp.Constraint:
        most = water.given.built_in(lambda problem: problem.network.max_flow[:, links])[step]
        per_flow = np.divide(1.0, most, out=np.zeros_like(most), where=most > 0)
        return cp.sum(cp.multiply(per_flow, water.along(np.eye(len(network.source))[:, links])), axis=1) <= 1

    return (one_at_a_time(np.array(pair)) for pair in network.basin.reversible)


def fixed_releases(water: Water) -> list[cp.Constraint]:
    """A dam's outlets together release exactly what is asked. How they share it is still planned."""
    network = water.network
    is_fixed = water.given.built_in(lambda problem: ~np.isnan(_asked(problem)))
    if not is_fixed.any():
        return []
    release = water.release @ network.leaves[network.is_release][:, network.reservoirs]
    return [release[np.nonzero(is_fixed)] == water.given.term(lambda problem: _asked(problem)[is_fixed])]


def _asked(problem: Problem) -> Floats:
    """[decision node, reservoir] NaN where the planner is free."""
    return np.empty((0, 0)) if problem.fixed_release is None else problem.fixed_release[problem.tree.node_step]
