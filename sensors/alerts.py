"""The sensor that sends alerts."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

import dagster as dg

from reservoir_ops.basin.load import BasinFile, load_basin
from reservoir_ops.errors import InputError, ResultError
from reservoir_ops.failures import failure_of
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.situation.account import situation_of
from reservoir_ops.situation.alerts import Alert, alerts_of, deliver, receivers, tell_without_the_store
from reservoir_ops.situation.health import overdue
from reservoir_ops.situation.of_the_service import broken_file, failed_run

from .daily import Job

_FAILURES_COUNT_FOR = timedelta(days=2)


def alert_sensor(file: BasinFile, home: Home, job: Job) -> dg.SensorDefinition:
    @dg.sensor(
        name=f"{file.basin.slug}_alerts",
        description="Sends the basin's alarms and warnings, and tells of late plans and failed runs.",
        minimum_interval_seconds=60,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def alerts(context: dg.SensorEvaluationContext) -> dg.SkipReason:
        workspace = Workspace.as_last_read(home, file)
        if not receivers(workspace):
            return dg.SkipReason(f"{workspace.basin.alerts.addresses_from} holds no address.")
        if late := overdue(workspace, datetime.now(UTC)):
            # First, since the store may be what is wrong.
            tell_without_the_store(workspace, Alert.of(late))
        situation = situation_of(workspace)
        # An overdue day has been told of above.
        found = [*alerts_of(situation if late else situation.at(datetime.now(UTC)))]
        delivery = deliver(workspace, [*_broken(file), *_failures(context.instance, job.name), *found])
        if delivery.unreached:
            raise ResultError(f"Could not reach {', '.join(sorted(delivery.unreached))}. It will be tried again.")
        return dg.SkipReason(f"Sent {len(delivery.sent)} alerts.")

    return alerts


def _broken(file: BasinFile) -> Iterator[Alert]:
    try:
        load_basin(file.path)
    except InputError as error:
        yield Alert.of(broken_file(str(error)))


def _failures(instance: dg.DagsterInstance, job: str) -> Iterator[Alert]:
    since = datetime.now(UTC) - _FAILURES_COUNT_FOR
    for run in instance.get_runs(
        dg.RunsFilter(job_name=job, statuses=[dg.DagsterRunStatus.FAILURE], updated_after=since)
    ):
        cause = str(failure_of(instance, run.run_id))
        notice = failed_run(run.tags.get("dagster/partition", "a day"), cause)
        yield Alert(notice.event, notice.title, cause)
