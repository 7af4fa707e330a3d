"""`tune`."""

from typing import Annotated

import typer

from reservoir_ops.cli.options import (
    BasinArgument,
    HomeOption,
    JsonOption,
    PlotOption,
    ReportOption,
    SchedulerOption,
    SyntheticOption,
    WorkersOption,
    open_workspace,
)
from reservoir_ops.cli.output import print_json, print_table, progress_bar, save_plot
from reservoir_ops.dates import parse_period


def tune(
    basin: BasinArgument,
    period: Annotated[list[str], typer.Option(metavar="A:B", help="A season to search on. Repeat it for more.")],
    hold_out: Annotated[
        list[str] | None,
        typer.Option(metavar="A:B", help="A season to test the choice on. By default the last third of the seasons."),
    ] = None,
    inflow_scale: Annotated[
        list[float] | None,
        typer.Option(metavar="FACTOR", help="The wettest season must also pass at this many times. By default 2."),
    ] = None,
    forecast_scale: Annotated[
        list[float] | None,
        typer.Option(metavar="FACTOR", help="It must also pass with its forecasts multiplied by this. By default 0.5."),
    ] = None,
    synthetic_forecast: SyntheticOption = None,
    trials: Annotated[int, typer.Option(min=1, help="How many settings to try.")] = 24,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    out: ReportOption = None,
    plot: PlotOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Search for the settings that keep the most water, safely and steadily, and test them on other seasons.

    An interrupted search goes on from where it stopped when it is run again.
    """
    from reservoir_ops.backtest import tuning
    from reservoir_ops.backtest.study import Period
    from reservoir_ops.charts.tuning import frontier_chart
    from reservoir_ops.documents.tuning import write_tuning
    from reservoir_ops.sentences.tuning import conclusion, tuning_tables

    workspace = open_workspace(home, basin)
    seen, unseen = ([Period(*parse_period(text)) for text in given] for given in (period, hold_out or ()))
    request = tuning.TuningRequest(
        seen, unseen, inflow_scale or (2.0,), trials, workers, scheduler, forecast_scale or (), synthetic_forecast
    )
    with progress_bar("Searching", counted=False) as progress:
        version = tuning.tune(workspace, request, progress)
    summary, units, report = version.content.summary, workspace.basin.units, write_tuning(workspace, version, out)
    if plot:
        save_plot(frontier_chart(summary, units), plot)
    if as_json:
        print_json({"version": version.number, **summary, "report": str(report)})
        return
    print(f"{summary['basin']}. {summary['description']}".strip())
    for title, table in tuning_tables(summary, units).items():
        print(f"\n{title}")
        print_table(table)
    for paragraph in filter(None, [*conclusion(summary, units), summary["lines"].strip(), f"The report is {report}"]):
        print(f"\n{paragraph}")
