"""What plants earn and pumps pay, at a network's prices."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reservoir_ops.basin.arrays import Bools, Floats
from reservoir_ops.basin.energy import is_running
from reservoir_ops.basin.network import Network


@dataclass(frozen=True)
class Trade:
    """Arrays are [path, step, link]."""

    network: Network
    flow: Floats
    energy: Floats
    """MWh, negative where it is used."""
    last_flow: Floats | None
    """[link] the rate before the first step."""

    @property
    def power(self) -> Floats:
        """MW, as the step's mean."""
        return self.network.timeline.rates(self.energy) / 24

    @property
    def runs(self) -> Bools:
        return is_running(self.network, self.network.timeline.rates(self.flow))

    @property
    def starts(self) -> Floats:
        """1 where a plant or a pump runs, and did not in the step before."""
        runs = self.runs
        ran = False if self.last_flow is None else is_running(self.network, self.last_flow)
        before = np.concatenate([np.broadcast_to(ran, runs[:, :1].shape), runs[:, :-1]], axis=1)
        return np.asarray(runs & ~before, dtype=np.float64)

    @property
    def income(self) -> Floats:
        """Net of the cost of starts."""
        costs = np.array([link.plant.start_cost if link.plant else 0.0 for link in self.network.basin.links.values()])
        return np.asarray(self.energy * self.network.link_prices - self.starts * costs)

    @property
    def shares(self) -> Floats:
        """Where one machine both generates and pumps within a step: for what part of it each, at full flow. Else 0."""
        shares, runs = np.zeros(self.flow.shape), self.runs
        for pair in map(list, self.network.basin.reversible):
            does_both = runs[..., pair].all(axis=-1, keepdims=True)
            shares[..., pair] = does_both * self.flow[..., pair] / self.network.max_flow[:, pair].clip(1e-12)
        return shares

    def quantities(self) -> Iterator[tuple[str, str, Floats]]:
        """For an export, each with its unit."""
        currency = self.network.basin.currency or "currency"
        yield "power", "MW", self.power
        yield "starts", "count", self.starts
        yield "price", f"{currency}/MWh", np.broadcast_to(self.network.link_prices, self.flow.shape)
        yield "income", currency, self.income
