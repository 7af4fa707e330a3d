"""A small dam beside one that is a million times its size."""

import pytest
from pytest import approx

from reservoir_ops.explanations.why import explanation
from tests.desk.conftest import plan_alerts, planned
from tests.folders import Folder

HUGE = {"max_storage": 50_000, "flood_limit": None}


@pytest.fixture
def village(tmp_path):
    """It needs 20,000 m3 in the plan's five days, and its pond holds 2,000."""
    return Folder.create(
        tmp_path / "basin",
        lake=HUGE,
        reservoirs={"pond": {"initial_storage": "2000 m3", "max_storage": "5000 m3"}},
        demands={"village": {"flow": "4000 m3/day"}},
        links={"tap": {"from": "pond", "to": "village"}, "weir": {"from": "pond", "to": "river", "spill": True}},
        river={"min_flow": None},
        goals=["demand", "end_storage"],
    )


def test_a_small_shortage_is_in_the_plan_and_the_alerts(village):
    plan = planned(village)
    short = [row["amount_m3s"] * 86_400 for row in plan.summary["violations"] if row["place"] == "village"]
    assert sum(short) == approx(18_000)
    assert "shortage risk at village is 100%" in [alert.title for alert in plan_alerts(plan.workspace)]


def test_a_small_shortage_counts_in_a_backtest(village, cli):
    period = ("--period", "2021-03-01:2021-03-05")
    card = cli("backtest", village.basin, *period, "--policy", "rule", "--workers", 1, "--json").json
    assert card["policies"]["rule"]["shortage_hm3"] == approx(0.018)


def test_why_tries_steps_in_proportion_to_the_dam(tmp_path):
    folder = Folder.create(
        tmp_path / "basin",
        lake=HUGE,
        reservoirs={"small": {"initial_storage": 10, "max_storage": 20}},
        junctions={"brook": {"min_flow": 0.1}},
        links={"valve": {"from": "small", "to": "brook", "max_flow": 0.3}},
        goals=["min_flow", "end_storage"],
    )
    small = explanation(planned(folder))[1]
    assert (small["less"]["rule"], small["more"]["rule"]) == ("min_flow", "end_storage")
    assert any(sentence.startswith("Releasing 0.002 hm3/day more") for sentence in small["sentences"])
