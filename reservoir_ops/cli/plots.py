"""The `--plot` option of several commands."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from reservoir_ops.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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


def save_plot(figure: "Figure", path: Path) -> None:
    from reservoir_ops.cli.output import note

    try:
        figure.savefig(path, dpi=120)
    except OSError as error:
        raise InputError(f"--plot {path}: {error.strerror}. Choose a place that can be written.") from None
    note(f"Wrote {path}.")
