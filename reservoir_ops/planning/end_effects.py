"""Water that is still on its way when the plan ends. Uncounted, the last releases would have no consequences."""

import cvxpy as cp
import numpy as np

from reservoir_ops.basin import OUTSIDE, Floats, Ints, Network
from reservoir_ops.planning.problem import Problem
from reservoir_ops.planning.water import Water


def still_under_way(network: Network) -> Floats:
    """[day, link] the share of what is sent on a day that has not arrived by the end of the last."""
    days_left = np.arange(len(network.days))[::-1]
    return np.asarray((np.arange(len(network.travel)) > days_left[:, None]) @ network.travel)


def flows_after_the_end(water: Water, places: Ints) -> tuple[cp.Expression, Ints] | None:
    """[last state, place and later day] flows at the junctions `places`, and the place of each column.

    The water runs down the river undiverted, and local inflow stays as on the last day.
    """
    network, states = water.network, water.problem.tree.states
    if not network.longest_delay:
        return None
    passage = _passage(network)[:, places]
    passage = np.pad(passage, ((0, 0), (0, 0), (0, network.longest_delay)))
    arriving = [np.roll(passage[network.target], later, axis=2) for later in range(network.longest_delay)]
    # [days before the end, link, place, later day]
    response = np.array(
        [
            sum(
                share[:, None, None] * passes
                for share, passes in zip(network.travel[back + 1 :], arriving, strict=False)
            )
            for back in range(network.longest_delay)
        ]
    )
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
    for back in range(network.longest_delay):
        flow = water.sent(response[back][:, place, later], states.days_before(back)[states.last]) + flow
    return flow, place


def _passage(network: Network) -> Floats:
    """[node, junction among nodes, days later] the share of the water at a node that passes the junction then."""
    longest = sum(len(link.travel_time) - 1 for link in network.basin.links.values())
    passage = np.zeros((network.node_count, network.node_count, longest + 1))
    for node in network.order[::-1]:
        if network.junctions.start <= node < network.junctions.stop:
            passage[node, node, 0] = 1.0
            if (link := network.course[node]) != OUTSIDE:
                for delay, share in enumerate(network.travel[:, link]):
                    passage[node] += share * np.roll(passage[network.target[link]], delay, axis=1)
    return passage
