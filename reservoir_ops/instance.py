"""Dagster's own record of runs, in the home folder."""

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

import dagster as dg
from filelock import FileLock
from sqlalchemy.exc import DBAPIError

from reservoir_ops.errors import ResultError
from reservoir_ops.pipeline.home import Home

_DATABASES = ("schedules", "history")
_NEEDED_DAEMONS = {"SCHEDULER", "SENSOR", "QUEUED_RUN_COORDINATOR"}


def open_instance(home: Home) -> dg.DagsterInstance:
    """Its SQLite files are made aside and moved in whole. A kill or a rival would break Dagster's steps."""
    folder = home.dagster()
    with FileLock(folder / ".lock"):
        if not (folder / _DATABASES[-1]).exists():
            with tempfile.TemporaryDirectory(dir=folder, prefix=".") as draft:
                shutil.copy(folder / "dagster.yaml", draft)
                with dg.DagsterInstance.from_config(draft) as instance:
                    instance.get_runs_count()
                    instance.all_asset_keys()
                    instance.all_instigator_state()
                for name in _DATABASES:
                    if Path(draft, name).exists() and not (folder / name).exists():
                        Path(draft, name).replace(folder / name)
    return dg.DagsterInstance.from_config(str(folder))


def daemon_last_heard(instance: dg.DagsterInstance) -> datetime | None:
    """Of the quietest part that plans depend on. None if one has never run."""
    beats = {name: beat.timestamp for name, beat in instance.get_daemon_heartbeats().items()}
    needed = _NEEDED_DAEMONS & set(instance.get_required_daemon_types())
    return datetime.fromtimestamp(min(beats[name] for name in needed), UTC) if needed <= set(beats) else None


@contextmanager
def database_faults_explained(home: Home) -> Iterator[None]:
    """Dagster lets an error of its database through, bare or as the cause of one of its own."""
    try:
        yield
    except Exception as error:
        fault: BaseException | None = error
        while fault and not isinstance(fault, DBAPIError | sqlite3.Error):
            fault = fault.__cause__ or fault.__context__
        if fault is None:
            raise
        cause = getattr(fault, "orig", fault)
        # A server's message may hold the password, so only SQLite's is quoted.
        said = cause if isinstance(cause, sqlite3.Error) else type(cause).__name__
        raise ResultError(
            f"{home.path / 'dagster'}: Dagster cannot write its record of runs ({said}). Stored plans and data are "
            "whole. Check the disk's space and rights, or the database that dagster.yaml names, then run again."
        ) from None


@contextmanager
def logs_kept_open(home: Home, run_id: str) -> Iterator[None]:
    """Dagster connects anew for each event, and SQLite rewrites a file whenever its last connection closes."""
    with ExitStack() as stack:
        for name in ("index", run_id):
            # Another kind of storage has no such file, and needs no help.
            with suppress(sqlite3.Error):
                address = (home.path / "dagster/history/runs" / f"{name}.db").as_uri()
                db = stack.enter_context(closing(sqlite3.connect(f"{address}?mode=rw", uri=True)))
                db.execute("PRAGMA schema_version").fetchall()
        yield
