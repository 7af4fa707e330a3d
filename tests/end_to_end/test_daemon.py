"""The real desk, web server and daemon on loopback, seen through Chromium."""

import json
import subprocess
import sys
import time
from itertools import takewhile
from pathlib import Path

import dagster as dg
import httpx
import polars as pl
import pytest

from reservoir_ops.pipeline.home import Home
from reservoir_ops.webserver.access import LOOPBACK, Proxy, listen
from reservoir_ops.webserver.server import serving
from tests.desk.hourly import Gauged
from tests.folders import Folder, about_noon
from tests.web.proxy import PASSWORD, free_port, nginx, nginx_program

LATEST_PLAN = """{ assetOrError(assetKey: {path: ["tiny", "release_plan"]}) { ... on Asset {
    assetMaterializations(limit: 1) { metadataEntries { label
        ... on IntMetadataEntry { intValue } ... on FloatMetadataEntry { floatValue }
        ... on TextMetadataEntry { text } ... on UrlMetadataEntry { url } } } } } }"""


def eventually(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(1)
    return result


def in_dagster(url):
    """The plan's figures, as Dagster's web server gives them to its own pages."""
    answer = httpx.post(f"{url}/graphql", json={"query": LATEST_PLAN}, trust_env=False, timeout=120).json()
    (latest,) = answer["data"]["assetOrError"]["assetMaterializations"]
    return {entry.pop("label"): next(iter(entry.values()), None) for entry in latest["metadataEntries"]}


def decide_through_the_proxy(chromium, dagster_url, tmp_path):
    """A second desk on the same home, behind nginx: a reader cannot approve, and an approver can."""
    (approvers := tmp_path / "approvers").write_text("# On duty\nchief\n")
    site = f"https://127.0.0.1:{(port := free_port())}"
    proxy = Proxy.of([LOOPBACK], "X-Forwarded-User", site, approvers)

    def page_of(user):
        signed_in = {"http_credentials": {"username": user, "password": PASSWORD}, "ignore_https_errors": True}
        page = chromium.new_page(**signed_in, extra_http_headers={"X-Forwarded-User": "chief"})
        page.set_default_timeout(240_000)
        page.goto(f"{site}/basins/tiny/{day}/2")
        return page

    def approve(page):
        page.get_by_text("Approve version 2").first.click()
        page.locator("#approve").get_by_label("Reason").fill("The divers are out")
        page.locator("#approve").get_by_role("button").click()

    with (
        listen(LOOPBACK, 0, proxy) as listener,
        serving(Home.locate(), None, listener, dagster_url, proxy),
        nginx(tmp_path / "nginx", port, listener.getsockname()[1], ["chief", "reader"]),
    ):
        day = about_noon()[0]
        assert httpx.get(site, verify=False, trust_env=False).status_code == 401
        reader = page_of("reader")
        reader.get_by_text("Daemon running").wait_for()
        assert reader.locator(".panel summary").all_inner_texts() == ["Try a what-if"]
        reader.close()

        # One who had the form, and has since been taken off the list.
        approvers.write_text("chief\nreader\n")
        reader = page_of("reader")
        reader.get_by_text("Try a what-if").click()
        approvers.write_text("chief\n")
        approve(reader)
        reader.get_by_text("reader is not among the approvers").wait_for()
        assert in_dagster(dagster_url)["version"] == 3

        approve(chief := page_of("chief"))
        chief.get_by_text("You approved version 2.").wait_for()
    assert [in_dagster(dagster_url)[key] for key in ("version", "decided by")] == [2, "chief"]


def flood_by_the_hour(page, desk_url, gauged, cli):
    """The last plan is of 01:00, in the calm. Nobody asks for another when the readings up to noon arrive."""
    page.goto(f"{desk_url}/basins/hourly")
    assert page.inner_text(".dam .release") == "20 m3/s"
    gauged.read_until(12, rising=90)
    page.get_by_text("It starts at 12:00").or_(page.get_by_text("It starts at 13:00")).wait_for()
    (listed,) = (one for one in cli("plans", gauged.basin, "--json").json["plans"] if one["in_force"])
    first = cli("plans", gauged.basin, "--version", listed["version"], "--json").json["release_steps"][0]
    assert first["inflow_m3s"] == pytest.approx(920, rel=0.2)
    assert page.inner_text(".dam .release") == f"{first['release_m3s']:.4g} m3/s" != "20 m3/s"
    assert page.evaluate("document.documentElement.scrollWidth") == 380


@pytest.fixture
def gauged(tmp_path, cli):
    today, zone = about_noon()
    basin = Gauged(tmp_path / "hourly", today).write_basin(
        name="hourly", timezone=zone, schedule={"sensor_interval_s": 1}
    )
    assert cli("run", basin.read_until(1).basin, "--at", basin.at(1), "--json").json["version"] == 1
    return basin


@pytest.fixture
def planned_today(tmp_path, cli):
    today, zone = about_noon()
    folder = Folder.create(tmp_path / "basin", today, timezone=zone, schedule={"sensor_interval_s": 1})
    assert cli(*folder.run).json["version"] == 1
    return folder


def test_forecasts_and_readings_reach_the_desk_despite_a_failed_run_and_decisions_reach_all(
    planned_today, gauged, chromium, cli, home, tmp_path
):
    folder, today = planned_today, planned_today.day
    port, _ = free_port(), nginx_program()
    page, problems = chromium.new_page(viewport={"width": 380, "height": 700}), []
    page.set_default_timeout(240_000)
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error))
    command = [Path(sys.executable).with_name("reservoir-ops"), "ui", "--port", str(port), "--json"]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as ui,
        dg.DagsterInstance.from_config(str(home / "dagster")) as instance,
    ):
        try:
            told = json.loads("".join(takewhile(lambda line: line != "}\n", ui.stdout)) + "}")
            assert not instance.telemetry_enabled
            page.goto(told["desk_url"])
            page.get_by_role("link", name="tiny").click()
            page.get_by_text("Version 1 is in force").wait_for()

            folder.set_record(1, "wet,55")
            folder.write_forecast("storm.csv", [9, 12, 15], issued=f"{today}T01:00")
            eventually(lambda: instance.get_runs_count(dg.RunsFilter(statuses=[dg.DagsterRunStatus.FAILURE])))
            page.get_by_text("The last run failed").wait_for()
            folder.set_record(1, "2,55")
            page.get_by_text("Version 2 is in force").wait_for()

            # By keyboard alone.
            page.get_by_text("Try a what-if").press("Enter")
            page.keyboard.press("Tab")
            page.keyboard.type("11\n")
            assert page.locator("#trial tr", has_text="release today").inner_text().split()[-1] == "11"
            page.locator("#override").get_by_label("Reason").focus()
            page.keyboard.type("Divers at the outlet")
            page.keyboard.press("Tab")
            page.keyboard.type("the day shift\n")
            page.get_by_text("You approved version 3.").wait_for()
            assert page.inner_text(".dam .release") == "11 hm3/day"
            assert page.evaluate("document.documentElement.scrollWidth") == 380
            page.locator(".chart").first.press("ArrowLeft")
            assert "observed" in page.locator(".day.chosen").text_content()
            with page.expect_download() as download:
                page.get_by_role("link", name="CSV").first.click()
            exported = pl.read_csv(download.value.path()).filter(quantity="release")
            assert page.get_by_role("link", name="Dagster").get_attribute("href").startswith(told["url"])
            shown = in_dagster(told["url"])
            (listed,) = (one for one in cli("plans", folder.basin, "--json").json["plans"] if one["in_force"])
            decide_through_the_proxy(chromium, told["url"], tmp_path)
            flood_by_the_hour(page, told["desk_url"], gauged, cli)
        finally:
            page.close()
            ui.terminate()
    assert (ui.returncode, problems) == (0, [])
    assert shown["version"] == listed["version"] == exported["version"][0] == 3
    assert shown["lake: release today, hm3/day"] == exported["value"][0] == 11
    assert shown["decided by"] == listed["approval"]["by"] == "the day shift"
    assert shown["desk"] == f"{told['desk_url']}/basins/tiny/{today}"
    assert cli("plans", folder.basin, "--version", 2, "--json").json["sources"][0]["issued"].startswith(f"{today}T01")
