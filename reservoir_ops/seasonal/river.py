"""The basin as the policy sees it: volumes per period, with links that join the same two nodes taken as one reach."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reservoir_ops.basin import OUTSIDE, Bools, Floats, Ints, Network
from reservoir_ops.basin.energy import plant_energy
from reservoir_ops.basin.schema.seasonal import SeasonalSettings
from reservoir_ops.seasonal.periods import settings_of, year_of

Period = int | Ints
"""One period, or one for each row of the arrays that come with it."""

_NEXT_PRIORITY = 0.8
"""A shortage costs this much of one that comes just before it in the goals."""


@dataclass(frozen=True)
class River:
    network: Network
    """With a row, and flows, per period."""
    outlets_limit: bool = True
    """Whether a reservoir's way to the river has a capacity. If not, it may overflow at any storage."""

    @classmethod
    def of(cls, daily: Network) -> "River":
        """From the network over the days of the policy's year."""
        return cls(daily.in_steps(year_of(daily.basin).lengths))

    @property
    def lengths(self) -> Ints:
        """[period] days"""
        return self.network.lengths.astype(np.int64)

    @property
    def settings(self) -> SeasonalSettings:
        return settings_of(self.network.basin)

    @property
    def periods(self) -> Ints:
        return np.arange(len(self.lengths))

    @cached_property
    def dams(self) -> int:
        return len(self.network.basin.reservoirs)

    @property
    def lowest(self) -> Floats:
        """[period, reservoir] at the period's end, as is the next."""
        return self.network.min_storage

    @cached_property
    def highest(self) -> Floats:
        return np.maximum(np.minimum(self.network.flood_limit, self.network.max_storage), self.lowest)

    @cached_property
    def room(self) -> Floats:
        """[reservoir] the range within which storage moves; never quite nothing."""
        return np.asarray(np.maximum(self.highest.max(axis=0) - self.lowest.min(axis=0), 1e-3 * self.highest.max()))

    @cached_property
    def reach_of(self) -> Ints:
        """[link]"""
        return np.unique(self.network.side_by_side.argmax(axis=1), return_inverse=True)[1]

    @cached_property
    def first_link(self) -> Ints:
        """[reach]"""
        return np.unique(self.reach_of, return_index=True)[1]

    @cached_property
    def by_link(self) -> Floats:
        """[reach, link] lays a reach's flow on its links: on the first, or by their shares if they are return flows."""
        shares = self.network.return_share / np.maximum(self.return_share[self.reach_of], 1e-300)
        own = np.where(self.network.return_share > 0, shares, np.isin(np.arange(len(shares)), self.first_link))
        return np.asarray((self.reach_of == np.arange(len(self.first_link))[:, None]) * own)

    @cached_property
    def source(self) -> Ints:
        """[reach]"""
        return self.network.source[self.first_link]

    @cached_property
    def target(self) -> Ints:
        """[reach]"""
        return self.network.target[self.first_link]

    @cached_property
    def leaves(self) -> Floats:
        """[reach, node]"""
        return self.network.leaves[self.first_link]

    @cached_property
    def enters(self) -> Floats:
        """[reach, node]"""
        return self.network.enters[self.first_link]

    @cached_property
    def return_share(self) -> Floats:
        """[reach]"""
        return np.asarray(np.bincount(self.reach_of, self.network.return_share), dtype=np.float64)

    @cached_property
    def course(self) -> Ints:
        """[node] the reach that takes what nothing holds, or OUTSIDE."""
        return np.where(self.network.course == OUTSIDE, OUTSIDE, self.reach_of[self.network.course])

    @cached_property
    def capacity(self) -> Floats:
        """[period, reach] A junction cannot hold water back, so its course takes any amount."""
        reaches = range(len(self.source))
        capacity = np.column_stack([self.network.max_flow[:, self.reach_of == reach].sum(axis=1) for reach in reaches])
        free = self.course[self.dams if self.outlets_limit else 0 :]
        capacity[:, free[free != OUTSIDE]] = np.inf
        return capacity

    @cached_property
    def turbines(self) -> dict[int, list[int]]:
        """The links with a plant, by reach. None counts unless energy is a goal."""
        turbines: dict[int, list[int]] = {}
        for number, link in enumerate(self.network.basin.links.values()):
            if link.plant and self.network.basin.pursues("energy"):
                turbines.setdefault(int(self.reach_of[number]), []).append(number)
        return turbines

    def dam_of(self, reach: int) -> int:
        """The reservoir whose storage gives a reach its head; any, if the head is fixed."""
        return min(int(self.source[reach]), self.dams - 1)

    def energy(self, period: Period, reach: int, flow: Floats, mean_storage: Floats) -> Floats:
        """MWh on the true curves, at a steady flow that fills the turbines first."""
        days, left, energy = self.lengths[period], flow, np.zeros_like(flow)
        for link in self.turbines[reach]:
            through = np.minimum(left, self.network.max_flow[period, link])
            energy = energy + days * plant_energy(self.network, link, through / days, mean_storage, flow / days)
            left = left - through
        return energy

    def generation(self, period: Period, flow: Floats, mean_storage: Floats) -> Floats:
        """[...] MWh of all plants, from [..., reach] flows and [..., reservoir] storage."""
        each = (self.energy(period, r, flow[..., r], mean_storage[..., self.dam_of(r)]) for r in self.turbines)
        return sum(each, np.zeros(flow.shape[:-1]))

    @cached_property
    def duty(self) -> Floats:
        """[period, node] the water that should reach each: its minimum flow or its demand."""
        return self.network.needs

    @cached_property
    def has_duty(self) -> Bools:
        return np.asarray(self.duty.any(axis=0))

    @cached_property
    def worth(self) -> Floats:
        """[node] what one hm3 yields on its best way down from there, at middling heads and the mean price."""
        worth, trickle = np.zeros(self.network.node_count), np.full(len(self.lengths), 1e-3 * self.room.min())
        middle = (self.lowest + self.highest) / 2
        for node in self.network.order[::-1]:
            for reach in map(int, np.flatnonzero(self.source == node)):
                gain = 0.0
                if reach in self.turbines:
                    flows = np.outer([1, 10, 100], trickle)  # turbines may be poor at a low flow
                    energy = self.energy(self.periods, reach, flows, middle[:, self.dam_of(reach)])
                    gain = float((self.network.price * energy / flows).mean(axis=1).max())
                worth[node] = max(worth[node], (self.return_share[reach] or 1) * (gain + worth[self.target[reach]]))
        return worth

    @cached_property
    def ways_out(self) -> list[list[int]]:
        """[node] the reaches that leave it: through a plant first, then by the worth of water where they end."""

        def rank(reach: int) -> tuple[bool, float, bool]:
            return reach not in self.turbines, -self.worth[self.target[reach]], reach not in self.course

        return [sorted(map(int, np.flatnonzero(leaving)), key=rank) for leaving in self.leaves.T]

    @cached_property
    def feeders(self) -> list[tuple[int, Ints]]:
        """From the sea upward: each junction and demand, and the reaches into it, the most storage behind first."""
        behind, feeders = np.zeros(self.network.node_count), []
        behind[: self.dams] = self.room
        for node in self.network.order[self.network.order >= self.dams]:
            reaches = np.flatnonzero(self.target == node)
            stored = behind[self.source[reaches]] * (self.return_share[reaches] == 0)
            behind[node] = stored.sum()
            feeders.append((int(node), reaches[np.argsort(-stored, kind="stable")]))
        return feeders[::-1]

    @cached_property
    def shortage_cost(self) -> Floats:
        """[node] per hm3, falling in the order of the goals. A need that they trade against energy costs its weight.

        With no plant to compare it with, the first costs one per volume unit.
        """
        basin, stated = self.network.basin, self.settings.shortage_cost
        unit = basin.units.volume.scale
        top = stated / unit if stated else 2 * self.worth[: self.dams].max() or 1 / unit
        order = sorted({rank for rank, needed in zip(basin.need_ranks, self.has_duty, strict=True) if needed})
        cost = top * _NEXT_PRIORITY ** np.array([order.index(r) if r in order else 0 for r in basin.need_ranks])
        for node in np.flatnonzero(self.has_duty) if not stated else ():
            place, own = basin.need_ranks[node]
            if "energy" in (level := basin.priorities[place]):
                weight = level.get(f"demand {own}", level.get("demand")) if own else level["min_flow"]
                cost[node] = (weight or 0.0) / level["energy"] / unit
        return np.asarray(cost)

    @cached_property
    def storage_worth(self) -> Floats:
        """[reservoir] per hm3. Water that can pass no plant is worth a part of the shortage that it may prevent."""
        worth = self.worth[: self.dams]
        return np.where(worth > 0, worth, self.shortage_cost[0] / 2)

    @cached_property
    def penalties(self) -> Floats:
        """[below or above, period, reservoir] per hm3 beyond a storage limit."""
        rate = self.settings.limit_penalty * self.storage_worth * self.lengths[:, None] * 12 / 365
        return np.array([2 * rate, rate])

    def shortage(self, period: Period, flow: Floats, local: Floats) -> Floats:
        """[..., node] from [..., reach] flows and [..., node] local inflow."""
        return np.asarray(np.maximum(self.duty[period] - flow @ self.enters - local, 0.0) * self.has_duty)

    def benefit(self, period: Period, flow: Floats, mean_storage: Floats, local: Floats) -> Floats:
        """[...] energy or revenue, less the cost of shortage."""
        earned = self.network.price[period] * self.generation(period, flow, mean_storage)
        return np.asarray(earned - self.shortage(period, flow, local) @ self.shortage_cost)
