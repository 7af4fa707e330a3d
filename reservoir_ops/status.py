"""The health of a whole home, as seen from outside Dagster."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

from reservoir_ops.errors import InputError
from reservoir_ops.pipeline.dagster_settings import STUDY_TAG
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.situation.alerts import tell_without_the_store
from reservoir_ops.situation.health import Level, Sign, disk, overdue, signs_of

_NEEDED = {"SCHEDULER", "SENSOR", "QUEUED_RUN_COORDINATOR"}


def status(home: Home, basin_files: Sequence[Path], silence: timedelta | None, *, alert: bool) -> list[Sign]:
    """Worst first. The daemon counts as stopped after this `silence`; with None it is not looked for."""
    now = datetime.now(UTC)
    signs = [*(_dagster(home, now, silence) if silence else ()), disk(home)]
    for path in basin_files:
        try:
            workspace = Workspace.open(home, path)
            signs += signs_of(workspace, now)
            if alert and (late := overdue(workspace, now)):
                unreached = tell_without_the_store(workspace, late).unreached
                signs += [Sign("alerts", Level.CRITICAL, f"Could not reach {name}.") for name in sorted(unreached)]
        except InputError as error:
            signs.append(Sign("basin file", Level.CRITICAL, str(error)))
    return sorted(signs, key=lambda sign: -sign.level)


def _dagster(home: Home, now: datetime, silence: timedelta) -> Iterator[Sign]:
    from reservoir_ops.instance import open_instance

    try:
        with open_instance(home) as instance:
            beats = {name: beat.timestamp for name, beat in instance.get_daemon_heartbeats().items()}
            needed = _NEEDED & set(instance.get_required_daemon_types())
            queue, is_monitored = instance.get_concurrency_config().run_queue_config, instance.run_monitoring_enabled
    except Exception as error:
        # Only its kind: the message of a database's error may hold the password.
        cause = error if isinstance(error, InputError) else type(error).__name__
        yield Sign("daemon", Level.CRITICAL, f"Dagster's record cannot be read ({cause}).")
        return
    last = datetime.fromtimestamp(min(beats.get(name, 0.0) for name in needed), UTC)
    if not needed <= set(beats):
        yield Sign("daemon", Level.CRITICAL, "It has not run in this home. Start `ui`, or its service.")
    elif now - last > silence:
        yield Sign("daemon", Level.CRITICAL, f"It has been silent since {last:%F %H:%M} UTC.")
    else:
        yield Sign("daemon", Level.OK, "It is running.")
    studies = [one["limit"] for one in (queue.tag_concurrency_limits if queue else ()) if one["key"] == STUDY_TAG]
    if queue and 0 <= queue.max_concurrent_runs <= min(studies, default=queue.max_concurrent_runs):
        cure = f"Set max_concurrent_runs above the limit on {STUDY_TAG} in dagster.yaml."
        yield Sign("queue", Level.WARNING, f"Studies can take every slot. {cure}")
    if not is_monitored:
        yield Sign("queue", Level.WARNING, "No run has a time limit. Enable run_monitoring in dagster.yaml.")
