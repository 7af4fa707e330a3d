"""The desk, for plans that start at a moment. Every figure is held against the gauge or the plan's own scenarios."""

import shutil
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
from dagster._utils.schedules import schedule_execution_time_iterator

import reservoir_ops
from reservoir_ops.basin import M3S, Timeline
from reservoir_ops.decisions.approval import approve, override
from reservoir_ops.decisions.what_if import Overrides
from reservoir_ops.documents.briefing import briefing_page, briefing_values
from reservoir_ops.errors import PlanningError
from reservoir_ops.pipeline.data.ingest import ingest
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.planning.daily import TreePlanner
from reservoir_ops.sensors.daily import daily_job, daily_schedule
from reservoir_ops.sentences import schedule, words
from reservoir_ops.situation.account import situation_of
from reservoir_ops.situation.notices import Level
from reservoir_ops.summaries.fixed import Fixed, on_steps
from tests.desk.hourly import Gauged
from tests.folders import about_noon

RISING = 60
GATED = {
    "reservoirs": {"lake": {"levels": {0: 100, 140: 128}}},
    "links": {"outlet": {"max_flow": None, "gates": {100: {"1 m": 150, "4 m": 600}, 128: {"1 m": 150, "4 m": 600}}}},
}


@pytest.fixture(scope="module")
def planned_once(tmp_path_factory):
    """Version 1 is of 01:00, in the calm, and version 2 of 14:00, when 742 m3/s come in. The gates pass 150 a metre."""
    top = tmp_path_factory.mktemp("hourly")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RESERVOIR_OPS_HOME", str(top / "home"))
        basin = Gauged(top / "basin").write_basin(**GATED).read_until(25, RISING)
        basin.planned(1)
        basin.planned(14)
    return top


@pytest.fixture
def flood(planned_once, tmp_path):
    shutil.copytree(planned_once, tmp_path, dirs_exist_ok=True)
    return Gauged(tmp_path / "basin")


def latest(basin):
    return StoredPlan.find(basin.workspace())


def releases(plan):
    return {row["start"][5:16]: row["release_m3s"] for row in plan.summary["release_steps"]}


def test_a_plan_starts_at_the_moment_given_and_every_face_has_its_rates(flood, cli):
    plan = reservoir_ops.load_basin(flood.basin).plan(at="2021-03-10 14:00")
    first, moment = plan.release_steps().row(0, named=True), datetime(2021, 3, 10, 14, tzinfo=UTC)
    assert (plan.version, plan.start, first["start"]) == (2, moment, moment)
    assert first["inflow_m3s"] == pytest.approx(742, rel=0.1)
    shown = f"{first['release_m3s']:.4g}"
    printed = cli("plans", flood.basin, "--date", flood.day, "--version", 2).out
    assert "plan from 2021-03-10 14:00" in printed
    assert f"lake 2021-03-10 14:00 {first['inflow_m3s']:.4g} {shown} " in " ".join(printed.split())
    assert f"lake releases {shown} m3/s from 14:00 to 15:00." in cli("why", flood.basin).out
    page = briefing_page(latest(flood), None, situation_of(flood.workspace()))
    assert "Release from 14:00 to 15:00 on 10 Mar" in page
    assert f'<p class="release">{shown} <small>m3/s' in page
    opening = plan.gates()["opening"][0]
    assert opening == pytest.approx(first["release_m3s"] / 150, rel=0.05)
    assert all(f"Set outlet to {opening:g} m at 14:00 on 10 Mar" in face for face in (printed, page))
    assert cli("replay", flood.basin).status == 0


def test_a_warning_gives_the_times_and_the_chance_of_the_exported_scenarios(flood):
    table = reservoir_ops.load_basin(flood.basin).stored_plan().scenarios().filter(quantity="storage")
    above = table.filter(pl.col("value") > 90.001)
    days = above.unique(["member", "date"]).group_by("date").agg(pl.col("probability").sum())
    (notice,) = (one for one in situation_of(flood.workspace()).notices if one.rule == "flood_limit" and one.chance)
    assert notice.chance == pytest.approx(days["probability"].max())
    assert notice.at == above["start"].min()
    assert f"chance from {above['start'].min():%H:%M} on 10 Mar to " in notice.text
    assert f"at worst by {above['value'].max() - 90:.4g} hm3" in notice.text


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "xml", "dss"])
def test_an_export_has_the_real_steps(flood, cli, tmp_path, suffix):
    rows = latest(flood).summary["release_steps"]
    out = tmp_path / f"plan.{suffix}"
    assert cli("export", flood.basin, "--out", out).status == 0
    if suffix == "xml":
        events = ElementTree.parse(out).find("{*}series").findall("{*}event")
        found = [(f"{one.get('date')}T{one.get('time')}+00:00", float(one.get("value"))) for one in events]
    elif suffix == "dss":
        from reservoir_ops.feeds.formats.dss import _ask_library

        series = _ask_library("plan", out.read_bytes(), {"parts": ["flow-out"], "most_values": 1000})[0]["series"]
        (own,) = (one for one in series if "values" in one)
        opening, *found = zip(
            (datetime.fromtimestamp(at, UTC).isoformat() for at in own["times"]), own["values"], strict=True
        )
        assert opening[0] == rows[0]["start"]
    else:
        table = {"csv": pl.read_csv, "xlsx": pl.read_excel, "parquet": pl.read_parquet}[suffix](out)
        ends = table.filter(quantity="release").select("end", "value").rows()
        found = [(end if isinstance(end, str) else end.isoformat(), value) for end, value in ends]
    assert found == [(row["end"], pytest.approx(row["release_m3s"], rel=1e-6)) for row in rows]


def test_the_change_since_the_calm_is_split_among_its_causes(flood, cli):
    (change,) = cli("diff", flood.basin, "--json").json["releases"]
    before = releases(StoredPlan.find(flood.workspace(), flood.day, 1))["03-10T13:00"]  # a step of six hours
    assert [change["before_m3s"], change["after_m3s"]] == pytest.approx(
        [before, releases(latest(flood))["03-10T14:00"]]
    )
    assert [one["cause"] for one in change["causes"]] == ["time_passed", "storage"]


def test_a_what_if_starts_from_the_readings_of_its_moment_and_publishes_nothing(flood, cli):
    trial = cli(
        "what-if", flood.basin, "--at", "2021-03-10 09:00", "--release", "lake=100", "--hours", 2.5, "--json"
    ).json
    first, *later = trial["what_if"]["release_steps"]
    assert [row["release_m3s"] == pytest.approx(100) for row in (first, *later[:3])] == [True, True, True, False]
    read = pl.read_csv(flood.path / "gauge.csv").filter(time="2021-03-10 09:00")["storage"].item()
    assert first["storage_hm3"] == pytest.approx(read + (first["inflow_m3s"] - 100) * 0.0036)
    assert trial["base"]["release_steps"][0]["start"] == first["start"] == "2021-03-10T09:00:00+00:00"
    assert len(cli("plans", flood.basin, "--json").json["plans"]) == 2


def test_an_override_for_hours_outlasts_midnight_and_ends_on_time(flood):
    at = datetime(2021, 3, 10, 22, tzinfo=UTC)
    fixed = override(
        latest(flood), "the test", "Divers", Overrides({"lake": 333}, hours=5), at=at, accepts=lambda _: True
    )
    told = "An operator has fixed the release of lake: 333 m3/s from 22:00 on 10 Mar to 03:00 on 11 Mar."
    assert (fixed.start, situation_of(flood.workspace()).newer) == (at, None)
    assert told in [one.text for one in situation_of(flood.workspace()).notices]
    after = releases(flood.planned(25))
    assert [start for start, flow in after.items() if flow == pytest.approx(333)] == ["03-11T01:00", "03-11T02:00"]


def test_a_long_step_keeps_a_fixed_release_if_that_covers_its_middle():
    steps = Timeline.between(np.array([0, 3600, 25_200, 46_800]), UTC)
    volumes = on_steps([Fixed("lake", 0, 30_000, 24.0)], steps, ["lake"])
    np.testing.assert_allclose(volumes[:, 0], [1, 6, np.nan])


def test_a_fallback_keeps_to_the_hours_of_the_earlier_plan(flood, monkeypatch):
    def fail(*_):
        raise PlanningError("No.")

    earlier = releases(flood.planned(0))
    monkeypatch.setattr(TreePlanner, "plan", fail)
    monkeypatch.setattr(TreePlanner, "decide", fail)
    plan = flood.planned(2)
    assert plan.summary["fallback"] == "todays_plan"
    assert releases(plan)["03-10T05:00"] == pytest.approx(earlier["03-10T05:00"])


def test_an_unasked_run_makes_a_version_only_when_something_has_changed(flood):
    def unasked(hour):
        return flood.planned(hour, only_if_changed=True).version.number

    assert unasked(9) == 2, "an earlier start replaces nothing"
    calm = flood.planned(0)
    assert [unasked(1), unasked(2)] == [calm.version.number] * 2
    approve(calm, "the test", "Calm")
    assert unasked(12) == calm.version.number + 1
    situation = situation_of(flood.workspace())
    assert (situation.plan.label, situation.standing.held) == (calm.label, calm.version.number + 1)
    assert any("from 12:00 to 13:00" in one.text for one in situation.notices if one.topic == "waiting")


def test_the_desk_shows_the_step_under_way_and_says_when_replanning_stops(tmp_path):
    today, zone = about_noon()
    basin = Gauged(tmp_path / "basin", today).write_basin(timezone=zone).read_until(9, RISING)
    plan = basin.planned(9)
    situation, now = situation_of(basin.workspace()), datetime.now(plan.basin.zone)
    assert situation.step_of(plan) == now.hour - 9
    (dam,) = briefing_values(plan, None, now.hour - 9)["dams"]
    assert dam["release"] == f"{releases(plan)[f'{now:%m-%dT%H}:00']:.4g}"
    assert not situation.is_outdated
    for hour, level in ((10, Level.NOTE), (12, Level.WARNING)):
        ingest(basin.read_until(hour, RISING).workspace())
        assert [one.level for one in situation_of(basin.workspace()).notices if one.rule == "outdated"] == [level]
    for hours, is_told in ((2, False), (3, True)):
        events = [one.event for one in situation.at(now + timedelta(hours=hours)).notices]
        assert ("not replanned" in events) == is_told


def test_the_schedule_has_a_row_for_each_setting_and_each_ramp(flood):
    plan = latest(flood).prospect
    flows = np.r_[20, 20, 100, 200, 300, 400, 400, 400.5, 400, 50, np.full(len(plan.steps) - 10, 20)]
    release = np.broadcast_to(plan.steps.amounts(flows[:, None] * M3S), plan.arrays["release"].shape)
    table = schedule.schedule(replace(plan, arrays={**plan.arrays, "release": release}, _means={}))
    assert [row[1:3] for row in table.rows] == [
        ["10 Mar, 14:00 to 16:00", "20"],
        ["10 Mar, 16:00 to 19:00", "100 ↗ 300"],
        ["10 Mar, 19:00 to 23:00", "400"],
        ["10 Mar, 23:00 to 24:00", "50"],
        ["11 Mar, 00:00 to 14:00", "20"],
    ]


@pytest.mark.parametrize(
    ("changes", "words", "told"),
    [
        ({}, ["--at", "2999-01-01 14:00"], "still to come"),
        ({}, ["--at", "2021-03-14 02:30"], "skipped 2021-03-14 02:30"),
        ({}, ["--at", "2021-11-07 01:30"], '"2021-11-07 01:30-07:00" or "2021-11-07 01:30-08:00"'),
        ({}, ["--at", "2021-03-10 14:00", "--date", "2021-03-09"], "is not on 2021-03-09"),
        (
            {},
            ["--at", "2021-03-10 02:00Z", "--date", "2021-03-10"],
            "2021-03-09 18:00 in America/Los_Angeles is not on",
        ),
        ({}, ["--at", "2021-03-10"], "is not a day and a time"),
        ({}, ["--at", "2021-03-10 25:00"], "is not a day and a time"),
        ({"planning": {"steps": None}, "schedule": None}, ["--at", "2021-03-10 14:00"], "Set planning.steps"),
    ],
)
def test_a_moment_that_cannot_be_planned_from_is_refused(tmp_path, cli, home, changes, words, told):
    basin = Gauged(tmp_path / "basin").write_basin(timezone="America/Los_Angeles", **changes).basin
    for command in (
        ["run"],
        ["check"],
        ["what-if", "--inflow-scale", 2],
        ["approve", "--reason", "x", "--release", "lake=1"],
    ):
        outcome = cli(*command, basin, *words)
        assert (outcome.status, told in outcome.err) == (2, True), outcome.err
    assert not list(home.glob("basins/*"))


@pytest.mark.parametrize(
    ("every", "day", "count"),
    [("1 h", date(2021, 11, 7), 25), ("90 min", date(2021, 6, 1), 16), ("15 min", date(2021, 3, 14), 92)],
)
def test_dagster_starts_the_job_as_often_as_the_file_says(tmp_path, every, day, count):
    changes = {"planning": {"steps": [{"every": "15 min", "for": "6 h"}]}, "schedule": {"every": every}}
    basin = Gauged(tmp_path / "basin").write_basin(timezone="America/Los_Angeles", **changes).workspace().basin
    first, last = Timeline.of_days(np.array([day], dtype="datetime64[D]"), basin.zone).edges.tolist()
    ticks = schedule_execution_time_iterator(
        first, daily_schedule(basin, daily_job(basin)).cron_schedule, basin.timezone
    )
    edges = [next(ticks).timestamp() for _ in range(count + 1)]
    assert edges == list(range(first, last + 1, int(basin.schedule.every.total_seconds())))


def test_a_repeated_hour_names_its_zone(tmp_path):
    zone = Gauged(tmp_path / "basin").write_basin(timezone="America/Los_Angeles").workspace().basin.zone
    steps = Timeline.even(datetime(2021, 11, 7, tzinfo=zone), 3, timedelta(hours=1), zone)
    assert list(map(words.clock, steps.moments)) == ["00:00", "01:00 PDT", "01:00 PST", "02:00"]
