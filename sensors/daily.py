"""The daily job and its schedule."""

from datetime import time
from typing import Any

import dagster as dg

from reservoir_ops.basin import Basin
from reservoir_ops.basin.units import show_duration

from .limits import brief

Job = Any
"""Dagster does not export the type that `define_asset_job` returns."""
URGENT = {"dagster/priority": "10"}
"""Today's plan goes ahead of backfills in the queue."""


def daily_job(basin: Basin) -> Job:
    return dg.define_asset_job(
        f"{basin.slug}_daily",
        selection=dg.AssetSelection.groups(basin.slug),
        description=f"Ingest, check, model and plan one day for {basin.name}.",
        tags=brief(basin),
    )


def daily_schedule(basin: Basin, job: Job) -> dg.ScheduleDefinition:
    every = basin.schedule.every
    again = f", and again every {show_duration(every)}" if every else ""

    @dg.schedule(
        name=f"{basin.slug}_every_morning",
        description=f"Plans the day for {basin.name}{again}.",
        job=job,
        cron_schedule=_cron(basin.schedule.times),
        execution_timezone=basin.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    def every_morning(context: dg.ScheduleEvaluationContext) -> dg.RunRequest:
        at = context.scheduled_execution_time.astimezone(basin.zone)
        day = at.date().isoformat()
        return dg.RunRequest(run_key=at.isoformat() if every else day, partition_key=day, tags=URGENT)

    return every_morning


def _cron(times: list[time]) -> str | list[str]:
    """One line for all the minutes that come in the same hours."""
    minutes_in: dict[str, list[int]] = {}
    for minute in sorted({one.minute for one in times}):
        hours = [str(one.hour) for one in times if one.minute == minute]
        minutes_in.setdefault("*" if len(hours) == 24 else ",".join(hours), []).append(minute)
    lines = [f"{','.join(map(str, minutes))} {hours} * * *" for hours, minutes in minutes_in.items()]
    return lines if lines[1:] else lines[0]
