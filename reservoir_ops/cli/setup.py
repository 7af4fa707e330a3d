"""`demo` and `init`: the first two things that a newcomer runs."""

import shlex
import shutil
import sys
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import typer

from reservoir_ops.cli.options import HomeOption, JsonOption
from reservoir_ops.cli.output import note, print_json
from reservoir_ops.cli.reading import DateColumnOption, DecimalOption, Key, MissingOption, WhereOption, reading_hints
from reservoir_ops.errors import InputError


def demo(
    new_forecast: Annotated[
        bool,
        typer.Option("--new-forecast", help="Only drop a stormy forecast, for the sensor of a running `ui` to find."),
    ] = False,
    seed: Annotated[int, typer.Option(min=0, help="Another seed gives another river.")] = 0,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Plan today for a synthetic three-reservoir basin.

    It generates 25 years of records and some ensemble forecasts, then runs the real daily job on them.
    """
    from reservoir_ops.cli.plan_output import print_plan
    from reservoir_ops.demo.files import drop_forecast, write_demo
    from reservoir_ops.pipeline.home import Home

    folder = Home.locate(home)
    note(f"Writing synthetic records and forecasts to {folder.path / 'demo'} ...")
    basin = write_demo(folder.path / "demo", seed, datetime.now(UTC).date())
    if new_forecast:
        dropped = drop_forecast(basin.parent, seed)
        if as_json:
            print_json({"forecast": str(dropped), "synthetic": True})
        else:
            print(f"Dropped {dropped}, a synthetic forecast of a storm.")
            print(f"While `{_command('ui', home)}` is running, its sensor publishes a new plan within a minute.")
        return

    from reservoir_ops.job import run_daily_job, warn_of
    from reservoir_ops.pipeline.plans.publish import plan_json
    from reservoir_ops.pipeline.plans.stored import StoredPlan
    from reservoir_ops.pipeline.workspace import Workspace

    workspace = Workspace.open(folder, basin)
    plan = run_daily_job(folder, workspace, workspace.today())
    if as_json:
        warn_of(workspace, workspace.today())
        print_json({**plan_json(plan), "synthetic": True, "basin_file": str(basin)})
    else:
        print_plan(StoredPlan(workspace, plan))
        print(f"\nOpen it on the desk:    {_command('ui', home)}")
        print(f"Then see a storm come:  {_command('demo --new-forecast', home)}")


def init(
    place: Annotated[Path, typer.Argument(metavar="[PLACE]", help="A folder, or the basin file to write.")] = Path(),
    example: Annotated[
        Literal["folsom", "hydro"] | None,
        typer.Option(help="A real basin that runs on live public feeds, or a synthetic plant that sells by the hour."),
    ] = None,
    records: Annotated[
        list[str] | None,
        typer.Option("--from", metavar="FILE", help="Draft the basin from this record. Repeat it for more files."),
    ] = None,
    levels: Annotated[Path | None, typer.Option(metavar="FILE", help="A table of level and storage.")] = None,
    capacity: Annotated[str | None, typer.Option(metavar="VOLUME", help='The full lake, as in "120 hm3".')] = None,
    storage: Annotated[str | None, typer.Option(metavar="COLUMN", help="The storage, per cent or level.")] = None,
    inflow: Annotated[str | None, typer.Option(metavar="COLUMN", help="The inflow.")] = None,
    release: Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="Repeat it for each way out.")] = None,
    unit: Annotated[list[str] | None, typer.Option(metavar="COLUMN=UNIT", help="Where the file has none.")] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="The dam's, as in Europe/Madrid.")] = None,
    where: WhereOption = None,
    missing: MissingOption = None,
    sheet: Key = None,
    encoding: Key = None,
    decimal: DecimalOption = None,
    date_column: DateColumnOption = None,
    date_format: Key = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Start a basin file: from your own record, or with sample data to replace.

    With --from it finds the storage or level and the flows, and guesses the limits. It asks for what it cannot tell.
    The options after --from answer such questions.
    """
    from reservoir_ops.demo.files import write_example, write_plant, write_starter

    basin = place if place.suffix in (".yaml", ".yml") else place / "basin.yaml"
    if records and example:
        raise InputError("--from and --example each make a basin. Leave out one.")
    if not all("=" in pair for pair in unit or ()):
        raise InputError('--unit takes a column and its unit, as in --unit "Storage=hm3".')
    told = (levels, capacity, storage, inflow, release, unit, timezone)
    reading = (where, missing, sheet, encoding, decimal, date_column, date_format)
    if records:
        from reservoir_ops.cli.drafting import draft
        from reservoir_ops.drafting.answers import Answers

        units = {name: own for name, _, own in (pair.rpartition("=") for pair in unit or ())}
        answers = Answers(storage, inflow, release or (), units, capacity, levels, timezone, reading_hints(*reading))
        draft(basin, records, answers, partial(_command, home=home), as_json=as_json)
        return
    if any((*told, *reading)):
        raise InputError("These options describe a record. Name it with --from FILE.")
    try:
        sampled = write_plant if example == "hydro" else write_starter
        written = write_example(basin, example) if example == "folsom" else sampled(basin, datetime.now(UTC).date())
    except OSError as error:
        raise InputError(f"{basin.parent}: {error.strerror}. Choose a folder that you can write to.") from None
    if as_json:
        print_json({"basin_file": str(basin), "files": [str(path) for path in written]})
    else:
        print(f"Wrote {', '.join(map(str, written))}.")
        data = "Its data come from public services." if example == "folsom" else "The sample records are synthetic."
        print(f"{data} Try `{_command(f'run {shlex.quote(str(basin))}', home)}`.")


def _command(words: str, home: Path | None) -> str:
    """A command that works as printed, whether or not the environment is activated."""
    program = "reservoir-ops" if shutil.which("reservoir-ops") else shlex.quote(sys.argv[0])
    return f"{program} {words}" + (f" --home {shlex.quote(str(home))}" if home else "")
