"""The sensor that reruns today's plan when a forecast arrives."""

import time

import dagster as dg

from reservoir_ops.basin.load import BasinFile
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.watch import Watch
from reservoir_ops.pipeline.workspace import Workspace

from .daily import URGENT, Job

_REQUEST_TAG = "reservoir_ops/forecast_request"


def forecast_sensor(file: BasinFile, home: Home, job: Job) -> dg.SensorDefinition:
    @dg.sensor(
        name=f"{file.basin.slug}_new_forecast",
        description=f"Reruns today's plan for {file.basin.name} when a forecast is added or corrected.",
        job=job,
        minimum_interval_seconds=file.basin.schedule.sensor_interval_s,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def new_forecast(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        workspace = Workspace.open(home, file.path)
        watch = Watch.model_validate_json(context.cursor) if context.cursor else Watch.start(workspace)
        failures = dg.RunsFilter(tags={_REQUEST_TAG: watch.request}, statuses=[dg.DagsterRunStatus.FAILURE])
        reason_to_wait = watch.look(workspace, time.time(), failed=context.instance.get_runs_count(failures) > 0)
        if reason_to_wait:
            return dg.SensorResult(skip_reason=reason_to_wait, cursor=watch.model_dump_json())
        today = workspace.today().isoformat()
        request = dg.RunRequest(
            run_key=watch.request, partition_key=today, tags={_REQUEST_TAG: watch.request, **URGENT}
        )
        return dg.SensorResult([request], cursor=watch.model_dump_json())

    return new_forecast
