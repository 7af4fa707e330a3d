"""diff, what-if, approve and replay. Flows are hm3/day, and every release can be worked out by hand."""

from dataclasses import replace
from datetime import timedelta

import pytest

from reservoir_ops.basin import M3S
from reservoir_ops.decisions.what_if import Overrides, what_if
from reservoir_ops.errors import InputError, ResultError
from reservoir_ops.explanations.diff import diff
from reservoir_ops.explanations.replay import replay
from reservoir_ops.explanations.why import explanation
from reservoir_ops.pipeline.data.ingest import ingest
from reservoir_ops.pipeline.models.seasonal import publish_seasonal_policy
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.store.results import Content
from tests.desk.conftest import ONE_DAY, fix, planned
from tests.folders import Folder
from tests.seasonal.test_steering import long_record  # noqa: F401


def today(plan):
    return pytest.approx(plan["releases"][0]["release_m3s"] * M3S, abs=1e-6)


def parts(change):
    (lake,) = change["releases"]
    assert sum(c["change_m3s"] for c in lake["causes"]) == pytest.approx(lake["after_m3s"] - lake["before_m3s"])
    return {cause["cause"]: round(cause["change_m3s"] * M3S, 6) for cause in lake["causes"]}


def test_each_cause_gets_its_own_share_and_old_plans_still_replay(wet, cli):
    first = planned(wet)
    wet.write_basin(lake={"flood_limit": 59}, **ONE_DAY)
    wet.set_record(1, "2.1,55.5")
    wet.write_forecast("first.csv", [2, 3, 11])
    planned(wet)
    change = parts(cli("diff", wet.basin, "--json").json)
    assert change.pop("curves", 0) == 0
    assert change == {"basin_file": 1, "storage": 0.5, "forecast": 2}

    assert cli("replay", wet.basin, "--version", 1, "--json").json["matches"]
    arrays = first.version.content.arrays
    damaged = replace(first.version, content=Content(first.summary, {**arrays, "flow": arrays["flow"] + 0.01}))
    assert not replay(StoredPlan(first.workspace, damaged))["matches"]


def test_a_new_rule_curve_is_a_cause(tmp_path):
    """A dry lake sells all the water that the curve does not keep."""
    plant = {"plant": {"capacity": "5000 MW", "forebay": 100, "tailwater": 0, "efficiency": 0.9}}
    setup = {"outlet": plant, "river": {"min_flow": 2, "flood_flow": None}, "goals": ["rule_curve", "energy"]}
    folder = Folder.create(tmp_path / "basin", **setup, **ONE_DAY)
    first = planned(folder)
    for days_ago in (*range(355, 365), *range(720, 730)):
        folder.set_record(days_ago, "1.0,55")
    second = planned(folder)
    rise = second.morning.problem.network.rule_curve[0, 0] - first.morning.problem.network.rule_curve[0, 0]
    assert rise > 1
    assert parts(diff(first, second)) == {"curves": pytest.approx(-rise, abs=1e-5)}


def test_a_change_since_yesterday_is_split_too(tmp_path, cli):
    folder = Folder.create(tmp_path / "basin", planning={"horizon_days": 2}, lake={"flood_limit": 55})
    folder.write_forecast("first.csv", [3])
    planned(folder)
    folder.day += timedelta(1)
    folder.set_record(1, "3,55.5")
    folder.write_forecast("second.csv", [5])
    planned(folder)
    change = parts(cli("diff", folder.basin, "--against", "yesterday", "--json").json)
    assert change.pop("curves", 0) == 0
    assert change == {"day_passed": 0, "storage": 0.5, "forecast": 2}


def test_an_affine_plan_is_replayed_explained_tried_and_overridden_by_its_own_method(tmp_path):
    folder = Folder.create(tmp_path / "basin", planning={"method": "affine", "horizon_days": 1})
    folder.write_forecast("first.csv", [2, 3, 9])
    plan = planned(folder)
    assert replay(plan)["matches"]
    assert today(plan.summary) == 4
    (lake,) = explanation(plan)
    assert ([one["rule"] for one in lake["driven_by"]], lake["less"]["rule"]) == (["flood_limit"], "flood_limit")
    assert "But for the flood limit, the release would be 1 hm3/day" in lake["sentences"][0]
    for overrides, release in ((Overrides(inflow_scale=1.5), 8.5), (Overrides(release={"lake": 6}), 6)):
        tried = what_if(plan, overrides)["what_if"]
        assert (tried["method"], today(tried)) == ("affine", release)
    overridden = fix(plan, 6)
    assert (overridden.summary["method"], replay(overridden)["matches"]) == ("affine", True)


def test_scaling_the_inflow_reaches_an_affine_rule_that_has_no_forecast(tmp_path):
    """A lake at its flood limit must let go of the most that can come."""
    setup = {"forecasts": None, "lake": {"flood_limit": 55}, "planning": {"method": "affine", "horizon_days": 1}}
    trial = what_if(planned(Folder.create(tmp_path / "basin", **setup)), Overrides(inflow_scale=2))
    assert today(trial["what_if"]) == 2 * trial["base"]["releases"][0]["release_m3s"] * M3S


def test_a_steered_plan_is_solved_again_with_its_seasonal_policy(long_record):  # noqa: F811
    ingest(workspace := long_record.workspace())
    publish_seasonal_policy(workspace, long_record.day)
    plan = planned(long_record)
    assert replay(plan)["matches"]
    unsteered = replace(plan.morning, policy=None).solve()
    assert unsteered.levels[-1].value != pytest.approx(plan.summary["goals"][-1]["value"])
    assert plan.morning.solve().levels[-1].value == pytest.approx(plan.summary["goals"][-1]["value"])


def test_a_what_if_changes_what_it_says_and_publishes_nothing(wet, cli):
    plan = planned(wet)
    for overrides, release in (
        (Overrides(release={"lake": "100 m3/s"}), 8.64),
        (Overrides(inflow_scale=1.5), 8.5),
        (Overrides(limits={"lake.flood_limit": 58}), 6),
        (Overrides(limits={"river.min_flow": 7}), 7),
        (Overrides(outage=["outlet"]), 0),
    ):
        result = what_if(plan, overrides)
        assert (today(result["base"]), today(result["what_if"])) == (4, release)
    shown = cli("what-if", wet.basin, "--release", "lake=2").out
    assert shown.splitlines()[-1].split()[-2:] == ["0%", "33%"]
    assert [one["version"] for one in cli("plans", wet.basin, "--json").json["plans"]] == [1]

    with pytest.raises(ResultError, match=r"lake cannot release 58 hm3/day .* it has 57 hm3 above its minimum"):
        what_if(plan, Overrides(release={"lake": 58}))
    for overrides, message in (
        (Overrides(), "Nothing is changed"),
        (Overrides(release={"lak": 1}), 'Did you mean "lake"'),
        (Overrides(release={"lake": "3 hm3"}), "needs a unit of flow"),
        (Overrides(release={"lake": 1}, days=9), "1 to 1 days"),
        (Overrides(outage=["outlit"]), 'Did you mean "outlet"'),
        (Overrides(limits={"lake.flod_limit": 1}), 'Did you mean "flood_limit"'),
        (Overrides(limits={"river.min_flow": -1}), "cannot be negative"),
        (Overrides(inflow_scale=float("nan")), "cannot be scaled"),
    ):
        with pytest.raises(InputError, match=message):
            what_if(plan, overrides)


def test_an_approved_override_outlasts_a_rerun_until_it_is_withdrawn(wet, cli):
    planned(wet)
    reason = "Divers'); DROP TABLE results; --"
    approved = cli("approve", wet.basin, "--release", "lake=5", "--by", "Ana", "--reason", reason, "--json").json
    assert (approved["version"], today(approved), approved["approval"]["reason"]) == (2, 5, reason)
    assert parts(cli("diff", wet.basin, "--json").json) == {"override": 1}
    assert cli("replay", wet.basin, "--json").json["matches"]
    assert planned(wet).standing().held is None

    wet.write_forecast("first.csv", [2, 3, 12])
    rerun = cli(*wet.run)
    assert rerun.json["version"] == 2
    assert "Newer inputs gave version 3, which is not in force" in rerun.err
    listed = cli("plans", wet.basin, "--json").json["plans"]
    assert [(one["in_force"], one["approval"] and one["approval"]["by"]) for one in listed] == [
        (False, None),
        (True, "Ana"),
        (False, None),
    ]
    assert cli("approve", wet.basin, "--reason", " ").status == 2
    withdrawn = cli("approve", wet.basin, "--withdraw", "--by", "Ana", "--reason", "Divers are out", "--json").json
    assert (withdrawn["version"], today(withdrawn), withdrawn["approval"]) == (3, 7, None)
