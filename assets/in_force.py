"""The plan in force and the basin's situation as Dagster shows them, whoever or whatever changed them."""

from collections.abc import Iterator
from datetime import date

import dagster as dg

from reservoir_ops.charts.plan import Frame, HourlyFrame, reservoir_charts
from reservoir_ops.decisions.log import standing_sentences
from reservoir_ops.documents.html import as_markdown
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.sentences import schedule, tables, words
from reservoir_ops.sentences.plan import outflow
from reservoir_ops.situation.account import Situation, situation_of
from reservoir_ops.situation.address import DEFAULT_ADDRESS, basin_page
from reservoir_ops.situation.notices import Level, Notice, Topic
from reservoir_ops.store import precedence
from reservoir_ops.store.results import digest
from reservoir_ops.summaries.risks import DANGERS

from .scope import BasinScope, HomeResource, day_of
from .versioned import Metadata, markdown

_CHECKS = {
    "limits_hold": "No reading is past a limit, and no plan that is in force or newer is likely to pass one.",
    "not_degraded": "The planner made the plan, from complete and fresh inputs.",
    "in_force": "No newer plan is held back by an approval.",
}
_TOPICS = {
    "limits_hold": (Topic.READING, Topic.BANKS, Topic.FLOOD, Topic.SHORTAGE, Topic.LIMIT),
    "not_degraded": (Topic.PLAN, Topic.DOUBT, Topic.FEEDS, Topic.INPUTS),
    "in_force": (Topic.WAITING,),
}
_DATA_VERSION = "dagster/data_version"
Event = dg.AssetMaterialization | dg.AssetObservation | dg.AssetCheckEvaluation


def plan_events(situation: Situation, *, is_decision: bool) -> list[Event]:
    """What a run would have recorded, for a change that no run made.

    Dagster takes any materialisation for a fresh plan. So only a decision on a plan that was made today is one.
    """
    plan, workspace, key = situation.plan, situation.workspace, _key(situation.workspace)
    assert plan is not None
    with workspace.store.transaction() as db:
        run_at = precedence.last_claim(db, "release_plan", plan.day)
    is_fresh = run_at is not None and run_at.astimezone(workspace.basin.zone).date() == workspace.today()
    # Dagster reads a description as Markdown, so an operator's words go only into the metadata.
    told, figures, day = f"In force is {plan.label}.", plan_figures(situation), str(plan.day)
    tags = {_DATA_VERSION: plan.version.content_hash}
    kind = dg.AssetMaterialization if is_decision and is_fresh else dg.AssetObservation
    return [
        kind(asset_key=key, description=told, metadata=figures, partition=day, tags=tags),
        *(dg.AssetCheckEvaluation(key, name, **verdict) for name, verdict in _verdicts(situation).items()),
    ]


def marks_of(situation: Situation) -> dict[str, str]:
    """They differ once Dagster's copy is out of date."""
    return {"standing": situation.standing.mark, "notices": digest([one.text for one in situation.notices])[:12]}


def marks_shown(instance: dg.DagsterInstance, workspace: Workspace, day: date) -> dict[str, object]:
    """Those that Dagster last heard of."""
    wanted = dg.AssetRecordsFilter(_key(workspace), asset_partitions=[str(day)])
    records = [*instance.fetch_materializations(wanted, 1).records, *instance.fetch_observations(wanted, 1).records]
    last = max(records, key=lambda record: record.timestamp, default=None)
    shown = last and (last.asset_materialization or last.asset_observation)
    return {key: shown.metadata[key].value for key in ("standing", "notices") if shown and key in shown.metadata}


def plan_figures(situation: Situation) -> Metadata:
    stored, standing, plotted = situation.plan, situation.standing, {}
    assert stored is not None
    plan, units, prospect = stored.summary, stored.basin.units, stored.prospect
    step, hourly = situation.step_of(stored) or 0, stored.steps.has_hours
    now, tonight = "now" if hourly else "today", stored.storage_at(stored.steps.calendar.moments[1])
    for dam, name in enumerate(stored.basin.reservoirs):
        plotted[f"{name}: release {now}, {units.flow.name}"] = prospect.mean("release")[step, dam] / units.flow.scale
        plotted[f"{name}: all that leaves {now}, {units.flow.name}"] = outflow(prospect)[step, dam] / units.flow.scale
        plotted[f"{name}: storage tonight, {units.volume.name}"] = tonight[dam] / units.volume.scale
    risks = [risk for one in (stored, situation.newer) if one for risk in one.prospect.risks]
    read = {one.rule for one in situation.notices if one.event.startswith("reading ")}
    for danger, rules in DANGERS.items():
        chance = max((risk.chance for risk in risks if risk.rule in rules), default=0.0)
        plotted[f"highest chance of {danger}"] = 1.0 if read & set(rules) else chance
    said = {
        "over the banks": " ".join(one.text for one in situation.notices if one.topic is Topic.BANKS),
        "decided by": standing.decisions[-1].author if standing.decisions else "",
        "overridden": ", ".join(plan.get("override", ())),
        "about": plan["description"],
        "starts": stored.steps.label(0) * hourly,
        "now": words.between(*stored.steps.moments[step : step + 2]) * hourly,
        "gates": " ".join(text for dam in stored.basin.reservoirs for text in schedule.movements(prospect, dam, step)),
    }
    listed = tables.Table(["Level", "What"], [[one.level.name.lower(), _plain(one)] for one in situation.notices], 2)
    return {
        "desk": desk_link(stored),
        "version": stored.version.number,
        "alarms": sum(one.level is Level.ALARM for one in situation.notices),
        **({"situation": markdown(listed)} if listed.rows else {}),
        "approval": " ".join(standing_sentences(stored)) or "Not approved.",
        **{name: text for name, text in said.items() if text},
        "status": " ".join([plan["status"] + ("." if plan["degraded"] else ""), *plan["degraded"]]),
        **{name: round(float(value), 3) for name, value in plotted.items()},
        "violations": len(prospect.risks),
        "sources": " ".join(tables.sources(plan)),
        "chart": dg.MetadataValue.md(
            as_markdown(reservoir_charts((HourlyFrame if hourly else Frame)(prospect, stored.inputs.as_read)))
        ),
        **({"schedule": markdown(schedule.schedule(prospect, step))} if hourly else {}),
        **({"peaks": markdown(schedule.peaks(plan, stored.basin))} if hourly else {}),
        "releases": markdown(tables.releases(plan, units)),
        "solve time, s": round(stored.version.provenance["timings_s"]["solve"], 3),
        **marks_of(situation),
    }


def desk_link(plan: StoredPlan) -> dg.MetadataValue[str]:
    """To the day and not the version, so that an old link still opens what is in force."""
    return dg.MetadataValue.url(f"{basin_page(plan.workspace, otherwise=DEFAULT_ADDRESS)}/{plan.day}")


def plan_checks(scope: BasinScope) -> dg.AssetChecksDefinition:
    """Warnings only: the simulator has already refused any plan that cannot be carried out."""
    specs = [dg.AssetCheckSpec(name, asset=scope.key("release_plan"), description=d) for name, d in _CHECKS.items()]

    @dg.multi_asset_check(name=f"{scope.name}__check_release_plan", specs=specs)
    def checks(context: dg.AssetCheckExecutionContext, home: HomeResource) -> Iterator[dg.AssetCheckResult]:
        with home.open(scope.path) as workspace:
            verdicts = _verdicts(situation_of(workspace, day_of(context)))
        for name, verdict in verdicts.items():
            yield dg.AssetCheckResult(check_name=name, **verdict)

    return checks


def _verdicts(situation: Situation) -> dict[str, Metadata]:
    verdicts: dict[str, Metadata] = {}
    for name, topics in _TOPICS.items():
        told = " ".join(one.text for one in situation.notices if one.level and one.topic in topics)
        verdicts[name] = {"passed": not told, "severity": dg.AssetCheckSeverity.WARN, "description": told or None}
    return verdicts


def _plain(notice: Notice) -> str:
    """For a cell of a Markdown table."""
    return " ".join(notice.text.replace("|", "/").split())


def _key(workspace: Workspace) -> dg.AssetKey:
    return dg.AssetKey([workspace.basin.slug, "release_plan"])
