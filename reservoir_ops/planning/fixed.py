"""Releases that the operator has decided."""

import cvxpy as cp
import numpy as np

from reservoir_ops.planning.water import Water, pick


def fixed_releases(water: Water) -> list[cp.Constraint]:
    """A dam's outlets together release exactly what is asked. How they share it is still planned."""
    network, tree, fixed = water.problem.network, water.problem.tree, water.problem.fixed_release
    if fixed is None:
        return []
    constraints = []
    for dam, asked in enumerate(fixed[tree.node_day].T):
        if (nodes := np.flatnonzero(~np.isnan(asked))).size:
            release = water.release @ network.leaves[network.is_release][:, [dam]]
            constraints.append(pick(nodes, tree.node_count) @ release == asked[nodes, None])
    return constraints
