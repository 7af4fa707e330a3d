"""Arguments and options that several commands take."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from reservoir_ops.errors import InputError

_EARLIEST_YEAR = 1800


def parse_day(text: str) -> date:
    try:
        if (day := date.fromisoformat(text)).year >= _EARLIEST_YEAR:
            return day
    except ValueError:
        pass
    raise InputError(f'"{text}" is not a day. Write it like 2024-01-31.')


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
