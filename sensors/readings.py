"""The sensor that takes in readings as they come, and plans again when those that a plan rests on have changed."""

import json
from datetime import date, datetime

import dagster as dg

from reservoir_ops.basin import DAY
from reservoir_ops.basin.load import BasinFile
from reservoir_ops.pipeline.data.ingest import poll_series
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.watch import listing_of
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.situation.account import situation_of
from reservoir_ops.store import feeds
from reservoir_ops.store.results import digest

from .daily import URGENT, Job

_UNDER_WAY = [dg.DagsterRunStatus.QUEUED, dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]


def reading_sensor(file: BasinFile, home: Home, job: Job) -> dg.SensorDefinition:
    @dg.sensor(
        name=f"{file.basin.slug}_new_readings",
        description=f"Stores the readings of {file.basin.name} as they come, so that one past a limit is an alarm at "
        "once. Reruns today's plan when a late feed is mended or a value is revised, and with steps at each "
        "new reading.",
        job=job,
        minimum_interval_seconds=file.basin.schedule.sensor_interval_s,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def new_readings(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        workspace = Workspace.open(home, file.path)
        if not workspace.store.path.exists():
            return dg.SensorResult(skip_reason="It has not been run yet.")
        last_listing, read, judged = json.loads(context.cursor or '["", "", 0]')
        listing = listing_of(workspace, (series.file for series in workspace.basin.series.values()))[1]
        listing += digest(workspace.file.text)
        # A file that has changed since the last look may still be being written.
        is_due = listing == last_listing != read
        poll_series(workspace, files=is_due)
        with workspace.store.transaction() as db:
            ingested = feeds.last_ingest(db)
        today, calls = workspace.today(), ingested != judged and _calls_for_a_plan(workspace)
        # On steps, readings come faster than runs. A run that is under way is left to end, and they are judged again.
        is_busy = calls and workspace.basin.planning.steps and _is_being_planned(context.instance, job, today)
        cursor = json.dumps([listing, listing if is_due else read, judged if is_busy else ingested])
        if is_busy or not calls:
            why = "Today is being planned." if is_busy else "Nothing has come that today's plan rests on."
            return dg.SensorResult(skip_reason=why, cursor=cursor)
        return dg.SensorResult(
            [dg.RunRequest(f"{today} {ingested}", partition_key=str(today), tags=URGENT)], cursor=cursor
        )

    return new_readings


def _is_being_planned(instance: dg.DagsterInstance, job: Job, day: date) -> bool:
    runs = dg.RunsFilter(job_name=job.name, statuses=_UNDER_WAY, tags={"dagster/partition": str(day)})
    return instance.get_runs_count(runs) > 0


def _calls_for_a_plan(workspace: Workspace) -> bool:
    """Today's plan is behind its readings; or it is lacking after its hour, as when a late feed failed the run.

    On steps no hour is too early, since yesterday's plan was decided only up to midnight.
    """
    situation, now = situation_of(workspace), datetime.now(workspace.basin.zone)
    if situation.latest_day == now.date():
        return situation.is_outdated
    is_due = workspace.basin.planning.steps or now.time() >= workspace.basin.schedule.at
    return situation.latest_day == now.date() - DAY and bool(is_due)
