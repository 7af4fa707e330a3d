"""Dagster's entry point. Wiring only."""

from collections.abc import Sequence
from pathlib import Path

import dagster as dg

from reservoir_ops.assets import BasinScope, HomeResource, basin_assets, basin_checks
from reservoir_ops.basin.load import load_basin
from reservoir_ops.pipeline.home import Home
from reservoir_ops.sensors import backtest_job, daily_job, daily_schedule, forecast_sensor


def definitions_for(home: Home, basin_files: Sequence[Path]) -> dg.Definitions:
    shared = dg.Definitions(
        resources={"home": HomeResource(path=str(home.path))},
        # A process per step would pay for every import again, and the store takes one writer anyway.
        executor=dg.in_process_executor,
    )
    return dg.Definitions.merge(shared, *(_basin_definitions(home, path) for path in basin_files))


def _basin_definitions(home: Home, path: Path) -> dg.Definitions:
    file = load_basin(path)
    scope, job = BasinScope.of(file, home), daily_job(file.basin)
    return dg.Definitions(
        assets=basin_assets(scope),
        asset_checks=basin_checks(scope),
        jobs=[job, backtest_job(file, home)],
        schedules=[daily_schedule(file.basin, job)],
        sensors=[forecast_sensor(file, home, job)] if file.basin.forecasts else [],
    )


@dg.definitions
def defs() -> dg.Definitions:
    home = Home.locate()
    return definitions_for(home, home.basin_files())
