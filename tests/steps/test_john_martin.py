"""Floods at John Martin Dam by the hour, against HEC-HMS's routing of the same."""

import numpy as np
import polars as pl
import pytest

from reservoir_ops.basin import M3S
from reservoir_ops.basin.load import load_basin
from reservoir_ops.basin.units import parse_unit
from reservoir_ops.planning.daily import TreePlanner
from reservoir_ops.simulation.simulator import simulate
from reservoir_ops.summaries.peaks import daily_means, peaks
from tests import tiny

CFS, FOOT, ACRE_FOOT = (parse_unit(*one).scale for one in (("cfs", "flow"), ("ft", "level"), ("af", "volume")))


def hourly_means(instants):
    return CFS * (instants[1:] + instants[:-1]) / 2


def may_1955(reference, times):
    flood = pl.read_csv(reference / "cases/hourly/may_1955_scaled.csv")["times_12_cfs"].to_numpy()
    return hourly_means(flood[:121] * times / 12)


def posed(basin, inflow, level=None, **options):
    problem = tiny.problem(basin, inflow, **options)
    if level:
        problem.start.storage[:] = basin.reservoirs["john_martin"].levels.inverse()(level * FOOT)
    return problem


@pytest.mark.parametrize(
    ("times", "level", "outflow"),
    [(1, 3856.9, 500), (1.5, 3865.3, 3008), (5, 3872.5, 489_176), (12, 3883.3, 949_152), (None, 3889.1, 1_585_118)],
)
def test_a_flood_over_the_spillway_peaks_as_in_hec_hms(reference, times, level, outflow):
    basin = load_basin(reference / "cases/hourly/spillway.yaml").basin
    if times:
        problem = posed(basin, may_1955(reference, times))
    else:
        routed = pl.read_csv(reference / "data/john_martin/hms_routing_pmf.csv")
        problem = posed(basin, hourly_means(routed["inflow_cfs"].to_numpy()[:121]), level=3810)
    network, plan = problem.network, TreePlanner().plan(problem)
    found = {row["quantity"]: row["median"] for row in peaks(plan)}
    alone = simulate(network, problem.start, problem.inflow, np.zeros_like(plan.run.flow))
    assert [found["level_m"], network.levels(alone.storage).max()] == pytest.approx([level * FOOT] * 2, abs=0.25 * FOOT)
    outflows = [found["outflow_m3s"] * M3S, alone.outflow_at_edges(network).max()]
    assert outflows == pytest.approx([outflow * CFS] * 2, rel=0.03)
    assert not list(daily_means(plan))


def test_a_daily_plan_of_that_flood_says_that_its_peaks_are_means(reference):
    basin = load_basin(reference / "cases/hourly/spillway.yaml").basin.with_planning(steps=())
    (note,) = daily_means(tiny.plan(basin, may_1955(reference, 5).reshape(5, 24).mean(axis=1)))
    assert "peaks at john_martin, river are daily means" in note
    assert "planning.steps" in note


def test_gates_pass_a_flood_with_the_least_volume_and_the_lowest_peak(reference):
    basin = load_basin(reference / "cases/hourly/gates.yaml").basin
    release = 24 * tiny.flow(tiny.plan(basin, may_1955(reference, 1.5), last_release=500 * CFS), "outlet") / CFS
    assert (release - 3000).clip(0).sum() * CFS / 24 / ACRE_FOOT == pytest.approx(72_324, rel=0.01)
    assert release.max() == pytest.approx(13_562, rel=0.01)
    assert np.abs(np.diff(release, prepend=500)).max() == pytest.approx(500)
