"""`policy`."""

from typing import Annotated

import typer

from reservoir_ops.cli.options import BasinArgument, DateOption, HomeOption, JsonOption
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
    from reservoir_ops.basin.seasonal_settings import MOST_SEGMENTS
    from reservoir_ops.cli.output import note, print_json, print_table
    from reservoir_ops.pipeline.home import Home
    from reservoir_ops.pipeline.ingest import ingest
    from reservoir_ops.pipeline.inputs import Inputs
    from reservoir_ops.pipeline.workspace import Workspace
    from reservoir_ops.reports import seasonal_summary, seasonal_tables
    from reservoir_ops.seasonal.periods import Past, settings_of
    from reservoir_ops.seasonal.study import Study

    if segments is not None and not 0 <= segments <= MOST_SEGMENTS:
        raise InputError(f"--segments {segments}: choose from 0 to {MOST_SEGMENTS}.")
    if generated_years is not None and not compare:
        raise InputError("--generated-years serves only the comparison. Add --compare.")
    workspace = Workspace.open(Home.locate(home), basin)
    settings, day = settings_of(workspace.basin), day or workspace.today()
    if segments is not None:
        settings = settings.model_copy(update={"segments": segments, "max_segments": segments})
    workspace.known_at(day)
    ingest(workspace)
    past = Past.before(
        day, workspace.basin.model_copy(update={"seasonal": settings}), Inputs.load(workspace, day).record
    )
    study = Study.of(past, note)
    summary = {"date": day.isoformat(), **seasonal_summary.policy_summary(study, past.years)}
    if compare:
        years = _GENERATED_YEARS if generated_years is None else generated_years
        summary |= seasonal_summary.comparison(study, max(settings.max_segments, study.segments), years)
    else:
        summary["policies"] = seasonal_summary.in_sample(study, [study.segments])
    if as_json:
        print_json(summary)
        return
    print(f"{summary['basin']}: seasonal policy as of {day}. {summary['description']}".strip())
    print(*seasonal_tables.about(summary), sep="\n")
    print_table(seasonal_tables.period_table(summary, workspace.basin.units))
    for title, table in seasonal_tables.score_tables(summary):
        print(f"\n{title}")
        print_table(table)
