"""`trade-off`, and a plan's rule as the other commands print it."""

from typing import TYPE_CHECKING, Annotated

import typer

from reservoir_ops.cli.options import BasinArgument, DateOption, HomeOption, JsonOption
from reservoir_ops.cli.plots import PlotOption, save_plot
from reservoir_ops.errors import InputError

if TYPE_CHECKING:
    from reservoir_ops.basin.fields import Units
    from reservoir_ops.reports.tables import Summary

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

    from reservoir_ops.cli.output import note, print_json, print_table
    from reservoir_ops.pipeline import affine
    from reservoir_ops.pipeline.home import Home
    from reservoir_ops.pipeline.workspace import Workspace
    from reservoir_ops.reports.affine_tables import trade_off_table

    workspace = Workspace.open(Home.locate(home), basin)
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
        from reservoir_ops.reports.affine_charts import trade_off_chart

        save_plot(trade_off_chart(summary), plot)


def print_rule(plan: "Summary", units: "Units", *, all_days: bool) -> None:
    from reservoir_ops.cli.output import print_table
    from reservoir_ops.reports import affine_tables

    print(f"\n{affine_tables.how_to_apply(plan)}")
    print_table(affine_tables.ranges(plan, units, all_days=all_days))
    print(
        "", *affine_tables.instructions(plan, units, all_days=all_days), *affine_tables.relaxed(plan, units), sep="\n"
    )
    if not all_days:
        print(f"`plans --date {plan['date']} --version {plan['version']}` shows every day.")
