"""The tutorial and the API's page, run as they are written."""

import re
import shlex
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import dagster as dg
import polars as pl
import pytest

import reservoir_ops
from reservoir_ops.definitions import definitions_for
from reservoir_ops.pipeline.home import Home
from tests.drafting.records import lake

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def test_the_tutorial_leads_from_a_workbook_to_a_scheduled_plan(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    # So short a record keeps the backtest to a few weeks.
    days, inflow, release, storage = lake(0.17, datetime.now(ZoneInfo("Europe/Madrid")).date() - timedelta(1))
    records = {"Date": days, "Inflow (m3/s)": inflow, "Storage (hm3)": storage, "Release (m3/s)": release}
    pl.DataFrame(records).write_excel("records.xlsx")
    *commands, serve = (shlex.split(line)[1:] for line in "".join(blocks("tutorial.md", "sh")).splitlines())
    for words in commands:
        outcome = cli(*words, *["--workers", 1] * (words[0] == "backtest"))
        assert outcome.status == 0, outcome.err
    assert "What daily plans would have been worth at My Lake" in Path("worth.html").read_text()
    assert "Release today" in Path("briefing.html").read_text()
    about = pl.read_excel("plan.xlsx", sheet_id=2, has_header=False).write_csv()
    for told in (Path("worth.html").read_text(), Path("briefing.html").read_text(), about):
        assert "Guessed, and not yet confirmed" in told

    # The daemon takes a minute to start, and has a test of its own.
    assert serve == ["ui", "my_lake/basin.yaml"]
    schedule = definitions_for(Home.locate(), [Path(serve[1])]).resolve_schedule_def("my_lake_every_morning")
    assert (schedule.cron_schedule, schedule.default_status) == ("0 6 * * *", dg.DefaultScheduleStatus.RUNNING)


def test_the_api_gives_frames(wet, monkeypatch):
    monkeypatch.chdir(wet.path)
    exec(*blocks("python-api.md", "python"), made := {})
    basin, plan = made["basin"], made["plan"]
    assert made["today"].select("reservoir", pl.col("release_m3s") * 0.0864).row(0) == ("lake", pytest.approx(4))
    assert len(made["curves"]) == 365
    assert made["scores"].select("policy", "shortage_hm3").rows() == [("rule", 0)]
    assert basin.plans().select("date", "version", "approved_by").rows() == [(wet.day, 1, None)]
    assert basin.stored_plan().as_json() == plan.as_json()
    assert (len(plan.links()), len(plan.violations()), plan.scenarios()["member"].max()) == (1, 0, 3)
    assert "flood limit" in plan.why()["lake"][0]
    with pytest.raises(reservoir_ops.InputError, match="no version 7"):
        basin.stored_plan(version=7)


def test_every_link_and_picture_leads_to_a_file_and_a_heading():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}

    top, broken = Path(__file__).parents[2], []
    for page in (top / "README.md", *top.glob("docs/*.md")):
        for file, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text()):
            target = page.parent / (file or page.name)
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []
