"""Dagster's entry point. Wiring only."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import dagster as dg

from reservoir_ops.assets import BasinScope, HomeResource, basin_assets, basin_checks, briefing_asset, plan_checks
from reservoir_ops.basin.load import BasinFile, load_basin
from reservoir_ops.errors import InputError
from reservoir_ops.pipeline.home import Home
from reservoir_ops.sensors import (
    alert_sensor,
    backtest_job,
    backup_job,
    backup_sensor,
    briefing_job,
    briefing_sensor,
    broken_basin_sensor,
    daily_job,
    daily_schedule,
    dead_runs_sensor,
    forecast_sensor,
    missed_days_sensor,
    reading_sensor,
    tuning_job,
    what_if_job,
)
from reservoir_ops.startup import collect_less_often


def definitions_for(home: Home, basin_files: Sequence[Path]) -> dg.Definitions:
    shared = dg.Definitions(
        resources={"home": HomeResource(path=str(home.path))},
        # A process per step would pay for every import again, and the store takes one writer anyway.
        executor=dg.in_process_executor,
    )
    files: dict[str, BasinFile] = {}
    broken = []
    for number, path in enumerate(basin_files, start=1):
        try:
            file = load_basin(path)
            if (first := files.setdefault(file.basin.slug, file)) is not file:
                raise InputError(f"{path} has the same name as {first.path}. Rename one.")
        except InputError as error:
            broken.append(broken_basin_sensor(path, error, number))
    basins = (_basin_definitions(home, file) for file in files.values())
    backups = backup_job(home, list(files.values()))
    keeping = [dead_runs_sensor(home), backup_sensor(home, list(files.values()), backups), *broken]
    return dg.Definitions.merge(shared, dg.Definitions(jobs=[backups], sensors=keeping), *basins)


def _basin_definitions(home: Home, file: BasinFile) -> dg.Definitions:
    scope, job = BasinScope.of(file, home), daily_job(file.basin)
    briefing = briefing_job(file.basin)
    return dg.Definitions(
        assets=[*basin_assets(scope), briefing_asset(scope)],
        asset_checks=[*basin_checks(scope), plan_checks(scope)],
        jobs=[job, backtest_job(file), tuning_job(file), briefing, what_if_job(file)],
        schedules=[daily_schedule(file.basin, job)],
        sensors=[
            alert_sensor(file, home, job),
            briefing_sensor(file, home, briefing, scope.days),
            reading_sensor(file, home, job),
            missed_days_sensor(file, home, job, scope.days),
            *([forecast_sensor(file, home, job)] if file.basin.forecasts else []),
        ],
    )


@dg.definitions
@cache
def defs() -> dg.Definitions:
    """Dagster asks twice as it starts. A reload starts a new process."""
    collect_less_often()
    home = Home.locate()
    if (home.path / "dagster").exists():
        # A daemon that was started by itself takes the amended settings at its next start.
        home.dagster()
    return definitions_for(home, home.basin_files())
