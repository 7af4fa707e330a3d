"""The drought policy: its versions, and which one a day's plan follows."""

import time
from collections.abc import Mapping
from datetime import date
from typing import Any

from reservoir_ops.basin import DAY, DAYS_IN_YEAR, Basin, Record
from reservoir_ops.drought.policy import DroughtPolicy, PastYears
from reservoir_ops.drought.rationing import rationed
from reservoir_ops.errors import InputError, ResultError
from reservoir_ops.pipeline.data.inputs import Inputs
from reservoir_ops.pipeline.workspace import Workspace, code_version
from reservoir_ops.planning.problem import Problem
from reservoir_ops.rule_curves.year import History
from reservoir_ops.store import results
from reservoir_ops.store.results import Content, Version, digest
from reservoir_ops.summaries.plan import nightly_storage
from reservoir_ops.summaries.shapes import PlanSummary

_FRESH = 2 * DAYS_IN_YEAR * DAY
"""For how long after the end of its record a policy is followed without first trying for a newer one."""


def publish_drought_policy(workspace: Workspace, day: date) -> Version:
    """The same years and river give the same version."""
    if not (basin := workspace.basin).demands:
        raise InputError(f"{basin.name} has no demand to ration, and minimum flows are never cut.")
    past = PastYears.before(day, basin, Inputs.load(workspace, day).record)
    history = past.history

    def make() -> tuple[Content, dict[str, Any]]:
        from reservoir_ops.drought.summary import policy_summary

        began = time.process_time()
        policy = DroughtPolicy.fit(past)
        about = {"as_of": str(history.day), "river": _river(basin), "shape": _shape(basin)}
        return Content(policy_summary(policy, past), policy.arrays()), about | {"seconds": time.process_time() - began}

    limits = (series.values for series in history.limits.values())
    identity = digest(code_version(), _river(basin), history.day, history.flows, past.told, *limits)
    return workspace.publish("drought_policy", day, identity, make)


def policy_of(version: Version) -> DroughtPolicy:
    return DroughtPolicy.from_arrays(version.content.arrays, version.number)


def hedge(workspace: Workspace, problem: Problem, record: Record) -> tuple[Problem, list[str]]:
    """The problem with today's cuts, and what the plan must say about them."""
    if not (hedging := workspace.basin.planning.hedging):
        return problem, []
    day = problem.network.days[0].item()
    version, doubts = followed_on(workspace, day)
    policy = policy_of(version) if version else None
    if policy and hedging.wetness and (why := policy.lacks(workspace.basin, record, day)):
        doubts.append(f"Wetness comes from the flow alone, and not from {hedging.wetness}: {why}.")
    return rationed(problem, policy, record), [] if hedging.stages else doubts


def note_running_dry(
    workspace: Workspace, basin: Basin, record: Record, plan: PlanSummary, arrays: Mapping[str, Any]
) -> None:
    """Adds to a plan that rations the chance of running dry within twelve months, which is too grave to wait for."""
    if not ((told := plan.get("drought")) and told["version"]):
        return
    from reservoir_ops.drought.outlook import outlook

    policy = policy_of(numbered(workspace, told["version"]))
    history = History.before(date.fromisoformat(plan["date"]), basin, record)
    ahead = outlook(policy, history, record, nightly_storage(arrays), arrays["probability"])
    likely = next((str(day) for day in ahead.days[ahead.dry_by > 0.5]), None)
    told["running_dry"] = {"chance": float(ahead.dry_by[-1]), "by": str(ahead.days[-1]), "likely_by": likely}


def followed_on(workspace: Workspace, day: date) -> tuple[Version | None, list[str]]:
    """The pinned version, or else the last good one for this river. A plan waits for a fit only if there is none."""
    basin, hedging = workspace.basin, workspace.basin.planning.hedging
    with workspace.store.transaction() as db:
        stored = results.provenances(db, "drought_policy")
    if hedging and hedging.pin:
        if stored.get(hedging.pin, {}).get("shape") != _shape(basin):
            why = "is for other reservoirs or another year" if hedging.pin in stored else "does not exist"
            message = f"version {hedging.pin} of the drought policy {why}. `drought --versions` lists them."
            raise workspace.file.document.error(("planning", "hedging", "pin"), message)
        doubt = f"The river has changed since version {hedging.pin} of the drought policy, which is pinned."
        return numbered(workspace, hedging.pin), [doubt] * (stored[hedging.pin]["river"] != _river(basin))
    usable = [
        (own["as_of"], n) for n, own in stored.items() if own["river"] == _river(basin) and own["as_of"] <= str(day)
    ]
    as_of, number = max(usable, default=("", 0))
    if as_of > str(day - _FRESH):
        return numbered(workspace, number), []
    try:
        return publish_drought_policy(workspace, day), []
    except ResultError as error:
        if number:
            return numbered(workspace, number), [f"The drought policy knows only the record before {as_of}: {error}"]
        return None, [f"Supply is not hedged: {error}"]


def numbered(workspace: Workspace, number: int) -> Version:
    with workspace.store.transaction() as db:
        if not (version := results.numbered(db, "drought_policy", date.min, number)):
            raise InputError(f"There is no version {number} of the drought policy. `drought --versions` lists them.")
    return version


def stage_so_far(workspace: Workspace, day: date) -> tuple[int, int]:
    """By the last plan in force. A stage goes on through days that had none."""
    hedging = workspace.basin.planning.hedging
    if hedging and hedging.in_stages:
        with workspace.store.transaction() as db:
            for age in range(1, (hedging.hold_days or 1) + 1):
                if plan := results.in_force(db, "release_plan", day - age * DAY):
                    told = plan.content.summary.get("drought") or {}
                    return (told["stage"], told["days_in_stage"] + age - 1) if told.get("days_in_stage") else (0, 0)
    return 0, 0


def _shape(basin: Basin) -> str:
    """What must be the same for a policy's arrays to mean anything."""
    return digest(list(basin.reservoirs), basin.inflow_series, basin.rule_curves.year_starts)


def _river(basin: Basin) -> str:
    """A hash of all in the basin file that bears on the policy."""
    unused = {"initial_storage", "observed_storage", "observed_release", "observed_flow", "forecast_limit"}
    sections = (basin.reservoirs, basin.junctions, basin.demands, basin.links)
    parts = [(name, pair) for own in sections for name, part in own.items() for pair in part if pair[0] not in unused]
    return digest(
        _shape(basin), repr(parts), basin.need_ranks, basin.planning.hedging and basin.planning.hedging.wetness
    )
