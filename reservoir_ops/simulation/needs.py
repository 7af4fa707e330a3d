"""Minimum flows and demands as the standing rule sees them: how much, in which order, and which give way."""

from typing import NamedTuple

import numpy as np

from reservoir_ops.basin import Bools, Floats, Ints, Network


class Needs(NamedTuple):
    wanted: Floats
    """[step, node] the most that will be needed before today's releases have all arrived."""
    along: Floats
    """[step, link] the least that each should carry."""
    lately: Floats
    """[step, node] the least that was needed while today's return flows were on their way."""
    rank: Ints
    """[node] 0 is served first, and -1 needs nothing."""
    links_after: int
    """The rank after which the links' minimums are served."""
    stage: Ints
    """[node] from the top of the river down. No place lies above another of its stage, so they are served together."""
    stage_in_rank: Ints
    """[node] the same, among the places of one rank."""
    part: Ints
    """[node] a number that it shares with all that it is connected to."""
    is_rationed: Bools
    """[node] whether the goals put the rule curve before this demand."""
    is_beside_rationed: Bools
    """[step, node] whether its part has such a demand that a dam can reach."""
    is_below_cascade: Bools
    """[node] whether some of the water that can reach it must pass two dams."""
    takes_all: Bools
    """[step, node] whether it can be given whatever turns up, since that would be taken from no one."""
    wanted_below: Floats
    """[step, node] all that is wanted below a dam, where some dam can reach it; 0 at other nodes."""

    @classmethod
    def of(cls, network: Network) -> "Needs":
        basin, days, needed, keys = (
            network.basin,
            len(network.days),
            network.timeline.rates(network.needs),
            network.basin.need_ranks,
        )
        wanted, lately, travel = needed.copy(), needed.copy(), network.longest_travel
        for lead in range(1, min(travel.max() + 1, days)):
            wanted[:-lead] = np.maximum(wanted[:-lead], needed[lead:] * (travel >= lead))
            lately[lead:] = np.minimum(lately[lead:], needed[:-lead])
        wanted, lately = network.timeline.amounts(wanted), network.timeline.amounts(lately)

        level = {entry: number for number, goals in enumerate(basin.priorities) for entry in goals}
        has_use = np.asarray(needed.any(axis=0))
        has_use[network.reservoirs] = True
        has_use[network.junctions] |= network.loss.any(axis=0)
        ranks = sorted({key for key, used in zip(keys, has_use, strict=True) if used})
        rank = np.array([ranks.index(key) if used else -1 for key, used in zip(keys, has_use, strict=True)])
        is_rationed = np.array([priority > 0 and own > level.get("rule_curve", own) for own, priority in keys])
        part, is_reached = network.part, _is_reached(network)
        stage_in_rank = np.zeros_like(rank)
        for own in range(len(ranks)):
            stage_in_rank[rank == own] = _stages(network, rank == own)[rank == own]
        wanted_below = np.zeros_like(wanted)
        wanted_below[:, network.reservoirs] = (wanted * is_reached) @ network.feeds[network.reservoirs].T
        is_dam = np.arange(network.node_count) < network.reservoirs.stop
        return cls(
            np.ascontiguousarray(wanted),
            np.ascontiguousarray(network.owed),
            np.ascontiguousarray(lately),
            rank,
            sum(key <= (level.get("min_flow", 0), 0) for key in ranks) - 1,
            _stages(network, np.ones_like(is_dam)),
            stage_in_rank,
            part,
            is_rationed,
            np.ascontiguousarray((is_rationed & is_reached) @ (part[:, None] == part)),
            _in_a_row(network, is_dam) > 1,
            np.ascontiguousarray(has_use & ~is_rationed & _harms_no_one(network, has_use)),
            np.ascontiguousarray(wanted_below),
        )


def _in_a_row(network: Network, counted: Bools) -> Ints:
    """[node] the most of the `counted` nodes that water passes on its way there."""
    passed, counts = [0] * network.node_count, counted.tolist()
    for source, target, _ in _from_the_top(network):
        passed[target] = max(passed[target], passed[source] + counts[source])
    return np.array(passed)


def _from_the_top(network: Network) -> list[tuple[int, int, int]]:
    """The two nodes and the number of each link that does not pump back, after all that feed it."""
    links = np.argsort(np.argsort(network.order)[network.source])
    links = links[~network.is_back[links]]
    return list(zip(network.source[links].tolist(), network.target[links].tolist(), links.tolist(), strict=True))


def _stages(network: Network, counted: Bools) -> Ints:
    """[node] Streams that no dam feeds come first, so that one more of them moves no other place to a later stage."""
    is_fed = network.feeds[network.reservoirs].any(axis=0)
    on_streams = _in_a_row(network, counted)
    first = on_streams[counted & ~is_fed].max(initial=-1) + 1
    return np.where(is_fed, first + _in_a_row(network, counted & is_fed), on_streams)


def _is_reached(network: Network) -> Bools:
    """[step, node] whether it is a dam, or links that are in service lead there from one."""
    is_reached, in_service = np.zeros((len(network.days), network.node_count), dtype=bool), network.max_flow > 0
    is_reached[:, network.reservoirs] = True
    for source, target, link in _from_the_top(network):
        is_reached[:, target] |= is_reached[:, source] & in_service[:, link]
    return is_reached


def _harms_no_one(network: Network, has_use: Bools) -> Bools:
    """[step, node] a minimum flow, or a demand whose only intake is the last use of the water that passes it."""
    uses_below, in_service = np.zeros((len(network.days), network.node_count)), network.max_flow > 0
    for source, target, link in _from_the_top(network)[::-1]:
        if source < network.demands.start:
            uses_below[:, source] += (has_use[target] + uses_below[:, target]) * in_service[:, link]
    harmless = (uses_below[:, network.source] * in_service) @ network.enters == 1
    harmless[:, network.reservoirs], harmless[:, network.junctions] = False, True
    return np.asarray(harmless)
