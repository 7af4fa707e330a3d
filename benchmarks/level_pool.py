"""Floods over John Martin Dam's spillway, by the hour and by the day, beside HEC-HMS's routing."""

from datetime import date

import numpy as np
import polars as pl

from benchmarks.published import publish
from benchmarks.reference import reference
from reservoir_ops.basin import Basin, Floats, State
from reservoir_ops.basin.load import load_basin
from reservoir_ops.pipeline.posing import pose
from reservoir_ops.planning.daily import TreePlanner
from reservoir_ops.scenarios.tree import ScenarioTree
from reservoir_ops.sentences.tables import Table

DAY, HOURS = date(1955, 5, 19), 120


def planned(basin: Basin, routed: pl.DataFrame) -> str:
    units, steps = basin.units, basin.timeline_from(DAY)
    instants: Floats = units.flow.scale * routed["inflow_cfs"].to_numpy()
    inflow = ((instants[1:] + instants[:-1]) / 48).reshape(len(steps), -1).sum(axis=1, keepdims=True)
    start = State(units.volume.scale * routed["storage_acft"][:1].to_numpy(), np.full(1, np.nan), np.zeros((0, 1)))
    problem = pose(basin, {}, DAY, start, ScenarioTree.certain(inflow, steps), None)
    run, network = TreePlanner().plan(problem).run, problem.network
    level, outflow = network.levels(run.storage).max(), run.outflow_at_edges(network).max()
    return f"{level / units.level_shown.scale:,.2f}; {outflow / units.flow.scale:,.0f}"


def main() -> None:
    basin, folder = load_basin(reference() / "cases/hourly/spillway.yaml").basin, reference() / "data/john_martin"
    may = pl.read_csv(folder / "hms_routing_may_1955.csv", infer_schema_length=None)
    floods = {f"May 1955, times {scale[:-1]}": own for (scale,), own in may.partition_by("scale", as_dict=True).items()}
    floods["Probable maximum"] = pl.read_csv(folder / "hms_routing_pmf.csv", infer_schema_length=None)
    rows = []
    for name, whole in floods.items():
        routed = whole[: HOURS + 1]
        theirs = f"{routed['elevation_ft'].max():,.1f}; {routed['outflow_cfs'].max():,.0f}"
        rows.append([name, theirs, planned(basin, routed), planned(basin.with_planning(steps=()), routed)])
    publish("level_pool", Table(["Flood", "HEC-HMS", "Hourly plan", "Daily plan"], rows).markdown())


if __name__ == "__main__":
    main()
