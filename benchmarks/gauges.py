"""Ten years of synthetic quarter-hourly readings from 20 gauges, beside a bare Polars read and DuckDB insert."""

import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import duckdb
import numpy as np
import polars as pl
import yaml

from benchmarks.ingest import timed
from benchmarks.published import publish
from reservoir_ops.pipeline.data.ingest import ingest
from reservoir_ops.pipeline.data.inputs import Archive, Inputs
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.workspace import Workspace

GAUGES = [f"gauge_{number}" for number in range(20)]
ZONE, FIRST, LAST = "America/Los_Angeles", datetime(2014, 1, 1, 8, tzinfo=UTC), datetime(2024, 1, 1, 8, tzinfo=UTC)
HOURS = 240


def readings() -> pl.DataFrame:
    """On the local clock, with its short and long days."""
    times = pl.datetime_range(FIRST, LAST, "15m", eager=True).dt.convert_time_zone(ZONE).dt.strftime("%Y-%m-%d %H:%M")
    walks = np.random.default_rng(0).normal(0, 0.01, (len(GAUGES), len(times))).cumsum(axis=1)
    return pl.DataFrame({"time": times, **dict(zip(GAUGES, (50 * np.exp(np.sin(walks))).round(2), strict=True))})


def written(folder: Path, rows: pl.DataFrame, files: dict[str, list[str]]) -> Workspace:
    folder.mkdir()
    for file, gauges in files.items():
        rows.select("time", *gauges).write_csv(folder / file)
    basin = {
        "name": "gauges",
        "timezone": ZONE,
        "units": {"volume": "hm3", "flow": "m3/s"},
        "series": {one: {"file": file, "column": one, "unit": "m3/s"} for file, own in files.items() for one in own},
        "reservoirs": {"lake": {"inflow": dict.fromkeys(GAUGES, 1), "initial_storage": 1, "max_storage": 2}},
        "junctions": {"river": {}},
        "links": {"outlet": {"from": "lake", "to": "river"}},
        "planning": {"steps": [{"every": "15 min", "for": "1 day"}]},
    }
    (folder / "basin.yaml").write_text(yaml.safe_dump(basin))
    return Workspace.open(Home(folder), folder / "basin.yaml")


def bare(folder: Path) -> None:
    with duckdb.connect(folder / "bare.duckdb") as db:
        for file in folder.glob("*.csv"):
            db.register("rows", pl.read_csv(file, try_parse_dates=True))
            db.execute(f"CREATE TABLE {file.stem} AS SELECT * FROM rows")


def main() -> None:
    rows = readings()
    with tempfile.TemporaryDirectory() as name:
        apart = written(Path(name, "apart"), rows, {f"{one}.csv": [one] for one in GAUGES})
        together = written(Path(name, "together"), rows, {"all.csv": GAUGES})
        seconds = {
            "A bare Polars read and DuckDB insert of the 20 files": timed(lambda: bare(Path(name, "apart"))),
            "Ingest, a file for each gauge": timed(lambda: ingest(apart)),
            "The same files again": timed(lambda: ingest(apart)),
            "Ingest, one file of 20 columns": timed(lambda: ingest(together)),
            "The same file again": timed(lambda: ingest(together)),
            "A plan's inputs, from the store": timed(lambda: Inputs.load(apart, LAST.date()).record),
        }
        archive, moments = (
            Archive.load(apart),
            [(LAST - timedelta(hours=n)).astimezone(apart.basin.zone) for n in range(HOURS)],
        )
        assert sum(map(len, archive.readings.values())) == len(GAUGES) * rows.height
        clock, cpu = timed(lambda: [archive.inputs(moment.date(), moment).record for moment in moments])
        seconds["An hour's inputs in a replay"] = clock / HOURS, cpu / HOURS
    (_, peer), *_ = seconds.values()
    lines = (f"| {work} | {cpu:.2g} | {cpu / peer:.2g} |" for work, (_, cpu) in seconds.items())
    publish("gauges", "\n".join(["| Work | CPU seconds | Times the bare |", "|---|--:|--:|", *lines]))


if __name__ == "__main__":
    main()
