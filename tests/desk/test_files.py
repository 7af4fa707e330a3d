"""The briefing in a browser, and exports in other readers."""

import json
from datetime import date, timedelta
from pathlib import Path

import fewsxml
import polars as pl
import pytest
from hecdss import HecDss
from polars.testing import assert_frame_equal

from reservoir_ops.decisions.approval import approve
from reservoir_ops.documents.export import export, plan_table
from reservoir_ops.feeds.formats.pi_xml import pi_xml
from reservoir_ops.feeds.recording import Hints
from reservoir_ops.pipeline.table_files import encoded
from tests.desk.conftest import planned
from tests.feeds.made_up import dss_file
from tests.feeds.reading import forecast
from tests.folders import Folder


def test_the_briefing_draws_offline_on_a_phone_and_keeps_notes_as_text(chromium, wet, cli, tmp_path):
    planned(wet)
    wet.day += timedelta(1)
    wet.set_record(1, "2.5,55")
    wet.write_forecast("second.csv", [2, 3, 30])
    note = "<script>console.error('ran')</script> & <b>bold</b>"
    approve(planned(wet), "Ana", note)
    file = tmp_path / "briefing.html"
    assert cli("report", wet.basin, "--out", file, "--json").json["date"] == str(wet.day)

    page, problems, requests = chromium.new_page(offline=True, viewport={"width": 360, "height": 700}), [], []
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(file.as_uri())
    assert (problems, [url for url in requests if not url.startswith("data:")]) == ([], [file.as_uri()])
    assert page.locator(".chart").count() == 4
    # The storage of 55 was last observed at the end of 10 March, the twenty-first day of the chart.
    day = page.locator(".chart").nth(1).locator(".day").nth(20)
    assert not day.locator("text").is_visible()
    day.hover()
    assert day.locator("text").is_visible()
    assert day.text_content().strip() == "Wed 10 Mar 2021, observed storage: 55 hm3"
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.inner_text(".release") == "12 hm3/day"
    text = page.inner_text("body")
    for expected in (note, "lake above its flood limit: up to 33% chance", "forecast member 3", "4.667 → 2.5"):
        assert expected in text


def test_exports_read_back_unchanged(tmp_path):
    # Clocks go forward on 14 March.
    folder = Folder.create(tmp_path / "basin", date(2021, 3, 12), timezone="America/Los_Angeles")
    plan = approve(planned(folder), "Ana", "=1+1")
    table = plan_table(plan, members=True)
    inflow = plan_table(plan).filter(place="lake", quantity="inflow")
    assert inflow.select("value", "unit", "timezone").unique().rows() == [(3.0, "hm3/day", "America/Los_Angeles")]
    for suffix in ("csv", "xlsx", "parquet", "json", "xml"):
        export(plan, tmp_path / f"plan.{suffix}", members=True)
    as_text = {"date": pl.String, "plan_date": pl.String}
    for back in (
        pl.read_csv(tmp_path / "plan.csv"),
        pl.read_excel(tmp_path / "plan.xlsx"),
        pl.read_parquet(tmp_path / "plan.parquet"),
        pl.DataFrame(json.loads((tmp_path / "plan.json").read_text())["values"]),
    ):
        assert_frame_equal(back.cast(as_text).cast(table.cast(as_text).schema), table.cast(as_text))
    assert pl.read_excel(tmp_path / "plan.xlsx", sheet_name="about").row(-1)[1].endswith(": =1+1")

    written = sorted(table.select("place", "quantity", "member", "unit", "value").rows())
    ours = pi_xml("plan.xml", (tmp_path / "plan.xml").read_text(), Hints())
    assert written == sorted(
        (*one.name.split("/"), int(row["member"]), one.unit, row["value"])
        for one in ours
        for row in one.rows().to_dicts()
    )
    theirs = fewsxml.read(str(tmp_path / "plan.xml"))
    assert written == sorted(
        (one.header.locationId, one.header.parameterId, one.header.ensembleMemberIndex, one.header.units, event.value)
        for one in theirs.series
        for event in one.event
    )
    assert theirs.version == "1.5"
    stamps = [f"{event.date} {event.time}" for event in theirs.series[0].event[:3]]
    assert (theirs.timeZone, stamps) == (0, ["2021-03-13 08:00:00", "2021-03-14 08:00:00", "2021-03-15 07:00:00"])


def test_a_day_on_which_the_clocks_change_counts_24_hours_as_the_manual_says(tmp_path):
    folder = Folder.create(tmp_path / "basin", date(2021, 3, 27), timezone="Europe/Amsterdam", lake={"flood_limit": 99})
    export(planned(folder), tmp_path / "plan.xml")
    series = fewsxml.read(str(tmp_path / "plan.xml")).series
    lake = {one.header.parameterId: one.event for one in series if one.header.locationId == "lake"}
    before, after = lake["storage"][:2]
    assert (f"{before.date} {before.time}", f"{after.date} {after.time}") == (
        "2021-03-27 23:00:00",
        "2021-03-28 22:00:00",
    )
    # A whole day of 3 coming in and 1 going out, in 23 hours.
    assert after.value - before.value == pytest.approx(2)
    assert "Every day counts 24 hours" in (Path(__file__).parents[2] / "docs/desk.md").read_text()


def test_csv_with_accents_carries_the_mark_by_which_excel_knows_utf_8():
    accents, none = (encoded(pl.DataFrame({"place": [name]}), "csv", "plan", {}) for name in ("Río", "Rio"))
    assert (accents, none) == ("place\nRío\n".encode("utf-8-sig"), b"place\nRio\n")


def test_a_plan_in_hec_dss_reads_back_and_leaves_the_files_other_records(tmp_path):
    folder = Folder.create(tmp_path / "basin", date(2021, 3, 12), timezone="America/Los_Angeles")
    plan, file = planned(folder), tmp_path / "plan.dss"
    file.write_bytes(dss_file(tmp_path, ("/A/B/FLOW//1Day/OBS/", "2021-01-02", [7.0, 8.0], "CFS", "PER-AVER", "")))
    table = plan_table(plan, members=True)
    assert export(plan, file, members=True) == len(table)
    ours = {"FLOW-OUT": "release", "STOR": "storage", "FLOW-OVERFLOW": "overflow", "FLOW-IN": "inflow", "FLOW": "flow"}
    with HecDss(str(file)) as dss:
        records = [(path, dss.get(path)) for path in dss.get_catalog().items if path.is_time_series()]
    assert [record.values.tolist() for path, record in records if path.F == "OBS"] == [[7, 8]]
    back = sorted(
        (path.B, ours[path.C], int(path.F[2:8]), end.date() - timedelta(1), record.time_zone_name, record.units, value)
        for path, record in records
        if path.F != "OBS"
        for end, value in zip(record.times, record.values, strict=True)
    )
    theirs = {"hm3": ("mcm", 1), "hm3/day": ("cms", 1e6 / 86_400)}
    rows = sorted(table.select("place", "quantity", "member", "date", "timezone", "unit", "value").rows())
    assert back == [(*keys, theirs[unit][0], pytest.approx(value * theirs[unit][1])) for *keys, unit, value in rows]
    again = forecast(file.read_bytes(), column="lake/FLOW-OUT", unit="cms")
    written = table.filter(place="lake", quantity="release")
    assert again["day"].to_list() == written["date"].to_list()
    assert again["value"].to_list() == pytest.approx(written["value"].to_list())
