"""The variables of a tree plan and the physics that binds them."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import sparse

from reservoir_ops.basin.arrays import Floats, Ints
from reservoir_ops.planning.problem import Problem


@dataclass(frozen=True)
class Water:
    """Releases are decided per node of the tree. All else follows each state's own inflow."""

    release: cp.Variable
    """[decision node, link that leaves a reservoir]"""
    routed: cp.Variable
    """[state, link that leaves a junction]"""
    storage: cp.Variable
    """[state, reservoir] at the end of the day."""
    overflow: cp.Variable
    """[state, reservoir or junction]. At an outlet this is simply the river going on."""
    inflow: Floats
    """[state, node]"""
    floor: Floats
    """[state, reservoir] the least storage that releases may leave."""

    @property
    def variables(self) -> list[cp.Variable]:
        return [self.release, self.routed, self.storage, self.overflow]


def bounded(lower: Floats | float, upper: Floats) -> cp.Variable:
    return cp.Variable(upper.shape, bounds=[np.broadcast_to(lower, upper.shape).copy(), upper] if upper.size else None)


def pick(rows: Ints, count: int) -> sparse.csr_array:
    """The matrix that picks `rows` out of `count`. A negative row picks nothing."""
    real = np.flatnonzero(rows >= 0)
    return sparse.csr_array((np.ones(len(real)), (real, rows[real])), shape=(len(rows), count))


def node_days(problem: Problem) -> Ints:
    """[decision node]"""
    days = np.empty(problem.tree.node_count, dtype=np.int64)
    days[problem.tree.states.node] = problem.tree.states.day
    return days


def declare_water(problem: Problem) -> Water:
    network, states = problem.network, problem.tree.states
    inflow, untouched = _without_releases(problem)
    floor = np.minimum(network.min_storage[states.day], untouched[states.path, states.day])
    can_overflow = np.ones((len(network.days), network.junctions.stop), dtype=bool)
    for junction in range(network.junctions.start, network.junctions.stop):
        if not network.is_outlet[junction]:
            can_overflow[:, junction] = np.isfinite(network.max_flow[:, network.course[junction]])
    return Water(
        release=bounded(0.0, network.max_flow[node_days(problem)][:, network.is_release]),
        routed=bounded(0.0, network.max_flow[states.day][:, ~network.is_release]),
        storage=bounded(floor, network.max_storage[states.day]),
        overflow=bounded(0.0, np.where(can_overflow, np.inf, 0.0)[states.day]),
        inflow=inflow[states.path, states.day],
        floor=floor,
    )


def through_links(problem: Problem, water: Water, ends: Floats) -> cp.Expression:
    """[state, place] the links' flows, summed by the [link, place] weights `ends`."""
    is_release, tree = problem.network.is_release, problem.tree
    total = pick(tree.states.node, tree.node_count) @ (water.release @ sparse.csr_array(ends[is_release]))
    return total + water.routed @ sparse.csr_array(ends[~is_release]) if water.routed.size else total


def reaching(problem: Problem, water: Water, nodes: slice | Ints) -> cp.Expression:
    """[state, node] all the water that comes to `nodes`."""
    network = problem.network
    spilling_in = network.overflows_along[: network.junctions.stop] @ network.enters[:, nodes]
    arriving = through_links(problem, water, network.enters[:, nodes]) + water.overflow @ sparse.csr_array(spilling_in)
    return arriving + water.inflow[:, nodes]


def reservoir_balance(problem: Problem, water: Water) -> cp.Constraint:
    """Tonight's storage and what was let go are this morning's storage and what came in."""
    network, states, dams = problem.network, problem.tree.states, problem.network.reservoirs
    morning = pick(states.parent, len(states)) @ water.storage + np.outer(states.day == 0, problem.start.storage)
    let_go = through_links(problem, water, network.leaves[:, dams]) + water.overflow[:, dams]
    return water.storage + let_go == morning + reaching(problem, water, dams)


def junction_balance(problem: Problem, water: Water) -> list[cp.Constraint]:
    """A junction passes on all that reaches it."""
    network, places = problem.network, problem.network.junctions
    if not network.basin.junctions:
        return []
    passed_on = through_links(problem, water, network.leaves[:, places]) + water.overflow[:, places]
    return [passed_on == reaching(problem, water, places)]


def _without_releases(problem: Problem) -> tuple[Floats, Floats]:
    """[path, day, ...] inflow, and storage with every outlet shut and nothing from upstream.

    That storage can always be reached, so a plan exists even below min_storage. A loss is cut where it would take more
    than there is.
    """
    network, dams = problem.network, problem.network.reservoirs
    inflow = problem.inflow.copy()
    storage = np.empty(inflow[..., dams].shape)
    held = problem.start.storage
    for day in range(len(network.days)):
        inflow[:, day, dams] = np.maximum(inflow[:, day, dams], -held)
        held = storage[:, day] = np.minimum(held + inflow[:, day, dams], network.max_storage[day])
    return inflow, storage
