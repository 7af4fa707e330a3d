"""Where the web desk is, so that Dagster and the alerts can link to it."""

from pathlib import Path

from reservoir_ops.pipeline.home import Home, write_whole
from reservoir_ops.pipeline.workspace import Workspace

DEFAULT_PORT = 3001
DEFAULT_ADDRESS = f"http://127.0.0.1:{DEFAULT_PORT}"


def remember_address(home: Home, address: str) -> None:
    write_whole(_file(home.path), address)


def basin_page(workspace: Workspace, otherwise: str = "") -> str:
    """On the desk that last served this home, or else at that address. Empty if there is neither."""
    file = _file(workspace.store.path.parents[1])
    address = file.read_text(encoding="utf-8").strip() if file.exists() else otherwise
    return address and f"{address}/basins/{workspace.basin.name}"


def _file(home: Path) -> Path:
    return home / "desk-address.txt"
