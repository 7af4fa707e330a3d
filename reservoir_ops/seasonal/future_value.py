"""The drought policy's dynamic programme with energy as its objective: a rival to the decision rules."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from reservoir_ops.basin import Floats
from reservoir_ops.basin.energy import plant_energy
from reservoir_ops.drought.chain import WETNESS, Chain, shared_between
from reservoir_ops.drought.sddp import FutureCost, future_cost
from reservoir_ops.drought.shortage import Stack
from reservoir_ops.drought.step import Step
from reservoir_ops.drought.wetness import standardised
from reservoir_ops.seasonal.operation import Decide, Policy
from reservoir_ops.seasonal.river import River
from reservoir_ops.seasonal.rules import DecisionRules

_PREFIX = "future_"
_FLOWS_TRIED = 200
_POINTS = 24
"""Trial storages. The value of energy bends less than the cost of shortage, and needs fewer."""


@dataclass(frozen=True)
class Earnings(Stack):
    """The seasonal policy's benefit, as costs. Energy is linearised at a year's expected flows and storages."""

    river: River
    flow_costs: Floats
    storage_costs: Floats

    @classmethod
    def near(cls, river: River, rules: DecisionRules) -> "Earnings":
        network, days, ends = river.network, river.lengths, rules.storage[:, 0]
        mean, most = (ends + np.roll(ends, 1, axis=0)) / 2, network.max_flow.copy()
        by_flow, by_storage = np.zeros_like(most), np.zeros_like(mean)
        for reach, links in river.turbines.items():
            dam, usual = river.dam_of(reach), rules.flow[:, 0, reach]
            for link in links:
                tried = np.minimum(np.geomspace(1e-3, 30, _FLOWS_TRIED)[:, None] * river.room.max(), most[:, link])
                energy = days * plant_energy(network, link, tried / days, mean[:, dam], tried / days)
                full = (energy >= energy.max(axis=0) * (1 - 1e-9)).argmax(axis=0), river.periods
                most[:, link], by_flow[:, link] = tried[full], energy[full] / np.maximum(tried[full], 1e-300)
            nudge = 0.05 * river.room[dam]
            lower, higher = (river.energy(river.periods, reach, usual, mean[:, dam] + by) for by in (-nudge, nudge))
            by_storage[:, dam] += (higher - lower) / (2 * nudge)
        price = network.price[:, None]
        return cls(network.with_limits(max_flow=most), river, -price * by_flow, -price * by_storage)

    @cached_property
    def rates(self) -> Floats:
        return np.tile(self.river.shortage_cost[self.node], (len(self.river.lengths), 1))

    @property
    def benefits(self) -> tuple[Floats, Floats]:
        return self.flow_costs, self.storage_costs

    @property
    def full_rate(self) -> float:
        return float(2 * self.river.storage_worth.max())


@dataclass(frozen=True)
class FutureValue:
    """Wetness is the standard score of the last period's inflow."""

    future: FutureCost
    scores: Floats
    """[mean or deviation or offset, period] of the logarithm of the total inflow."""

    @classmethod
    def fit(cls, earnings: Earnings, inflow: Floats) -> "FutureValue":
        """To [year, period, series] inflow."""
        lengths, weights = earnings.river.lengths, np.array(earnings.network.basin.inflow_weights)
        total = np.maximum(inflow @ weights, 0.0)
        offset = 0.02 * float(total.sum(axis=1).mean() / lengths.sum())
        scores, mean, spread = standardised(np.log(total + offset * lengths))
        before = np.r_[np.nan, scores.ravel()[:-1]].reshape(scores.shape)
        chain = Chain.fit((inflow / lengths[:, None]).repeat(lengths, axis=1), weights, before, lengths, offset)
        return cls(future_cost(earnings, chain, _POINTS), np.array([mean, np.minimum(spread, 1e9), offset * lengths]))

    def arrays(self) -> dict[str, Floats]:
        own = {field.name: getattr(self.future, field.name) for field in fields(FutureCost)} | {"scores": self.scores}
        return {_PREFIX + name: array for name, array in own.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Floats]) -> "FutureValue | None":
        if _PREFIX + "scores" not in arrays:
            return None
        return cls(FutureCost(*(arrays[_PREFIX + own.name] for own in fields(FutureCost))), arrays[_PREFIX + "scores"])

    def wetness(self, period: int, total: Floats) -> Floats:
        """After a period with this total inflow."""
        mean, spread, offset = self.scores[:, period]
        return np.asarray((np.log(np.maximum(total, 0.0) + offset) - mean) / spread)

    def water_values(self, position: float, wetness: float, storage: Floats, edges: Floats) -> Floats:
        """[band, reservoir] between [edge, reservoir] storages, with the other lakes at their [reservoir] `storage`."""
        cost = self.future.at(position, shared_between(np.array(wetness), WETNESS))
        along = np.where(np.eye(len(storage), dtype=bool), edges[..., None], storage)
        return np.asarray(-np.diff(cost(along), axis=0) / np.diff(edges, axis=0))

    def operator(self, earnings: Earnings) -> Policy:
        river, step = earnings.river, Step(earnings.network)
        by_reach = np.eye(len(river.source))[river.reach_of]

        def policy(_: Floats, inflow: Floats) -> Decide:
            def decide(period: int, storage: Floats) -> Floats:
                wetness = self.wetness(period, inflow[:, period] @ river.network.basin.inflow_weights)
                classes, flow = shared_between(wetness, WETNESS).argmax(axis=1), np.empty((len(inflow), len(by_reach)))
                step.pose(earnings, period)
                for own in np.unique(classes):
                    step.value(self.future.of_class(period + 1, own))
                    runs = classes == own
                    flow[runs] = step.outcomes(storage[runs], river.network.local_inflow(inflow[runs, period])).flow
                return flow @ by_reach

            return decide

        return policy
