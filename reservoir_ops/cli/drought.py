"""`drought`."""

from typing import Annotated

import typer

from reservoir_ops.cli.options import BasinArgument, DateOption, HomeOption, JsonOption, PlotOption, open_workspace
from reservoir_ops.cli.output import print_json, print_table, save_plot
from reservoir_ops.errors import InputError


def drought(
    basin: BasinArgument,
    day: DateOption = None,
    version: Annotated[int | None, typer.Option(metavar="N", help="Show this stored version.")] = None,
    versions: Annotated[bool, typer.Option("--versions", help="List the stored versions.")] = False,
    plot: PlotOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Fit the drought policy, and show the storages at which it cuts supply.

    It sees the years that had ended by --date. It is stored as a version, which planning.hedging.pin can name.
    """
    from reservoir_ops.charts.drought import stage_chart
    from reservoir_ops.pipeline.data.ingest import ingest
    from reservoir_ops.pipeline.models.drought import numbered, publish_drought_policy
    from reservoir_ops.sentences import drought as told
    from reservoir_ops.sentences.tables import Table
    from reservoir_ops.store import results

    if sum([day is not None, version is not None, versions]) > 1 or (versions and plot):
        raise InputError("--date fits a version, --version shows one and --versions lists them. Choose one.")
    workspace = open_workspace(home, basin)
    if versions:
        with workspace.store.transaction() as db:
            stored = [
                {"version": n, "as_of": own["as_of"]} for n, own in results.provenances(db, "drought_policy").items()
            ]
        rows = [[str(one["version"]), one["as_of"]] for one in stored]
        print_json({"versions": stored}) if as_json else print_table(Table(["Version", "Record before"], rows, 2))
        return
    if version is None:
        ingest(workspace)
    found = (
        publish_drought_policy(workspace, day or workspace.today()) if version is None else numbered(workspace, version)
    )
    summary, units = found.content.summary, workspace.basin.units
    if plot:
        save_plot(stage_chart(summary, units), plot)
    if as_json:
        print_json({"version": found.number, **summary})
        return
    print(f"{summary['basin']}: drought policy, version {found.number}. {summary['description']}".strip())
    print(*told.about(summary, units), sep="\n")
    print(f"\nThe storage of all reservoirs below which to cut, in a dry / normal / wet year, {units.volume.name}:")
    print_table(told.stage_table(summary, units))
    if not workspace.basin.planning.hedging:
        print("\nPlans do not follow it. For that, add `hedging: true` under `planning`.")
