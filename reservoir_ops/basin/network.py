"""A basin's limits as arrays over a timeline: the one description that planners and the simulator share."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from reservoir_ops.basin.arrays import DAY_S, HOUR_S, Bools, Days, Floats, Ints, months_of
from reservoir_ops.basin.limits import LIMITS, Limit
from reservoir_ops.basin.model import Basin
from reservoir_ops.basin.periods import licence_left, pace_of_delivery
from reservoir_ops.basin.record import Record
from reservoir_ops.basin.schema.varying import Conditions, Varying, is_fixed, values_on
from reservoir_ops.basin.steps import at_the_end, total
from reservoir_ops.basin.timeline import Timeline
from reservoir_ops.basin.topology import Topology
from reservoir_ops.errors import InputError


class _Limit:
    """`network.flood_limit` for `network.limits["flood_limit"]`."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, network: "Network", owner: type) -> Floats:
        return network.limits[self._name]


@dataclass(frozen=True)
class Network(Topology):
    """Each array has a row per step. Flows are volumes per step, and storage limits apply at the end of their step.

    A ramp bounds the change from the volume that the step would have at the rate of the step before.
    """

    timeline: Timeline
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
    def over(
        cls, basin: Basin, when: Timeline | Days, record: Record, conditions: Conditions | None = None
    ) -> "Network":
        """A limit that follows a condition which is not given is at its strictest."""
        steps, known = when if isinstance(when, Timeline) else Timeline.of_days(when, basin.zone), conditions or {}

        def table(
            stated: Collection[Varying | None],
            unstated: float,
            strictest: np.ufunc = np.maximum,
            *,
            glides: bool = False,
        ) -> Floats:
            columns = np.full((len(stated), len(steps)), unstated)
            for place, one in enumerate(stated):
                if one and glides and steps.has_hours and is_fixed(one):
                    nightly = one.on(np.r_[steps.days[0] - 1, steps.calendar.days], record)[:, None]
                    columns[place] = steps.through_the_day(nightly[1:], nightly[0])[:, 0]
                elif one:
                    columns[place] = values_on(one, steps, record, known, strictest)
            return columns.T

        dams, links = basin.reservoirs.values(), basin.links.values()
        limits = {
            name: table(basin.stated(one).values(), one.unstated, one.strictest, glides=one.quantity == "storage")
            for name, one in LIMITS.items()
        }
        limits["max_flow"] = np.minimum(limits["max_flow"], works_allow(basin, steps.days))
        limits["forecast_limit"][limits["forecast_limit"] <= limits["flood_limit"]] = np.inf
        for step, dam in np.argwhere(limits["min_storage"] > limits["max_storage"]):
            day = steps.label(step)
            raise InputError(f"{basin.nodes[dam]}: min_storage is above max_storage on {day}. Check its series.")
        counted_from, days = np.zeros((len(steps), len(links)), dtype=np.int64), steps.days
        for number, (name, link) in enumerate(basin.links.items()):
            most, owed = limits["max_volume"][:, number], limits["min_volume"][:, number]
            if link.max_volume:
                most[:], counted_from[:, number] = licence_left(link.max_volume.so_far(name), days, most, known)
            if link.min_volume:
                owed[:] = pace_of_delivery(link.min_volume.so_far(name), steps, owed, known, link)
        return cls(
            basin,
            steps,
            {name: own * LIMITS[name].per_step(steps) for name, own in limits.items()} if steps.has_hours else limits,
            evaporation=steps.amounts(table([dam.evaporation for dam in dams], 0.0) / 1000),
            zone_tops=table([zone.top for dam in dams for zone in dam.zones.values()], 0.0, glides=True),
            price=table([basin.planning.energy_price], 1.0)[:, 0],
            floor=steps.amounts(table([demand.floor for demand in basin.demands.values()], 0.0)),
            loss=steps.amounts(table([junction.loss for junction in basin.junctions.values()], 0.0)),
            pump_price=table([link.pump.price if link.pump else None for link in links], np.nan),
            counted_from=counted_from,
        )

    @property
    def days(self) -> Days:
        """[step] the day on which each begins."""
        return self.timeline.days

    @property
    def lengths(self) -> Floats:
        """[step] in days."""
        return self.timeline.lengths

    def stated(self, name: str) -> Floats:
        """[step, place] a limit as the basin file has it, and not as an amount for the step."""
        return self.limits[name] / LIMITS[name].per_step(self.timeline)

    def at_steps(self, steps: Ints) -> "Network":
        """With only these rows. A licence stays right only if they start with the first and leave none out."""
        rows = {own.name: getattr(self, own.name)[steps] for own in fields(self) if own.name not in ("basin", "limits")}
        return Network(self.basin, limits={name: daily[steps] for name, daily in self.limits.items()}, **rows)

    @cached_property
    def by_day(self) -> "Network":
        """For the methods that stay daily: each whole day at the limits of the step in which it ends."""
        steps, days = self.timeline, self.timeline.calendar
        if not steps.has_hours:
            return self
        last = (np.searchsorted(steps.edges, days.edges[1:]) - 1).clip(max=len(steps) - 1)
        evaporation, floor, loss = (steps.rates(own)[last] for own in (self.evaporation, self.floor, self.loss))
        limits, counted_from = {name: self.stated(name)[last] for name in LIMITS}, steps.day_number[self.counted_from]
        price, pump_price = steps.day_means(self.price[:, None])[:, 0], self.pump_price[last]
        zone_tops = self.zone_tops[last]
        return Network(
            self.basin, days, limits, evaporation, zone_tops, price, floor, loss, pump_price, counted_from[last]
        )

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
            Timeline(self.days[np.cumsum(lengths) - lengths], lengths.astype(np.float64), self.timeline.zone),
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
        month_ends = np.asarray(np.diff(months_of(self.timeline.extended(1).days)) != 0)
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

    @cached_property
    def routing(self) -> Floats:
        """[step, steps later, link] the share of what is sent that arrives then. Even steps have one row for all.

        Over steps of several days, all arrives within the step.
        """
        times, steps = [link.travel_time for link in self.basin.links.values()], self.timeline
        if steps.has_hours:
            steps = steps[:1] if (steps.lengths == steps.lengths[0]).all() else steps
            shares = [steps.routing(time.delays) for time in times]
        else:
            shares = [np.array([time.by_day if self.lengths.max() == 1 else (1.0,)]) for time in times]
        routing = np.zeros((len(shares[0]), max(own.shape[1] for own in shares), len(shares)))
        for link, own in enumerate(shares):
            routing[:, : own.shape[1], link] = own
        return routing

    @property
    def travel(self) -> Floats:
        """[steps later, link] the routing of the first step, and on even steps of all."""
        return np.asarray(self.routing[0])

    def routing_at(self, steps: Ints) -> Floats:
        return self.routing[np.minimum(steps, len(self.routing) - 1)]

    @property
    def longest_delay(self) -> int:
        """In steps."""
        return int(self.routing.shape[1]) - 1

    @cached_property
    def longest_travel(self) -> Ints:
        """[node] as `Basin.longest_travel`, in the timeline's first steps."""
        return np.array(self.basin.longest_travel(float(self.lengths[:2].max())))

    @cached_property
    def spill_weights(self) -> Floats:
        """[as the step begins or ends, step, reservoir] for how many days a spillway is taken to run as it does then.

        Up to an hour each end counts for half, which is level-pool routing. Over longer steps that would swing the lake
        about its crest, so the start counts for no more than can be borne; and over whole days not at all. Nor does the
        start's share ever draw a lake below its crest.
        """
        lengths, early = self.lengths[:, None], np.zeros(self.max_storage.shape)
        for dam, table in self.spillways.items() if self.timeline.has_hours else ():
            borne = max(1 / max((np.diff(table.y) / np.diff(table.x)).max(), 1e-9), HOUR_S / DAY_S / 2)
            to_the_crest = min(((x - table.x[0]) / y for x, y in zip(table.x, table.y, strict=True) if y), default=1.0)
            early[:, dam] = np.minimum(self.lengths / 2, min(borne, to_the_crest)) * (self.lengths < 0.9)
        return np.array([early, lengths - early])

    def evaporated(self, step: int | Ints, storage: Floats) -> Floats:
        """[..., reservoir] a step's loss from the surface at the [..., reservoir] storage that it begins with."""
        area = np.zeros_like(storage)
        for number, dam in enumerate(self.basin.reservoirs.values()):
            if dam.areas:
                area[..., number] = dam.areas(storage[..., number])
        return np.asarray(self.evaporation[step] * area)

    def retained(self, step: int, before: Floats, water: Floats) -> Floats:
        """[..., reservoir] what is left of this much water once spillways and overflow have had theirs.

        `before` is the storage that the step began with.
        """
        held = water.copy()
        for dam, spillway in self.spillways.items():
            early, late = self.spill_weights[:, step, dam]
            rest = np.maximum(water[..., dam] - early * spillway(before[..., dam]), 0.0)
            spilt = late * np.array(spillway.y)
            held[..., dam] = rest - np.interp(rest, spillway.x + spilt, spilt)
        return np.asarray(np.minimum(held, self.max_storage[step]))

    @property
    def link_prices(self) -> Floats:
        """[step, link] of the energy that each makes or uses."""
        return np.where(np.isnan(self.pump_price), self.price[:, None], self.pump_price)


def works_allow(basin: Basin, days: Days) -> Floats:
    """[day, link] the most that outages and the top of any rating table let through."""
    return np.array([link.allows(days) for link in basin.links.values()]).T
