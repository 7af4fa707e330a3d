"""Writing the demo basin, the starter basin and the examples."""

import json
import re
import unicodedata
from datetime import UTC, date, datetime
from importlib.resources import files
from pathlib import Path

import numpy as np
import polars as pl
import yaml

from reservoir_ops.basin import DAY, Floats, days_from
from reservoir_ops.basin.load import json_schema, parse_basin
from reservoir_ops.demo.market import plant_files
from reservoir_ops.demo.river import DAMS, History, forecast, history, operate
from reservoir_ops.errors import InputError
from reservoir_ops.pipeline.home import write_whole

_YEARS = 25
_PAST_ISSUES = 3
_STORM_MM = 110.0
_LEAST_RELEASE_M3S = (3.0, 7.0, 3.5)


def write_demo(folder: Path, seed: int, today: date) -> Path:
    """Write or extend the demo's records and forecasts. An edited basin file is left alone."""
    past = _history(folder, seed, today)
    write_whole(folder / "records.csv", _records(past, today).write_csv(float_precision=3))
    for issued in (today - age * DAY for age in range(1, _PAST_ISSUES + 1)):
        flows = forecast(past, [seed, issued.toordinal()], issued + DAY)
        _write_forecast(folder / "forecasts" / f"{issued}.csv", issued.isoformat(), issued + DAY, flows)
    if not (basin := folder / "basin.yaml").exists():
        write_whole(basin, _template("demo.yaml"))
    return basin


def drop_forecast(folder: Path, seed: int) -> Path:
    """A forecast issued this moment, with a storm that the morning's did not have."""
    now = datetime.now(UTC).replace(microsecond=0)
    flows = forecast(_history(folder, seed, now.date()), [seed, int(now.timestamp())], now.date(), _STORM_MM)
    path = folder / "forecasts" / f"{now:%Y-%m-%dT%H%M%S}.csv"
    _write_forecast(path, now.isoformat(), now.date(), flows)
    return path


def write_starter(basin: Path, today: date) -> list[Path]:
    """A one-reservoir basin that runs as it is, on sample data that the user then replaces."""
    sample, schema = basin.with_name("sample_records.csv"), basin.with_name("basin.schema.json")
    refuse_to_overwrite(basin, sample, schema)
    records = _records(history(0, date(today.year - 10, 1, 1), today), today)
    columns = {f"eastwater_{name}": name for name in ("inflow_m3s", "storage_hm3", "release_m3s")}
    write_whole(sample, records.select("date", *columns).rename(columns).write_csv(float_precision=3))
    write_whole(schema, json.dumps(json_schema(), indent=1))
    write_whole(basin, _template("starter.yaml").replace("name: my_basin", f"name: {name_for(basin)}"))
    return [basin, sample, schema]


def write_plant(basin: Path, today: date) -> list[Path]:
    """A small plant that sells by the hour, on sample data that the user then replaces."""
    samples = {basin.with_name(name): table for name, table in plant_files(today).items()}
    refuse_to_overwrite(basin, schema := basin.with_name("basin.schema.json"), *samples)
    for path, table in samples.items():
        write_whole(path, table.write_csv(float_precision=3))
    write_whole(schema, json.dumps(json_schema(), indent=1))
    write_whole(basin, _template("hydro.yaml").replace("name: my_basin", f"name: {name_for(basin)}"))
    return [basin, *samples, schema]


def write_example(basin: Path, name: str) -> list[Path]:
    """A real basin. It holds no data: its first run fetches them."""
    schema = basin.with_name("basin.schema.json")
    refuse_to_overwrite(basin, schema)
    write_whole(schema, json.dumps(json_schema(), indent=1))
    write_whole(basin, _template(f"{name}.yaml"))
    return [basin, schema]


def name_for(basin: Path) -> str:
    """Its folder's name, or its own if it was given one, in the letters that a store can take."""
    given = basin.resolve().parent.name if basin.stem == "basin" else basin.stem
    plain = re.sub(r"[^A-Za-z0-9-]+", "_", unicodedata.normalize("NFKD", given).encode("ascii", "ignore").decode())
    name = plain.strip("_-")[:56]
    # YAML would read some bare words as a truth value or as nothing.
    return name if name[:1].isalpha() and yaml.safe_load(name) == name else f"basin_{name}".rstrip("_")


def refuse_to_overwrite(*paths: Path) -> None:
    for path in paths:
        if path.exists():
            raise InputError(f"{path} exists already. Choose another folder, or move it away.")


def _template(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _history(folder: Path, seed: int, today: date) -> History:
    """The first day is kept from the first run, so that later runs revise nothing."""
    origin = folder / "first_day.txt"
    if not origin.exists():
        write_whole(origin, (today - round(_YEARS * 365.25) * DAY).isoformat())
    return history(seed, date.fromisoformat(origin.read_text().strip()), today)


def _records(past: History, today: date) -> pl.DataFrame:
    dams = parse_basin(_template("demo.yaml")).reservoirs
    columns = {"date": past.days, "precipitation_mm": past.rain.mean(axis=1), "temperature_c": past.temperature}
    for number, name in enumerate(DAMS):
        full = dams[name].max_storage.on(past.days, {})
        target = 0.95 * (limit.on(past.days, {}) if (limit := dams[name].flood_limit) else full)
        inflow = past.inflow[:, number] + (columns["highfell_release_m3s"] if name == "midvale" else 0.0)
        release, storage = operate(inflow, target, _LEAST_RELEASE_M3S[number], full.max())
        columns |= {
            f"{name}_inflow_m3s": past.inflow[:, number],
            f"{name}_release_m3s": release,
            f"{name}_storage_hm3": storage,
        }
    return pl.DataFrame(columns).filter(pl.col("date") < today)


def _write_forecast(path: Path, issued: str, first: date, flows: Floats) -> None:
    members, days, _ = flows.shape
    table = pl.DataFrame(
        {
            "issue_date": [issued] * (members * days),
            "valid_date": np.tile(days_from(first, days), members),
            "member": np.repeat(np.arange(1, members + 1), days),
            **{f"{name}_m3s": flows[..., number].ravel() for number, name in enumerate(DAMS)},
        }
    )
    write_whole(path, table.write_csv(float_precision=3))
