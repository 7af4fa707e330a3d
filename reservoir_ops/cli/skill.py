"""`skill`."""

from typing import Annotated

import typer

from reservoir_ops.cli.options import BasinArgument, HomeOption, JsonOption, PlotOption, open_workspace
from reservoir_ops.cli.output import note, print_json, print_table, save_plot
from reservoir_ops.dates import parse_period


def skill(
    basin: BasinArgument,
    periods: Annotated[
        list[str], typer.Option("--period", metavar="A:B", help="The first and last morning to score. Repeatable.")
    ],
    leads: Annotated[
        list[int] | None,
        typer.Option("--lead", min=1, max=366, metavar="DAYS", help="Repeatable; by default 1, 3, 7, 14 and 30."),
    ] = None,
    every: Annotated[int, typer.Option(min=1, metavar="N", help="Score only every Nth morning.")] = 1,
    members: Annotated[int, typer.Option(min=2, max=10_000, metavar="N", help="Of the time-series models.")] = 500,
    baselines: Annotated[
        bool, typer.Option("--baselines", help="Also score the seasonal-mean and linear ARMA models.")
    ] = False,
    plot: PlotOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Score every source of inflow scenarios against the record.

    Before each period the models are fitted to what was known by then, so every score is out of sample.
    """
    from reservoir_ops.pipeline.data.ingest import ingest
    from reservoir_ops.pipeline.models.skill import LEADS, Hindcast, hindcast
    from reservoir_ops.sentences import skill_tables

    options = Hindcast([parse_period(text) for text in periods], leads or LEADS, every, members, baselines)
    workspace = open_workspace(home, basin)
    ingest(workspace)
    note(f"Scoring {workspace.basin.name} morning by morning; --every shortens this ...")
    result, units = hindcast(workspace, options), workspace.basin.units
    if as_json:
        print_json(result)
    else:
        spans = ", ".join(" to ".join(period) for period in result["periods"])
        print(f"{result['basin']}: forecast skill on the mornings of {spans}, out of sample")
        if result["description"]:
            print(result["description"])
        print_table(skill_tables.scores(result, units))
        if result["fits"][-1]["catchments"]:
            print_table(skill_tables.catchments(result["fits"][-1]))
    if plot:
        from reservoir_ops.charts.skill import skill_chart

        save_plot(skill_chart(result, units), plot)
