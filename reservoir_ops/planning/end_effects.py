"""Water that is still on its way when the plan ends. Uncounted, the last releases would have no consequences."""

import cvxpy as cp
import numpy as np

from reservoir_ops.basin import OUTSIDE, Floats, Ints, Network
from reservoir_ops.planning.problem import Problem
from reservoir_ops.planning.water import Water


def still_under_way(network: Network) -> Floats:
    """[step, link] the share of what is sent in a step that has not arrived by the end of the last."""
    steps = np.arange(len(network.days))
    is_later = np.arange(network.longest_delay + 1) > steps[::-1, None]
    return np.asarray((is_later[..., None] * network.routing_at(steps)).sum(axis=1))


def flows_after_the_end(water: Water, places: Ints) -> tuple[cp.Expression, Ints] | None:
    """[last state, place and later step] flows at the junctions `places`, and the place of each column.

    The water runs down the river undiverted, and local inflow stays as in the last step.
    """
    network, states = water.network, water.problem.tree.states
    if not network.longest_delay:
        return None
    backs, last = np.arange(min(network.longest_delay, len(network.days))), len(network.days) - 1
    # [steps before the last, step after the last, link]
    due = np.pad(network.routing_at(last - backs), ((0, 0), (0, len(backs)), (0, 0)))
    due = due[backs[:, None], backs[:, None] + 1 + np.arange(network.longest_delay)]
    due = due[:, : np.flatnonzero(due.any(axis=(0, 2))).max(initial=0) + 1]
    passage = np.pad(_passage(network)[:, places], ((0, 0), (0, 0), (0, due.shape[1])))
    arriving = np.array([np.roll(passage[network.target], later, axis=2) for later in range(due.shape[1])])
    response = np.einsum("bal,alpt->blpt", due, arriving)
    place, later = np.nonzero(response.any(axis=(0, 1)))
    if not place.size:
        return None
    per_local_inflow = passage.cumsum(axis=2)[:, place, later]

    def coming_anyway(problem: Problem) -> Floats:
        flow = problem.losses.inflow[states.last] @ per_local_inflow
        for due, passes in zip(problem.start.in_transit[len(network.days) :], arriving, strict=False):
            flow = flow + due @ passes[:, place, later]
        return np.asarray(flow)

    flow = water.given.term(coming_anyway)
    for back in np.flatnonzero(response.any(axis=(1, 2, 3))).tolist():
        flow = water.sent(response[back][:, place, later], states.steps_before(back)[states.last]) + flow
    return flow, place


def _passage(network: Network) -> Floats:
    """[node, junction among nodes, steps later] the share of the water at a node that passes the junction then."""
    travel = network.routing[-1]
    longest = sum(np.flatnonzero(shares)[-1] for shares in travel.T)
    passage = np.zeros((network.node_count, network.node_count, longest + 1))
    for node in network.order[::-1]:
        if network.junctions.start <= node < network.junctions.stop:
            passage[node, node, 0] = 1.0
            if (link := network.course[node]) != OUTSIDE:
                for delay in np.flatnonzero(travel[:, link]):
                    passage[node] += travel[delay, link] * np.roll(passage[network.target[link]], delay, axis=1)
    return passage
