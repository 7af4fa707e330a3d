"""What does not change with time: how a basin's places are joined, and the works between them, as arrays."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from reservoir_ops.basin.arrays import Bools, Floats, Ints
from reservoir_ops.basin.course import river_links
from reservoir_ops.basin.model import Basin
from reservoir_ops.basin.schema.fields import Curve
from reservoir_ops.basin.schema.links import Link

OUTSIDE = -1
"""In place of a link or node: water that leaves the basin."""
_LONG_TABLE, _RATING_ERROR = 40, 0.005


@dataclass(frozen=True)
class Topology:
    """Nodes are numbered reservoirs first, then junctions, then demands. Flows are rates here."""

    basin: Basin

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
        return self._numbers(self.basin.downstream_order)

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
    def is_back(self) -> Bools:
        """[link] whether it pumps water back up the river."""
        return np.array([name in self.basin.pumps_back for name in self.basin.links])

    @cached_property
    def leaves(self) -> Floats:
        """[link, node] 1 where the link starts."""
        return np.eye(self.node_count)[self.source]

    @cached_property
    def enters(self) -> Floats:
        """[link, node] 1 where the link ends."""
        return np.eye(self.node_count)[self.target]

    @cached_property
    def side_by_side(self) -> Floats:
        """[link, link] 1 where two join the same nodes, and so share a tailrace."""
        return np.asarray((self.leaves @ self.leaves.T) * (self.enters @ self.enters.T))

    @cached_property
    def course(self) -> Ints:
        """[node] the link along which water goes when nothing holds it: OUTSIDE at an outlet.

        Overflow goes the same way, whatever that link's capacity.
        """
        links = list(self.basin.links)
        found = (self._river_links.get(node) for node in self.basin.nodes)
        return np.array([links.index(names[0]) if names else OUTSIDE for names in found], dtype=np.int64)

    @cached_property
    def is_river(self) -> Bools:
        """[link] whether it is a node's course, or as wide and of the same kind."""
        return np.array([name in self._river_links.get(link.source, ()) for name, link in self.basin.links.items()])

    @cached_property
    def _river_links(self) -> dict[str, list[str]]:
        return river_links(self.basin)

    @cached_property
    def overflows_along(self) -> Floats:
        """[node, link] 1 for each node's course."""
        return np.asarray(self.course[:, None] == np.arange(len(self.source)), dtype=np.float64)

    @cached_property
    def ends_up(self) -> Ints:
        """[node] where water that reaches it comes to rest if nothing diverts it: a reservoir, demand or outlet."""
        ends = np.arange(self.node_count)
        for node in self.order[::-1]:
            if node >= self.reservoirs.stop and self.course[node] != OUTSIDE:
                ends[node] = ends[self.target[self.course[node]]]
        return ends

    @cached_property
    def feeds(self) -> Bools:
        """[node, node] whether water can get from the first to the second without pumping back, or they are one."""
        feeds = np.eye(self.node_count, dtype=bool)
        for node in self.order[::-1]:
            feeds[node] |= feeds[self.target[(self.source == node) & ~self.is_back]].any(axis=0)
        return feeds

    @cached_property
    def runs_to(self) -> Bools:
        """[node, node] as `feeds`, with no reservoir on the way."""
        return np.asarray(self.feeds & (self.ends_up[:, None] == self.ends_up))

    @cached_property
    def part(self) -> Ints:
        """[node] the lowest number among the nodes that links join it to, however far round."""
        nodes = self.basin.nodes
        lowest = {node: min(map(nodes.index, group)) for group in self.basin.linked_nodes for node in group}
        return np.array([lowest[node] for node in nodes])

    @cached_property
    def in_one_part(self) -> Floats:
        """[node, reservoir] 1 where links join the two, however far round."""
        part = np.array([[node in nodes for nodes in self.basin.joined_nodes] for node in self.basin.nodes], float)
        return np.asarray(part @ part[self.reservoirs].T)

    @cached_property
    def is_outlet(self) -> Bools:
        """[node] whether it is a junction from which the river leaves the basin."""
        nodes = np.arange(self.node_count)
        return np.asarray((self.course == OUTSIDE) & (nodes >= self.junctions.start) & (nodes < self.junctions.stop))

    @cached_property
    def watches(self) -> Bools:
        """[reservoir, node] the gauges for which each trims its release, and itself if it watches its own level."""
        return np.array([[node in dam.watches for node in self.basin.nodes] for dam in self.basin.reservoirs.values()])

    @property
    def is_trimmed_for(self) -> Bools:
        """[node] whether its local inflow passes a watched gauge before any reservoir."""
        return np.asarray(self.runs_to[:, self.junctions][:, self.watches[:, self.junctions].any(axis=0)].any(axis=1))

    @cached_property
    def kept(self) -> Floats:
        """[node] the share of what comes to it that is not lost on the way."""
        kept = np.ones(self.node_count)
        kept[self.junctions] -= [junction.loss_share for junction in self.basin.junctions.values()]
        return kept

    @cached_property
    def return_share(self) -> Floats:
        """[link] 0 unless it leaves a demand."""
        return np.array([link.share or 0.0 for link in self.basin.links.values()])

    @cached_property
    def least_flow(self) -> Floats:
        """[link] it carries nothing, or at least this."""
        return np.array([link.plant.min_flow if link.plant else 0.0 for link in self.basin.links.values()])

    @cached_property
    def crest(self) -> Floats:
        """[link] the storage below which it cannot draw the reservoir; 0 if there is none."""
        crests = []
        for link in self.basin.links.values():
            levels = self.levels_at(link)
            at_level = levels.inverse()(link.crest) if levels and link.crest is not None else 0.0
            crests.append(link.crest_storage or float(at_level))
        return np.array(crests)

    @cached_property
    def ratings(self) -> dict[int, Curve]:
        """By link: capacity against the storage that a step begins with, for the links where that matters."""
        ratings = {}
        for number, link in enumerate(self.basin.links.values()):
            if link.max_flow_by_storage:
                ratings[number] = link.max_flow_by_storage
            elif link.rated_by_level and (levels := self.levels_at(link)):
                ratings[number] = _by_storage(link.rated_by_level, levels)
        return ratings

    @cached_property
    def spillways(self) -> dict[int, Curve]:
        """By reservoir: the flow of an uncontrolled spillway, by storage."""
        return {number: dam.spillway for number, dam in enumerate(self.basin.reservoirs.values()) if dam.spillway}

    def local_inflow(self, series: Floats) -> Floats:
        """[..., node] from [..., series]. A junction holds no water to lose, so its inflow is at least zero.

        A NaN leaves unknown only the nodes that take that series.
        """
        factors = np.zeros((len(self.basin.inflow_series), self.node_count))
        for node, catchment in enumerate(self.basin.catchments.values()):
            for name, factor in catchment.inflow.items():
                factors[self.basin.inflow_series.index(name), node] = factor
        inflow: Floats = series @ factors
        if (unknown := np.isnan(series)).any():
            inflow = np.where(unknown @ (factors != 0), np.nan, np.where(unknown, 0.0, series) @ factors)
        inflow[..., self.junctions] = np.maximum(inflow[..., self.junctions], 0.0)
        return inflow

    def levels(self, storage: Floats) -> Floats:
        """[..., reservoir] from [..., reservoir]. NaN without a table, or beyond its ends."""
        levels = np.full(storage.shape, np.nan)
        for number, dam in enumerate(self.basin.reservoirs.values()):
            if table := dam.levels:
                own = storage[..., number]
                is_inside = np.abs(own - np.clip(own, table.x[0], table.x[-1])) <= 1e-3 * table.x[-1]
                levels[..., number] = np.where(is_inside, table(own), np.nan)
        return levels

    def levels_at(self, link: Link) -> Curve | None:
        dam = self.basin.reservoirs.get(link.source)
        return dam.levels if dam else None

    def _numbers(self, names: Iterable[str]) -> Ints:
        number = {name: position for position, name in enumerate(self.basin.nodes)}
        return np.array([number[name] for name in names], dtype=np.int64)


@lru_cache
def _by_storage(by_level: Curve, levels: Curve) -> Curve:
    """The rounding in a long table of levels would give the rating hundreds of kinks, so that is thinned."""
    storages = np.union1d(levels.x, levels.inverse()(np.array(by_level.x)))
    rating = Curve(tuple(storages), tuple(by_level(levels(storages))))
    return rating.thinned(_RATING_ERROR * by_level.y[-1]) if len(storages) > _LONG_TABLE else rating
