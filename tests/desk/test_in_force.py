"""Dagster, the briefing, the commands, the exports and the alerts name the same version."""

import json

import dagster as dg
import pytest

from reservoir_ops.decisions.approval import withdraw
from reservoir_ops.definitions import definitions_for
from reservoir_ops.documents.briefing import write_briefing
from reservoir_ops.errors import ResultError
from reservoir_ops.instance import open_instance
from reservoir_ops.pipeline.home import Home
from reservoir_ops.situation.account import situation_of
from tests.desk.conftest import fix, plan_alerts, planned

PLAN = dg.AssetKey(["tiny", "release_plan"])


def test_all_agree_through_an_override_a_rerun_and_a_withdrawal(wet, cli, tmp_path):
    def everywhere():
        """The version, release and author that Dagster shows, once the others are seen to have that version."""
        with open_instance(Home.locate()) as instance:
            shown = instance.get_latest_materialization_event(PLAN).asset_materialization
        figures = {name: value.value for name, value in shown.metadata.items()}
        (listed,) = (one for one in cli("plans", wet.basin, "--json").json["plans"] if one["in_force"])
        exported = cli("export", wet.basin, "--out", tmp_path / "plan.csv", "--json").json
        assert figures["version"] == listed["version"] == exported["version"]
        assert (shown.partition, shown.tags["dagster/data_version"]) == (str(wet.day), listed["content_hash"])
        assert figures["desk"].endswith(f"/basins/tiny/{wet.day}")
        return figures["version"], figures["lake: release today, hm3/day"], figures.get("decided by"), figures

    cli(*wet.run)
    assert everywhere()[:3] == (1, 4, None)
    cli("approve", wet.basin, "--release", "lake=2", "--by", "the day shift", "--reason", "Divers")
    *shown, figures = everywhere()
    assert shown == [2, 2, "the day shift"]
    chances = [figures[f"highest chance of {danger}"] for danger in ("flood", "a lake above its flood limit")]
    assert chances == [0, 0.333]

    wet.write_forecast("first.csv", [2, 30, 30])
    cli(*wet.run)
    assert everywhere()[:3] == (2, 2, "the day shift")
    assert [alert.title for alert in plan_alerts(wet.workspace())] == [
        "a newer plan awaits approval",
        "chance of lake above its flood limit is 33%",
        "chance of lake above its flood limit is 67% in version 3, which is not in force",
        "today's release from lake has changed",
    ]
    other = cli("export", wet.basin, "--version", 3, "--out", tmp_path / "plan.json", "--json")
    assert not other.json["in_force"]
    for said in (other.err, json.loads((tmp_path / "plan.json").read_text())["approval"]):
        assert "Version 3 is not in force. Version 2 is." in said

    cli("approve", wet.basin, "--withdraw", "--by", "the night shift", "--reason", "They are out")
    assert everywhere()[:3] == (3, 12, "the night shift")


def test_the_sensor_makes_up_for_a_decision_that_dagster_never_heard_of(wet):
    def look():
        result = sensor(dg.build_sensor_context(instance))
        for event in result.asset_events:
            instance.report_runless_asset_event(event)
        return result.run_requests[0].run_key, [event.metadata["version"].value for event in result.asset_events[:1]]

    plan = planned(wet)
    Home.locate().remember("tiny", wet.basin, wet.day)
    sensor = definitions_for(Home.locate(), [wet.basin]).resolve_sensor_def("tiny_new_briefing")
    with dg.DagsterInstance.ephemeral() as instance:
        looks = [look()]
        overridden = fix(plan, 5)
        looks += [look(), look()]
        withdraw(overridden, "the test", "They are out")
        looks += [look()]
    keys, told = zip(*looks, strict=True)
    assert told == ([], [2], [], [1])
    assert len(set(keys)) == 3


def test_a_decision_stands_when_dagster_cannot_be_told(wet, cli, home):
    planned(wet)
    (Home.locate().dagster() / "dagster.yaml").write_text("storage: {no_such_kind: {}}")
    outcome = cli("approve", wet.basin, "--by", "the test", "--reason", "Fine", "--json")
    assert outcome.json["approval"]["by"] == "the test"
    assert "The decision is stored, but Dagster could not be told" in outcome.err


def test_a_briefing_on_disk_learns_that_it_is_no_longer_in_force(wet):
    first = write_briefing(plan := planned(wet))
    write_briefing(fix(plan, 5))
    assert "Version 1 is not in force. Version 2 is." in first.read_text()
    assert "But for the flood limit" in first.read_text()


def test_a_plan_that_arrives_during_an_overrides_solve_refuses_it_whole(wet, monkeypatch, cli):
    from reservoir_ops.decisions import approval

    def slow_solve(*arguments, solve=approval.solve_fixed):
        wet.write_forecast("first.csv", [2, 3, 12])
        planned(wet)
        return solve(*arguments)

    plan = planned(wet)
    monkeypatch.setattr(approval, "solve_fixed", slow_solve)
    with pytest.raises(ResultError, match=r"has changed since you loaded it\. Version 2 is in force"):
        fix(plan, 5, seen=situation_of(plan.workspace).mark)
    assert [one["approval"] for one in cli("plans", wet.basin, "--json").json["plans"]] == [None, None]
