"""The levels and limits that the standing rule steers by, as arrays that Numba can take."""

from typing import NamedTuple

import numpy as np

from reservoir_ops.basin import Floats, Ints, Network

_RESERVE = 0.25
"""The share of its pool that a lake keeps in hand while those above it have water, which may take days to come."""


class Limits(NamedTuple):
    """[step, node], so that a day's row can serve the worksheet as a floor or a ceiling."""

    bottom: Floats
    """min_storage, and 0 at a junction."""
    curve: Floats
    """The rule curve; infinite at a junction."""
    reserve: Floats
    """What a lake keeps before it calls on those above it; infinite at a junction."""
    guide: Floats
    """Like the next, it is 0 at a junction, except that an outlet takes any amount and a demand none."""
    top: Floats
    banks: Floats
    ramp_up: Floats
    ramp_down: Floats
    zones: Floats
    """[step, tier, node] floors to draw the lakes down to in turn: the zones of least weight are emptied first."""
    target: Floats
    """The storage target that is next due; infinite where there is none."""
    steps_left: Floats
    """[step] until then, counting this one, if all were as long."""

    @classmethod
    def of(cls, network: Network, part: Ints) -> "Limits":
        """`part` is that of `Needs`."""

        def by_node(values: Floats, where: slice, elsewhere: Floats | float) -> Floats:
            table = np.full((len(network.days), network.node_count), elsewhere)
            table[:, where] = values
            return table

        dams, bottom, top = network.reservoirs, network.min_storage, network.max_storage
        guide, sea = np.clip(network.flood_limit, bottom, top), np.where(network.is_outlet, np.inf, 0.0)
        for dam, spillway in network.spillways.items():
            guide[:, dam] = np.clip(spillway.x[0], bottom[:, dam], guide[:, dam])
        sea[network.demands] = -np.inf
        curve = np.clip(network.rule_curve, bottom, guide)
        target, days_left = _next_targets(network)
        return cls(
            by_node(bottom, dams, 0.0),
            by_node(curve, dams, np.inf),
            by_node(curve + _RESERVE * (guide - curve), dams, np.inf),
            by_node(guide, dams, sea),
            by_node(top, dams, sea),
            by_node(network.flood_flow, network.junctions, np.inf),
            by_node(network.limits["ramp_up"], dams, np.inf),
            by_node(network.limits["ramp_down"], dams, np.inf),
            np.array([by_node(np.maximum(floor, curve), dams, np.inf) for floor in _zone_floors(network, part[dams])])
            .reshape(-1, len(network.days), network.node_count)
            .transpose(1, 0, 2)
            .copy(),
            by_node(np.maximum(target, curve), dams, np.inf),
            days_left / network.lengths,
        )


def _zone_floors(network: Network, part: Ints) -> list[Floats]:
    """For each weight from the lightest, the [step, reservoir] top of the zones that weigh at least that.

    It is infinite in a part of the basin that has no zone of that weight.
    """
    zones = [(n, zone.weight) for n, dam in enumerate(network.basin.reservoirs.values()) for zone in dam.zones.values()]
    floors = []
    for weight in sorted({weight for _, weight in zones}):
        floor = np.zeros_like(network.min_storage)
        for (dam, own), top in zip(zones, network.zone_tops.T, strict=True):
            floor[:, dam] = top if own >= weight else floor[:, dam]
        floors.append(np.where(np.isin(part, [part[dam] for dam, own in zones if own == weight]), floor, np.inf))
    return floors


def _next_targets(network: Network) -> tuple[Floats, Floats]:
    """At the month's end, or a planning horizon ahead, as `planning.targets_at` says."""
    planning, days = network.basin.planning, network.days
    days_left = np.full(len(days), planning.horizon_days)
    if planning.targets_at == "end_of_month":
        days_left = ((days.astype("datetime64[M]") + 1).astype(days.dtype) - days).astype(int)
    target = network.limits["storage_target"][np.searchsorted(days, days + days_left) - 1]
    return np.where(np.isnan(target), np.inf, target), days_left.astype(np.float64)
