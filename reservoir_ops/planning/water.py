"""The variables of a tree plan and how water is routed between them."""

from dataclasses import dataclass
from functools import cached_property

import cvxpy as cp
import numpy as np
from scipy import sparse

from reservoir_ops.basin import Bools, Floats, Ints, Network
from reservoir_ops.planning.parameters import Parameters, Reader
from reservoir_ops.planning.problem import Problem


def pick(rows: Ints, count: int, factors: Floats | None = None) -> sparse.csr_array:
    """The matrix that picks `rows` out of `count`, times these [row] factors. A negative row picks nothing."""
    real = np.flatnonzero(rows >= 0)
    return sparse.csr_array(
        (np.ones(len(real)) if factors is None else factors[real], (real, rows[real])), shape=(len(rows), count)
    )


@dataclass(frozen=True)
class Water:
    """Releases are decided per node of the tree. All else follows each state's own inflow."""

    given: Parameters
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
    unfed: cp.Variable
    """[state, junction with a loss] the part of the loss that finds no water."""

    @classmethod
    def declare(cls, given: Parameters) -> "Water":
        network, tree = given.problem.network, given.problem.tree
        states, is_release = tree.states, network.is_release

        def up_to(upper: Reader, lower: Reader | float = 0.0) -> cp.Variable:
            return given.variable(upper(given.problem).shape, lower, upper)

        return cls(
            given,
            release=up_to(lambda problem: _release_bounds(problem)[1], lambda problem: _release_bounds(problem)[0]),
            routed=up_to(lambda problem: problem.network.max_flow[states.step][:, ~is_release]),
            storage=up_to(
                lambda problem: problem.network.max_storage[states.step], lambda problem: problem.losses.floor
            ),
            overflow=up_to(lambda problem: np.where(_can_overflow(problem.network), np.inf, 0.0)[states.step]),
            base_loss=up_to(lambda problem: problem.losses.base, lambda problem: problem.losses.base),
            unfed=up_to(lambda problem: problem.network.loss[states.step][:, losing_junctions(network)]),
        )

    @property
    def problem(self) -> Problem:
        """The one that the model was built for."""
        return self.given.problem

    @property
    def network(self) -> Network:
        return self.problem.network

    @property
    def variables(self) -> list[cp.Variable]:
        return [self.release, self.routed, self.storage, self.overflow, self.base_loss, self.unfed]

    @cached_property
    def morning(self) -> cp.Expression:
        """[state, reservoir]"""
        states = self.problem.tree.states
        first = self.given.term(lambda problem: np.outer(states.step == 0, problem.start.storage))
        return pick(states.parent, len(states)) @ self.storage + first

    def along(self, ends: Floats, of: Ints | None = None) -> cp.Expression:
        """[state, place] the links' flows, summed by the [link, place] weights `ends`; in the states `of` if given."""
        is_release, tree, states = self.network.is_release, self.problem.tree, self.problem.tree.states
        node = states.node if of is None else np.where(of >= 0, states.node[of], -1)
        total = cp.Constant(np.zeros((len(node), ends.shape[1])))
        if ends[is_release].any():
            total = pick(node, tree.node_count) @ (self.release @ sparse.csr_array(ends[is_release]))
        return self._plus(total, self.routed, ends[~is_release], of)

    def sent(self, ends: Floats, of: Ints | None = None) -> cp.Expression:
        """As `along`, with the overflow that goes the same way."""
        network = self.network
        return self._plus(
            self.along(ends, of), self.overflow, network.overflows_along[: network.junctions.stop] @ ends, of
        )

    def reaching(self, nodes: slice | Ints) -> cp.Expression:
        """[state, node] all the water that comes to `nodes`: local inflow, and what was sent today or days ago.

        A junction's is net of what its reach loses.
        """
        network = self.network
        enters = (network.enters * network.kept)[:, nodes]
        total = self.sent((network.routing[:, 0] == 1).all(axis=0)[:, None] * enters)
        if (losing := np.eye(network.node_count)[network.junctions][losing_junctions(network)][:, nodes]).any():
            total = total + self.unfed @ sparse.csr_array(losing)
        for links, arrives in self._delayed:
            if (ends := links[:, None] * enters).any():
                total = total + arrives @ self.sent(ends)
        return total + self.given.term(lambda problem: _coming_anyway(problem)[:, nodes])

    def leaving(self, nodes: slice | Ints) -> cp.Expression:
        """[state, node] all the water that leaves reservoirs or junctions."""
        return self.along(self.network.leaves[:, nodes]) + self.overflow[:, nodes]

    @cached_property
    def _delayed(self) -> list[tuple[Bools, sparse.csr_array]]:
        """For each travel time: which [link]s have it, and the [state, earlier state] share that arrives."""
        network, states, found = self.network, self.problem.tree.states, []
        routings, kind = np.unique(network.routing, axis=2, return_inverse=True)
        for number, routing in enumerate(np.moveaxis(routings, 2, 0)):
            if (routing[:, 0] < 1).any():
                delays = np.flatnonzero(routing.any(axis=0))
                state, position = np.nonzero(states.step[:, None] >= delays)
                sent_in = states.step[state] - delays[position]
                shares = routing[np.minimum(sent_in, len(routing) - 1), delays[position]]
                places = state, states.of[states.path[state], sent_in]
                found.append((kind.ravel() == number, sparse.csr_array((shares, places), (len(states),) * 2)))
        return found

    @cached_property
    def carried_over(self) -> sparse.csr_array:
        """[state, state] turns the volumes of the step before into those at the same rates."""
        states = self.problem.tree.states
        return pick(states.parent, len(states), self.network.timeline.carry[states.step])

    def _plus(self, total: cp.Expression, variable: cp.Variable, weights: Floats, of: Ints | None) -> cp.Expression:
        if not weights.any():
            return total
        summed = variable @ sparse.csr_array(weights)
        return total + (summed if of is None else pick(of, variable.shape[0]) @ summed)


def _release_bounds(problem: Problem) -> Floats:
    """[lower or upper, decision node, link that leaves a reservoir]"""
    network, step = problem.network, problem.tree.node_step
    bounds = np.array([np.zeros_like(network.max_flow), network.max_flow])
    if problem.decided is not None:
        bounds[:, : len(problem.decided)] = problem.decided
    return bounds[:, step][..., network.is_release]


def evaporated(water: Water) -> cp.Expression | float:
    """[state, reservoir] as a straight line in the morning's storage."""
    if not (dams := water.given.built_in(lambda problem: problem.losses.dams)).size:
        return 0.0
    slope = water.given.built_in(lambda problem: problem.losses.slope)[water.problem.tree.states.step]
    return water.base_loss @ pick(dams, water.network.reservoirs.stop) + cp.multiply(slope, water.morning)


def spill_so_far(water: Water) -> tuple[cp.Variable, list[cp.Constraint]]:
    """No more can have gone over a crest than could ever have stood above it.

    Every possible plan obeys this anyway. It keeps the relaxation, which otherwise ignores crests, close to them.
    """
    network, tree = water.network, water.problem.tree
    fed_from_above = np.isin(np.arange(network.node_count), network.target)
    links = np.flatnonzero((network.crest > 0) & ~fed_from_above[network.source])
    if not links.size:
        return water.given.variable((tree.node_count, 0)), []
    total = water.given.variable((tree.node_count, len(links)), upper=lambda problem: _above_crest(problem, links))
    spill = water.release[:, np.cumsum(network.is_release)[links] - 1]
    return total, [total == pick(tree.node_parent, tree.node_count) @ total + spill]


def _above_crest(problem: Problem, links: Ints) -> Floats:
    """[decision node, link] the most that can have stood above its crest so far, on the node's driest path."""
    network, tree = problem.network, problem.tree
    rain = np.maximum(-network.evaporated(np.arange(len(network.days)), network.max_storage), 0.0).sum(axis=0)
    inflow = problem.losses.inflow[tree.states.of][..., network.reservoirs]
    gathered = (problem.start.storage + rain + inflow.cumsum(axis=1))[..., network.source[links]]
    most = np.full((tree.node_count, len(links)), np.inf)
    np.minimum.at(most, tree.node, np.maximum.accumulate(np.maximum(gathered - network.crest[links], 0.0), axis=1))
    return most


def _coming_anyway(problem: Problem) -> Floats:
    """[state, node] local inflow, and the water that was already on its way on the first morning; less all losses."""
    network, states = problem.network, problem.tree.states
    on_its_way = np.vstack([problem.start.in_transit, np.zeros_like(network.max_flow)]) @ network.enters
    coming = (problem.losses.inflow + on_its_way[states.step]) * network.kept
    coming[:, network.junctions] -= network.loss[states.step]
    return np.asarray(coming)


def losing_junctions(network: Network) -> Bools:
    """[junction]"""
    return np.array([bool(junction.loss) for junction in network.basin.junctions.values()], dtype=bool)


def _can_overflow(network: Network) -> Bools:
    """[step, reservoir or junction] A junction cannot if the river below it has no limit."""
    can = np.isfinite(network.max_flow[:, network.course[: network.junctions.stop]])
    can[:, network.reservoirs] = True
    return np.asarray(can | network.is_outlet[: network.junctions.stop])
