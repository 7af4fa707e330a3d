"""What gives way when a node has less water than its links are asked to carry.

The links with the highest crest are cut first. At one crest: spill, or at a junction the river onward; then demands,
from the last in rank; then all other links. What a dam releases for a minimum flow is cut only after the demands that
it outranks, and last of all if it outranks every demand below the dam. Equals are cut in proportion.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from reservoir_ops.basin import Bools, Floats, Ints, Network

NEARLY = 1e-7
"""hm3 by which a solver may miss a turbine's least flow."""


class Cuts(NamedTuple):
    """A tier is the flows that are cut together. Tiers are numbered by node, in the order in which they are cut."""

    first_tier: Ints
    """[node + 1]"""
    crest: Floats
    """[tier]"""
    tier: Ints
    """[link], as are the next two."""
    last_tier: Ints
    """That of the part which a minimum flow needs."""
    target: Ints
    passes: Bools
    """[link, junction] whether its water gets there before any reservoir."""
    min_flow: Floats
    """[step, junction]"""
    owed: Floats
    """[step, link], as is the next."""
    least_flow: Floats

    @classmethod
    def of(cls, network: Network, last_resort: Bools) -> "Cuts":
        keys, source, target = network.basin.need_ranks, network.source, network.target
        ranks = sorted(set(keys))
        rank = np.array([ranks.index(key) for key in keys])
        of_min_flow = rank[network.junctions].max(initial=0)
        is_outranked = network.feeds[:, network.demands] @ (rank[network.demands] < of_min_flow)
        standing = np.where(last_resort, -len(ranks), np.where(target >= network.demands.start, -rank[target], 0))
        for_min_flow = np.maximum(standing, np.where(is_outranked[source], -of_min_flow, 1))
        tiers = [
            list(zip(source.tolist(), (-network.crest).tolist(), own.tolist(), strict=True))
            for own in (standing, np.where(network.is_release, for_min_flow, standing))
        ]
        number = {tier: place for place, tier in enumerate(sorted({*tiers[0], *tiers[1]}))}
        return cls(
            np.searchsorted([node for node, _, _ in number], np.arange(network.node_count + 1)),
            np.array([-crest for _, crest, _ in number]),
            np.array([number[tier] for tier in tiers[0]]),
            np.array([number[tier] for tier in tiers[1]]),
            target,
            np.ascontiguousarray(network.runs_to[target, network.junctions]),
            np.ascontiguousarray(network.min_flow),
            np.ascontiguousarray(network.owed),
            np.ascontiguousarray(network.timeline.amounts(network.least_flow)),
        )


@njit(cache=True)
def cut_tier(cuts: Cuts, flow: Floats, links: Ints, step: int, tier: int, lacking: float) -> float:
    """Take what is `lacking` from one tier of a node's `links`, in the [link] `flow`. Returns the water saved."""
    at_stake, saved = np.zeros(len(links)), 0.0
    for place, link in enumerate(links):
        if cuts.last_tier[link] == tier:
            at_stake[place] = flow[link]
        elif cuts.tier[link] == tier and flow[link]:
            at_stake[place] = flow[link] - _for_min_flow(cuts, flow, links, step, link)
    total = max(at_stake.sum(), lacking)
    for place, link in enumerate(links):
        cut = min(lacking * (at_stake[place] / total), flow[link])
        if cut and flow[link] - cut < cuts.least_flow[step, link] - NEARLY:
            cut = flow[link]
        flow[link] -= cut
        saved += cut
    return saved


@njit(cache=True)
def _for_min_flow(cuts: Cuts, flow: Floats, links: Ints, step: int, link: int) -> float:
    """The part of a link's flow that its own minimum needs, or one below that the links beside it do not cover."""
    needed = equals = 0.0
    for junction in range(cuts.passes.shape[1]):
        needed = max(needed, cuts.min_flow[step, junction] if cuts.passes[link, junction] else 0.0)
    for beside in links:
        if cuts.target[beside] == cuts.target[link]:
            needed -= flow[beside] if cuts.tier[beside] > cuts.tier[link] else 0.0
            equals += flow[beside] if cuts.tier[beside] == cuts.tier[link] else 0.0
    return float(min(max(needed * flow[link] / equals, cuts.owed[step, link]), flow[link]))
