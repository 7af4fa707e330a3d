"""The `reservoir-ops` command. Each subcommand imports the library only when it runs, so `--help` stays quick."""

import gc
import sys

import typer

from reservoir_ops.cli import (
    affine,
    backtest,
    curves,
    daily,
    desk,
    drought,
    feeds,
    policy,
    setup,
    skill,
    status,
    store,
    tune,
    ui,
)
from reservoir_ops.errors import InputError, ResultError
from reservoir_ops.startup import collect_less_often

app = typer.Typer(
    help="Daily release plans and rule curves for reservoirs. Start with `demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    setup.demo,
    setup.init,
    feeds.read,
    daily.check,
    feeds.quarantine,
    feeds.correct,
    daily.run,
    daily.plans,
    desk.situation,
    desk.log,
    desk.report,
    desk.why,
    desk.diff,
    desk.what_if,
    desk.approve,
    desk.replay,
    desk.export,
    desk.alerts,
    affine.trade_off,
    curves.rule_curve,
    drought.drought,
    policy.policy,
    skill.skill,
    backtest.backtest,
    tune.tune,
    status.status,
    store.query,
    store.backup,
    store.restore,
    ui.ui,
    ui.desk,
):
    app.command()(command)


def main() -> None:
    collect_less_often()
    try:
        app(prog_name="reservoir-ops")
    except (InputError, ResultError) as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        print(
            f"{error.filename or 'A file'}: {error.strerror or error}. Check the disk's space and rights.",
            file=sys.stderr,
        )
        sys.exit(1)
    finally:
        gc.freeze()
