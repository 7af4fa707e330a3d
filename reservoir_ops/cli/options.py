"""Arguments and options that several commands take."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from reservoir_ops.basin.dates import parse_day

BasinArgument = Annotated[Path, typer.Argument(metavar="BASIN", help="A basin file.", show_default=False)]
HomeOption = Annotated[
    Path | None,
    typer.Option(
        "--home", metavar="DIR", help="Where results are kept: by default RESERVOIR_OPS_HOME or ~/.reservoir-ops."
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, in the fixed units that its keys name.")]
DateOption = Annotated[
    date | None, typer.Option("--date", metavar="YYYY-MM-DD", parser=parse_day, help="A day in the basin's time zone.")
]
