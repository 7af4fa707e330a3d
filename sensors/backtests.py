"""The backtest job, started by hand from the launchpad."""

from pathlib import Path

import dagster as dg
from pydantic import Field

from reservoir_ops.assets import HomeResource
from reservoir_ops.basin.load import BasinFile
from reservoir_ops.dates import parse_period

from .limits import STUDY


class BacktestConfig(dg.Config):
    periods: list[str] = Field(default=[], description='As in "2016-11-19:2017-02-28". By default, the latest years.')
    policies: list[str] = Field(default=[], description="By default, those of the command `backtest`.")
    value_of_forecasts: bool = False
    inflow_scale: float = Field(default=1.0, description="Multiplies inflows and forecasts alike.")
    forecast_scale: float = Field(default=1.0, description="Multiplies the forecasts alone.")
    synthetic_forecast: str | None = Field(default=None, description='A forecast\'s name, or days, as in "5".')
    workers: int | None = Field(default=None, ge=1, description="Local processes; by default one per core.")
    scheduler: str | None = Field(default=None, description="The address of a Dask cluster.")
    export: str | None = Field(default=None, description="A .csv, .xlsx, .parquet or .json file for the replayed days.")


def backtest_job(file: BasinFile) -> dg.JobDefinition:
    @dg.op(name=f"{file.basin.slug}__replay")
    def replay(context: dg.OpExecutionContext, config: BacktestConfig, home: HomeResource) -> None:
        from reservoir_ops.backtest.export import export_days
        from reservoir_ops.backtest.run import Request, run_backtest
        from reservoir_ops.backtest.study import Period
        from reservoir_ops.documents.backtest import write_report
        from reservoir_ops.pipeline.table_files import suffix_of
        from reservoir_ops.sentences.backtest_tables import backtest_tables

        if config.export:
            suffix_of(Path(config.export))
        with home.open(file.path) as workspace:
            periods = [Period(*parse_period(text)) for text in config.periods]
            request = Request(
                periods,
                config.policies,
                config.value_of_forecasts,
                config.workers,
                config.scheduler,
                config.inflow_scale,
                config.forecast_scale,
                config.synthetic_forecast,
            )
            result = run_backtest(workspace, request, lambda done, total: context.log.info(f"{done} of {total} days"))
        if config.export:
            export_days(result, Path(config.export))
        summary = result.version.content.summary
        lead, *others = backtest_tables(summary, workspace.basin)
        texts = {
            lead.title: lead.table.markdown(),
            "In words": "\n\n".join(
                [summary["description"], *summary["verdicts"], lead.about, *summary["notes"]]
            ).strip(),
            **{one.title: one.table.markdown() for one in others},
        }
        metadata = {title: dg.MetadataValue.md(text) for title, text in texts.items()}
        context.add_output_metadata(metadata | {"report": dg.MetadataValue.path(write_report(workspace, result))})

    @dg.job(
        name=f"{file.basin.slug}_backtest",
        description=f"Replay {file.basin.name}'s history under several policies.",
        tags=STUDY,
    )
    def backtest() -> None:
        replay()

    return backtest
