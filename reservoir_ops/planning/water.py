"""The variables of a tree plan and the water balances that bind them."""

from dataclasses import dataclass
from functools import cached_property

import cvxpy as cp
import numpy as np
from scipy import sparse

from reservoir_ops.basin.arrays import Floats, Ints
from reservoir_ops.planning.evaporation import Losses, evaporation_slope, losses_near
from reservoir_ops.planning.problem import Problem


def bounded(lower: Floats | float, upper: Floats) -> cp.Variable:
    return cp.Variable(upper.shape, bounds=[np.broadcast_to(lower, upper.shape).copy(), upper] if upper.size else None)


def pick(rows: Ints, count: int) -> sparse.csr_array:
    """The matrix that picks `rows` out of `count`. A negative row picks nothing."""
    real = np.flatnonzero(rows >= 0)
    return sparse.csr_array((np.ones(len(real)), (real, rows[real])), shape=(len(rows), count))


@dataclass(frozen=True)
class Water:
    """Releases are decided per node of the tree. All else follows each state's own inflow."""

    problem: Problem
    losses: Losses
    release: cp.Variable
    """[decision node, link that leaves a reservoir]"""
    routed: cp.Variable
    """[state, any other link]"""
    storage: cp.Variable
    """[state, reservoir] at the end of the day."""
    overflow: cp.Variable
    """[state, reservoir or junction]. At an outlet this is simply the river going on."""
    base_loss: cp.Variable
    """[state, reservoir that evaporates] fixed by its bounds, so that a better estimate needs no new model."""

    @classmethod
    def declare(cls, problem: Problem) -> "Water":
        network, states = problem.network, problem.tree.states
        losses = losses_near(problem, problem.start.storage)
        can_overflow = np.ones((len(network.days), network.junctions.stop), dtype=bool)
        for junction in range(network.junctions.start, network.junctions.stop):
            if not network.is_outlet[junction]:
                can_overflow[:, junction] = np.isfinite(network.max_flow[:, network.course[junction]])
        return cls(
            problem,
            losses,
            release=bounded(0.0, network.max_flow[problem.tree.node_day][:, network.is_release]),
            routed=bounded(0.0, network.max_flow[states.day][:, ~network.is_release]),
            storage=bounded(losses.floor, network.max_storage[states.day]),
            overflow=bounded(0.0, np.where(can_overflow, np.inf, 0.0)[states.day]),
            base_loss=bounded(losses.base, losses.base),
        )

    @property
    def variables(self) -> list[cp.Variable]:
        return [self.release, self.routed, self.storage, self.overflow, self.base_loss]

    @cached_property
    def morning(self) -> cp.Expression:
        """[state, reservoir]"""
        states = self.problem.tree.states
        return pick(states.parent, len(states)) @ self.storage + np.outer(states.day == 0, self.problem.start.storage)

    def flows(self, ends: Floats, of: Ints | None = None) -> cp.Expression:
        """[state, place] the links' flows, summed by the [link, place] weights `ends`; in the states `of` if given."""
        is_release, tree, states = self.problem.network.is_release, self.problem.tree, self.problem.tree.states
        node = states.node if of is None else np.where(of >= 0, states.node[of], -1)
        total = cp.Constant(np.zeros((len(node), ends.shape[1])))
        if ends[is_release].any():
            total = pick(node, tree.node_count) @ (self.release @ sparse.csr_array(ends[is_release]))
        return self._plus(total, self.routed, ends[~is_release], of)

    def sent(self, ends: Floats, of: Ints | None = None) -> cp.Expression:
        """As `flows`, with the overflow that goes the same way."""
        network = self.problem.network
        return self._plus(
            self.flows(ends, of), self.overflow, network.overflows_along[: network.junctions.stop] @ ends, of
        )

    def reaching(self, nodes: slice | Ints) -> cp.Expression:
        """[state, node] all the water that comes to `nodes`: local inflow, and what was sent today or days ago."""
        network, states, start = self.problem.network, self.problem.tree.states, self.problem.start
        on_its_way = np.pad(start.in_transit, ((0, len(network.days)), (0, 0))) @ network.enters
        total = self.sent((network.travel[0][:, None] * network.enters)[:, nodes])
        for delay in range(1, network.longest_delay + 1):
            if (ends := (network.travel[delay][:, None] * network.enters)[:, nodes]).any():
                total = total + self.sent(ends, states.days_before(delay))
        return total + (self.losses.inflow + on_its_way[states.day])[:, nodes]

    def passing(self, junctions: slice | Ints) -> cp.Expression:
        """[state, junction] all the water that leaves them. It equals `reaching`, in far fewer terms."""
        return self.flows(self.problem.network.leaves[:, junctions]) + self.overflow[:, junctions]

    def _plus(self, total: cp.Expression, variable: cp.Variable, weights: Floats, of: Ints | None) -> cp.Expression:
        if not weights.any():
            return total
        summed = variable @ sparse.csr_array(weights)
        return total + (summed if of is None else pick(of, variable.shape[0]) @ summed)


def reservoir_balance(water: Water) -> cp.Constraint:
    """Tonight's storage and all that left are this morning's storage and all that came."""
    network, dams = water.problem.network, water.problem.network.reservoirs
    gone = water.flows(network.leaves[:, dams]) + water.overflow[:, dams]
    if water.base_loss.size:
        gone += water.base_loss @ pick(water.losses.dams, dams.stop)
        gone += cp.multiply(evaporation_slope(water.problem)[water.problem.tree.states.day], water.morning)
    return water.storage + gone == water.morning + water.reaching(dams)


def junction_balance(water: Water) -> list[cp.Constraint]:
    """A junction passes on all that reaches it."""
    network, places = water.problem.network, water.problem.network.junctions
    if not network.basin.junctions:
        return []
    return [water.passing(places) == water.reaching(places)]


def return_flows(water: Water) -> list[cp.Constraint]:
    """A fixed share of what a demand is given comes back."""
    network = water.problem.network
    links = np.flatnonzero(network.return_share)
    returned = np.eye(len(network.source))[:, links]
    delivered = network.enters[:, network.source[links]] * network.return_share[links]
    return [water.flows(returned - delivered) == 0] if links.size else []


def spill_so_far(water: Water) -> tuple[cp.Variable, list[cp.Constraint]]:
    """No more can have gone over a crest than could ever have stood above it.

    Every possible plan obeys this anyway. It keeps the relaxation, which otherwise ignores crests, close to them.
    """
    problem = water.problem
    network, tree = problem.network, problem.tree
    fed_from_above = np.isin(np.arange(network.node_count), network.target)
    links = np.flatnonzero((network.crest > 0) & ~fed_from_above[network.source])
    dams = network.source[links]
    gathered = problem.start.storage[dams] + water.losses.inflow[tree.states.of][..., dams].cumsum(axis=1)
    gathered += np.maximum(-network.evaporated(np.arange(len(network.days)), network.max_storage), 0.0).sum(axis=0)[
        dams
    ]
    most = np.full((tree.node_count, len(links)), np.inf)
    np.minimum.at(most, tree.node, np.maximum.accumulate(np.maximum(gathered - network.crest[links], 0.0), axis=1))
    total = bounded(0.0, most)
    if not links.size:
        return total, []
    spill = water.release[:, np.cumsum(network.is_release)[links] - 1]
    return total, [total == pick(tree.node_parent, tree.node_count) @ total + spill]
