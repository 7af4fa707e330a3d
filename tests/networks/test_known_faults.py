"""Small networks on which a planner has gone wrong, through the command. Flows are hm3/day."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

from reservoir_ops.basin import M3S


@pytest.fixture
def run(reference, cli):
    return lambda name: (
        cli("run", reference / "faults/networks" / f"{name}.yaml", "--date", "2024-03-01", "--json").json
    )


def flows(plan, link):
    return np.array([row["flow_m3s"] * M3S for row in plan["links"] if row["link"] == link])


def ends(plan):
    return list({row["reservoir"]: row["storage_hm3"] for row in plan["releases"]}.values())


@pytest.mark.parametrize(
    ("name", "daily"),
    [
        ("pipe_month", {"main": 3, "spur": 0}),
        ("pipe_narrow", {"main": 3, "spur": 0.05}),
        ("fair", {"la": 11 / 12, "lb": 11 / 6, "lc": 11 / 4, "lfar": 0.5}),
        ("dry_brook", {"outlet": 3}),
        ("side_flood", {"outlet": 12}),
    ],
)
def test_a_limit_that_cannot_be_met_stops_no_sharing_elsewhere(name, daily, run):
    plan = run(name)
    for link, expected in daily.items():
        assert flows(plan, link) == approx(expected, abs=1e-5)


@pytest.mark.parametrize(("name", "end"), [("floodswap", 63), ("balance", 35)])
def test_equal_lakes_end_equally_full(name, end, run):
    assert ends(run(name)) == approx([end, end])


def test_a_minimum_flow_follows_the_falling_lake_as_the_outlet_does(run):
    plan = run("exact")
    assert flows(plan, "out") == approx([5, 2, 2, 2, 2])
    assert {one["rule"] for one in plan["violations"]} == {"demand"}


def test_a_city_keeps_its_own_lake_while_there_is_water_upstream(reference, cli, tmp_path):
    basin, days = reference / "faults/networks/near_lake/basin.yaml", tmp_path / "days.csv"
    cli("backtest", basin, "--period", "2021-03-01:2021-04-15", "--policy", "tree", "--workers", 1, "--export", days)
    assert pl.read_csv(days).filter(policy="tree", quantity="storage", place="near")["value"].min() >= 18.9
