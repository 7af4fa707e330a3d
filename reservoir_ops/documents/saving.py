"""Where a study's report goes."""

from pathlib import Path

from reservoir_ops.errors import InputError
from reservoir_ops.pipeline.home import write_whole
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.store.results import Version


def save_report(workspace: Workspace, version: Version, page: str, path: Path | None) -> Path:
    """By default into the home's `reports` folder."""
    name = f"{workspace.basin.name}-{version.kind}-{version.number}.html"
    path = path or workspace.store.path.parents[1] / "reports" / name
    try:
        write_whole(path, page)
    except OSError as error:
        cure = "Choose another place for the report; the results are saved."
        raise InputError(f"{path}: {error.strerror}. {cure}") from None
    return path
