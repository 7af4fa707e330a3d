"""The desk when news arrives, a tab is stale, or the service is in trouble."""

import re
from datetime import timedelta

import pytest

from reservoir_ops.decisions.approval import approve, withdraw
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.webserver.worker import Worker
from tests.desk.conftest import ONE_DAY, fix, planned
from tests.folders import Folder, about_noon
from tests.web.conftest import SIGNED, visiting, words


@pytest.fixture(autouse=True)
def solving_here(monkeypatch):
    """Starting a solver's process takes seconds, and has a test of its own."""
    monkeypatch.setattr(Worker, "run", lambda _, work, progress: work(progress))


def hidden_in(answer, form):
    markup = answer.text.partition(f'/{form}">')[2].partition("</form>")[0]
    return dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', markup))


def test_news_is_told_on_top_until_it_is_seen_and_disturbs_nobody(visitor, wet, chromium):
    def storm(wettest):
        wet.write_forecast("first.csv", [2, 3, wettest])
        planned(wet)

    page = chromium.new_page(viewport={"width": 380, "height": 700})
    page.set_default_timeout(120_000)
    page.goto(f"{visitor.base_url}/basins/tiny")
    loads = []
    page.on("load", loads.append)
    storm(12)
    page.get_by_text("lake: 4 hm3/day → 7 hm3/day").wait_for()
    assert (page.inner_text(".release"), loads) == ("7 hm3/day", [])
    page.reload()
    assert page.locator("#news").bounding_box()["y"] < 100
    page.get_by_role("button", name="Seen").click()

    (table := page.get_by_text("The plan day by day")).click()
    place = table.bounding_box()["y"]
    storm(13)
    page.get_by_text("lake: 7 hm3/day → 8 hm3/day").wait_for()
    assert page.get_by_text("This page is out of date").is_visible()
    assert page.evaluate("document.activeElement.parentElement.open")
    assert table.bounding_box()["y"] == pytest.approx(place, abs=1)

    page.get_by_text("Approve version 2").first.click()
    page.locator("#approve").get_by_label("Reason").fill("Half a thought")
    page.get_by_role("link", name="Load it again").click()
    page.get_by_text("Version 3 is in force").wait_for()
    assert page.locator("#approve").get_by_label("Reason").input_value() == "Half a thought"
    wet.basin.write_text("name: [")
    page.get_by_text("This page is out of date").wait_for()
    page.emulate_media(media="print")
    assert page.locator(".on-paper thead").is_visible()


def test_a_what_if_on_a_withdrawn_override_cannot_bring_it_back(visitor, wet):
    overridden = fix(StoredPlan.find(wet.workspace()), 5)
    tab = visitor.hidden("what-if")
    withdraw(overridden, "the test", "They are out")
    tried = visitor.outcome(visitor.send_form("what-if", tab | {"release:lake": 6}))
    refused = visitor.send_form("override", hidden_in(tried, "override") | {"release:lake": 6} | SIGNED)
    assert (refused.status_code, overridden.standing().in_force) == (409, 1)


def test_an_override_shows_what_it_would_break_and_counts_only_once_that_is_accepted(visitor, wet):
    asked = visitor.submit("override", **{"release:lake": "1,000 CFS"}, **SIGNED)
    assert "Nothing is decided yet" in words(asked)
    assert "lake above its flood limit: up to 33% chance" in words(asked)
    form = hidden_in(asked, "override") | SIGNED | {"accepted": re.search(r'"accepted" value="(\w+)"', asked.text)[1]}
    assert "Over the banks" in words(visitor.outcome(visitor.send_form("override", form | {"release:lake": 40})))
    assert StoredPlan.find(wet.workspace()).version.number == 1
    done = words(visitor.outcome(visitor.send_form("override", form | {"release:lake": "1,000 CFS"})))
    assert "You approved version 2" in done
    assert "lake stays fixed at 2.447 hm3/day on 10 Mar" in done


def test_a_form_outlasts_a_restart_and_a_refused_one_keeps_its_text(wet):
    with visiting([wet.basin]) as visitor:
        form = visitor.hidden("approve") | SIGNED | {"reason": "A long reason"}
    with visiting([wet.basin]) as visitor:
        assert "You approved version 1" in words(visitor.outcome(visitor.send_form("approve", form)))
        late = visitor.send_form("approve", form)
        assert (late.status_code, 'value="A long reason"' in late.text) == (409, True)

        form = visitor.hidden("override") | SIGNED | {"release:lake": 5}
        wet.day += timedelta(1)
        wet.set_record(1, "2,55")
        planned(wet)
        refused = visitor.send_form("override", form)
        assert "2021-03-10 is over" in words(refused)
        assert '<a href="/basins/tiny">Open the latest plan</a>' in refused.text


def test_a_waiting_version_is_explained_and_a_correction_says_which_version_has_it(visitor, wet):
    approve(StoredPlan.find(wet.workspace()), "the test", "Fine")
    reading = {"series": "level", "date": "2021-03-09", "action": "replace", **SIGNED}
    assert "The value of level: " in words(visitor.submit("correct", value="much", **reading))
    page = words(visitor.submit("correct", value=56, replan=wet.day, **reading))
    assert "Version 2 has the new inputs, and is not in force." in page
    told = [
        "It keeps lake to its flood limit of 60 hm3",
        "What changed lake: 5 hm3/day, from 4 in version 1",
        "Approve version 2",
    ]
    assert [page.index(part) for part in told] == sorted(page.index(part) for part in told)


def test_what_needs_a_person_comes_first_and_a_new_or_broken_basin_is_shown(tmp_path):
    today, zone = about_noon()

    def basin(name, **changes):
        setup = {"name": name, "timezone": zone, "fallbacks": {"bad_data": "go_on"}, **ONE_DAY, **changes}
        folder = Folder.create(tmp_path / name, today, **setup)
        if name == "late":
            folder.set_record(1, ",55")
        planned(folder)
        Home.locate().remember(name, folder.basin, today)
        return folder

    basin("short", river={"min_flow": 5}, outlet={"max_flow": 2})
    basin("broken").basin.write_text("name: [")
    with visiting(None) as visitor:
        assert "lake 1 hm3/day" in visitor.text("/basins/broken")
        basin("late")
        while "/basins/late" not in (front := visitor.get("/").text) or "Still reading" in front:
            pass
    assert re.findall(r'<h2><a href="/basins/(\w+)"', front) == ["broken", "late", "short"]
