"""The scenario tree."""

import time
from datetime import date

from reservoir_ops.pipeline.data.inputs import Inputs
from reservoir_ops.pipeline.models.inflow import paths_for
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.scenarios.tree import ScenarioTree
from reservoir_ops.store.results import Content, Version


def publish_scenario_tree(workspace: Workspace, day: date) -> Version:
    version = keep_scenario_tree(workspace, day)
    return workspace.publish("scenario_tree", day, version.identity, lambda: (version.content, version.provenance))


def keep_scenario_tree(workspace: Workspace, day: date) -> Version:
    """Stored, but not put in force."""
    inputs, basin = Inputs.load(workspace, day), workspace.basin
    model = workspace.in_force("inflow_model", day)
    started = time.perf_counter()
    paths = paths_for(inputs, model)
    built = paths.tree(basin)
    about = {"inflow_model": model.number, "seconds": time.perf_counter() - started}
    rejected = [
        f"{name}: the issue of {issue.ensemble.issued} is incomplete or unbelievable, and was set aside."
        for name, issues in inputs.rejected.items()
        for issue in issues
    ]
    summary = {
        "date": day.isoformat(),
        "series": list(basin.inflow_series),
        "sources": paths.sources,
        "reduction": {"members": len(paths.inflow), "distance_hm3": built.distance, "spread_hm3": built.spread},
        "degraded": [*rejected, *paths.degraded],
        "doubts": paths.trust.doubts,
        "basin": workspace.identity(),
    }
    content = Content(summary, built.tree.as_arrays())
    return workspace.keep("scenario_tree", day, content.hash(), lambda: (content, about))


def tree_of(version: Version) -> ScenarioTree:
    return ScenarioTree.from_arrays(version.content.arrays)
