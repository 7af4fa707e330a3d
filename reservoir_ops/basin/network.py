"""A basin's river as arrays over a span of days: the one description that planners and the simulator share."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reservoir_ops.basin.arrays import Bools, Days, Floats, Ints
from reservoir_ops.basin.consistency import downstream_order
from reservoir_ops.basin.model import Basin
from reservoir_ops.basin.record import Record
from reservoir_ops.basin.varying import Varying
from reservoir_ops.errors import InputError

OUTSIDE = -1
"""In place of a link or node: water that leaves the basin."""


@dataclass(frozen=True)
class State:
    """The basin at the start of a day."""

    storage: Floats
    """[reservoir]"""
    last_release: Floats
    """[reservoir] yesterday's outflow; NaN where it is not known."""


@dataclass(frozen=True)
class Network:
    """Nodes are numbered reservoirs first, then junctions, then demands. An unstated limit is 0 or infinite.

    Storage limits apply at the end of their day.
    """

    basin: Basin
    days: Days
    min_storage: Floats
    """[day, reservoir], as are the next three."""
    max_storage: Floats
    flood_limit: Floats
    max_ramp: Floats
    min_flow: Floats
    """[day, junction], as is the next."""
    flood_flow: Floats
    demand: Floats
    """[day, demand]"""
    max_flow: Floats
    """[day, link]"""

    @classmethod
    def over(cls, basin: Basin, days: Days, record: Record) -> "Network":
        def limits(key: str, parts: Iterable[object], unstated: float) -> Floats:
            stated: list[Varying | None] = [getattr(part, key) for part in parts]
            columns = [limit.on(days, record) if limit else np.full(len(days), unstated) for limit in stated]
            return np.array(columns).reshape(len(columns), len(days)).T

        dams, places = basin.reservoirs.values(), basin.junctions.values()
        network = cls(
            basin,
            days,
            min_storage=limits("min_storage", dams, 0.0),
            max_storage=limits("max_storage", dams, np.inf),
            flood_limit=limits("flood_limit", dams, np.inf),
            max_ramp=limits("max_ramp", dams, np.inf),
            min_flow=limits("min_flow", places, 0.0),
            flood_flow=limits("flood_flow", places, np.inf),
            demand=limits("flow", basin.demands.values(), 0.0),
            max_flow=limits("max_flow", basin.links.values(), np.inf),
        )
        for day, dam in np.argwhere(network.min_storage > network.max_storage):
            raise InputError(f"{basin.nodes[dam]}: min_storage is above max_storage on {days[day]}. Check its series.")
        return network

    @property
    def reservoirs(self) -> slice:
        return slice(0, len(self.basin.reservoirs))

    @property
    def junctions(self) -> slice:
        return slice(self.reservoirs.stop, self.reservoirs.stop + len(self.basin.junctions))

    @property
    def demands(self) -> slice:
        return slice(self.junctions.stop, self.node_count)

    @cached_property
    def node_count(self) -> int:
        return len(self.basin.nodes)

    @cached_property
    def order(self) -> Ints:
        """The nodes, each after all that feed it."""
        return self._numbers(downstream_order(self.basin))

    @cached_property
    def source(self) -> Ints:
        """[link]"""
        return self._numbers(link.source for link in self.basin.links.values())

    @cached_property
    def target(self) -> Ints:
        """[link]"""
        return self._numbers(link.to for link in self.basin.links.values())

    @cached_property
    def is_spill(self) -> Bools:
        return np.array([link.spill for link in self.basin.links.values()])

    @cached_property
    def is_release(self) -> Bools:
        """[link] whether it leaves a reservoir."""
        return np.asarray(self.source < self.reservoirs.stop)

    @cached_property
    def leaves(self) -> Floats:
        """[link, node] 1 where the link starts."""
        return np.eye(self.node_count)[self.source]

    @cached_property
    def enters(self) -> Floats:
        """[link, node] 1 where the link ends."""
        return np.eye(self.node_count)[self.target]

    @cached_property
    def course(self) -> Ints:
        """[node] the link along which water goes when nothing holds it: OUTSIDE at an outlet.

        It is the first spill link, or else the widest, preferring the river to another reservoir. Overflow goes the
        same way, whatever that link's capacity.
        """
        width = self.max_flow.max(axis=0)
        course = np.full(self.node_count, OUTSIDE)
        for node in range(self.junctions.stop):
            options = np.flatnonzero((self.source == node) & (self.target < self.demands.start))
            course[node] = min(
                options,
                key=lambda link: (not self.is_spill[link], -width[link], self.target[link] < self.reservoirs.stop),
                default=OUTSIDE,
            )
        return course

    @cached_property
    def overflows_along(self) -> Floats:
        """[node, link] 1 for each node's course."""
        return np.asarray(self.course[:, None] == np.arange(len(self.source)), dtype=np.float64)

    @cached_property
    def is_outlet(self) -> Bools:
        """[node] whether it is a junction from which the river leaves the basin."""
        nodes = np.arange(self.node_count)
        return np.asarray((self.course == OUTSIDE) & (nodes >= self.junctions.start) & (nodes < self.junctions.stop))

    def local_inflow(self, series: Floats) -> Floats:
        """[..., node] from [..., series]. A junction holds no water to lose, so its inflow is at least zero."""
        factors = np.zeros((len(self.basin.inflow_series), self.node_count))
        for node, catchment in enumerate(self.basin.catchments.values()):
            for name, factor in catchment.inflow.items():
                factors[self.basin.inflow_series.index(name), node] = factor
        inflow: Floats = series @ factors
        inflow[..., self.junctions] = np.maximum(inflow[..., self.junctions], 0.0)
        return inflow

    def energy(self, flow: Floats, mean_storage: Floats) -> Floats:
        """[..., link] MWh from [..., link] flows and the day's mean [..., reservoir] storage."""
        energy = np.zeros_like(flow)
        for number, link in enumerate(self.basin.links.values()):
            if link.plant and (levels := self.basin.reservoirs[link.source].levels):
                forebay = levels(mean_storage[..., self.source[number]])
                energy[..., number] = link.plant.energy(flow[..., number], forebay)
        return energy

    def _numbers(self, names: Iterable[str]) -> Ints:
        number = {name: position for position, name in enumerate(self.basin.nodes)}
        return np.array([number[name] for name in names], dtype=np.int64)
