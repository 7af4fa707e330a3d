"""`policy`."""

from typing import Annotated

import typer

from reservoir_ops.cli.options import BasinArgument, DateOption, HomeOption, JsonOption, open_workspace
from reservoir_ops.cli.output import note, print_json, print_table
from reservoir_ops.errors import InputError

_GENERATED_YEARS = 20_000


def policy(
    basin: BasinArgument,
    day: DateOption = None,
    segments: Annotated[int | None, typer.Option(metavar="N", help="Per inflow: 0 is static, 1 linear.")] = None,
    compare: Annotated[
        bool, typer.Option("--compare", help="Score all policies up to N segments, also on held-out years.")
    ] = False,
    generated_years: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=200_000, help="For --compare; 20,000 of each kind by default.")
    ] = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Fit the seasonal policy and say how good it is.

    It sees the record before --date: by default all of it. The policy that steers plans is not changed: the daily job
    does that.
    """
    from reservoir_ops.pipeline.models.studies import study_policy
    from reservoir_ops.sentences import seasonal_tables

    if generated_years is not None and not compare:
        raise InputError("--generated-years serves only the comparison. Add --compare.")
    workspace = open_workspace(home, basin)
    day, years = day or workspace.today(), _GENERATED_YEARS if generated_years is None else generated_years
    summary = study_policy(workspace, day, segments, years if compare else None, note)
    if as_json:
        print_json(summary)
        return
    print(f"{summary['basin']}: seasonal policy as of {day}. {summary['description']}".strip())
    print(*seasonal_tables.about(summary), sep="\n")
    print_table(seasonal_tables.period_table(summary, workspace.basin.units))
    for title, table in seasonal_tables.score_tables(summary):
        print(f"\n{title}")
        print_table(table)
