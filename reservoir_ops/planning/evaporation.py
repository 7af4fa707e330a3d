"""Evaporation as a straight line in storage, and the lowest storage that a plan must allow for."""

from dataclasses import dataclass

import numpy as np

from reservoir_ops.basin import Floats, Ints, Network
from reservoir_ops.scenarios.tree import States


@dataclass(frozen=True)
class Losses:
    dams: Ints
    """The reservoirs that evaporate."""
    slope: Floats
    """[step, reservoir] the extra loss per hm3 stored, around the first morning's storage."""
    base: Floats
    """[state, one of `dams`] the loss is this plus `slope` times the morning's storage."""
    inflow: Floats
    """[state, node] with a negative inflow cut where it would take more than there is."""
    untouched: Floats
    """[state, reservoir] storage with every outlet shut and nothing from upstream."""
    floor: Floats
    """[state, reservoir] min_storage, or `untouched` where that is lower: so a plan always exists."""

    @classmethod
    def near(cls, morning: Floats, network: Network, start: Floats, inflow: Floats, states: States) -> "Losses":
        """With evaporation exact at these [reservoir] or [path, step, reservoir] morning storages.

        `start` is the first morning's storage, and `inflow` is [path, step, node].
        """
        dams, slope, inflow = network.reservoirs, _slope(network, start), inflow.copy()
        untouched = np.empty(inflow[..., dams].shape)
        base = np.empty(untouched.shape)
        base[:] = network.evaporated(np.arange(len(slope)), morning) - slope * morning
        held = start
        for step in range(len(slope)):
            inflow[:, step, dams] = np.maximum(inflow[:, step, dams], -held)
            water = held * (1 - slope[step]) + inflow[:, step, dams]
            base[:, step] = np.minimum(base[:, step], water)
            held = untouched[:, step] = network.retained(step, held, water - base[:, step])
        evaporating, at = np.flatnonzero(network.evaporation.any(axis=0)), (states.path, states.step)
        floor = np.minimum(network.min_storage[states.step], untouched[at])
        return cls(evaporating, slope, base[at][:, evaporating], inflow[at], untouched[at], floor)


def _slope(network: Network, storage: Floats) -> Floats:
    days, reach = np.arange(len(network.days)), 0.02 * network.max_storage.max(axis=0) + 1e-9
    low, high = (network.evaporated(days, storage + side * reach) for side in (-1, 1))
    return np.asarray((high - low) / (2 * reach))
