"""What is said first, what is said at all, and what stays quiet."""

from datetime import timedelta

from reservoir_ops.documents.briefing import briefing_page
from reservoir_ops.pipeline.data.corrections import correct
from reservoir_ops.pipeline.data.validation import observation_findings, recent_findings
from reservoir_ops.sentences.plan import over_the_banks
from reservoir_ops.situation.account import situation_of
from tests.desk.conftest import ONE_DAY, fix, plan_alerts, planned
from tests.folders import Folder


def data_faults(plan):
    faults = {}
    for notice in (one for one in situation_of(plan.workspace).notices if one.topic == "data"):
        faults.setdefault(notice.place, []).append(notice.text)
    return faults


def test_a_release_over_the_banks_is_the_first_thing_said(wet, cli):
    plan = planned(wet)
    assert over_the_banks(plan.prospect) == {}
    overridden = fix(plan, 15)
    first = (
        "Over the banks: with today's release of 15 hm3/day from lake, river carries about 15 hm3/day on 10 Mar. "
        "It floods above 12 hm3/day (100% chance)."
    )
    assert cli("why", wet.basin).out.splitlines()[0] == first
    assert cli("why", wet.basin, "--json").json["reservoirs"][0]["sentences"][0] == first
    assert cli("plans", wet.basin, "--date", wet.day, "--version", 2).out.splitlines()[0] == f"Alarm: {first}"
    assert (
        briefing_page(overridden, None, situation_of(wet.workspace()))
        .partition("</h1>")[2]
        .strip()
        .startswith('<p class="notice alarm">Over the')
    )
    alerts = plan_alerts(wet.workspace())
    assert alerts[0].body.startswith(first)
    assert alerts[1].title == "flood risk at river is 100%"


def test_a_release_that_floods_a_town_tomorrow_is_over_the_banks_today(tmp_path):
    folder = Folder.create(tmp_path / "basin", outlet={"travel_time": 1}, planning={"horizon_days": 3})
    plan = fix(planned(folder), 15)
    assert "river carries about 15 hm3/day on 11 Mar" in over_the_banks(plan.prospect)["river"]


def test_recent_faults_are_on_the_page_and_old_or_unused_ones_stay_quiet(wet):
    unused = {"spare": {"file": "records.csv", "column": "storage", "unit": "hm3", "valid_range": [0, 1]}}
    wet.write_basin(series=unused, **ONE_DAY)
    for days_ago, row in ((400, "2,900"), (300, None), (5, "2,900"), (3, ",55")):
        wet.set_record(days_ago, row)
    wet.inputs()
    correct(wet.workspace(), "q", wet.day - timedelta(2), "replace", "3", "Gauged by hand", "the test")
    plan = planned(wet)
    faults = data_faults(plan)
    assert faults["q"] == ["q: no value on 2021-03-07.", "q: an operator gave or released its value on 8 Mar."]
    assert [fault.partition(" (")[0] for fault in faults["level"]] == [
        "level: below 0 hm3 or above 150 hm3 on 2021-03-05"
    ]
    assert list(faults) == ["q", "level"]
    page = briefing_page(plan, None, situation_of(wet.workspace()))
    assert "q: no value on 2021-03-07." in page
    assert "up to date, with a warning" in page
    assert "q: no value on 2021-03-07." in [found.message for found in recent_findings(plan.inputs)]
    assert "q: no value on 2 days, last on 2021-03-07." in [
        found.message for found in observation_findings(plan.inputs)
    ]


def test_a_release_on_record_that_the_works_could_not_pass_is_a_warning(tmp_path):
    gauge = {"out": {"file": "out.csv", "column": "out", "unit": "hm3/day"}}
    setup = {"series": gauge, "lake": {"observed_release": "out"}, "outlet": {"max_flow": 6}}
    folder = Folder.create(tmp_path / "basin", **setup, **ONE_DAY)
    (folder.path / "out.csv").write_text("date,out\n2021-03-07,2\n2021-03-08,2\n2021-03-09,10\n")
    faults = data_faults(planned(folder))
    assert faults["q"] == ["q: storage, inflow and release do not add up on 2021-03-09. All are kept."]
    assert "10 hm3/day on 2021-03-09 is more than the outlets of lake can pass (6 hm3/day)" in faults["out"][0]


def test_a_storage_that_fails_because_of_its_levels_says_so(tmp_path):
    """The gauge reads 55 on a datum of its own, and the table runs from 200 to 220."""
    series = {"gauge": {"file": "records.csv", "column": "storage", "unit": "m"}, "level": None}
    series["stored"] = {"from_level": "gauge", "unit": "hm3"}
    lake = {"observed_storage": "stored", "levels": {0: 200, 100: 220}}
    folder = Folder.create(tmp_path / "basin", days=40, series=series, lake=lake)
    (error,) = (found.message for found in recent_findings(folder.inputs()) if found.blocks)
    assert error.startswith("gauge: below 198.00 m or above 222.00 m on 40 days")
