"""The manual's formulation names functions that exist, and its examples are right."""

import re
from pathlib import Path

import numpy as np
from pytest import approx

from reservoir_ops.planning.affine.inflow_set import InflowSet
from reservoir_ops.planning.affine.planner import plan_by_rule
from tests.tiny import flow, plan, problem, storage, tiny

ROOT = Path(__file__).parents[2]


def test_each_function_is_where_the_manual_says():
    named = re.findall(r"`([\w.]+)` in\s+`([\w/]+\.py)`", (ROOT / "docs/formulation.md").read_text())
    assert len(named) > 30
    for name, file in named:
        source = (ROOT / "reservoir_ops" / file).read_text()
        assert re.search(rf"(def |class |\n){name.rpartition('.')[2]}\b", source), name


def test_the_daily_example():
    basin = tiny(lake={"flood_limit": 60}, river={"min_flow": 1, "flood_flow": 10}, planning={"steadiness": 0})
    result = plan(basin, [2, 30, 2])
    assert (flow(result, "outlet"), storage(result)) == (approx([10, 10, 4]), approx([42, 62, 60]))


def test_the_affine_example():
    posed = problem(tiny(lake={"initial_storage": 60, "flood_limit": 60}), [4, 4])
    inflows = InflowSet.between(np.full((2, 1), 4.0), np.ones(1), np.full(2, 2.0), np.full(2, 6.0), np.eye(2), "model")
    assert plan_by_rule(posed, inflows).rule.flow[:, 0] == approx(np.array([[6, 0, 0], [4, 1, 0]]), abs=1e-6)
