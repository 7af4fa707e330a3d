"""Gates: capacity from their table, openings from the plan, and few movements."""

import numpy as np
import pytest

from reservoir_ops.basin import M3S
from reservoir_ops.basin.load import load_basin
from reservoir_ops.errors import InputError
from reservoir_ops.summaries.tables import tables
from tests import tiny
from tests.steps.test_planning import rates
from tests.steps.test_timeline import stepped

LEVELS = {"levels": {0: 0, 100: 100}}
# The flow is the opening times a tenth of the level.
GATES = {"gates": {0: {"10 ft": 0}, 100: {"5 ft": 50, "10 ft": 100}}}
RISING = np.linspace(10, 30, 48)


def gated(lake=None, **changes):
    return stepped(("1 h", "2 days"), days=2, lake=LEVELS | (lake or {}), outlet=GATES, **changes)


def movements(plan):
    return int((np.abs(np.diff(rates(plan))) > 1e-3).sum())


def test_wide_open_is_the_capacity():
    plan = tiny.plan(gated({"flood_limit": 1}, planning={"steadiness": 0}), [50] * 48)
    assert rates(plan) == pytest.approx(50)
    assert [(row["opening"], row["unit"]) for row in tables(plan)["gates"]] == [(10, "ft")]


def test_a_gate_that_stands_right_is_not_moved():
    (row,) = tables(tiny.plan(gated({"flood_limit": 50}), [10] * 48, last_release=10))["gates"]
    assert (row["opening"], row["is_a_movement"], row["flow_m3s"]) == (2, False, pytest.approx(10 / M3S))


def test_as_the_lake_falls_the_gate_is_opened_before_the_minimum_flow_is_missed():
    plan = tiny.plan(gated(river={"min_flow": 5}), [0] * 48)
    rows, level = tables(plan)["gates"], 50 - 5 * (np.arange(48) + 0.5) / 24
    starts = [plan.problem.network.timeline.moments[step].isoformat() for step in range(48)]
    opening = [next(row["opening"] for row in rows if row["start"] <= start < row["end"]) for start in starts]
    assert (opening * level / 10 >= 5 - 1e-4).all()
    assert (opening * level / 10 <= 5 * 1.0301).all()
    # The level falls by a fifth, and each opening lasts for 3 % of that.
    assert len(rows) in (7, 8)


def test_a_rising_inflow_is_passed_in_a_few_movements():
    basin = gated({"flood_limit": 50})
    steady, exact = (tiny.plan(one, RISING, last_release=10) for one in (basin, basin.with_planning(steadiness=0)))
    assert movements(steady) <= 6 < 40 < movements(exact)
    assert tiny.storage(steady)[:24].max() < 51


def test_no_limit_gives_way_to_spare_a_movement():
    basin = gated({"flood_limit": 50}, goals=["flood_limit", "end_storage"])
    plan = tiny.plan(basin, RISING, last_release=10)
    assert movements(plan) <= 6
    assert tiny.storage(plan).max() <= 50 + 1e-4


def test_the_table_may_lie_in_a_file(tmp_path):
    (tmp_path / "gates.csv").write_text("h,a,q\n0,10,0\n100,10,100\n100,5,50\n")
    table = {"file": "gates.csv", "level": "h", "opening": "a", "flow": "q", "units": {"opening": "ft"}}
    (tmp_path / "basin.yaml").write_text(tiny.basin_text(lake=LEVELS, outlet={"gates": table}))
    assert load_basin(tmp_path / "basin.yaml").basin.links["outlet"].gates == gated().links["outlet"].gates


@pytest.mark.parametrize(
    ("outlet", "message"),
    [
        ({"gates": {0: 0, 100: 50}}, "flow by opening for at least two levels"),
        ({"gates": {0: {"1 ft": 0}, 100: {"1 m": 5}}}, "one unit"),
        ({"gates": {0: {1: 0}, 100: {1: 5, 2: 4}}}, "passes less than a smaller one"),
        ({"gates": {0: {1: 9}, 100: {1: 5}}}, "pass less here than at a lower level"),
        ({"gates": {0: {1: 0}, 100: {0: 1, 1: 5}}}, "shut and pass nothing"),
        (GATES | {"max_flow_by_storage": {0: 0, 1: 1}}, "only one can apply"),
    ],
)
def test_a_table_that_cannot_be_meant_is_refused(outlet, message):
    with pytest.raises(InputError, match=message):
        tiny.tiny(lake=LEVELS, outlet=outlet)
