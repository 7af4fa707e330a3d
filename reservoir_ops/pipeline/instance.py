"""Dagster's own record of runs, in the home folder."""

import shutil
import tempfile
from pathlib import Path

import dagster as dg
from filelock import FileLock

from reservoir_ops.pipeline.home import Home

_DATABASES = ("schedules", "history")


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
