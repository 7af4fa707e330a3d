"""What stands in for a basin whose file does not load, so that it is seen and the others go on."""

import re
from pathlib import Path

import dagster as dg

from reservoir_ops.basin.load import load_basin
from reservoir_ops.errors import InputError


def broken_basin_sensor(path: Path, error: InputError, number: int) -> dg.SensorDefinition:
    @dg.sensor(
        name=f"broken_basin_file_{number}_{re.sub(r'[^A-Za-z0-9]', '_', path.stem)}",
        description=f"No plans are being made. {error}",
        minimum_interval_seconds=60,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def still_broken() -> None:
        load_basin(path)
        raise dg.Failure(f"{path} loads again. Reload the definitions, so that its plans resume.")

    return still_broken
