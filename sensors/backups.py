"""The job that backs up every basin's store, and the sensor that starts it."""

from collections.abc import Sequence
from datetime import UTC, datetime

import dagster as dg

from reservoir_ops.basin.load import BasinFile
from reservoir_ops.errors import ResultError
from reservoir_ops.pipeline.backups import back_up, is_due
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.situation.alerts import Alert, tell_without_the_store

from .limits import brief


def backup_job(home: Home, files: Sequence[BasinFile]) -> dg.JobDefinition:
    @dg.op(required_resource_keys={"home"})
    def back_up_stores(context: dg.OpExecutionContext) -> None:
        problems = []
        for workspace in _due(home, files):
            try:
                context.log.info(f"{workspace.basin.name} is backed up in {back_up(workspace)}")
            except ResultError as error:
                problems.append(str(error))
                tell_without_the_store(workspace, Alert("backup", "the backup failed", str(error)))
        if problems:
            raise dg.Failure(" ".join(problems), allow_retries=False)

    @dg.job(description="Back up each store whose last backup is a day old, and check the copy.", tags=brief())
    def backups() -> None:
        back_up_stores()

    return backups


def backup_sensor(home: Home, files: Sequence[BasinFile], job: dg.JobDefinition) -> dg.SensorDefinition:
    """Not a schedule, which would pass over a machine that is off at its hour."""

    @dg.sensor(
        description="Starts the backups when one is due. After a failure it tries again every hour.",
        job_name=job.name,
        minimum_interval_seconds=600,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def backups_due() -> dg.RunRequest | dg.SkipReason:
        if not _due(home, files):
            return dg.SkipReason("Every store has a recent backup.")
        return dg.RunRequest(f"{datetime.now(UTC):%F %H}", tags={"dagster/priority": "-1"})

    return backups_due


def _due(home: Home, files: Sequence[BasinFile]) -> list[Workspace]:
    return list(filter(is_due, (Workspace.as_last_read(home, file) for file in files)))
