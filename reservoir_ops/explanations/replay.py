"""Making a stored plan again from what was known at the time."""

from dataclasses import replace

import numpy as np

from reservoir_ops.basin import M3S, Floats
from reservoir_ops.errors import ResultError
from reservoir_ops.pipeline.models.inflow import paths_for
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.pipeline.workspace import code_version
from reservoir_ops.simulation.audit import tolerance
from reservoir_ops.summaries.shapes import Replayed


def replay(stored: StoredPlan) -> Replayed:
    """The scenarios are drawn again from the feeds as they stood, and the plan is solved again on them."""
    if step := stored.summary.get("fallback"):
        raise ResultError(f'{stored.label} came from the fallback "{step}", after a failure that cannot be replayed.')
    basin, morning, arrays = stored.basin, stored.morning, stored.version.content.arrays
    paths = paths_for(stored.inputs_behind(stored.source("scenario_tree")), stored.source("inflow_model"))
    tree = paths.tree(basin).tree
    plan = replace(morning, tree=tree).solve()
    inflow, flow, storage = (
        _largest(new, old)
        for new, old in (
            (tree.inflow, morning.tree.inflow),
            (plan.run.flow, arrays["flow"]),
            (plan.run.storage, arrays["storage"]),
        )
    )
    return {
        "basin": basin.name,
        "date": str(stored.day),
        "version": stored.version.number,
        "matches": all(one is not None and one <= tolerance(plan.problem.network) for one in (inflow, flow, storage)),
        "largest_difference": {
            "inflow_m3s": inflow and inflow / M3S,
            "flow_m3s": flow and flow / M3S,
            "storage_hm3": storage,
        },
        "code_version": {"then": stored.version.provenance["code_version"], "now": code_version()},
    }


def _largest(new: Floats, old: Floats) -> float | None:
    """None if not even the number of scenarios is the same."""
    return float(np.abs(new - old).max()) if new.shape == old.shape else None
