"""`trade-off`, and a plan's rule as the other commands print it."""

from typing import Annotated

import typer

from reservoir_ops.cli.options import (
    BasinArgument,
    DateOption,
    HomeOption,
    JsonOption,
    PlotOption,
    open_workspace,
)
from reservoir_ops.cli.output import note, print_json, print_table, save_plot
from reservoir_ops.errors import InputError

_WEIGHTS = (0.0, 0.25, 0.5, 0.75, 0.9, 0.97, 1.0)


def trade_off(
    basin: BasinArgument,
    day: DateOption = None,
    weights: Annotated[
        list[float] | None,
        typer.Option("--weight", metavar="W", help="From 0, floods first, to 1, production first. Repeat it."),
    ] = None,
    plot: PlotOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Sweep the affine planner's weight between floods and production.

    It plans for today unless --date is given, once for each weight, and publishes no plan.
    """
    for weight in weights or ():
        if not 0 <= weight <= 1:
            raise InputError(f"--weight {weight:g}: give a number from 0, floods first, to 1, production first.")

    from reservoir_ops.pipeline.plans import trade_off as affine
    from reservoir_ops.sentences.affine_tables import trade_off_table

    workspace = open_workspace(home, basin)
    summary = affine.trade_off(
        workspace, day or workspace.today(), weights or _WEIGHTS, lambda weight: note(f"Weight {weight:g} ...")
    )
    if as_json:
        print_json(summary)
    else:
        print(f"{summary['basin']}: floods against production from {summary['date']}. {summary['description']}".strip())
        for line in summary["degraded"]:
            print(f"Degraded: {line}")
        for point in summary["points"]:
            for line in point["degraded"]:
                print(f"At weight {point['production_weight']:g}: {line}")
        print_table(trade_off_table(summary, workspace.basin.units))
    if plot:
        from reservoir_ops.charts.affine import trade_off_chart

        save_plot(trade_off_chart(summary), plot)
