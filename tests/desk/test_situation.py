"""What the situation says on a bad day. Flows are hm3/day; the lake's flood limit is 60, and the banks hold 12."""

from datetime import UTC, datetime, time, timedelta

import dagster as dg
import polars as pl
import pytest
import time_machine

from reservoir_ops.assets.in_force import plan_events, plan_figures
from reservoir_ops.decisions.approval import approve
from reservoir_ops.definitions import definitions_for
from reservoir_ops.documents.briefing import briefing_page, briefing_values
from reservoir_ops.documents.export import export
from reservoir_ops.pipeline.home import Home
from reservoir_ops.sentences.plan import reason
from reservoir_ops.situation.account import situation_of
from reservoir_ops.situation.notices import Level, Topic
from reservoir_ops.situation.of_the_service import silent_daemon
from tests.desk.conftest import ONE_DAY, fix, plan_alerts, planned, said
from tests.folders import PLAN_DAY, Folder

AFTERNOON = datetime.combine(PLAN_DAY, time(14, 10), UTC)


def looks(folder, count=2):
    """The runs that the sensor for readings asks for."""
    Home.locate().remember("tiny", folder.basin, folder.day)
    sensor, cursor, asked = (
        definitions_for(Home.locate(), [folder.basin]).resolve_sensor_def("tiny_new_readings"),
        None,
        [],
    )
    for _ in range(count):
        result = sensor(dg.build_sensor_context(cursor=cursor))
        cursor, asked = result.cursor, [*asked, *(result.run_requests or ())]
    return [request.partition_key for request in asked]


def test_a_flood_in_a_waiting_version_heads_the_list_the_alerts_and_dagster(wet):
    approve(planned(wet), "the test", "Fine")
    wet.write_forecast("first.csv", [2, 70, 70])
    planned(wet)
    situation = situation_of(wet.workspace())
    worst = situation.notices[0]
    assert (worst.level, worst.version, situation.plan.version.number) == (Level.ALARM, 2, 1)
    assert worst.text.startswith("In version 2, which is not in force: ")
    assert plan_alerts(wet.workspace())[0].body.startswith(worst.text)
    assert plan_figures(situation)["highest chance of flood"] >= 0.667


@time_machine.travel(AFTERNOON)
@pytest.mark.parametrize(
    ("reading", "alarm"),
    [
        ("55,2,1", None),
        ("64,2,1", "lake stood at 64 hm3 at 14:00 on 10 Mar, 4 hm3 above its flood limit of 60 hm3."),
        ("48,2,1", "lake stood at 48 hm3 at 14:00 on 10 Mar, well outside the 55 to 58 hm3 that version 1"),
        ("55,30,1", "q read 30 hm3/day at 14:00 on 10 Mar. The wettest scenario of version 1"),
        ("55,2,13", "out read 13 hm3/day at 14:00 on 10 Mar, so river was above its flood flow of 12 hm3/day."),
        ("55,2,0.2", "out read 0.2 hm3/day at 14:00 on 10 Mar, so river was below its minimum flow of 1 hm3/day."),
        ("900,2,1", None),
    ],
)
def test_an_afternoon_reading_is_an_alarm_once_the_sensor_has_looked(tmp_path, reading, alarm):
    hourly = {name: {"file": "gauge.csv", "column": name, "unit": "hm3/day"} for name in ("q", "out")}
    series = hourly | {"level": {"file": "gauge.csv"}}
    folder = Folder.create(tmp_path / "basin", series=series, lake={"observed_release": "out"}, **ONE_DAY)
    hours = pl.datetime_range(AFTERNOON - timedelta(800, minutes=10), AFTERNOON - timedelta(hours=1), "1h", eager=True)
    rows = (f"{hour:%F %H:%M},55,{2 + 0.1 * (hour.toordinal() % 7):.1f},1" for hour in hours)
    (gauge := folder.path / "gauge.csv").write_text("\n".join(["time,storage,q,out", *rows, ""]))
    planned(folder)
    gauge.write_text(f"{gauge.read_text()}{PLAN_DAY} 14:00,{reading}\n")
    assert looks(folder) == []
    assert [text[: len(alarm)] for text in said(folder, Level.ALARM)[:1]] == [alarm] * bool(alarm)


@time_machine.travel(AFTERNOON)
def test_what_nobody_read_is_called_assumed_and_a_mended_feed_is_planned_again(tmp_path):
    gauge = {"out": {"file": "records.csv", "column": "out", "unit": "hm3/day"}}
    setup = {"series": gauge, "lake": {"observed_release": "out"}, "fallbacks": {"bad_data": "go_on"}}
    folder = Folder.create(tmp_path / "basin", **setup, **ONE_DAY)
    whole = pl.read_csv(folder.records).with_columns(out=pl.col("q"))
    whole[:-1].write_csv(folder.records)
    planned(folder, folder.day - timedelta(1))
    shown = briefing_values(planned(folder), None)
    assert [label for label, _ in shown["dams"][0]["context"]][:2] == [
        "Assumed the day before",
        "Assumed at the day's start",
    ]
    (age,) = (age for age in shown["ages"] if age.name == "level")
    about_storage = [text for text in said(folder) if "level is stale" in text or "storage is estimated" in text]
    assert [age.latest, *(text.partition(" of ")[2][:10] for text in about_storage)] == ["2021-03-08"] * 3
    assert looks(folder) == []

    whole.write_csv(folder.records)
    assert looks(folder, 3) == [str(folder.day)]
    assert said(folder, topic=Topic.FEEDS)[0].startswith("Readings of q, level and out have come or changed")
    planned(folder)
    assert said(folder, Level.WARNING) == []


@time_machine.travel(AFTERNOON)
def test_a_record_that_cannot_be_read_and_an_edited_limit_are_warnings(wet):
    planned(wet)
    wet.write_basin(lake={"flood_limit": 58}, **ONE_DAY)
    wet.set_record(1, "wet,55")
    assert looks(wet) == []
    edited, unread = said(wet, Level.WARNING)
    assert edited.startswith("The basin file has been edited since version 1")
    assert unread.startswith("No new readings of q are coming in.")


def test_a_doubted_storage_is_a_warning_and_moves_no_release(tmp_path):
    gauge = {"out": {"file": "records.csv", "column": "q", "unit": "hm3/day"}}
    setup = {"series": gauge, "lake": {"observed_release": "out"}, "fallbacks": {"bad_data": "go_on"}}
    folder = Folder.create(tmp_path / "basin", **setup, **ONE_DAY)
    folder.write_forecast("first.csv", [2, 3, 9])
    folder.set_record(1, "2,49")
    assert planned(folder).releases_on(folder.day) == {"lake": pytest.approx(4)}
    assert said(folder, topic=Topic.DOUBT)[0].startswith("level: 49 hm3 on 2021-03-09 is doubted and not used")


def test_an_empty_lake_is_an_alarm_and_only_a_rule_curve_that_was_asked_for_is_warned_of(tmp_path):
    setup = {"lake": {"min_storage": 52}, "river": {"min_flow": 5}}
    folder = Folder.create(tmp_path / "basin", **setup)
    planned(folder)
    assert said(folder, Level.ALARM)[0].startswith("Shortage risk, lake running dry: up to 100% chance")
    assert not [text for text in said(folder) if "below its rule curve" in text]
    folder.write_basin(**setup, goals=["min_flow", "rule_curve"])
    planned(folder)
    assert [text for text in said(folder) if "below its rule curve" in text]


def test_all_that_leaves_the_dam_is_in_the_headline_and_the_table(tmp_path):
    lake = {"flood_limit": None, "max_storage": 56}
    folder = Folder.create(tmp_path / "basin", lake=lake, outlet={"max_flow": 1}, planning={"horizon_days": 1})
    folder.write_forecast("first.csv", [9])
    shown = briefing_values(planned(folder), None)
    assert [shown["dams"][0][key] for key in ("leaving", "release", "overflow")] == ["8", "1", "7 hm3/day"]
    assert (
        dict(zip(shown["day_by_day"].header, shown["day_by_day"].rows[0], strict=True))["Overflow, besides, hm3/day"]
        == "7"
    )


def test_the_reason_says_that_room_is_made_for_a_storm_and_that_the_river_is_full(tmp_path):
    folder = Folder.create(tmp_path / "basin", planning={"horizon_days": 3})
    rows = (
        f"{folder.day - timedelta(1)},{folder.day + timedelta(lead)},1,{flow}" for lead, flow in enumerate([2, 9, 30])
    )
    (folder.path / "forecasts/first.csv").write_text("\n".join(["issue_date,valid_date,member,q", *rows]))
    assert reason(planned(folder).prospect, 0) == (
        "It makes room for an inflow of about 30 hm3/day on 12 Mar, "
        "and takes river right up to its flood flow of 12 hm3/day."
    )


def test_a_dam_that_stays_shut_names_a_flood_that_is_only_possible(tmp_path):
    """One member in twenty fills the banks from a side stream, which is more than the 2 % that is tolerated."""
    folder = Folder.create(tmp_path / "basin", river={"inflow": "q", "min_flow": 0}, **ONE_DAY)
    folder.write_forecast("first.csv", [*[2] * 19, 13])
    assert reason(planned(folder).prospect, 0).startswith("It stays shut, and river may reach its flood flow of 12 ")


def test_the_reason_names_the_manuals_rule_that_binds_and_no_other(tmp_path):
    by_inflow = {"by": "q.change", "steps": {-1: 9, 0: {"by": "q", "steps": {0: 8, 5: 2}}}}
    outlet = {"max_flow": {"least": [{"by": "lake.storage", "steps": {0: 7, 90: 20}}, by_inflow]}}
    folder = Folder.create(tmp_path / "basin", outlet=outlet, **ONE_DAY)
    folder.set_record(1, "6,55")
    folder.write_forecast("first.csv", [9])
    assert reason(planned(folder).prospect, 0) == (
        "The q is at 6 hm3/day and rising, so the manual holds the release of lake to 2 hm3/day."
    )


def test_a_plan_that_is_due_is_a_note_and_one_that_is_late_an_alarm(wet):
    situation = situation_of(planned(wet).workspace)
    for hour, level in ((0, Level.NOTE), (7, Level.NOTE), (8, Level.ALARM)):
        now = datetime.combine(wet.day + timedelta(1), time(hour, 1), UTC)
        assert [one.level for one in situation.at(now).notices if one.topic is Topic.PLAN] == [level]


def test_a_daemon_that_has_stopped_is_an_alarm():
    heard = [AFTERNOON - timedelta(minutes=minutes) for minutes in (1, 9)]
    notices = [silent_daemon(at, AFTERNOON, timedelta(minutes=5)) for at in (*heard, None)]
    assert [notice and notice.level for notice in notices] == [None, Level.ALARM, Level.NOTE]


def test_an_approval_does_not_make_a_stale_plan_fresh(wet):
    with time_machine.travel(AFTERNOON) as clock:
        plan, kinds = planned(wet), []
        for _ in range(2):
            kinds.append(
                type(plan_events(situation_of(approve(plan, "the test", "Fine").workspace), is_decision=True)[0])
            )
            clock.shift(timedelta(1))
    assert kinds == [dg.AssetMaterialization, dg.AssetObservation]
    spec = definitions_for(Home.locate(), [wet.basin]).resolve_asset_graph().get(dg.AssetKey(["tiny", "release_plan"]))
    assert spec.freshness_policy == dg.FreshnessPolicy.cron("0 8 * * *", timedelta(hours=8), "UTC")


def test_a_file_says_whether_its_plan_is_in_force_and_of_which_day(wet, tmp_path):
    first = planned(wet)
    second = fix(first, 5)
    for suffix, mark in (("csv", b"not in force"), ("xml", b"not in force"), ("dss", b"NOT IN FORCE")):
        for plan in (first, second):
            export(plan, path := tmp_path / f"{plan.version.number}.{suffix}")
            assert (mark in path.read_bytes()) == (plan is first)
    assert "Release on 10 March</h2>" in briefing_page(second, None, situation_of(wet.workspace()))


def test_two_new_basins_keep_their_own_plans_and_a_moved_one_goes_on(wet, cli, tmp_path):
    for place, name in (("north", "north"), ("2 Río", "basin_2_Rio"), ("no", "basin_no"), ("dams/south.yaml", "south")):
        written = cli("init", tmp_path / place, "--json").json["basin_file"]
        assert f"\nname: {name}\n" in (tmp_path / written).read_text()
    planned(wet)
    Home.locate().remember("tiny", wet.basin, wet.day)
    (copy := wet.path / "copy.yaml").write_text(wet.basin.read_text())
    refused = cli("run", copy, "--date", wet.day)
    assert (refused.status, "If the file has only moved" in refused.err) == (2, True)
    wet.basin.unlink()
    assert len(cli("plans", copy, "--json").json["plans"]) == 1
