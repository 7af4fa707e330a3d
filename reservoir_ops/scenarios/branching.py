"""From an ensemble to a tree: which paths are kept, and which of them share a decision."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from reservoir_ops.basin import Basin, Floats, Ints, Timeline
from reservoir_ops.basin.schema.planning import Tree
from reservoir_ops.scenarios.design import design_paths
from reservoir_ops.scenarios.reduction import representatives, signature
from reservoir_ops.scenarios.tree import ScenarioTree


@dataclass(frozen=True)
class Built:
    tree: ScenarioTree
    distance: float
    """hm3: the mean, over members, of how far the water brought so far strays from that of its path in the tree."""
    spread: float
    """The same if the tree were only the ensemble's mean."""


def build_tree(
    members: Floats, settings: Tree, weights: Floats | None = None, timeline: Timeline | None = None
) -> Built:
    """From equally likely [member, day, series] inflows, in any order. `weights` are the [series] factors in the basin.

    A node splits only on inflow that is already past.
    """
    weights = np.ones(members.shape[2]) if weights is None else weights
    members, probability, _ = _distinct(members, np.full(len(members), 1 / len(members)))
    if settings.inflows is None:
        standing_in = members[representatives(members * weights, probability, settings.max_paths)]
        inflow, chance, _ = _distinct(standing_in, probability)
        group = _split_by_volume(inflow @ weights, chance, settings) if settings.is_staged else None
    else:
        standing_in, group = _stage_by_stage(members, probability, weights, settings)
        inflow, chance, first = _distinct(standing_in, probability)
        group = group[first]

    def distance(to: Floats) -> float:
        return float(probability @ np.linalg.norm(signature((members - to) * weights), axis=1))

    mean = np.tensordot(probability, members, 1)
    tree = (
        ScenarioTree.fan(inflow, chance, timeline) if group is None else ScenarioTree.from_groups(inflow, chance, group)
    )
    return Built(tree, distance(standing_in), distance(mean))


def tree_for(basin: Basin, members: Floats, sample: Floats, timeline: Timeline | None = None) -> Built:
    """The tree of the `members`, with design paths from the larger `sample` of the same forecast.

    A staged tree has none. A tail measure of risk needs more than a few quantiles, so it is given the whole tree.
    """
    if not basin.inflow_series:
        return Built(ScenarioTree.certain(members[0], timeline), 0.0, 0.0)
    built = build_tree(members, basin.planning.tree, np.array(basin.inflow_weights), timeline)
    if basin.planning.tree.is_staged:
        return built
    design = design_paths(sample, basin, timeline) if basin.planning.decides_on_quantiles else built.tree
    return replace(built, tree=replace(built.tree, design=design))


def _distinct(paths: Floats, probability: Floats) -> tuple[Floats, Floats, Ints]:
    """Each path once and in a fixed order, with its probability and a place where it stood."""
    flat = paths.reshape(len(paths), -1)
    order = np.lexsort(flat.T[::-1])
    starts = np.flatnonzero(np.concatenate([[True], (flat[order][1:] != flat[order][:-1]).any(axis=1)]))
    return paths[order[starts]], np.add.reduceat(probability[order], starts), order[starts]


def _split_by_volume(volume: Floats, probability: Floats, settings: Tree) -> Ints:
    """[path, day] groups. Each splits into about equally likely parts, from dry to wet so far."""
    group = np.zeros(volume.shape, dtype=np.int64)
    for day, branches in zip(settings.branch_after, settings.branches, strict=True):
        if day < volume.shape[1]:
            _, parents = np.unique(group[:, day], return_inverse=True)
            for parent in range(parents.max() + 1):
                inside = parents == parent
                seen, rank = np.unique(volume[inside, :day].sum(axis=1), return_inverse=True)
                chance = np.bincount(rank, probability[inside])
                middle = (np.cumsum(chance) - chance / 2) / chance.sum()
                part = rank if len(seen) <= branches else (middle * branches).astype(np.int64)[rank]
                group[inside, day:] = (parent * branches + part)[:, None]
    return group


def _stage_by_stage(members: Floats, probability: Floats, weights: Floats, settings: Tree) -> tuple[Floats, Ints]:
    """Forward tree construction: after each past, a few members' next stage stands for that of all who share it.

    Returns each member's [day, series] path in the tree, and its [day] group: its past at the start of the stage.
    """
    assert settings.inflows is not None
    paths, group = members.copy(), np.zeros(members.shape[:2], dtype=np.int64)
    stages = pairwise([0, *settings.branch_after, members.shape[1]])
    for (first, end), count in zip(stages, settings.inflows, strict=True):
        if first >= members.shape[1]:
            break
        for past in np.unique(group[:, first]):
            inside = np.flatnonzero(group[:, first] == past)
            stage = members[inside, first:end]
            chosen = representatives(stage * weights, probability[inside], count)
            paths[inside, first:end] = stage[chosen]
        group[:, end:] = np.unique(paths[:, :end], axis=0, return_inverse=True)[1].reshape(-1, 1)
    return paths, group
