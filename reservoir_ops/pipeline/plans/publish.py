"""The release plan."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from reservoir_ops.basin import Floats, Timeline, days_from
from reservoir_ops.errors import PlanningError, ResultError
from reservoir_ops.pipeline.data.inputs import Inputs
from reservoir_ops.pipeline.models.curves import curves_of
from reservoir_ops.pipeline.models.drought import hedge, note_running_dry, stage_so_far
from reservoir_ops.pipeline.models.inflow_model import knowledge_of
from reservoir_ops.pipeline.models.scenarios import tree_of
from reservoir_ops.pipeline.models.seasonal import steer
from reservoir_ops.pipeline.plans.fallbacks import publish_fallback, state_with_fallback
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.pipeline.posing import pose
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.planning.problem import Plan, Planner, Problem, planner_for
from reservoir_ops.solver.deadline import within
from reservoir_ops.store import desk, precedence
from reservoir_ops.store.results import Content, Version
from reservoir_ops.summaries.plan import plan_arrays, plan_summary

_PLANNERS_SHARE = 0.6
"""Of `time_limit_s`. The rest is kept for the fallbacks."""
_LAPSED = "{} the release that an operator fixed on an earlier day. {}."


def publish_release_plan(workspace: Workspace, day: date) -> Version:
    basin = workspace.basin
    tree, curves = workspace.in_force("scenario_tree", day), workspace.in_force("rule_curves", day)
    if tree.content.summary["basin"] != workspace.identity():
        raise ResultError(f"the basin file or the code has changed since the scenarios for {day}. Run the whole job.")
    days = days_from(day, basin.planning.horizon_days)
    steps = Timeline.from_arrays(tree.content.arrays)
    inputs = Inputs.load(workspace, day, steps.moments[0] if steps else None)
    start, assumed = state_with_fallback(workspace, inputs)
    start = replace(start, stage=stage_so_far(workspace, day))
    problem = pose(basin, inputs.record, day, start, tree_of(tree), curves_of(curves))
    problem, seasonal, doubts = steer(workspace, problem, inputs.record)
    problem, drought_doubts = hedge(workspace, problem, inputs.record)
    doubts += drought_doubts
    degraded = [*tree.content.summary["degraded"], *assumed, *_shortcomings(problem, curves), *doubts]
    limits = {limit.series: limit.on(days, inputs.record).tolist() for limit in basin.limit_series.values()}
    by_step = {one.series: one.over(steps, inputs.record).tolist() for one in basin.limit_series.values() if steps}
    standing = list(_standing_limits(inputs, limits, days[-1].item()))
    model, method = workspace.in_force("inflow_model", day), basin.planning.method
    problem = replace(problem, knowledge=knowledge_of(model, inputs.record, tree.content.summary["sources"]))
    fixed = _carried_over(workspace, day)
    behind_the_tree = [model.content_hash, *(inputs.record[name].values for name in basin.inflow_series)]
    identity = workspace.identity(
        *(behind_the_tree if method != "tree" else ()),
        tree.content_hash,
        start.storage,
        start.last_release,
        problem.last_flow,
        start.in_transit,
        problem.aims.rule_curve,
        problem.aims.flood_limit,
        *((problem.aims.demand, start.stage, hedged.version) if (hedged := problem.restriction) else ()),
        *([start.conditions] if start.conditions else ()),
        *standing,
        *(() if fixed is None else [fixed]),
        limits,
        *by_step.values(),
        seasonal,
        degraded,
    )

    about = {
        "scenario_tree": tree.number,
        "inflow_model": tree.provenance["inflow_model"],
        "rule_curves": curves.number,
        "limit_series": limits,
        **({"limit_steps": by_step} if by_step else {}),
    }

    def make() -> tuple[Content, dict[str, Any]]:
        planner = planner_for(method)
        # The clock starts once the solver is loaded, and runs on through the fallbacks.
        clock.enter_context(within(basin.planning.time_limit_s))
        with within(_PLANNERS_SHARE * basin.planning.time_limit_s):
            plan, lapse = _keeping(fixed, planner, problem)
        summary, arrays = plan_summary(plan, tree.content.summary, [*lapse, *degraded]), plan_arrays(plan)
        note_running_dry(workspace, basin, inputs.record, summary, arrays)
        summary["seasonal"], summary["notes"] = seasonal, [*summary["notes"], *standing]
        timings = {"scenarios": tree.provenance["seconds"], "build": plan.build_s, "solve": plan.solve_s}
        return Content(summary, arrays), about | {"timings_s": timings}

    with ExitStack() as clock:
        try:
            return workspace.publish("release_plan", day, identity, make)
        except PlanningError as failure:
            degraded += [] if fixed is None else [_LAPSED.format("A fallback cannot keep", "It has ended")]
            return publish_fallback(workspace, problem, failure, tree, degraded, seasonal, about, inputs.record)


def plan_json(version: Version) -> dict[str, Any]:
    """A stored plan as `--json` prints it."""
    provenance = version.provenance
    return {
        "version": version.number,
        **version.content.summary,
        "timings_s": provenance["timings_s"],
        "content_hash": version.content_hash,
        "created_at": version.created_at.isoformat(),
        "made_from": {
            key: provenance[key] for key in ("scenario_tree", "inflow_model", "rule_curves", "seed", "code_version")
        },
    }


def _carried_over(workspace: Workspace, day: date) -> Floats | None:
    """[day, reservoir] the releases that an operator fixed on an earlier day, and has not set free today."""
    with workspace.store.transaction() as db:
        before, is_decided = precedence.last_day_before(db, "release_plan", day), bool(desk.decisions(db, day))
    fixed = StoredPlan.find(workspace, before).fixed_from(day, workspace.basin) if before else None
    if fixed is None or not is_decided:
        return fixed
    kept = StoredPlan.find(workspace, day).fixed_from(day, workspace.basin)
    fixed[np.isnan(kept) if kept is not None else ...] = np.nan
    return None if np.isnan(fixed).all() else fixed


def _keeping(fixed: Floats | None, planner: Planner, problem: Problem) -> tuple[Plan, list[str]]:
    """With as much of the fixed releases as the river now allows, and a sentence if that is not all."""
    if fixed is None:
        return planner.plan(problem), []
    from reservoir_ops.solver.program import Infeasible

    fixed = fixed[: len(problem.network.days)]
    with suppress(Infeasible):
        return planner.plan(replace(problem, fixed_release=fixed)), []
    cannot, today = "The water or the outlets no longer allow", np.where(np.arange(len(fixed))[:, None], np.nan, fixed)
    with suppress(Infeasible):
        return planner.plan(replace(problem, fixed_release=today)), [_LAPSED.format(cannot, "It ends tonight")]
    return planner.plan(problem), [_LAPSED.format(cannot, "It has ended")]


def _standing_limits(inputs: Inputs, series: Iterable[str], end: date) -> Iterator[str]:
    for name in series:
        if (last := inputs.record[name].last_observed) and last < end:
            yield f"{name} ends on {last}, and its last value is taken to stand."
        if within := inputs.record[name].within:
            steps = inputs.timeline
            if (
                holes := np.flatnonzero(np.isnan(within.means(steps.edges)) & (steps.edges[1:] < within.ends[-1]))
            ).size:
                first = steps.label(holes[0])
                yield f"{name} has a gap in {len(holes)} of the plan's steps, from {first}. The day's mean stands in."


def _shortcomings(problem: Problem, curves: Version) -> Iterator[str]:
    if problem.network.basin.pursues("rule_curve"):
        if not curves.content.summary["record_long_enough"]:
            yield "The record is too short for the rule curves to guarantee supply."
        for curve in curves.content.summary["curves"]:
            if not curve["feasible"]:
                yield f"{curve['reservoir']}: no storage guarantees supply all year, so its rule curve is capped."
