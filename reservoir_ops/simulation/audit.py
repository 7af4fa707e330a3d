"""Checking a planner's claims against the simulator."""

import numpy as np

from reservoir_ops.basin import Floats, Network
from reservoir_ops.errors import PlanningError
from reservoir_ops.simulation.simulator import Trajectory
from reservoir_ops.simulation.tolerances import storage_tolerance

_RELATIVE_TOLERANCE = 1e-6


class AuditError(PlanningError):
    """A plan cannot be carried out as it claims, and must not be published."""


def tolerance(network: Network) -> float:
    """The volume, in hm3, below which a difference in the basin as a whole is rounding."""
    return float(storage_tolerance(network).max())


def imbalance(run: Trajectory) -> float:
    """The most water that any path gains or loses, as a share of what passes through the basin."""
    gained = run.storage[:, -1].sum(axis=1) - run.start.storage.sum()
    gained += run.in_transit.sum(axis=(1, 2)) - run.start.in_transit.sum()
    lost = run.leaving.sum(axis=(1, 2)) + run.evaporated.sum(axis=(1, 2))
    missing = run.inflow.sum(axis=(1, 2)) - lost - gained
    throughput = np.abs(run.inflow).sum(axis=(1, 2)) + lost
    return float((np.abs(missing) / np.maximum(throughput, 1e-3)).max())


def audit(network: Network, run: Trajectory, flow: Floats, storage: Floats, allowance: float = 0.0) -> None:
    """Raise unless the planned releases could be made in full and lead to the planned [path, step, ...] storage.

    `allowance` is the volume by which the planner's straight-line evaporation may differ from the true curve's.
    """
    basin = network.basin
    cut = np.where(network.is_release, np.abs(flow - run.flow), flow - run.flow)
    for what, names, difference in (
        ("flow in link", list(basin.links), cut),
        ("storage of", list(basin.reservoirs), np.abs(storage - run.storage)),
    ):
        for path, step, place in np.argwhere(~(difference <= tolerance(network) + allowance)):
            raise AuditError(
                f'the simulator rejects the plan: on {network.timeline.label(step)} the {what} "{names[place]}" '
                f"differs by {difference[path, step, place]:.3g} hm3."
            )
    if not (share := imbalance(run)) <= _RELATIVE_TOLERANCE:
        raise AuditError(f"the plan's water balance is out by {share:.3g} of the throughput.")
