"""A basin's river as arrays over a span of days: the one description that planners and the simulator share."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache

import numpy as np

from reservoir_ops.basin.arrays import Bools, Days, Floats, Ints, months_of
from reservoir_ops.basin.course import river_links
from reservoir_ops.basin.limits import LIMITS, Limit
from reservoir_ops.basin.model import Basin
from reservoir_ops.basin.periods import licence_left, pace_of_delivery
from reservoir_ops.basin.record import Record
from reservoir_ops.basin.schema.fields import Curve
from reservoir_ops.basin.schema.links import Link
from reservoir_ops.basin.schema.varying import Conditions, Varying, values_on
from reservoir_ops.basin.steps import at_the_end, total
from reservoir_ops.errors import InputError

OUTSIDE = -1
"""In place of a link or node: water that leaves the basin."""
_LONG_TABLE, _RATING_ERROR = 40, 0.005


class _Limit:
    """`network.flood_limit` for `network.limits["flood_limit"]`."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, network: "Network", owner: type) -> Floats:
        return network.limits[self._name]


@dataclass(frozen=True)
class Network:
    """Nodes are numbered reservoirs first, then junctions, then demands.

    Each array has a row per step. A step is a day, except in a network from `in_steps`. Flows are volumes per step, and
    storage limits apply at the end of their step.
    """

    basin: Basin
    days: Days
    """[step] the first day of each."""
    lengths: Ints
    """[step] in days."""
    limits: Mapping[str, Floats]
    """[step, place] for each of `LIMITS`. `max_flow` is after outages, and at the best level."""
    evaporation: Floats
    """[step, reservoir] hm3 per km2 of surface."""
    zone_tops: Floats
    """[step, zone] for the zones of all reservoirs in turn."""
    price: Floats
    """[step] 1 if none is stated."""
    floor: Floats
    """[step, demand] what hedging may not cut."""
    loss: Floats
    """[step, junction] what the reach above it loses, if that much comes."""
    pump_price: Floats
    """[step, link] NaN where `price` applies."""
    counted_from: Ints
    """[step, link] the first step whose flow counts against that step's `max_volume`, which is net of all before."""

    min_storage, max_storage, flood_limit, rule_curve = _Limit(), _Limit(), _Limit(), _Limit()
    min_flow, flood_flow, demand, max_flow = _Limit(), _Limit(), _Limit(), _Limit()

    @classmethod
    def over(cls, basin: Basin, days: Days, record: Record, conditions: Conditions | None = None) -> "Network":
        """A limit that follows a condition which is not given is at its strictest."""
        known = conditions or {}

        def table(stated: Collection[Varying | None], unstated: float, strictest: np.ufunc = np.maximum) -> Floats:
            columns = np.full((len(stated), len(days)), unstated)
            for place, one in enumerate(stated):
                if one:
                    columns[place] = values_on(one, days, record, known, strictest)
            return columns.T

        dams, links = basin.reservoirs.values(), basin.links.values()
        limits = {name: table(basin.stated(one).values(), one.unstated, one.strictest) for name, one in LIMITS.items()}
        limits["max_flow"] = np.minimum(limits["max_flow"], works_allow(basin, days))
        limits["forecast_limit"][limits["forecast_limit"] <= limits["flood_limit"]] = np.inf
        for day, dam in np.argwhere(limits["min_storage"] > limits["max_storage"]):
            raise InputError(f"{basin.nodes[dam]}: min_storage is above max_storage on {days[day]}. Check its series.")
        counted_from = np.zeros((len(days), len(links)), dtype=np.int64)
        for number, (name, link) in enumerate(basin.links.items()):
            most, owed = limits["max_volume"][:, number], limits["min_volume"][:, number]
            if link.max_volume:
                most[:], counted_from[:, number] = licence_left(link.max_volume.so_far(name), days, most, known)
            if link.min_volume:
                owed[:] = pace_of_delivery(link.min_volume.so_far(name), days, owed, known, link)
        return cls(
            basin,
            days,
            np.ones(len(days), dtype=np.int64),
            limits,
            evaporation=table([dam.evaporation for dam in dams], 0.0) / 1000,
            zone_tops=table([zone.top for dam in dams for zone in dam.zones.values()], 0.0),
            price=table([basin.planning.energy_price], 1.0)[:, 0],
            floor=table([demand.floor for demand in basin.demands.values()], 0.0),
            loss=table([junction.loss for junction in basin.junctions.values()], 0.0),
            pump_price=table([link.pump.price if link.pump else None for link in links], np.nan),
            counted_from=counted_from,
        )

    def at_steps(self, steps: Ints) -> "Network":
        """With only these rows. A licence stays right only if they start with the first and leave none out."""
        rows = {own.name: getattr(self, own.name)[steps] for own in fields(self) if own.name not in ("basin", "limits")}
        return Network(self.basin, limits={name: daily[steps] for name, daily in self.limits.items()}, **rows)

    def for_years_ahead(self) -> "Network":
        """As the methods that look beyond a plan take it. `features.py` says this in words."""
        crests = [dam.spillway.x[0] if dam.spillway else np.inf for dam in self.basin.reservoirs.values()]
        lost_above = self.loss @ self.runs_to[self.junctions, self.junctions]
        return replace(self, loss=np.zeros_like(self.loss)).with_limits(
            max_storage=np.maximum(np.minimum(self.max_storage, crests), self.min_storage),
            min_flow=self.min_flow + lost_above * (self.min_flow > 0),
            max_flow=np.where(self.is_back, 0.0, self.max_flow),
            max_volume=np.full_like(self.max_flow, np.inf),
            min_volume=np.zeros_like(self.max_flow),
        )

    def in_steps(self, lengths: Ints) -> "Network":
        """The same daily network in steps of these many days, which must add up to all of its days."""
        assert lengths.sum() == len(self.days) == self.lengths.sum()
        return Network(
            self.basin,
            self.days[np.cumsum(lengths) - lengths],
            lengths,
            {name: LIMITS[name].over_a_step(daily, lengths) for name, daily in self.limits.items()},
            total(self.evaporation, lengths),
            at_the_end(self.zone_tops, lengths),
            total(self.price[:, None], lengths)[:, 0] / lengths,
            total(self.floor, lengths),
            total(self.loss, lengths),
            total(self.pump_price, lengths) / lengths[:, None],
            np.searchsorted(np.cumsum(lengths), self.counted_from[np.cumsum(lengths) - 1], side="right"),
        )

    def with_limits(self, **limits: Floats) -> "Network":
        return replace(self, limits={**self.limits, **limits})

    def bounds(self, limit: Limit, morning: Floats) -> list[tuple[int, Floats]]:
        """The limit as pairs of a sign and a [..., step, place] bound, for: sign * quantity <= bound.

        `morning` is the [..., step, reservoir] storage. A bound is infinite where nothing is asked.
        """
        bound = self.limits[limit.name]
        if limit.as_volume:
            by_dam = [
                limit.as_volume(bound[:, n], morning[..., n], dam.levels) if dam.levels else bound[:, n]
                for n, dam in enumerate(self.basin.reservoirs.values())
            ]
            bound = np.stack(np.broadcast_arrays(*by_dam), axis=-1)
        if limit.side == "exactly":
            applies = self.is_target_day[:, None] & ~np.isnan(bound)
            return [(sign, np.where(applies, sign * bound, np.inf)) for sign in (1, -1)]
        return [(1, bound)] if limit.side == "at most" else [(-1, np.where(bound > 0, -bound, np.inf))]

    @cached_property
    def is_target_day(self) -> Bools:
        """[step] each month's last if targets are monthly and the span has one; otherwise the span's last."""
        month_ends = np.asarray(months_of(self.days) != months_of(self.days + self.lengths))
        if self.basin.planning.targets_at == "end_of_month" and month_ends.any():
            return month_ends
        return np.asarray(np.arange(len(self.days)) == len(self.days) - 1)

    @property
    def needs(self) -> Floats:
        """[step, node] the water that should reach each: its minimum flow or its demand."""
        return np.hstack([np.zeros_like(self.min_storage), self.min_flow, self.demand])

    @property
    def owed(self) -> Floats:
        """[step, link] the least that each should carry."""
        return np.maximum(self.limits["link_min_flow"], self.limits["min_volume"])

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
    def least_flow(self) -> Floats:
        """[link] it carries nothing, or at least this."""
        return np.array([link.plant.min_flow if link.plant else 0.0 for link in self.basin.links.values()])

    @cached_property
    def kept(self) -> Floats:
        """[node] the share of what comes to it that is not lost on the way."""
        kept = np.ones(self.node_count)
        kept[self.junctions] -= [junction.loss_share for junction in self.basin.junctions.values()]
        return kept

    @cached_property
    def spillways(self) -> dict[int, Curve]:
        """By reservoir: the flow of an uncontrolled spillway, against the storage that the day ends with."""
        return {number: dam.spillway for number, dam in enumerate(self.basin.reservoirs.values()) if dam.spillway}

    @cached_property
    def watches(self) -> Bools:
        """[reservoir, node] the gauges for which each trims its release, and itself if it watches its own level."""
        return np.array([[node in dam.watches for node in self.basin.nodes] for dam in self.basin.reservoirs.values()])

    @property
    def is_trimmed_for(self) -> Bools:
        """[node] whether its local inflow passes a watched gauge before any reservoir."""
        return np.asarray(self.runs_to[:, self.junctions][:, self.watches[:, self.junctions].any(axis=0)].any(axis=1))

    @cached_property
    def runs_to(self) -> Bools:
        """[node, node] as `feeds`, with no reservoir on the way."""
        return np.asarray(self.feeds & (self.ends_up[:, None] == self.ends_up))

    @cached_property
    def return_share(self) -> Floats:
        """[link] 0 unless it leaves a demand."""
        return np.array([link.share or 0.0 for link in self.basin.links.values()])

    @cached_property
    def travel(self) -> Floats:
        """[delay in days, link] the fraction that arrives then. Over longer steps, all arrives within the step."""
        times = [link.travel_time if self.lengths.max() == 1 else (1.0,) for link in self.basin.links.values()]
        return np.array([np.pad(time, (0, max(map(len, times)) - len(time))) for time in times]).T

    @property
    def longest_delay(self) -> int:
        return len(self.travel) - 1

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
        """By link: capacity against the morning's storage, for the links where that matters."""
        ratings = {}
        for number, link in enumerate(self.basin.links.values()):
            if link.max_flow_by_storage:
                ratings[number] = link.max_flow_by_storage
            elif link.max_flow_by_level and (levels := self.levels_at(link)):
                ratings[number] = _by_storage(link.max_flow_by_level, levels)
        return ratings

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
    def in_one_part(self) -> Floats:
        """[node, reservoir] 1 where links join the two, however far round."""
        part = np.array([[node in nodes for nodes in self.basin.joined_nodes] for node in self.basin.nodes], float)
        return np.asarray(part @ part[self.reservoirs].T)

    @cached_property
    def is_outlet(self) -> Bools:
        """[node] whether it is a junction from which the river leaves the basin."""
        nodes = np.arange(self.node_count)
        return np.asarray((self.course == OUTSIDE) & (nodes >= self.junctions.start) & (nodes < self.junctions.stop))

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

    def evaporated(self, day: int | Ints, storage: Floats) -> Floats:
        """[..., reservoir] a day's loss from the surface at the morning's [..., reservoir] storage."""
        area = np.zeros_like(storage)
        for number, dam in enumerate(self.basin.reservoirs.values()):
            if dam.areas:
                area[..., number] = dam.areas(storage[..., number])
        return np.asarray(self.evaporation[day] * area)

    def retained(self, day: int, water: Floats) -> Floats:
        """[..., reservoir] what is left in store of this much water, once spillways and overflow have had theirs."""
        held = water.copy()
        for dam, spillway in self.spillways.items():
            held[..., dam] -= np.interp(water[..., dam], np.add(spillway.x, spillway.y), spillway.y)
        return np.asarray(np.minimum(held, self.max_storage[day]))

    @property
    def link_prices(self) -> Floats:
        """[step, link] of the energy that each makes or uses."""
        return np.where(np.isnan(self.pump_price), self.price[:, None], self.pump_price)

    @cached_property
    def side_by_side(self) -> Floats:
        """[link, link] 1 where two join the same nodes, and so share a tailrace."""
        return np.asarray((self.leaves @ self.leaves.T) * (self.enters @ self.enters.T))

    def levels_at(self, link: Link) -> Curve | None:
        dam = self.basin.reservoirs.get(link.source)
        return dam.levels if dam else None

    def _numbers(self, names: Iterable[str]) -> Ints:
        number = {name: position for position, name in enumerate(self.basin.nodes)}
        return np.array([number[name] for name in names], dtype=np.int64)


def works_allow(basin: Basin, days: Days) -> Floats:
    """[day, link] the most that outages and the top of any rating table let through."""
    return np.array([link.allows(days) for link in basin.links.values()]).T


@lru_cache
def _by_storage(by_level: Curve, levels: Curve) -> Curve:
    """The rounding in a long table of levels would give the rating hundreds of kinks, so that is thinned."""
    storages = np.union1d(levels.x, levels.inverse()(np.array(by_level.x)))
    rating = Curve(tuple(storages), tuple(by_level(levels(storages))))
    return rating.thinned(_RATING_ERROR * by_level.y[-1]) if len(storages) > _LONG_TABLE else rating
