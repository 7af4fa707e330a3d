"""What one policy's replay of one period came to, step by step. Flows are volumes, unless called rates."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reservoir_ops.backtest.movements import movements, reversals
from reservoir_ops.backtest.study import Period
from reservoir_ops.basin import M3S, OUTSIDE, Bools, Curve, Floats, Ints, Network
from reservoir_ops.basin.energy import link_energy, on_the_way_down
from reservoir_ops.basin.income import Trade
from reservoir_ops.basin.limits import BY_RULE
from reservoir_ops.basin.schema.goals import Priority, demand_priority, goal_of
from reservoir_ops.simulation.breaches import goal_of_rule, margins
from reservoir_ops.simulation.simulator import Trajectory

_MISSED_FROM = 0.005
"""A day fails when it lacks this share of all that is needed."""


@dataclass(frozen=True)
class Outcome:
    period: Period
    network: Network
    run: Trajectory
    """One path."""
    corrections: Ints
    """[day] releases that the simulator had to cut, and reservoirs that it had to let overflow."""
    planned: Bools
    """[day]"""
    mean_inflow: Floats
    """[node] local inflow over the whole record, so that a reversal is the same thing in any period."""

    def by_day(self, amounts: Floats) -> Floats:
        """[day, ...] totals of [step, ...] amounts."""
        return np.add.reduceat(amounts, np.searchsorted(self.network.days, self.period.days))

    def over_time(self, values: Floats) -> Floats:
        """[step] each value times the days for which it stands."""
        return values * self.network.lengths

    def steps_of(self, part: Period) -> slice:
        days = self.network.days
        return slice(int(np.searchsorted(days, part.days[0])), int(np.searchsorted(days, part.days[-1], side="right")))

    @cached_property
    def passed(self) -> dict[str, Floats]:
        """By rule, [step, place] amounts."""
        found = margins(self.network, self.run)
        return {one.rule: np.where(one.beyond[0] > one.tolerance, one.beyond[0], 0.0) for one in found}

    @cached_property
    def energy(self) -> Floats:
        """[step] MWh"""
        return np.asarray(self.run.energy(self.network)[0].sum(axis=1))

    @cached_property
    def trade(self) -> Trade:
        """At the real prices."""
        return Trade(self.network, self.run.flow, self.run.energy(self.network), self.run.start.last_flow)

    @cached_property
    def spill(self) -> Floats:
        """[step] from reservoirs."""
        wasted = self.run.flow[0][:, self.network.is_spill & self.network.is_release]
        return np.asarray(wasted.sum(axis=1) + self.run.overflow[0, :, self.network.reservoirs].sum(axis=1))

    @cached_property
    def shortage(self) -> Floats:
        """[step] of demands and minimum flows, in the river and in links."""
        return np.asarray(
            np.hstack([self.passed[rule] for rule in ("demand", "min_flow", "link_min_flow")]).sum(axis=1)
        )

    @cached_property
    def needed(self) -> Floats:
        """[step]"""
        return np.asarray(self.network.needs.sum(axis=1) + self.network.limits["link_min_flow"].sum(axis=1))

    @property
    def share_short(self) -> Floats:
        """[day] of all that is needed."""
        needed = self.by_day(self.needed)
        return np.asarray(self.by_day(self.shortage) / np.where(needed > 0, needed, np.inf))

    @cached_property
    def flood(self) -> Floats:
        """[step] water above the flood flow, over all junctions. Overflow that passes no such junction counts whole."""
        network = self.network
        watched = np.zeros((len(network.days), network.node_count), dtype=bool)
        watched[:, network.junctions] = np.isfinite(network.flood_flow)
        counted_below = np.zeros_like(watched)
        for node in network.order[::-1]:
            if (link := network.course[node]) != OUTSIDE and (below := network.target[link]) >= network.reservoirs.stop:
                counted_below[:, node] = watched[:, below] | counted_below[:, below]
        return np.asarray(
            self.passed["flood_flow"].sum(axis=1) + (self.passed["overflow"] * ~counted_below).sum(axis=1)
        )

    @cached_property
    def beyond_need(self) -> Floats:
        """[step] released water that left the basin though no demand or minimum flow called for it.

        It is how far the step's outflow from the dams could have been cut, with travel times left aside.
        """
        network, run = self.network, self.run
        flow = run.flow[0] + run.overflow[0] @ network.overflows_along
        flow = np.maximum(flow - network.owed, 0.0)
        spare = np.zeros_like(run.reaching[0])
        spare[:, network.junctions] = np.maximum(run.reaching[0, :, network.junctions] - network.min_flow, 0.0)
        spare[:, network.is_outlet] = np.minimum(spare, run.leaving[0])[:, network.is_outlet]
        total = np.zeros(len(flow))
        for first in np.flatnonzero(network.is_release):
            for route in _routes_to_the_sea(network, int(first)):
                places = network.target[route]
                unneeded = np.minimum(flow[:, route].min(axis=1), spare[:, places].min(axis=1))[:, None]
                flow[:, route] -= unneeded
                spare[:, places] -= unneeded
                total += unneeded[:, 0]
        return total

    @cached_property
    def release(self) -> Floats:
        """[step, reservoir] with overflow."""
        return np.asarray(self.run.outflow(self.network)[0])

    @property
    def storage(self) -> Floats:
        """[step] in all reservoirs together."""
        return np.asarray(self.run.storage[0].sum(axis=1))

    @property
    def reversals(self) -> Ints:
        """[step] dams whose release rose after a fall, or fell after a rise, both by more than their mean inflow."""
        steps, usual = self.network.timeline, np.abs(self.mean_inflow @ self.network.feeds[:, self.network.reservoirs])
        by_dam = [reversals(steps, *dam) for dam in zip(steps.rates(self.release).T, usual, strict=True)]
        return np.asarray(np.sum(by_dam, axis=0))

    @property
    def movement(self) -> Floats:
        """[step] the change in rate since the step before, summed over the links that leave dams."""
        flow = self.network.timeline.rates(self.run.flow[0][:, self.network.is_release])
        return np.asarray(np.abs(np.diff(flow, axis=0, prepend=flow[:1])).sum(axis=1))

    @cached_property
    def movements(self) -> dict[str, Bools]:
        """By link that leaves a dam, [step] whether it is set anew."""
        network, names = self.network, list(self.network.basin.links)
        return {names[link]: movements(network, self.run, link) for link in np.flatnonzero(network.is_release).tolist()}

    @property
    def at_edges(self) -> dict[str, Floats]:
        """[step + 1, reservoir] as each step begins and the last ends, under their names in `peaks[]`."""
        storage = np.vstack([self.run.start.storage, self.run.storage[0]])
        outflow = self.run.outflow_at_edges(self.network)[0] / M3S
        return {"storage_hm3": storage, "level_m": self.network.levels(storage), "outflow_m3s": outflow}

    @property
    def spread(self) -> Floats:
        """[step] the gap in fill between the fullest and the emptiest lake.

        Fill is the share of the pool from min_storage to the flood limit, from 0 to 1. A dam with no pool is left out.
        """
        network = self.network
        pool = np.minimum(network.flood_limit, network.max_storage) - network.min_storage
        has_pool = pool > 0
        fill = np.clip((self.run.storage[0] - network.min_storage) / np.where(has_pool, pool, 1.0), 0.0, 1.0)
        gap = fill.max(axis=1, where=has_pool, initial=0.0) - fill.min(axis=1, where=has_pool, initial=1.0)
        return np.asarray(np.maximum(gap, 0.0))

    @property
    def fails(self) -> Bools:
        """[day]"""
        return np.asarray(self.by_day(self.shortage) > _MISSED_FROM * self.by_day(self.needed))

    @property
    def peak_flow(self) -> Floats:
        """[step] the highest rate at any junction with a flood flow, or else at any outlet."""
        network = self.network
        watched = network.junctions.start + np.flatnonzero(np.isfinite(network.flood_flow).any(axis=0))
        highest = self.run.reaching[0][:, watched if watched.size else network.is_outlet].max(axis=1, initial=0.0)
        return np.asarray(highest / network.lengths)

    @cached_property
    def energy_stored(self) -> Floats:
        """[step] MWh that the step's change in storage would give on its way down, at the first morning's heads."""
        network, start = self.network, self.run.start.storage
        most = network.stated("max_flow").max(axis=0)
        flows = np.where(np.isfinite(most), most, 1.0) * 0.8 + 1e-9
        per_hm3 = link_energy(network, flows, start, np.zeros(network.node_count)) / flows
        below = on_the_way_down(network, per_hm3)
        return np.asarray((self.run.storage - self.run.morning_storage)[0] @ below[network.reservoirs])

    def benefit(self, level: Priority) -> Floats:
        """[step] what a level's goals came to, with their weights. Higher is better."""
        unit = self.network.basin.units.volume.scale
        gains = [self.gain(entry) * weight / (1.0 if entry == "energy" else unit) for entry, weight in level.items()]
        return np.asarray(np.sum(gains, axis=0))

    def gain(self, entry: str) -> Floats:
        """[step] one goal, per hm3 or MWh. Higher is better. `end_storage` counts each step's change."""
        network, run, basin = self.network, self.run, self.network.basin
        match goal := goal_of(entry):
            case "energy":
                return np.asarray(self.trade.income[0].sum(axis=1))
            case "spill":
                return -np.asarray(run.flow[0] @ network.is_spill + run.overflow[0].sum(axis=1))
            case "outflow":
                return -np.asarray(run.leaving[0] @ network.is_outlet)
            case "storage":
                return self.over_time(self.storage)
            case "end_storage":
                return np.diff(self.worth(run.storage[0]), prepend=self.worth(run.start.storage[None]))
            case "balance":
                return -self.over_time(self.spread)
            case "zones":
                return -self.over_time(self._empty_in_zones())
            case "demand" if (priority := demand_priority(entry)) is not None:
                return -np.asarray(self.passed["demand"] @ [one.priority == priority for one in basin.demands.values()])
        passed = [self._lasting(rule) for rule in self.passed if goal_of_rule(rule) == goal]
        return -np.asarray(np.hstack(passed).sum(axis=1))

    def _lasting(self, rule: str) -> Floats:
        """[step, place] what is passed, weighed so that a day comes to the same in any steps."""
        quantity, lengths = BY_RULE[rule].quantity if rule in BY_RULE else "", self.network.lengths[:, None]
        if quantity == "storage" and rule != "storage_target":
            return self.passed[rule] * lengths
        return self.passed[rule] / lengths if quantity.startswith("release_") else self.passed[rule]

    def worth(self, storage: Floats) -> Floats:
        """[step] from [step, reservoir], at the basin file's water values."""
        total = np.zeros(len(storage))
        for dam, held in zip(self.network.basin.reservoirs.values(), storage.T, strict=True):
            value = dam.water_value or Curve((0.0,), (1.0,))
            total += np.diff(np.minimum(held[:, None], [0.0, *value.x[1:], np.inf]), axis=1) @ value.y
        return total

    def _empty_in_zones(self) -> Floats:
        cost, tops = np.zeros(len(self.network.days)), iter(self.network.zone_tops.T)
        for dam, held in zip(self.network.basin.reservoirs.values(), self.run.storage[0].T, strict=True):
            bottom: Floats | float = 0.0
            for zone in dam.zones.values():
                top = next(tops)
                cost, bottom = cost + zone.weight * np.maximum(top - np.maximum(held, bottom), 0.0), top
        return cost


def _routes_to_the_sea(network: Network, link: int) -> Iterator[list[int]]:
    """Each chain of links from this one to an outlet that meets no reservoir and no demand."""
    node = network.target[link]
    if network.is_outlet[node]:
        yield [link]
    elif network.junctions.start <= node < network.junctions.stop:
        for following in np.flatnonzero(network.source == node):
            yield from ([link, *rest] for rest in _routes_to_the_sea(network, int(following)))
