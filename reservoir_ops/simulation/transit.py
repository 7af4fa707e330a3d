"""Working out from the last days' observations what is still on its way down the river."""

import math

import numpy as np

from reservoir_ops.basin import OUTSIDE, Basin, Bools, Floats, Ints, Network, Timeline
from reservoir_ops.basin.arrays import DAY_S
from reservoir_ops.basin.schema.varying import standing


def in_transit(network: Network, flows: Floats) -> Floats:
    """[day ahead, link] what has still to arrive of the past [day, link] flows."""
    arriving = np.array([np.convolve(flow, shares) for flow, shares in zip(flows.T, network.travel.T, strict=True)]).T
    return arriving[len(flows) :]


def in_other_steps(basin: Basin, due: Floats, lengths: Floats, new_lengths: Floats) -> Floats:
    """[new step, link] from the [step, link] water on its way. Lengths are in days, and the last of each goes on."""
    longest = max(link.travel_time.longest for link in basin.links.values())
    edges = np.r_[0.0, standing(lengths, len(due)).cumsum()]
    new_edges = np.r_[0.0, standing(new_lengths, math.ceil(longest / new_lengths.min()) + 1).cumsum()]
    new_edges = new_edges[: np.searchsorted(new_edges, longest - 1e-9) + 1]
    if np.array_equal(edges, new_edges):
        return due
    so_far = np.vstack([np.zeros(len(basin.links)), due.cumsum(axis=0)])
    return np.diff([np.interp([*new_edges[:-1], np.inf], edges, own) for own in so_far.T]).T


def arrivals(basin: Basin, sent: Timeline, flows: Floats, edges: Ints) -> Floats:
    """[step, link] what arrives between these instants of the [step, link] volumes that were sent in other steps."""
    so_far = np.vstack([np.zeros_like(flows[:1]), flows.cumsum(axis=0)])
    arrived = [
        sum(
            share * np.interp(edges - round(delay * DAY_S), sent.edges, own) for delay, share in link.travel_time.delays
        )
        for link, own in zip(basin.links.values(), so_far.T, strict=True)
    ]
    return np.diff(np.array(arrived).T, axis=0)


def past_flows(network: Network, inflow: Floats, release: Floats, measured: Floats) -> tuple[Floats, Bools]:
    """[day, link] flows as they most likely were, and the [link]s for which the latest rest on a guess.

    It takes the past [day, node] `inflow`, [day, reservoir] `release` and [day, link] `measured` flow, NaN where not
    known. An unknown release is taken to have passed on what came in, and an unknown inflow or pumping back
    to be zero.
    """
    days, measured = len(network.days), np.where(network.is_back, np.nan_to_num(measured), measured)
    flows = np.zeros((days, len(network.source)))
    reaching, unsure = np.nan_to_num(inflow), np.asarray(np.isnan(inflow).any(axis=0))
    guessed = np.zeros(len(network.source), dtype=bool)
    for node in network.order:
        outflow = np.maximum(reaching[:, node], 0.0)
        if node < network.reservoirs.stop:
            unsure[node] = np.isnan(release[-max(network.longest_delay, 1) :, node]).any()
            outflow = np.where(np.isnan(release[:, node]), outflow, release[:, node])
        for link, flow in _divide(network, node, outflow, measured).items():
            flows[:, link] = flow
            reaching[:, network.target[link]] += np.convolve(flow, network.travel[:, link])[:days]
            guessed[link] = unsure[node] and np.isnan(measured[:, link]).any()
            unsure[network.target[link]] |= guessed[link]
    return flows, guessed


def _divide(network: Network, node: int, outflow: Floats, measured: Floats) -> dict[int, Floats]:
    """By link, a [day] total as it was likely split: minimum flow, demands, plants and tunnels, then the river."""
    links = np.flatnonzero(network.source == node).tolist()
    wanted = np.full((len(outflow), network.node_count), np.inf)
    wanted[:, network.demands] = network.demand
    left = np.maximum(outflow - np.nansum(measured[:, links], axis=1), 0.0)
    river = network.target[network.course[node]] - network.junctions.start if network.course[node] != OUTSIDE else -1
    owed = network.min_flow[:, river] if river >= 0 else 0.0
    flows = {}
    for link in sorted(
        links, key=lambda n: (network.target[n] < network.demands.start, n == network.course[node], network.is_spill[n])
    ):
        if network.return_share[link]:
            flow = outflow * network.return_share[link]
        elif link == network.course[node] != OUTSIDE:
            flow = left
        else:
            spare = (
                left if network.target[link] == network.target[network.course[node]] else np.maximum(left - owed, 0.0)
            )
            flow = np.minimum(spare, np.minimum(network.max_flow[:, link], wanted[:, network.target[link]]))
        unknown = np.isnan(measured[:, link])
        flows[link], left = np.where(unknown, flow, measured[:, link]), left - flow * unknown
    return flows
