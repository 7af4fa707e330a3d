"""The sensor that plans days which have been missed."""

from datetime import UTC, datetime

import dagster as dg

from reservoir_ops.basin.load import BasinFile
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.missed_days import missed_days
from reservoir_ops.pipeline.workspace import Workspace

from .daily import URGENT, Job


def missed_days_sensor(
    file: BasinFile, home: Home, job: Job, days: dg.PartitionsDefinition[str]
) -> dg.SensorDefinition:
    @dg.sensor(
        name=f"{file.basin.slug}_missed_days",
        description=f"Plans the recent days for which {file.basin.name} has no plan: today hourly, the others daily.",
        job=job,
        minimum_interval_seconds=600,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def catch_up() -> dg.SensorResult:
        workspace, now = Workspace.open(home, file.path), datetime.now(UTC)
        requests = [
            dg.RunRequest(run_key=f"{day} at {now:%F %H}", partition_key=str(day), tags=URGENT)
            if day == workspace.today()
            else dg.RunRequest(run_key=f"{day} on {now:%F}", partition_key=str(day))
            for day in missed_days(workspace, now)
            if days.has_partition_key(str(day))
        ]
        return dg.SensorResult(requests, skip_reason=None if requests else "Every recent day has a plan.")

    return catch_up
