"""Deciding which paths share a decision."""

import numpy as np

from reservoir_ops.basin.arrays import Floats, Ints
from reservoir_ops.basin.settings import Tree
from reservoir_ops.scenarios.tree import ScenarioTree


def build_tree(inflow: Floats, settings: Tree) -> ScenarioTree:
    """A tree over equally likely [path, day, series] inflows. A node splits only on inflow that is already past."""
    inflow, counts = np.unique(inflow, axis=0, return_counts=True)
    probability = counts / counts.sum()
    group = np.zeros(inflow.shape[:2], dtype=np.int64)
    for day, branches in zip(settings.branch_after, settings.branches, strict=True):
        if day < inflow.shape[1]:
            seen = inflow[:, :day].sum(axis=(1, 2))
            parents = group[:, day].copy()
            for parent in np.unique(parents):
                inside = parents == parent
                group[inside, day:] = (parent * branches + _quantiles(seen[inside], branches))[:, None]
    return ScenarioTree.from_groups(inflow, probability, group)


def _quantiles(volume: Floats, count: int) -> Ints:
    """Groups of about equal size, from dry to wet. Equal volumes stay together."""
    distinct, rank = np.unique(volume, return_inverse=True)
    return np.asarray(rank * min(count, len(distinct)) // len(distinct))
