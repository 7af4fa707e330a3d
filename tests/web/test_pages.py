"""What the pages show, and what the forms do."""

import io
import re
from datetime import timedelta

import polars as pl

from reservoir_ops.decisions.approval import approve
from tests.desk.conftest import ONE_DAY, planned
from tests.folders import Folder, about_noon
from tests.web.conftest import SIGNED, visiting, words


def test_the_front_page_puts_first_the_basins_that_need_attention(tmp_path):
    today, zone = about_noon()

    def basin(name, members):
        folder = Folder.create(tmp_path / name, today, name=name, timezone=zone, **ONE_DAY)
        folder.write_forecast("first.csv", members, issued=today - timedelta(2))
        folder.write_forecast("second.csv", members)
        return folder

    calm, fresh, high, unplanned = basin("calm", [2]), basin("fresh", [2]), basin("high", [30]), basin("new", [2])
    planned(calm, today - timedelta(1))
    approve(planned(calm), "the day shift", "Fine")
    planned(fresh)
    planned(high)
    (broken := tmp_path / "broken.yaml").write_text("name: broken")
    with visiting([*(one.basin for one in (calm, fresh, high, unplanned)), broken]) as visitor:
        while "Still reading" in (front := visitor.get("/")).text:
            assert "Being read" in front.text
        assert "Plan today now" in visitor.text("/basins/new")
    assert re.findall(r'<h2><a href="/basins/(\w+)"', front.text) == ["broken", "new", "high", "fresh", "calm"]
    for expected in (
        "3 of 5 basins need attention",
        "units is missing",
        f"There is no plan for today, {today}.",
        "lake above its flood limit: up to 100% chance",
        "lake 1 hm3/day as planned the day before Version 1 Approved by the day shift Data Up to date",
    ):
        assert expected in words(front)


def test_earlier_days_and_versions_say_what_is_in_force_and_export_themselves(visitor, wet):
    first_day, pulse = wet.day, visitor.get(f"/pulse?basin=tiny&day={wet.day}").json()
    visitor.submit("approve", **SIGNED)
    wet.write_forecast("first.csv", [2, 3, 12])
    planned(wet)
    assert visitor.get(f"/pulse?basin=tiny&day={wet.day}").json()["plan"] != pulse["plan"]
    assert "version 2, which is not in force. It would release 7 hm3/day from lake" in visitor.text("/basins/tiny")
    waiting = f"/basins/tiny/{wet.day}/2"
    assert "Version 2 is not in force. Version 1 is." in visitor.text(waiting)
    exported = pl.read_csv(io.BytesIO(visitor.get(f"{waiting}/plan.csv").content)).filter(quantity="release")
    assert exported.select("version", "value").rows() == [(2, 7)]
    offered = re.findall(r'href="([^"]+/(?:plan|briefing)\.\w+)" download', visitor.get(waiting).text)
    assert len(offered) >= 6
    assert [path for path in offered if not visitor.get(path).raise_for_status().content] == []
    assert "Version 2 is in force" in words(visitor.submit("withdraw", **SIGNED))
    assert "Version 1 is in force" in words(visitor.submit("approve", f"/basins/tiny/{wet.day}/1", **SIGNED))

    wet.day += timedelta(1)
    wet.set_record(1, "2,55")
    planned(wet)
    assert "tiny, Thursday 11 March 2021" in visitor.text("/basins/tiny")
    assert "This is an earlier day." in visitor.text(f"/basins/tiny?day={first_day}")
    for path, status in ((f"{wet.day}/9", 404), (f"{wet.day}/{10**30}", 404), ("2020-01-01", 404), ("soon", 400)):
        assert visitor.get(f"/basins/tiny/{path}").status_code == status


def test_a_bad_edit_of_the_basin_file_does_not_hide_the_plan_in_force(visitor, wet):
    wet.basin.write_text(wet.basin.read_text().replace("flood_limit: 60", "flod_limit: 60"))
    page = visitor.text("/basins/tiny")
    assert 'Did you mean "flood_limit"?' in page
    assert "lake 4 hm3/day" in page


def test_the_forms_that_solve_explain_try_refuse_and_correct(visitor, wet, cli):
    assert "But for the flood limit, the release would be 1 hm3/day" in words(visitor.submit("explain"))
    tried = words(visitor.submit("what-if", limit="lake.flood_limit", limit_value=58, inflow_scale=1.5))
    assert "lake: release today, hm3/day 4 10.5" in tried
    for form, fields, says in (
        ("what-if", {}, "Nothing is changed"),
        ("what-if", {"inflow_scale": "wet"}, '"wet" is not a number'),
        ("what-if", {"limit_value": 3}, "choose it and give its value"),
        ("override", {"release:lake": 99, **SIGNED}, "lake cannot release 99 hm3/day"),
        ("override", {"release:lake": 5, "by": "the test"}, "neither may be blank"),
        (
            "correct",
            {"series": "level", "date": "2021-03-09", "action": "replace", "value": 999, **SIGNED},
            "believable",
        ),
    ):
        answer = visitor.submit(form, **fields)
        assert says in words(answer)
        assert f'id="{form}" open' in answer.text
    assert len(cli("plans", wet.basin, "--json").json["plans"]) == 1

    reading = {"series": "level", "date": "2021-03-09", "action": "replace", "value": 56, "replan": wet.day}
    corrected = words(visitor.submit("correct", **reading, **SIGNED))
    assert "is stored. The run is done, and version 2 is in force." in corrected
    assert "lake 5 hm3/day" in corrected
    assert cli("quarantine", wet.basin, "--date", wet.day, "--json").json["corrections"][0]["by"] == "the test"
