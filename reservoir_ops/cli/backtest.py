"""`backtest`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from reservoir_ops.cli.options import (
    BasinArgument,
    HomeOption,
    JsonOption,
    ReportOption,
    SchedulerOption,
    SyntheticOption,
    WorkersOption,
    open_workspace,
)
from reservoir_ops.cli.output import print_json, print_table, progress_bar
from reservoir_ops.dates import parse_period

if TYPE_CHECKING:
    from reservoir_ops.basin import Basin
    from reservoir_ops.documents.manager_page import ManagerPage
    from reservoir_ops.sentences.tables import Summary


def backtest(
    basin: BasinArgument,
    period: Annotated[
        list[str] | None,
        typer.Option(metavar="A:B", help="First and last day; repeat it for more. By default, the latest fair years."),
    ] = None,
    policy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="tree, perfect, rule, observed; with --period also mean, climatology, timetable, risk_curve, bound. "
            "Or affine.",
        ),
    ] = None,
    value_of_forecasts: Annotated[
        bool, typer.Option("--value-of-forecasts", help="Also run `tree` without each forecast, and without any.")
    ] = False,
    inflow_scale: Annotated[float, typer.Option(metavar="FACTOR", help="Multiply inflows and forecasts alike.")] = 1.0,
    forecast_scale: Annotated[
        float, typer.Option(metavar="FACTOR", help="Multiply the forecasts alone. At 0.5 they miss half of each flood.")
    ] = 1.0,
    synthetic_forecast: SyntheticOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    out: ReportOption = None,
    export: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the replayed days: .csv, .xlsx, .parquet or .json.")
    ] = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Replay history day by day under several policies, beside the standing rule.

    The report opens with one page for a manager. An interrupted backtest goes on from where it stopped.
    """
    from reservoir_ops.backtest.export import export_days
    from reservoir_ops.backtest.run import Request, run_backtest
    from reservoir_ops.backtest.study import Period
    from reservoir_ops.documents.backtest import write_report
    from reservoir_ops.documents.manager_page import ManagerPage
    from reservoir_ops.pipeline.table_files import suffix_of

    if export:
        suffix_of(export)
    workspace = open_workspace(home, basin)
    request = Request(
        [Period(*parse_period(text)) for text in period or ()],
        policy or (),
        value_of_forecasts,
        workers,
        scheduler,
        inflow_scale,
        forecast_scale,
        synthetic_forecast,
    )
    with progress_bar("Days replayed") as progress:
        result = run_backtest(workspace, request, progress)
    summary, report = result.version.content.summary, write_report(workspace, result, out)
    if export:
        export_days(result, export)
    if as_json:
        files = {"report": str(report), **({"export": str(export)} if export else {})}
        print_json({"version": result.version.number, **summary, **files})
        return
    if not period and (page := ManagerPage.of(workspace.basin, result)):
        _print_page(page)
    else:
        _print_tables(summary, workspace.basin)
    print(f"\nThe report is {report}" + (f"\nThe days are in {export}" if export else ""))


def _print_page(page: "ManagerPage") -> None:
    print(page.title, page.scope, *page.cautions, "", f"{page.verdict} {page.besides}".strip(), sep="\n")
    print_table(page.table)
    for heading, text in page.findings.items():
        print(f"\n{heading}. {text}")
    print(f"\n{page.small_print}")


def _print_tables(summary: "Summary", basin: "Basin") -> None:
    from reservoir_ops.sentences.backtest_tables import backtest_tables

    lead, *others = backtest_tables(summary, basin)
    print(f"{summary['basin']}, {', '.join(summary['periods']).replace(':', ' to ')}. {summary['description']}".strip())
    print_table(lead.table)
    for paragraph in (*summary["verdicts"], lead.about, " ".join(summary["notes"])):
        print(f"\n{paragraph}")
    for one in others:
        print(f"\n{one.title}{'' if one.title.endswith('?') else '.'} {one.about}")
        print_table(one.table)
