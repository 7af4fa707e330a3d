"""The tuning job, started by hand from the launchpad."""

import dagster as dg
from pydantic import Field

from reservoir_ops.assets import HomeResource
from reservoir_ops.basin.load import BasinFile
from reservoir_ops.dates import parse_period

from .limits import STUDY


class TuningConfig(dg.Config):
    periods: list[str] = Field(description='Seasons to search on, each as in "2016-11-19:2017-02-28".')
    hold_out: list[str] = Field(default=[], description="Seasons to test the choice on; by default the last third.")
    inflow_scales: list[float] = Field(default=[2.0], description="The wettest season must also pass at these factors.")
    forecast_scales: list[float] = Field(default=[], description="And with its forecasts at these; by default 0.5.")
    synthetic_forecast: str | None = Field(default=None, description='A forecast\'s name, or days, as in "5".')
    trials: int = Field(default=24, ge=1)
    workers: int | None = Field(default=None, ge=1, description="Local processes; by default one per core.")
    scheduler: str | None = Field(default=None, description="The address of a Dask cluster.")


def tuning_job(file: BasinFile) -> dg.JobDefinition:
    @dg.op(name=f"{file.basin.slug}__search")
    def search(context: dg.OpExecutionContext, config: TuningConfig, home: HomeResource) -> None:
        from reservoir_ops.backtest.study import Period
        from reservoir_ops.backtest.tuning import TuningRequest, tune
        from reservoir_ops.charts.figures import as_markdown
        from reservoir_ops.charts.tuning import frontier_chart
        from reservoir_ops.documents.tuning import write_tuning
        from reservoir_ops.sentences.tuning import conclusion, tuning_tables

        told = set()

        def log(done: int, total: int) -> None:
            if (percent := 100 * done // total) not in told:
                told.add(percent)
                context.log.info(f"{percent} % done")

        with home.open(file.path) as workspace:
            seen, unseen = ([Period(*parse_period(one)) for one in own] for own in (config.periods, config.hold_out))
            request = TuningRequest(
                seen,
                unseen,
                config.inflow_scales,
                config.trials,
                config.workers,
                config.scheduler,
                config.forecast_scales,
                config.synthetic_forecast,
            )
            version = tune(workspace, request, log)
        summary, units = version.content.summary, workspace.basin.units
        lines = [f"```yaml\n{summary['lines']}```"] if summary["lines"] else []
        texts = {
            "In words": "\n\n".join([summary["description"], *conclusion(summary, units), *lines]).strip(),
            "Frontier": as_markdown(frontier_chart(summary, units)),
            **{title: table.markdown() for title, table in tuning_tables(summary, units).items()},
        }
        metadata = {title: dg.MetadataValue.md(text) for title, text in texts.items()}
        context.add_output_metadata(metadata | {"report": dg.MetadataValue.path(write_tuning(workspace, version))})

    @dg.job(
        name=f"{file.basin.slug}_tune",
        description=f"Search for the settings that serve {file.basin.name} best.",
        tags=STUDY,
    )
    def tune_settings() -> None:
        search()

    return tune_settings
