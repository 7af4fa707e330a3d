"""`status`."""

from datetime import timedelta
from typing import Annotated

import typer

from reservoir_ops.cli.options import BasinsArgument, DaemonSilenceOption, HomeOption, JsonOption
from reservoir_ops.cli.output import print_json
from reservoir_ops.errors import InputError

_STATUS = ("OK", "WARNING", "CRITICAL")


def status(
    basins: BasinsArgument = None,
    alert: Annotated[bool, typer.Option("--alert", help="Also send an alert for each plan that is overdue.")] = False,
    daemon_silence: DaemonSilenceOption = 300,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Check the daemon, each basin's situation, the disk and the backups.

    The exit status is 0 if all is well, 1 for a warning and 2 if something is critical.
    """
    from reservoir_ops import status as checking
    from reservoir_ops.pipeline.home import Home

    folder = Home.locate(home)
    if not (files := basins or folder.basin_files()):
        raise InputError(f"CRITICAL: no basin has been run in {folder.path}. Name a basin file, or check --home.")
    signs = checking.status(folder, files, timedelta(seconds=daemon_silence) or None, alert=alert)
    worst = signs[0].level
    if as_json:
        checks = [
            {"check": one.check, "basin": one.basin, "status": _STATUS[one.level].lower(), "text": one.text}
            for one in signs
        ]
        print_json({"status": _STATUS[worst].lower(), "checks": checks})
    else:
        names = [" ".join(filter(None, [sign.basin, sign.check])) for sign in signs]
        wrong = dict.fromkeys(name for name, sign in zip(names, signs, strict=True) if sign.level)
        print(f"{_STATUS[worst]}: {', '.join(wrong) or 'all is well'}")
        for name, sign in zip(names, signs, strict=True):
            print(f"{_STATUS[sign.level]:<9}{name}: {sign.text}")
    raise typer.Exit(worst.value)
