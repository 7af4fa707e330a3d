"""The options that say how to read a file, where there is no basin file to say it."""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from reservoir_ops.errors import InputError

if TYPE_CHECKING:
    from reservoir_ops.feeds.recording import Hints

Key = Annotated[str | None, typer.Option(metavar="TEXT", help="As the basin file's key of this name.")]
WhereOption = Annotated[list[str] | None, typer.Option(metavar="COLUMN=CELL", help="Only these rows.")]
MissingOption = Annotated[list[str] | None, typer.Option(metavar="CODE", help="A code for no value; repeat it.")]
DecimalOption = Annotated[Literal["point", "comma"] | None, typer.Option(help="The decimal mark.")]
DateColumnOption = Annotated[
    list[str] | None, typer.Option(metavar="TEXT", help="The dates' column; or several, as in [year, month, day].")
]


def reading_hints(
    where: list[str] | None,
    missing: list[str] | None,
    sheet: str | None,
    encoding: str | None,
    decimal: Literal["point", "comma"] | None,
    date_column: list[str] | None,
    date_format: str | None,
    timezone: str | None = None,
) -> "Hints":
    from reservoir_ops.basin.schema.sources import MISSING_CODES, known_clock, known_encoding, whole_date_format
    from reservoir_ops.feeds.recording import Hints

    if not all("=" in pair for pair in where or ()):
        raise InputError("--where takes a column and a cell, as in --where station=FOL.")
    try:
        return Hints(
            where={name: cell for name, _, cell in (pair.partition("=") for pair in where or ())},
            missing=tuple(missing or MISSING_CODES),
            sheet=sheet,
            encoding=encoding and known_encoding(encoding),
            decimal=decimal,
            date_column=_one_or_several(date_column or []),
            date_format=date_format and whole_date_format(date_format),
            timezone=timezone and known_clock(timezone),
        )
    except ValueError as error:
        raise InputError(str(error)) from None


def _one_or_several(given: list[str]) -> str | tuple[str, ...] | None:
    """A repeated option, or a list as the basin file writes it."""
    if len(given) != 1:
        return tuple(given) or None
    is_list = given[0].startswith("[") and given[0].endswith("]")
    return tuple(name.strip(" \"'") for name in given[0][1:-1].split(",")) if is_list else given[0]
