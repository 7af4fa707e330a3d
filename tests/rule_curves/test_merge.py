from datetime import date

import numpy as np
import pytest
from pytest import approx

from reservoir_ops.basin.arrays import DAY
from reservoir_ops.basin.record import DailySeries
from reservoir_ops.pipeline.curves import publish_rule_curves
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.ingest import ingest
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.rule_curves.merge import least_storage, merge_curves
from tests.tiny import tiny

FIRST = date(2001, 1, 1)


def curves(flows, guarantee_days=30, **changes):
    settings = {"guarantee_days": guarantee_days} | changes.pop("rule_curves", {})
    record = {"q": DailySeries(FIRST, np.array(flows, dtype=float))}
    return merge_curves(tiny(rule_curves=settings, **changes), record, FIRST + len(flows) * DAY)


@pytest.mark.parametrize("seed", range(3))
def test_least_storage_is_the_deepest_deficit_found_by_brute_force(seed):
    gain = np.random.default_rng(seed).normal(0.2, 1, 60)
    deepest = [2 - np.cumsum(gain[day : day + 10]).min() for day in range(60)]
    assert least_storage(gain[:, None], np.full((60, 1), 2.0), 10).ravel() == approx(deepest)


def test_the_curve_rises_ahead_of_the_driest_spell_on_record():
    flows = np.full(3 * 365, 2.0)
    flows[400:410] = 0
    curve = curves(flows, lake={"min_storage": 5}, river={"min_flow": 1}).storage[:, 0]
    assert curve[[20, 30, 35, 40, 45]] == approx([5, 10, 15, 10, 5])


def test_a_drought_at_the_very_end_counts_if_asked():
    flows = [2.0] * 1000 + [0.0] * 10
    assert curves(flows, river={"min_flow": 1}).storage.max() == 0
    assert curves(flows, river={"min_flow": 1}, rule_curves={"unfinished_windows": True}).storage.max() == 10


def test_a_curve_that_needs_more_than_the_lake_holds_is_infeasible():
    assert not curves([0.0] * 800, river={"min_flow": 4}).feasible[0]


def test_eupen_matches_the_known_answers(reference):
    workspace = Workspace.open(Home.locate(), reference / "cases/eupen.yaml")
    ingest(workspace)
    versions = [publish_rule_curves(workspace, day) for day in (date(2018, 10, 1), date(2018, 10, 2), date(2019, 1, 1))]
    points = {p["day"]: p["storage_hm3"] for p in versions[0].content.summary["curves"][0]["points"]}
    assert [points[day] for day in ("10-01", "01-01", "04-01", "07-01")] == approx(
        [3.941, 2.25, 4.534, 6.709], abs=1e-3
    )
    assert max(points.values()) == approx(6.766, abs=1e-3)
    lift = versions[2].content.arrays["storage"] - versions[0].content.arrays["storage"]
    assert lift.max() == approx(0.639, abs=1e-3)
    assert [version.number for version in versions] == [1, 1, 2]
