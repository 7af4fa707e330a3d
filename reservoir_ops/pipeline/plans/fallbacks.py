"""Going on when a storage reading is missing, or the planner has failed."""

from datetime import date, datetime
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from reservoir_ops.basin import DAY, DailySeries, Days, Floats, Ints, Network, Record, State, Timeline, days_from
from reservoir_ops.basin.record import Trace
from reservoir_ops.errors import PlanningError, ResultError
from reservoir_ops.pipeline.data.inputs import Inputs
from reservoir_ops.pipeline.data.moment import state_at
from reservoir_ops.pipeline.data.start import limits_held_back, morning_state, observed_or_nan
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.planning.problem import Problem
from reservoir_ops.quality.series import lag_of
from reservoir_ops.simulation.simulator import simulate
from reservoir_ops.simulation.transit import past_flows
from reservoir_ops.store import results

if TYPE_CHECKING:
    from reservoir_ops.pipeline.plans.ladder import Fallback, Step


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
        release = np.where(np.isnan(release), list(planned.releases_on(day).values()), release)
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


def _planned(workspace: Workspace, day: date) -> StoredPlan | None:
    """The plan in force, if it is for the same reservoirs and links."""
    with workspace.store.transaction() as db:
        plan = results.in_force(db, "release_plan", day)
    basin = workspace.basin
    fits = plan and [plan.content.arrays[key].tolist() for key in ("nodes", "links")] == [
        list(basin.nodes),
        list(basin.links),
    ]
    return StoredPlan(workspace, plan) if plan and fits else None


def fallback_for(workspace: Workspace, problem: Problem, failure: PlanningError) -> "Fallback":
    from reservoir_ops.pipeline.plans.ladder import fall_back

    return fall_back(problem, failure, _earlier_plans(workspace, problem.network.timeline))


def _earlier_plans(workspace: Workspace, steps: Timeline) -> "dict[Step, Floats]":
    """The expected [step, link] flows over these steps, of plans that a planner made for today and yesterday."""
    ages: dict[Step, int] = {"todays_plan": 0, "yesterdays_plan": 1}
    flows = {}
    for step, age in ages.items():
        plan = _planned(workspace, steps.days[0].item() - age * DAY)
        is_a_planners = plan and plan.summary["fallback"] not in ("yesterdays_plan", "rule")
        if plan and is_a_planners and plan.steps.edges[0] <= steps.edges[0] < plan.steps.edges[-1]:
            flows[step] = steps.amounts(plan.expected_over("flow", steps.edges))
    return flows
