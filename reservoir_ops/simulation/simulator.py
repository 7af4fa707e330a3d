"""Moving water through the basin, for many scenarios at once."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from reservoir_ops.basin import Floats, Ints, Network, Record, State
from reservoir_ops.basin.conditions import conditions_after
from reservoir_ops.basin.energy import step_energy
from reservoir_ops.basin.schema.conditions import Reading

if TYPE_CHECKING:
    from reservoir_ops.simulation.kernel import Ledger


@dataclass(frozen=True)
class Trajectory:
    start: State
    inflow: Floats
    """[path, step, node] local inflow, less any loss that found no water to take."""
    flow: Floats
    """[path, step, link] as it enters the link."""
    overflow: Floats
    """[path, step, node] water that no outlet or link could hold back or carry."""
    reaching: Floats
    """[path, step, node] all the water that comes to the node."""
    leaving: Floats
    """[path, step, node] water that leaves the basin there, that a demand uses up, or that its reach loses."""
    evaporated: Floats
    """[path, step, reservoir]"""
    storage: Floats
    """[path, step, reservoir] at the end of the day."""
    in_transit: Floats
    """[path, day after the last, link] water still on its way, by the day it arrives."""

    @classmethod
    def of(cls, start: State, ledger: "Ledger") -> "Trajectory":
        return cls(start, *ledger[:6], ledger.storage[:, 1:], ledger.arriving[:, ledger.flow.shape[1] :])

    @property
    def morning_storage(self) -> Floats:
        first = np.broadcast_to(self.start.storage, self.storage[:, :1].shape)
        return np.concatenate([first, self.storage[:, :-1]], axis=1)

    def energy(self, network: Network) -> Floats:
        """[path, step, link]"""
        return step_energy(network, self.flow, (self.morning_storage + self.storage) / 2, self.overflow)

    def release(self, network: Network) -> Floats:
        """[path, step, reservoir] through all outlets, without overflow."""
        return np.asarray(self.flow @ network.leaves[:, network.reservoirs])

    def outflow(self, network: Network) -> Floats:
        """[path, step, reservoir] with overflow."""
        return np.asarray(self.release(network) + self.overflow[..., network.reservoirs])

    def outflow_at_edges(self, network: Network) -> Floats:
        """[path, step + 1, reservoir] the rate as each step begins and the last ends.

        Gates hold their flow through a step, and a spillway follows the level.
        """
        storage = np.concatenate([self.morning_storage[:, :1], self.storage], axis=1)
        spilling, (early, late) = np.zeros_like(storage), network.spill_weights
        for dam, table in network.spillways.items():
            spilling[..., dam] = table(storage[..., dam])
        held = network.timeline.rates(self.outflow(network) - early * spilling[:, :-1] - late * spilling[:, 1:])
        return np.asarray(spilling + np.concatenate([held, held[:, -1:]], axis=1).clip(0))

    def end(self, network: Network, record: Record) -> State:
        """After the last step, on the first path. A basin that has conditions must be run a step at a time."""
        basin, storage = network.basin, self.storage[0, -1]
        outflow, flow = (own[0, -1] / network.lengths[-1] for own in (self.outflow(network), self.flow))
        state = replace(
            self.start, storage=storage, last_release=outflow, in_transit=self.in_transit[0], last_flow=flow
        )
        if not basin.conditions:
            return state
        assert len(network.days) == 1
        known: dict[str, tuple[Iterable[str], Floats]] = {
            "storage": (basin.reservoirs, storage),
            "release": (basin.reservoirs, outflow),
            "flow": (basin.links, flow),
        }
        measured = {
            Reading(name, quantity): values[[place]]
            for quantity, (names, values) in known.items()
            for place, name in enumerate(names)
        }
        return replace(state, conditions=conditions_after(basin, state.conditions, network.timeline, measured, record))


def simulate(
    network: Network, start: State, inflow: Floats, requested: Floats, alike: Ints | None = None
) -> Trajectory:
    """Follow the [path, step, link] `requested` flows as far as the water and the works allow.

    Paths with the same [path, step] number in `alike` release the same: what the most constrained of them can.
    """
    # Numba takes a second to load, which reading a stored plan should not pay.
    from reservoir_ops.simulation.kernel import Works, run_steps

    ledger = open_ledger(network, start, inflow, requested)
    run_steps(
        Works.of(network), ledger, np.empty((0, 0), dtype=np.int64) if alike is None else np.ascontiguousarray(alike)
    )
    return Trajectory.of(start, ledger)


def open_ledger(network: Network, start: State, inflow: Floats, requested: Floats) -> "Ledger":
    from reservoir_ops.simulation.kernel import Ledger

    paths, steps, _ = inflow.shape
    storage = np.zeros((paths, steps + 1, network.reservoirs.stop))
    storage[:, 0] = start.storage
    arriving = np.zeros((paths, steps + network.longest_delay, len(network.source)))
    arriving[:, : len(start.in_transit)] = start.in_transit
    overflow, reaching, leaving = np.zeros((3, *inflow.shape))
    inflow, flow = (np.array(given, dtype=np.float64, order="C") for given in (inflow, requested))
    return Ledger(inflow, flow, overflow, reaching, leaving, np.zeros(storage[:, 1:].shape), storage, arriving)
