"""The release plan."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from datetime import date, datetime
from typing import Any

import numpy as np

from reservoir_ops.basin import Timeline, days_from
from reservoir_ops.errors import InputError, PlanningError, ResultError
from reservoir_ops.pipeline.data.inputs import Inputs
from reservoir_ops.pipeline.data.prices import price_notes
from reservoir_ops.pipeline.models.curves import curves_of
from reservoir_ops.pipeline.models.drought import hedge, note_running_dry, stage_so_far
from reservoir_ops.pipeline.models.inflow_model import knowledge_of
from reservoir_ops.pipeline.models.scenarios import keep_scenario_tree, tree_of
from reservoir_ops.pipeline.models.seasonal import steer
from reservoir_ops.pipeline.plans.fallbacks import fallback_for, state_with_fallback
from reservoir_ops.pipeline.plans.material import has_changed
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.pipeline.posing import pose
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.planning.problem import Plan, Planner, Problem, planner_for
from reservoir_ops.solver.deadline import within
from reservoir_ops.store import desk, precedence, results
from reservoir_ops.store.results import Content, Version
from reservoir_ops.summaries.fixed import Fixed, between, on_steps
from reservoir_ops.summaries.plan import plan_arrays, plan_summary

_PLANNERS_SHARE = 0.6
"""Of `time_limit_s`. The rest is kept for the fallbacks."""
_LAPSED = "{} the release that an operator fixed on an earlier day. {}."


def publish_release_plan(workspace: Workspace, day: date, *, only_if_changed: bool = False) -> Version:
    """With `only_if_changed`, a plan on steps is dropped if the planner's last of the day still says the same."""
    posed = _Posed.of(workspace, day, workspace.in_force("scenario_tree", day), _carried_over(workspace, day))
    with workspace.store.transaction() as db:
        made, standing = results.find(db, "release_plan", day, posed.identity), desk.standing(db, day)
        number = desk.held(db, day) if standing.approval else standing.in_force
    new = StoredPlan(workspace, made) if made else posed.solved()
    if only_if_changed and number and new.steps.has_hours:
        last = StoredPlan.find(workspace, day, number)
        if new.steps.edges[0] < last.steps.edges[0] or not has_changed(last, new):
            new = last
    version = new.version
    return workspace.publish("release_plan", day, version.identity, lambda: (version.content, version.provenance))


def planned_again(stored: StoredPlan, at: datetime | None = None) -> StoredPlan:
    """With its basin file, models and fixed releases, from that moment of its day, or else from the latest readings.

    Nothing is put in force. It is the plan itself if that starts then, or has whole days for steps.
    """
    if not stored.steps.has_hours:
        if at:
            raise InputError(f"{stored.label} was planned by days, so it cannot start at {at:%H:%M}. Run again first.")
        return stored
    file = replace(stored.workspace.file, basin=stored.basin, text=stored.version.provenance["basin_file"])
    then = replace(stored.workspace, file=file).planning_at(at)
    if then.start_of_plan(then.known_at(stored.day)).timestamp() == stored.steps.edges[0]:
        return stored
    draft = _Posed.of(then, stored.day, keep_scenario_tree(then, stored.day), stored.fixed).solved().version
    provenance = draft.provenance | {"overrides_version": stored.built_on}
    return StoredPlan(stored.workspace, replace(draft, provenance=provenance))


@dataclass(frozen=True)
class _Posed:
    """A plan that has only to be solved."""

    workspace: Workspace
    inputs: Inputs
    problem: Problem
    tree: Version
    fixed: list[Fixed]
    seasonal: dict[str, Any] | None
    degraded: list[str]
    notes: list[str]
    identity: str
    about: dict[str, Any]

    @classmethod
    def of(cls, workspace: Workspace, day: date, tree: Version, fixed: list[Fixed]) -> "_Posed":
        basin, curves = workspace.basin, workspace.in_force("rule_curves", day)
        hourly = Timeline.from_arrays(tree.content.arrays)
        with workspace.store.transaction() as db:
            provenance = workspace.provenance(db)
        if tree.content.summary["basin"] != workspace.identity():
            raise ResultError(
                f"the basin file or the code has changed since the scenarios for {day}. Run the whole job."
            )
        days = days_from(day, basin.planning.horizon_days)
        inputs = Inputs.load(workspace, day, hourly.moments[0] if hourly else None)
        start, assumed = state_with_fallback(workspace, inputs)
        start = replace(start, stage=stage_so_far(workspace, day))
        problem = pose(basin, inputs.record, day, start, tree_of(tree), curves_of(curves))
        problem, seasonal, doubts = steer(workspace, problem, inputs.record)
        problem, drought_doubts = hedge(workspace, problem, inputs.record)
        doubts += drought_doubts
        degraded = [*tree.content.summary["degraded"], *assumed, *_shortcomings(problem, curves), *doubts]
        limits = {limit.series: limit.on(days, inputs.record).tolist() for limit in basin.limit_series.values()}
        by_step = {
            one.series: one.over(hourly, inputs.record).tolist() for one in basin.limit_series.values() if hourly
        }
        standing = list(_standing_limits(inputs, limits, days[-1].item()))
        standing += price_notes(workspace, inputs)
        model, steps = workspace.in_force("inflow_model", day), problem.network.timeline
        problem = replace(problem, knowledge=knowledge_of(model, inputs.record, tree.content.summary["sources"]))
        fixed = between((one for one in fixed if one.reservoir in basin.reservoirs), steps.edges[0])
        behind_the_tree = [model.content_hash, *(inputs.record[name].values for name in basin.inflow_series)]
        identity = workspace.identity(
            *(behind_the_tree if basin.planning.method != "tree" else ()),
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
            *map(astuple, fixed),
            limits,
            *by_step.values(),
            seasonal,
            degraded,
        )
        about = provenance | {
            "scenario_tree": tree.number,
            "inflow_model": tree.provenance["inflow_model"],
            "rule_curves": curves.number,
            "limit_series": limits,
            **({"limit_steps": by_step} if by_step else {}),
        }
        return cls(workspace, inputs, problem, tree, fixed, seasonal, degraded, standing, identity, about)

    def solved(self) -> StoredPlan:
        """A fallback has an identity of its own, so that the next run tries the planner again."""
        workspace, basin, step = self.workspace, self.workspace.basin, None
        planner = planner_for(basin.planning.method)
        # The clock starts once the solver is loaded, and runs on through the fallbacks.
        with within(basin.planning.time_limit_s):
            try:
                with within(_PLANNERS_SHARE * basin.planning.time_limit_s):
                    plan, kept, lapse = _keeping(self.fixed, planner, self.problem)
                degraded = [*lapse, *self.degraded]
            except PlanningError as failure:
                fallback = fallback_for(workspace, self.problem, failure)
                lapse = [_LAPSED.format("A fallback cannot keep", "It has ended")] * bool(self.fixed)
                plan, kept, step, degraded = fallback.plan, [], fallback.step, [fallback.note, *self.degraded, *lapse]
        summary, arrays = plan_summary(plan, self.tree.content.summary, degraded, step), plan_arrays(plan)
        note_running_dry(workspace, basin, self.inputs.record, summary, arrays)
        summary["seasonal"], summary["notes"] = self.seasonal, [*summary["notes"], *self.notes]
        timings = {"scenarios": self.tree.provenance["seconds"], "build": plan.build_s, "solve": plan.solve_s}
        content, about = (
            Content(summary, arrays),
            self.about | {"timings_s": timings, "fixed": list(map(astuple, kept))},
        )
        return StoredPlan.draft(
            workspace, workspace.identity(content.hash()) if step else self.identity, content, about
        )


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


def _carried_over(workspace: Workspace, day: date) -> list[Fixed]:
    """The releases that an operator fixed on an earlier day, and has not set free today."""
    with workspace.store.transaction() as db:
        before, is_decided = precedence.last_day_before(db, "release_plan", day), bool(desk.decisions(db, day))
    fixed = StoredPlan.find(workspace, before).fixed if before else []
    if not (fixed and is_decided):
        return fixed
    ends = {one.reservoir: one.end for one in sorted(StoredPlan.find(workspace, day).fixed, key=lambda one: one.end)}
    return [part for one in fixed for part in between([one], one.start, ends.get(one.reservoir, one.start))]


def _keeping(fixed: list[Fixed], planner: Planner, problem: Problem) -> tuple[Plan, list[Fixed], list[str]]:
    """With as much of the fixed releases as the river now allows; those; and a sentence if that is not all."""
    steps, dams = problem.network.timeline, problem.network.basin.reservoirs
    if (volumes := on_steps(fixed, steps, dams)) is None:
        return planner.plan(problem), [], []
    from reservoir_ops.solver.program import Infeasible

    with suppress(Infeasible):
        return planner.plan(replace(problem, fixed_release=volumes)), fixed, []
    cannot, today = "The water or the outlets no longer allow", between(fixed, *steps.calendar.edges[:2])
    with suppress(Infeasible):
        plan = planner.plan(replace(problem, fixed_release=on_steps(today, steps, dams)))
        return plan, today, [_LAPSED.format(cannot, "It ends tonight")]
    return planner.plan(problem), [], [_LAPSED.format(cannot, "It has ended")]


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
