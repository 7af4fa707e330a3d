"""Arguments and options that several commands take."""

import getpass
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from reservoir_ops.dates import parse_day, parse_moment
from reservoir_ops.errors import InputError

if TYPE_CHECKING:
    from reservoir_ops.pipeline.workspace import Workspace

BasinArgument = Annotated[Path, typer.Argument(metavar="BASIN", help="A basin file.", show_default=False)]
BasinsArgument = Annotated[
    list[Path] | None, typer.Argument(metavar="[BASIN]...", help="By default, every basin run in this home.")
]
HomeOption = Annotated[
    Path | None,
    typer.Option(
        "--home", metavar="DIR", help="Where results are kept: by default RESERVOIR_OPS_HOME or ~/.reservoir-ops."
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, in the fixed units that its keys name.")]
DaemonSilenceOption = Annotated[
    int, typer.Option(min=0, metavar="SECONDS", help="After which the daemon counts as stopped. 0 leaves it out.")
]
WorkersOption = Annotated[int | None, typer.Option(min=1, help="Local processes; by default one per core.")]
SchedulerOption = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
SyntheticOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME|DAYS",
        help="Make forecasts from the record, with the errors of the forecast NAME or with skill halved at DAYS ahead.",
    ),
]
ReportOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Where to write the HTML report.")]
DateOption = Annotated[
    date | None, typer.Option("--date", metavar="YYYY-MM-DD", parser=parse_day, help="A day in the basin's time zone.")
]
AtOption = Annotated[
    datetime | None,
    typer.Option(
        "--at",
        metavar='"YYYY-MM-DD HH:MM"',
        parser=parse_moment,
        help="With planning.steps: from this moment on the basin's clock, with what was known by then.",
    ),
]


def _checked(path: Path | None) -> Path | None:
    """Before the work starts, which may take minutes."""
    if path and path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot {path}: end the name in .png, .svg or .pdf.")
    if path and (path.is_dir() or not path.parent.is_dir()):
        raise InputError(f"--plot {path}: name a file, in a folder that exists.")
    return path


PlotOption = Annotated[
    Path | None, typer.Option(metavar="FILE", callback=_checked, help="Draw the result: .png, .svg or .pdf.")
]


def login() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        raise InputError("There is no login name to record. Say who decided, with --by.") from None


def open_workspace(home: Path | None, basin: Path) -> "Workspace":
    from reservoir_ops.pipeline.home import Home
    from reservoir_ops.pipeline.workspace import Workspace

    return Workspace.open(Home.locate(home), basin)
