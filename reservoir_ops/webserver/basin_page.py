"""What a basin's page has besides its briefing: the forms, a trial, and other days and versions."""

from bisect import bisect_left
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

from reservoir_ops.charts.plan import trial_charts
from reservoir_ops.charts.svg import draw
from reservoir_ops.decisions.approval import is_fixed
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.sentences import words
from reservoir_ops.sentences.comparisons import side_by_side, trial_subject
from reservoir_ops.sentences.plan import fixed_releases
from reservoir_ops.situation.account import Situation
from reservoir_ops.situation.notices import Topic
from reservoir_ops.store import results
from reservoir_ops.webserver.basins import View
from reservoir_ops.webserver.forms import limits_to_try
from reservoir_ops.webserver.guard import Fields
from reservoir_ops.webserver.tasks import Task

EXPORTS = {"xlsx": "Excel", "csv": "CSV", "xml": "PI-XML", "json": "JSON", "parquet": "Parquet"}
EXPORTS |= {"dss": "HEC-DSS"} if find_spec("hecdss") else {}
_DAYS_LISTED = 14


def desk_values(view: View, situation: Situation, plan: StoredPlan | None, task: Task | None) -> dict[str, Any]:
    """`task` has just ended. A form that was refused is filled in again, and so is a what-if."""
    basin, outcome = view.workspace.basin, task and task.outcome
    trial = outcome.trial if outcome else None
    if outcome and not (plan and (outcome.day, outcome.version) == (plan.day, plan.version.number)):
        trial = None
    typed = {task.form: task.fields} if task and (task.error or trial or (outcome and outcome.breaks)) else {}
    # What follows from an earlier form is decided on what that form's page showed.
    seen = task.fields.get("seen", "") if task and outcome and typed else situation.mark
    if trial and trial["overrides"]["release"] and _only_fixes_releases(trial["overrides"]):
        typed["override"] = typed["what-if"]
    today = view.workspace.today()
    values = {
        "basin": basin,
        "today": today,
        "series": [(name, f"{name}, {source.unit.name}") for name, source in basin.series.items()],
        # A false reading may be just what keeps today from having a plan.
        "replan": plan.day if plan and plan.day != view.days[-1] else today,
        "task": task,
        "typed": typed,
        "seen": seen,
        "situation": situation,
        "log": view.log,
        "may_plan": situation.is_outdated or any(one.topic in (Topic.PLAN, Topic.RUN) for one in situation.notices),
        "fixed": fixed_releases(own.basin, own.fixed) if (own := situation.plan) else {},
        "untyped": Fields(),
    }
    if not plan:
        return values | {"day": None}
    place = bisect_left(view.days, plan.day)
    return values | {
        "day": plan.day,
        "its_basin": plan.basin,
        "keeps_fixed": is_fixed(plan),
        "limits": [(limit, limit.replace(".", ": ").replace("_", " ")) for limit in limits_to_try(plan.basin)],
        "trial": trial
        and {
            "changes": list(_changes(trial["overrides"], plan)),
            "base": trial_subject(trial, plan.version.number),
            "notes": [note for note in trial["what_if"]["degraded"] if note not in plan.summary["degraded"]],
            "table": side_by_side(trial, plan.basin),
            "charts": list(map(draw, trial_charts(trial, plan.basin))),
        },
        "day_before": view.days[place - 1] if place else None,
        "day_after": next(iter(view.days[place + 1 :]), None),
        "days": view.days,
        "days_near": view.days[: place + _DAYS_LISTED // 2][-_DAYS_LISTED:],
        "versions": _versions(plan),
        "exports": EXPORTS,
    }


def _only_fixes_releases(overrides: dict[str, Any]) -> bool:
    return not (overrides["outage"] or overrides["limits"]) and overrides["inflow_scale"] == 1


def _changes(overrides: dict[str, Any], plan: StoredPlan) -> Iterator[str]:
    days, unit = overrides["days"], plan.basin.units.flow.name
    lasting = f"for {days} days" if days > 1 else "until midnight" if plan.steps.has_hours else "today"
    lasting = lasting if overrides["hours"] is None else f"for {overrides['hours']:g} h"
    for name, flow in overrides["release"].items():
        has_unit = any(letter.isalpha() and letter not in "eE" for letter in flow)
        yield f"{name} releases {flow}{'' if has_unit else f' {unit}'} {lasting}"
    yield from (f"{link} is out of service" for link in overrides["outage"])
    yield from (f"{limit} is {value}" for limit, value in overrides["limits"].items())
    if overrides["inflow_scale"] != 1:
        yield f"inflow is {overrides['inflow_scale']:g} times as much"


def _versions(plan: StoredPlan) -> list[dict[str, Any]]:
    """Of its day, newest first."""
    with plan.workspace.store.transaction() as db:
        history = results.plan_history(db, plan.day)
    versions = []
    for listed in reversed(history):
        one = (
            plan
            if listed["version"] == plan.version.number
            else StoredPlan.find(plan.workspace, plan.day, listed["version"])
        )
        flows = (f"{name} {plan.basin.units.flow.show(flow)}" for name, flow in one.releases_beside(one).items())
        releases = ", ".join(flows) + f" {words.until_the_next_plan(one.steps)}" * one.steps.has_hours
        made = f"{one.version.created_at.astimezone(plan.basin.zone):%Y-%m-%d %H:%M}"
        versions.append(listed | {"made": made, "releases": releases, "override": "override" in one.summary})
    return versions
