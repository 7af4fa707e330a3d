"""The sweep of the affine planner's weight between floods and production."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from reservoir_ops.basin.checks.affine import NO_TRADE, trades_floods_for_energy
from reservoir_ops.errors import ResultError
from reservoir_ops.pipeline.data.ingest import ingest
from reservoir_ops.pipeline.data.inputs import Inputs
from reservoir_ops.pipeline.data.start import morning_state
from reservoir_ops.pipeline.data.validation import forecast_findings, observation_findings
from reservoir_ops.pipeline.models.curves import curves_of, refresh_rule_curves
from reservoir_ops.pipeline.models.drought import hedge
from reservoir_ops.pipeline.models.inflow import paths_for
from reservoir_ops.pipeline.models.inflow_model import knowledge_of, publish_inflow_model
from reservoir_ops.pipeline.models.seasonal import steer
from reservoir_ops.pipeline.posing import pose
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.planning.affine.inflow_set import inflow_set
from reservoir_ops.planning.problem import Problem
from reservoir_ops.summaries.affine import trade_off_point


def trade_off(
    workspace: Workspace, day: date, weights: Sequence[float], progress: Callable[[float], None]
) -> dict[str, Any]:
    """The day's rule at each production weight. No plan is published."""
    from reservoir_ops.planning.affine.planner import plan_by_rule

    workspace = workspace.planning_by("affine")
    basin = workspace.basin
    if not any(map(trades_floods_for_energy, basin.priorities)):
        raise workspace.file.document.error(("planning", "goals"), NO_TRADE)
    workspace.known_at(day)
    ingest(workspace)
    inputs = Inputs.load(workspace, day)
    if errors := [one.message for one in (*observation_findings(inputs), *forecast_findings(inputs)) if one.blocks]:
        raise ResultError("\n".join([f"No trade-off for {day}: the data failed their checks.", *errors]))
    model = publish_inflow_model(workspace, day)
    paths, (start, assumed) = paths_for(inputs, model), morning_state(basin, inputs.record, day)
    tree = paths.tree(basin).tree
    problem = pose(basin, inputs.record, day, start, tree, curves_of(refresh_rule_curves(workspace, day).in_force))
    problem, _, doubts = steer(workspace, problem, inputs.record)
    problem, drought_doubts = hedge(workspace, problem, inputs.record)
    doubts += drought_doubts
    inflows, points = inflow_set(replace(problem, knowledge=knowledge_of(model, inputs.record, paths.sources))), []
    for weight in sorted(set(weights)):
        progress(weight)
        points.append(trade_off_point(weight, plan_by_rule(with_weight(problem, weight), inflows)))
    return {
        "basin": basin.name,
        "description": basin.caption,
        "date": day.isoformat(),
        "degraded": [*paths.degraded, *assumed, *doubts],
        "points": points,
    }


def with_weight(problem: Problem, weight: float) -> Problem:
    basin = problem.network.basin
    affine = basin.planning.affine.model_copy(update={"production_weight": weight})
    return replace(problem, network=replace(problem.network, basin=basin.with_planning(affine=affine)))
