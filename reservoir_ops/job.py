"""Running the daily job through Dagster, in this process."""

import sys
from datetime import date

from reservoir_ops.definitions import definitions_for
from reservoir_ops.failures import failure_of
from reservoir_ops.instance import database_faults_explained, open_instance
from reservoir_ops.pipeline.data.ingest import ATTENDED
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.workspace import AT_TAG, METHOD_TAG, Workspace
from reservoir_ops.situation.account import situation_of
from reservoir_ops.situation.heartbeat import HEARTBEAT
from reservoir_ops.store.results import Version

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def run_daily_job(home: Home, workspace: Workspace, day: date, *, keep_going: bool = False) -> Version:
    """The run is recorded in the home's Dagster instance, so the UI shows it like any other."""
    basin = workspace.basin
    workspace.known_at(day)
    home.remember(basin.name, workspace.file.path, day)
    when = f"from {workspace.at:%F %H:%M}" if workspace.at else f"for {day}"
    print(f"Planning {basin.name} {when} ...", file=sys.stderr, flush=True)
    job = definitions_for(home, [workspace.file.path]).resolve_job_def(f"{basin.slug}_daily")
    with database_faults_explained(home), open_instance(home) as instance:
        tags = {METHOD_TAG: basin.planning.method} | ({} if keep_going else {ATTENDED: "true"})
        tags |= {AT_TAG: workspace.at.isoformat()} if workspace.at else {}
        result = job.execute_in_process(
            _QUIET, instance, partition_key=day.isoformat(), raise_on_error=False, tags=tags
        )
        if not result.success:
            raise failure_of(instance, result.run_id, with_traceback=True)
    for check in result.get_asset_check_evaluations():
        # The plan's own checks repeat the situation, which the caller shows.
        if not check.passed and check.asset_key.path[-1] != "release_plan":
            print(f"Warning: {check.description}", file=sys.stderr)
    for event in result.get_asset_materialization_events():
        if lapse := event.materialization.metadata.get(HEARTBEAT):
            print(f"Warning: {lapse.value}", file=sys.stderr)
    return workspace.in_force("release_plan", day)


def warn_of(workspace: Workspace, day: date) -> None:
    """The day's alarms and warnings, for a caller whose output has no place for them."""
    for notice in (notice for notice in situation_of(workspace, day).notices if notice.level):
        print(notice.line, file=sys.stderr)
