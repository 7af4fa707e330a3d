"""The briefing's job and sensor, and the what-if job for the launchpad."""

from datetime import timedelta
from typing import Any

import dagster as dg
from pydantic import Field

from reservoir_ops.assets import HomeResource
from reservoir_ops.assets.in_force import Event, marks_of, marks_shown, plan_events
from reservoir_ops.basin import Basin
from reservoir_ops.basin.load import BasinFile
from reservoir_ops.dates import parse_day, parse_moment
from reservoir_ops.decisions.what_if import Overrides, from_now, what_if
from reservoir_ops.errors import InputError
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.sentences.comparisons import side_by_side
from reservoir_ops.situation.account import situation_of
from reservoir_ops.store import desk
from reservoir_ops.store.results import digest

from .daily import Job
from .limits import brief

_WATCHED_FOR = timedelta(days=7)
"""After a decision, for how long the sensor keeps an eye on that day besides the latest."""


class WhatIfConfig(dg.Config):
    date: str | None = Field(default=None, description="By default the latest day that has a plan.")
    version: int | None = Field(default=None, description="By default the version in force.")
    release: dict[str, Any] = Field(default={}, description="By reservoir, its total release.")
    days: int = Field(default=1, description="For how many days `release` holds.")
    hours: float | None = Field(default=None, description="In place of `days`, for a plan on steps.")
    at: str | None = Field(default=None, description='A moment to plan from, as in "2017-02-08 14:00".')
    outage: list[str] = Field(default=[], description="Links that carry nothing.")
    inflow_scale: float = 1.0
    limits: dict[str, Any] = Field(default={}, description="By NAME.KEY, as in town.flow.")


def briefing_job(basin: Basin) -> Job:
    return dg.define_asset_job(
        f"{basin.slug}_briefing",
        selection=dg.AssetSelection.groups(f"{basin.slug}_desk"),
        description=f"Write the briefing for {basin.name}.",
        tags=brief(basin),
    )


def briefing_sensor(file: BasinFile, home: Home, job: Job, days: dg.PartitionsDefinition[str]) -> dg.SensorDefinition:
    @dg.sensor(
        name=f"{file.basin.slug}_new_briefing",
        description=f"Writes the briefing for {file.basin.name} when its situation changes, and makes sure that "
        "Dagster shows that situation and the version in force.",
        job=job,
        minimum_interval_seconds=30,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def new_briefing(context: dg.SensorEvaluationContext) -> dg.SensorResult | dg.SkipReason:
        try:
            workspace = Workspace.open(home, file.path)
            latest = StoredPlan.find(workspace).day
        except InputError as error:
            return dg.SkipReason(str(error))
        if not days.has_partition_key(str(latest)):
            return dg.SkipReason(f"{latest} is before schedule.first_day. Reload the definitions.")
        with workspace.store.transaction() as db:
            decided = {one.day for one in desk.decisions(db, None) if workspace.opened_at - one.made_at < _WATCHED_FOR}
            cursor = f"{desk.revision(db)} {workspace.today()} {digest(workspace.file.text)}"
            marks = {day: desk.standing(db, day).mark for day in sorted({*decided, latest})}
        requests: list[dg.RunRequest] = []
        events: list[Event] = []
        for day in (day for day in marks if days.has_partition_key(str(day))):
            # A run tells Dagster by itself, unless something came between its reading the store and its telling.
            shown, key = marks_shown(context.instance, workspace, day), f"{day} {marks[day]}"
            is_unheard = day in decided and shown.get("standing") != marks[day]
            if day == latest and (cursor := f"{cursor} {shown}") == context.cursor:
                continue
            if day == latest or is_unheard:
                now = marks_of(situation := situation_of(workspace, day))
                key += f" {now['notices']}" * (day == latest)
                events += plan_events(situation, is_decision=is_unheard) if is_unheard or shown not in ({}, now) else []
            requests.append(dg.RunRequest(key, partition_key=str(day)))
        return dg.SensorResult(requests, asset_events=events, cursor=cursor)

    return new_briefing


def what_if_job(file: BasinFile) -> dg.JobDefinition:
    """An op and not an asset, so that no trial can pass for the plan."""

    @dg.op(name=f"{file.basin.slug}__what_if")
    def trial(context: dg.OpExecutionContext, config: WhatIfConfig, home: HomeResource) -> None:
        with home.open(file.path) as workspace:
            day, at = parse_day(config.date) if config.date else None, None
            if config.at and (at := workspace.asked_for(day, parse_moment(config.at)).at):
                day = at.date()
            plan = StoredPlan.find(workspace, day, config.version)
            base = plan if config.version and not at else from_now(plan, at)
            result = what_if(base, Overrides(**config.model_dump(exclude={"date", "version", "at"})))
        table = dg.MetadataValue.md(side_by_side(result, plan.basin).markdown())
        context.add_output_metadata({"beside the plan": table, "notes": " ".join(result["what_if"]["degraded"])})

    @dg.job(
        name=f"{file.basin.slug}_what_if",
        description=f"Try a change to {file.basin.name}'s plan. Publishes nothing.",
        tags=brief(file.basin),
    )
    def job() -> None:
        trial()

    return job
