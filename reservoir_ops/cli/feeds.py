"""`read`, `quarantine` and `correct`: looking at data, and overruling them."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from reservoir_ops.cli.options import BasinArgument, DateOption, HomeOption, JsonOption, login, open_workspace
from reservoir_ops.cli.output import note, print_json, print_table
from reservoir_ops.cli.reading import DateColumnOption, DecimalOption, Key, MissingOption, WhereOption, reading_hints
from reservoir_ops.dates import parse_day
from reservoir_ops.errors import InputError

if TYPE_CHECKING:
    from reservoir_ops.basin import Basin
    from reservoir_ops.basin.record import Action, Correction


def read(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A feed file in any format.", show_default=False)],
    column: Key = None,
    where: WhereOption = None,
    missing: MissingOption = None,
    sheet: Key = None,
    encoding: Key = None,
    decimal: DecimalOption = None,
    date_column: DateColumnOption = None,
    date_format: Key = None,
    issue_column: Key = None,
    member_column: Key = None,
    timezone: Key = None,
    water_year: Annotated[
        Literal["starts", "ends"] | None, typer.Option(help="Which year numbers a water year.")
    ] = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show what a feed file holds, and the basin-file lines that would use it.

    Values and times are the file's own. Nothing is stored. Where a message asks for a key such as `date_format:`,
    give it here as --date-format.
    """
    from reservoir_ops.feeds.describe import basin_lines, describe
    from reservoir_ops.feeds.files import FeedFile
    from reservoir_ops.sentences.tables import Table

    hints = reading_hints(where, missing, sheet, encoding, decimal, date_column, date_format, timezone)
    hints = replace(hints, column=column, issue_column=issue_column, member_column=member_column, water_year=water_year)
    if not file.is_file():
        raise InputError(f"{file}: there is no such file. Check the path.")
    description = describe(FeedFile(file, str(file)).payload, hints)
    contents, lines = description.contents, basin_lines(str(file), description.found, hints)
    for refusal in description.refused:
        note(f"Warning: {refusal}")
    if as_json:
        series = [entry for found in description.found for entry in found.as_json()]
        about = {"format": contents.format, "notes": description.notes, "refused": description.refused}
        print_json({**about, "series": series, "basin_lines": lines})
        return
    print(f"{file}: {contents.format}.", *description.notes)
    header = ["Series", "Unit", "From", "To", "Issues", "Members", "Values", "Missing", "Least", "Greatest"]
    print_table(Table(header, [found.summary() for found in description.found], text_columns=4))
    print("\nFor the basin file. A word in capitals is for you to fill in, as the file does not say:\n")
    print(lines, end="")


def quarantine(
    basin: BasinArgument, day: DateOption = None, home: HomeOption = None, as_json: JsonOption = False
) -> None:
    """List the values that are set aside, filled or partial, and every correction.

    The data are ingested, then judged as on the morning of --date: by default today.
    """
    from reservoir_ops.pipeline.data.corrections import marked
    from reservoir_ops.pipeline.data.ingest import ingest
    from reservoir_ops.pipeline.data.inputs import Archive
    from reservoir_ops.sentences.tables import Table

    workspace = open_workspace(home, basin)
    day = day or workspace.today()
    known_at = workspace.known_at(day)
    ingest(workspace)
    archive, model = Archive.load(workspace, only_at=known_at), workspace.basin
    values = [
        {"series": one.series, "date": str(one.day), "mark": one.mark, "why": one.why}
        | ({"time": one.at.isoformat()} if one.at else {})
        | _in_own_unit(model, one.series, given=one.given, used=one.used)
        for one in marked(archive.inputs(day, known_at))
    ]
    corrections = [_described(model, one) for one in archive.corrections if one.series in model.series]
    if as_json:
        print_json({"date": str(day), "values": values, "corrections": corrections})
        return
    print(f"{model.name}: {len(values)} marked values and {len(corrections)} corrections as of {day}.")
    for entries, words, numbers in (
        (values, ["series", "date", "why", "unit"], ["given", "used"]),
        (corrections, ["series", "date", "action", "by", "made_at", "reason", "unit"], ["was", "value"]),
    ):
        rows = [
            [one.get("time", one[key]) if key == "date" else one[key] for key in words]
            + ["" if one[key] is None else f"{one[key]:.7g}" for key in numbers]
            for one in entries
        ]
        if rows:
            print_table(Table([key.replace("_", " ").capitalize() for key in words + numbers], rows, len(words)))


def correct(
    basin: BasinArgument,
    series: Annotated[str, typer.Argument(metavar="SERIES", help="A series of the basin file.", show_default=False)],
    day: Annotated[str, typer.Option("--date", metavar="YYYY-MM-DD", help="The value's day, as its feed dates it.")],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why, for the record.")],
    value: Annotated[
        str | None, typer.Option(metavar="NUMBER", help="Use this, in the series' unit or its own.")
    ] = None,
    release: Annotated[bool, typer.Option("--release", help="Use the feed's value, whatever the checks say.")] = False,
    set_aside: Annotated[bool, typer.Option("--set-aside", help="Do not use the feed's value.")] = False,
    undo: Annotated[bool, typer.Option("--undo", help="Withdraw the earlier correction of this day.")] = False,
    by: Annotated[str | None, typer.Option(metavar="NAME", help="Who decided; by default the login name.")] = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Replace, release or set aside one observed value.

    The feed's own value stays in the store, and so does who decided what, when and why.
    """
    from reservoir_ops.pipeline.data import corrections
    from reservoir_ops.pipeline.data.ingest import ingest

    asked: dict[Action, bool] = {"replace": value is not None, "release": release, "set_aside": set_aside, "undo": undo}
    if sum(asked.values()) != 1:
        raise InputError("Give exactly one of --value, --release, --set-aside and --undo.")
    action, when = next(name for name in asked if asked[name]), parse_day(day)
    workspace = open_workspace(home, basin)
    ingest(workspace)
    made = corrections.correct(workspace, series, when, action, value, reason, by or login())
    if as_json:
        print_json(_described(workspace.basin, made))
    else:
        unit = workspace.basin.series[series].unit
        was = "no value" if made.was is None else unit.show(made.was)
        done = {"release": "released", "set_aside": "set aside", "undo": "no longer corrected"}.get(action)
        print(f"{series} on {when} ({was} in its feed) is {done or f'now {unit.show(made.value or 0.0)}'}.")
        print("Plans already published are unchanged. Run the day again to use this.")


def _in_own_unit(basin: "Basin", series: str, **values: float | None) -> dict[str, Any]:
    unit = basin.series[series].unit
    shown = {
        key: None if value is None else float(f"{unit.from_internal(value):.12g}") for key, value in values.items()
    }
    return {"unit": unit.name, **shown}


def _described(basin: "Basin", one: "Correction") -> dict[str, Any]:
    about = {"series": one.series, "date": str(one.day), "action": one.action, "reason": one.reason, "by": one.author}
    made_at = one.made_at.isoformat(timespec="seconds")
    return about | {"made_at": made_at} | _in_own_unit(basin, one.series, was=one.was, value=one.value)
