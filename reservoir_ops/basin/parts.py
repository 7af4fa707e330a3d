"""The parts of a basin that no link joins."""

from dataclasses import dataclass, replace

import numpy as np

from reservoir_ops.basin.arrays import Ints
from reservoir_ops.basin.limits import LIMITS
from reservoir_ops.basin.model import Basin
from reservoir_ops.basin.network import Network
from reservoir_ops.basin.state import State


@dataclass(frozen=True)
class Part:
    """Its own basin, and the numbers that its places have in the whole."""

    basin: Basin
    reservoirs: Ints
    junctions: Ints
    demands: Ints
    links: Ints
    series: Ints

    def of_network(self, whole: Network) -> Network:
        zones = np.repeat(np.arange(whole.reservoirs.stop), [len(one.zones) for one in whole.basin.reservoirs.values()])
        return replace(
            whole,
            basin=self.basin,
            limits={name: daily[:, getattr(self, LIMITS[name].section)] for name, daily in whole.limits.items()},
            evaporation=whole.evaporation[:, self.reservoirs],
            zone_tops=whole.zone_tops[:, np.isin(zones, self.reservoirs)],
            floor=whole.floor[:, self.demands],
            loss=whole.loss[:, self.junctions],
            pump_price=whole.pump_price[:, self.links],
            counted_from=whole.counted_from[:, self.links],
        )

    def of_state(self, whole: State, network: Network) -> State:
        """`network` is the part's own."""
        return replace(
            whole,
            storage=whole.storage[self.reservoirs],
            last_release=whole.last_release[self.reservoirs],
            in_transit=whole.in_transit[: network.longest_delay + network.timeline.has_hours, self.links],
            last_flow=None if whole.last_flow is None else whole.last_flow[self.links],
        )


def parts_of(basin: Basin) -> list[Part]:
    keys = ("reservoirs", "junctions", "demands", "links", "inflow_series")
    return [
        Part(own, *(np.flatnonzero([name in getattr(own, key) for name in getattr(basin, key)]) for key in keys))
        for own in map(basin.only, basin.joined_nodes)
    ]
