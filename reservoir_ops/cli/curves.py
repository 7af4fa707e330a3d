"""`rule-curve`."""

from typing import TYPE_CHECKING, Annotated, Literal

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

if TYPE_CHECKING:
    from reservoir_ops.basin import Units
    from reservoir_ops.pipeline.workspace import Workspace
    from reservoir_ops.sentences.tables import Summary


def rule_curve(
    basin: BasinArgument,
    day: DateOption = None,
    method: Annotated[Literal["merge", "mix", "robust", "synthetic"] | None, typer.Option(help="Scenarios.")] = None,
    confidence: Annotated[float | None, typer.Option(metavar="C", help="For robust, as in 0.95.")] = None,
    reliability: Annotated[float | None, typer.Option(metavar="R", help="For synthetic, as in 0.98.")] = None,
    step: Annotated[Literal["day", "week", "month"] | None, typer.Option(help="The time step.")] = None,
    guarantee_days: Annotated[int | None, typer.Option(metavar="N", help="For how long supply is assured.")] = None,
    analysis: Annotated[bool, typer.Option(help="Measure reliability, firm yield, ranks and confidence.")] = True,
    plot: PlotOption = None,
    versions: Annotated[bool, typer.Option("--versions", help="List the stored versions and what moved each.")] = False,
    version: Annotated[int | None, typer.Option(metavar="N", help="Show this stored version.")] = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Draw the rule curves and say how far they can be trusted.

    They see the record before --date: by default all of it. Options take the place of the basin file's settings.
    The curves that plans keep to are not changed: the daily job does that.
    """
    from reservoir_ops.pipeline.models.studies import draw_curves, stored_curves

    workspace = open_workspace(home, basin)
    options = {"method": method, "confidence": confidence, "reliability": reliability, "step": step}
    given = {key: value for key, value in (options | {"guarantee_days": guarantee_days}).items() if value is not None}
    if (versions or version is not None) and (given or day):
        raise InputError("a stored version is shown as it was drawn. Leave out --date and the settings.")
    if versions and (plot or version is not None):
        raise InputError("--versions only lists. Leave it out to show or plot one with --version N.")
    if versions:
        _list_versions(workspace, as_json=as_json)
        return
    if version is None and analysis:
        note("Measuring reliability and firm yield; --no-analysis leaves them out ...")
    day = day or workspace.today()
    summary = draw_curves(workspace, day, given, analysis) if version is None else stored_curves(workspace, version)
    if plot:
        from reservoir_ops.charts.curves import rule_curve_chart

        save_plot(rule_curve_chart(summary, workspace.basin.units), plot)
    if as_json:
        print_json(summary)
    else:
        _print_curves(summary, workspace.basin.units)


def _list_versions(workspace: "Workspace", *, as_json: bool) -> None:
    from reservoir_ops.pipeline.models.curves import stored_versions
    from reservoir_ops.sentences.curve_tables import change_sentence

    listed = [
        {
            "version": version.number,
            "pinned": version.number == workspace.basin.rule_curves.pin,
            "content_hash": version.content_hash,
            **{key: version.provenance[key] for key in ("date", "change")},
        }
        for version in stored_versions(workspace)
    ]
    if as_json:
        print_json({"versions": listed})
        return
    for one in listed:
        change = change_sentence(one["change"], workspace.basin.units)
        print(f"Version {one['version']}{' (pinned)' * one['pinned']}, {one['date']}. {change}")
    if not listed:
        print(f"{workspace.basin.name} has no rule curves in {workspace.store.path}. `run` stores them.")


def _print_curves(summary: "Summary", units: "Units") -> None:
    from reservoir_ops.sentences import curve_tables

    print(f"{summary['basin']}: rule curves as of {summary['date']}. {summary['description']}".strip())
    print(curve_tables.guarantee(summary))
    tables = [curve_tables.curve_table(summary, units), curve_tables.setting_table(summary)]
    if "survival" in summary:
        tables += [curve_tables.rank_table(summary, units), curve_tables.survival_table(summary, units)]
    for table in tables:
        if table.rows:
            print_table(table)
    print("", *curve_tables.findings(summary, units), sep="\n")
    if drought := summary.get("latest_drought"):
        print(curve_tables.latest_drought_sentence(drought, units))
