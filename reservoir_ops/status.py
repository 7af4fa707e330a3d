"""The health of a whole home, as seen from outside Dagster."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

from reservoir_ops.errors import InputError
from reservoir_ops.pipeline.dagster_settings import STUDY_TAG
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.situation.alerts import Alert, tell_without_the_store
from reservoir_ops.situation.health import Sign, as_last_planned, disk, overdue, signs_of
from reservoir_ops.situation.notices import Level
from reservoir_ops.situation.of_the_service import silent_daemon
from reservoir_ops.store.database import Store


def status(home: Home, basin_files: Sequence[Path], silence: timedelta | None, *, alert: bool) -> list[Sign]:
    """Worst first. The daemon counts as stopped after this `silence`; with None it is not looked for."""
    now = datetime.now(UTC)
    signs = [*(_dagster(home, now, silence) if silence else ()), disk(home)]
    for path in basin_files:
        try:
            workspace = Workspace.open(home, path)
            signs += signs_of(workspace, now)
            if alert and (late := overdue(workspace, now)):
                unreached = tell_without_the_store(workspace, Alert.of(late)).unreached
                signs += [Sign("alerts", Level.ALARM, f"Could not reach {name}.") for name in sorted(unreached)]
        except InputError as error:
            signs.append(Sign("basin file", Level.ALARM, str(error)))
            if file := as_last_planned(home, path):
                signs += signs_of(Workspace(file, Store(home.store_path(file.basin.name))), now)
    return sorted(signs, key=lambda sign: -sign.level)


def _dagster(home: Home, now: datetime, silence: timedelta) -> Iterator[Sign]:
    from reservoir_ops.instance import daemon_last_heard, open_instance

    try:
        with open_instance(home) as instance:
            heard = daemon_last_heard(instance)
            queue, is_monitored = instance.get_concurrency_config().run_queue_config, instance.run_monitoring_enabled
    except Exception as error:
        # Only its kind: the message of a database's error may hold the password.
        cause = error if isinstance(error, InputError) else type(error).__name__
        yield Sign("daemon", Level.ALARM, f"Dagster's record cannot be read ({cause}).")
        return
    silent = silent_daemon(heard, now, silence)
    yield Sign("daemon", Level.ALARM, silent.text) if silent else Sign("daemon", Level.NOTE, "It is running.")
    studies = [one["limit"] for one in (queue.tag_concurrency_limits if queue else ()) if one["key"] == STUDY_TAG]
    if queue and 0 <= queue.max_concurrent_runs <= min(studies, default=queue.max_concurrent_runs):
        cure = f"Set max_concurrent_runs above the limit on {STUDY_TAG} in dagster.yaml."
        yield Sign("queue", Level.WARNING, f"Studies can take every slot. {cure}")
    if not is_monitored:
        yield Sign("queue", Level.WARNING, "No run has a time limit. Enable run_monitoring in dagster.yaml.")
