"""The rainfall-runoff model on Andong, and the three stages on synthetic weather forecasts.

With a folder as its argument, it only writes examples/nakdong_weather.yaml and those forecasts there.
"""

import shutil
import sys
import tempfile
import time
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.inflow_skill import ingested
from benchmarks.reference import reference
from reservoir_ops.basin import DAY, M3S, DailySeries, days_from
from reservoir_ops.basin.schema.inflow import Catchment
from reservoir_ops.basin.schema.planning import Tree
from reservoir_ops.inflow.catchment import Forcing, simulate
from reservoir_ops.inflow.forecaster import fit_forecaster, outlook
from reservoir_ops.inflow.runoff import fit_runoff
from reservoir_ops.inflow.scores import kling_gupta, nash_sutcliffe
from reservoir_ops.pipeline.data.inputs import Archive
from reservoir_ops.pipeline.data.past_issues import issues_on
from reservoir_ops.pipeline.models.skill import Hindcast, hindcast
from reservoir_ops.pipeline.workspace import Workspace

EXAMPLE = Path(__file__).parents[1] / "examples" / "nakdong_weather.yaml"
ANDONG = Catchment.model_construct(area=1584.0, precipitation="precip_mm", temperature="temp_c", latitude=36.8)
FIRST_ISSUE, LAST_ISSUE = date(2017, 12, 31), date(2021, 11, 30)


def andong_record() -> dict[str, DailySeries]:
    table = pl.read_csv(reference() / "data/nakdong/andong_daily.csv", try_parse_dates=True, infer_schema_length=None)
    return {name: DailySeries(table["date"][0], table[name].to_numpy().astype(float)) for name in table.columns[1:]}


def split_sample(catchment: Catchment = ANDONG) -> dict[str, float]:
    """Calibrated on 1991-2010, then run through 2011-2021 on observed weather with no correction."""
    record, split = andong_record(), date(2011, 1, 1)
    flow = DailySeries(record["inflow_m3s"].first, record["inflow_m3s"].values * M3S)
    started = time.process_time()
    model = fit_runoff(catchment, flow.before(split), {name: series.before(split) for name, series in record.items()})
    seconds = time.process_time() - started
    days = np.arange("2006-01-01", "2022-01-01", dtype="datetime64[D]")
    forcing = Forcing.over(catchment, {name: record[name].on(days)[None] for name in catchment.weather}, days)
    later = days >= np.datetime64(split)
    pair = simulate(model.parameters, forcing)[0][0, later] * catchment.area / 1000, flow.on(days[later])
    return {"nse": nash_sutcliffe(*pair), "kge": kling_gupta(*pair), "cpu_seconds": seconds}


def write_synthetic_case(folder: Path, first: date = FIRST_ISSUE, last: date = LAST_ISSUE) -> Path:
    """Each forecast is the rain that fell, scaled by an error that grows with lead and now and then a day out."""
    rain, rng = andong_record()["precip_mm"], np.random.default_rng(0)
    issues = days_from(first, (last - first).days + 1)
    (folder / "synthetic").mkdir(parents=True, exist_ok=True)
    for name, members, days in (("regional", 3, 2), ("global", 3, 10)):
        issue, member, lead = np.meshgrid(issues, np.arange(members), np.arange(1, days + 1), indexing="ij")
        error, slip = 0.5 + 0.05 * lead, np.rint(rng.normal(0, 0.25 + 0.1 * lead)).astype(np.int64)
        amount = rain.on(issue + lead + slip) * rng.lognormal(-(error**2) / 2, error)
        columns = {"issue_date": issue, "valid_date": issue + lead, "member": member, "rain_mm": amount.round(1)}
        pl.DataFrame({key: grid.ravel() for key, grid in columns.items()}).write_csv(folder / f"synthetic/{name}.csv")
    return Path(shutil.copy(EXAMPLE, folder))


def tails(workspace: Workspace) -> None:
    """The paths against what came, on every fifth morning of 2018-2020, with one fit before the first."""
    basin, archive, first = workspace.basin, Archive.load(workspace), date(2018, 1, 1)
    forecaster = fit_forecaster(basin, archive.inputs(first).record, {}, first)
    came = archive.inputs(LAST_ISSUE).record["andong"]
    mornings = [archive.inputs(first + later * DAY) for later in range(0, 1096, 5)]
    real = np.array([came.on(days_from(morning.day, 10)) for morning in mornings])
    staged = basin.with_planning(tree=Tree.model_validate({"branches": [3, 3]}))
    for name, own, uses_forecasts in (("No forecast", basin, False), ("Both", basin, True), ("Staged", staged, True)):
        volume, driest = [], []
        for morning in mornings:
            delivered = {source: [one] for source, one in morning.delivered.items() if one and uses_forecasts}
            paths = outlook(own, forecaster, morning.record, issues_on(own, delivered, morning.day), morning.day).inflow
            volume.append(paths[:, :10].sum(axis=1).mean())
            driest.append(np.quantile(paths[:, 0], 0.02, method="hazen"))
        print(
            f"{name:12} ten days' inflow is {sum(volume) / real.sum():.2f} times the real one;",
            f"the first day's is under the 2 % quantile on {np.mean(real[:, 0] < driest):.0%} of mornings",
        )


def main() -> None:
    if len(sys.argv) > 1:
        print(f"Wrote {write_synthetic_case(Path(sys.argv[1]))} and its synthetic weather forecasts.")
        return
    print("Andong, calibrated on 1991-2010 and validated on 2011-2021:", split_sample())
    with tempfile.TemporaryDirectory() as folder:
        workspace = ingested(Path(folder), write_synthetic_case(Path(folder)))
        tails(workspace)
        scores = hindcast(workspace, Hindcast([(date(2018, 1, 1), LAST_ISSUE)], every=3))["scores"]
    print("\nMornings of 2018-2021: skill (coverage) at leads 1, 3, 7, 14 and 30")
    for source in ("time_series", "past_weather", "rainfall_runoff"):
        rows = [row for row in scores if row["source"] == source]
        cells = [f"{row['crpss']:6.2f} ({row['coverage_80']:.0%})" for row in rows]
        print(f"{source:16}", *cells, "from synthetic weather forecasts" * rows[0]["synthetic"])


if __name__ == "__main__":
    main()
