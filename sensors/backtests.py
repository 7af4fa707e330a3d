"""The backtest job, started by hand from the launchpad."""

import dagster as dg
from pydantic import Field

from reservoir_ops.assets import HomeResource
from reservoir_ops.basin.dates import parse_period
from reservoir_ops.basin.load import BasinFile


class BacktestConfig(dg.Config):
    periods: list[str] = Field(description='Each is a first and a last day, as in "2016-11-19:2017-02-28".')
    policies: list[str] = Field(default=[], description="By default, all but affine.")
    value_of_forecasts: bool = False
    workers: int | None = Field(default=None, ge=1, description="Local processes; by default one per core.")
    scheduler: str | None = Field(default=None, description="The address of a Dask cluster.")


def backtest_job(file: BasinFile) -> dg.JobDefinition:
    @dg.op(name=f"{file.basin.slug}__replay")
    def replay(context: dg.OpExecutionContext, config: BacktestConfig, home: HomeResource) -> None:
        from reservoir_ops.backtest.report import write_report
        from reservoir_ops.backtest.run import Request, run_backtest
        from reservoir_ops.backtest.study import Period
        from reservoir_ops.backtest.tables import backtest_tables

        with home.open(file.path) as workspace:
            periods = [Period(*parse_period(text)) for text in config.periods]
            request = Request(periods, config.policies, config.value_of_forecasts, config.workers, config.scheduler)
            result = run_backtest(workspace, request, lambda done, total: context.log.info(f"{done} of {total} days"))
        tables = backtest_tables(result.version.content.summary, workspace.basin.units)
        metadata = {title: dg.MetadataValue.md(table.markdown()) for title, _, table in tables}
        context.add_output_metadata(metadata | {"report": dg.MetadataValue.path(write_report(workspace, result))})

    @dg.job(
        name=f"{file.basin.slug}_backtest", description=f"Replay {file.basin.name}'s history under several policies."
    )
    def backtest() -> None:
        replay()

    return backtest
