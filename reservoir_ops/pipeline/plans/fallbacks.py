"""Going on when a storage reading is missing, or the planner has failed."""

from datetime import date, datetime
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from reservoir_ops.basin import DAY, DailySeries, Days, Floats, Ints, Network, Record, State, Timeline, days_from
from reservoir_ops.basin.record import Trace
from reservoir_ops.errors import PlanningError, ResultError
from reservoir_ops.pipeline.data.inputs import Inputs
from reservoir_ops.pipeline.data.moment import state_at
from reservoir_ops.pipeline.data.start import limits_held_back, morning_state, observed_or_nan
from reservoir_ops.pipeline.models.drought import note_running_dry
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.planning.problem import Problem
from reservoir_ops.quality.series import lag_of
from reservoir_ops.simulation.simulator import simulate
from reservoir_ops.simulation.transit import past_flows
from reservoir_ops.store import results
from reservoir_ops.store.results import Content, Version
from reservoir_ops.summaries.plan import plan_arrays, plan_summary

if TYPE_CHECKING:
    from reservoir_ops.pipeline.plans.ladder import Step


def state_with_fallback(workspace: Workspace, inputs: Inputs) -> tuple[State, list[str]]:
    """The state as the plan starts, with an unread storage carried on by the water balance; and what was assumed."""
    basin, record, day = inputs.basin, dict(inputs.record), inputs.day
    notes = [f"{key.feed}: {problem}" for key, problem in inputs.failures.items()]
    if inputs.timeline.has_hours:
        state, assumed = state_at(basin, record, inputs.timeline, inputs.forecasts, partial(_outflows, workspace))
        return state, [*notes, *assumed]
    read_on = {
        name: record[dam.observed_storage].last_observed or date.min
        for name, dam in basin.reservoirs.items()
        if dam.observed_storage
    }
    if day - basin.fallbacks.storage_days_allowed * DAY <= (first := min(read_on.values(), default=day)) < day:
        record |= limits_held_back(basin, record, day)
        for earlier in days_from(first, (day - first).days).tolist():
            record |= _a_day_later(workspace, record, earlier)
        for name, last in ((name, last) for name, last in read_on.items() if last < day):
            dated = last - lag_of(basin, str(basin.reservoirs[name].observed_storage))
            notes.append(f"{name}: storage is estimated by the water balance from the reading of {dated}.")
    state, assumed = morning_state(basin, record, day)
    return state, [*notes, *assumed]


def _outflows(workspace: Workspace, edges: Ints) -> Floats:
    """[step, reservoir] rates between these instants, each by the last plan to be put in force that covers it."""
    basin, dams = workspace.basin, len(workspace.basin.reservoirs)
    rates = np.full((len(edges) - 1, dams), np.nan)
    first, last = (datetime.fromtimestamp(edge, basin.zone).date() for edge in edges[[0, -1]].tolist())
    with workspace.store.transaction() as db:
        for day, plan in results.ever_in_force(db, "release_plan", first - DAY, last):
            arrays = plan.content.arrays
            if arrays["nodes"].tolist() == list(basin.nodes):
                volumes = np.tensordot(arrays["probability"], arrays["release"] + arrays["overflow"][..., :dams], 1)
                steps = Timeline.from_arrays(arrays) or Timeline.of_days(days_from(day, len(volumes)), basin.zone)
                own = steps.rates(volumes).T
                rates = np.where(
                    np.isnan(rates), Trace(steps.edges[:-1], steps.edges[1:], own, own).means(edges).T, rates
                )
            if not np.isnan(rates).any():
                break
    return rates


def _a_day_later(workspace: Workspace, record: Record, day: date) -> Record:
    """The storages and releases with one more day. An unknown inflow stays as it was; a release is as planned."""
    basin, days = workspace.basin, days_from(day, 1)
    start, _ = morning_state(basin, record, day)
    dams, network = list(basin.reservoirs.values()), Network.over(basin, days, record, start.conditions)
    latest = [record[name].before(day + DAY) for name in basin.inflow_series]
    inflow = network.local_inflow(np.array([[series.values[~np.isnan(series.values)][-1] for series in latest]]))
    release = observed_or_nan(record, [dam.observed_release for dam in dams], days)
    gauged = ~np.isnan(release[0])
    if not gauged.all():
        planned = _planned(workspace, day)
        if planned is None:
            raise ResultError(
                f"no storage was read after {day}, and that day has neither a release on record nor a plan. "
                "Give the storage with `correct`."
            )
        release = np.where(np.isnan(release), planned.content.arrays["release"][0, 0], release)
    flows, _ = past_flows(network, inflow, release, np.full((1, len(basin.links)), np.nan))
    run = simulate(network, start, inflow[None], flows[None])
    # A release on record has left, even if the file's outlets could not have passed it.
    held_back = release[0] - run.outflow(network)[0, 0]
    storage = np.maximum(run.storage[0, 0] - np.where(gauged, np.maximum(held_back, 0.0), 0.0), 0.0)
    filled = {}
    for dam, stored, let_go in zip(dams, storage, release[0], strict=True):
        for name, when, value in ((dam.observed_storage, days + 1, stored), (dam.observed_release, days, let_go)):
            if name and np.isnan(record[name].on(when)[0]):
                filled[name] = _with_value(record[name], when, value)
    return filled


def _with_value(series: DailySeries, day: Days, value: float) -> DailySeries:
    first = min(series.first, day[0].item())
    days = days_from(first, max((series.first - first).days + len(series.values), (day[0].item() - first).days + 1))
    return DailySeries(first, np.where(days == day[0], value, series.on(days)))


def _planned(workspace: Workspace, day: date) -> Version | None:
    """The plan in force, if it is for the same reservoirs and links."""
    with workspace.store.transaction() as db:
        plan = results.in_force(db, "release_plan", day)
    basin = workspace.basin
    fits = plan and [plan.content.arrays[key].tolist() for key in ("nodes", "links")] == [
        list(basin.nodes),
        list(basin.links),
    ]
    return plan if fits else None


def publish_fallback(
    workspace: Workspace,
    problem: Problem,
    failure: PlanningError,
    tree: Version,
    degraded: list[str],
    seasonal: dict[str, Any] | None,
    about: dict[str, Any],
    record: Record,
) -> Version:
    """Under an identity of its own, so that the next run tries the planner again."""
    from reservoir_ops.pipeline.plans.ladder import fall_back

    day = problem.network.days[0].item()
    fallback = fall_back(problem, failure, _earlier_plans(workspace, day))
    plan = fallback.plan
    summary = plan_summary(plan, tree.content.summary, [fallback.note, *degraded], fallback.step)
    summary["seasonal"] = seasonal
    note_running_dry(workspace, workspace.basin, record, summary, arrays := plan_arrays(plan))
    content = Content(summary, arrays)
    timings = {"scenarios": tree.provenance["seconds"], "build": plan.build_s, "solve": plan.solve_s}
    return workspace.publish(
        "release_plan", day, workspace.identity(content.hash()), lambda: (content, about | {"timings_s": timings})
    )


def _earlier_plans(workspace: Workspace, day: date) -> "dict[Step, Floats]":
    """The expected [day, link] flows from `day` on, of plans that a planner made for today and yesterday."""
    ages: dict[Step, int] = {"todays_plan": 0, "yesterdays_plan": 1}
    flows = {}
    for step, age in ages.items():
        plan = _planned(workspace, day - age * DAY)
        if plan and plan.content.summary["fallback"] not in ("yesterdays_plan", "rule"):
            arrays = plan.content.arrays
            if len(expected := np.tensordot(arrays["probability"], arrays["flow"], 1)[age:]):
                flows[step] = expected
    return flows
