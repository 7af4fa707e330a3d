"""`backup`, `restore` and `query`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from reservoir_ops.cli.options import BasinArgument, HomeOption, JsonOption, open_workspace
from reservoir_ops.cli.output import print_table


def backup(
    basin: BasinArgument,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="By default in the home's `backups`.")] = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Copy a basin's store, even while runs are going on.

    The copy is an ordinary DuckDB file, which a notebook may keep open.
    """
    from reservoir_ops.store import backups

    copy = backups.backup(open_workspace(home, basin).store, out)
    print(json.dumps({"backup": str(copy)}) if as_json else f"The backup is {copy}")


def restore(
    basin: BasinArgument,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A backup.")],
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Put a backup in the place of a basin's store, which is kept."""
    from reservoir_ops.store import backups

    workspace = open_workspace(home, basin)
    aside = backups.restore(workspace.store, file, workspace.basin.name)
    if as_json:
        print(json.dumps({"store": str(workspace.store.path), "replaced": aside and str(aside)}))
    else:
        print(f"Restored {workspace.store.path}." + (f" The store that was there is now {aside}" if aside else ""))


def query(
    basin: BasinArgument,
    sql: Annotated[str, typer.Argument(metavar="SQL", help="One statement that only reads.")],
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Query a copy of a basin's store, which holds no run up."""
    from reservoir_ops.sentences.tables import Table
    from reservoir_ops.store import backups

    rows = backups.query(open_workspace(home, basin).store, sql)
    if as_json:
        print(json.dumps({"rows": rows.fill_nan(None).to_dicts()}, default=str))
    else:
        print_table(
            Table(rows.columns, [["" if cell is None else str(cell) for cell in row] for row in rows.rows()], 0)
        )
