"""The years that a backtest picks, and the page that it ends with."""

import html
import re
import shutil
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from pytest import approx
from scipy.stats import ttest_rel

from reservoir_ops.backtest.replayer import Replayer
from reservoir_ops.backtest.run import Request, run_backtest
from reservoir_ops.backtest.scores import scorecard
from reservoir_ops.backtest.stakes import stakes_in, swayed_by_guesses
from reservoir_ops.backtest.study import Period
from reservoir_ops.documents.backtest import write_report
from reservoir_ops.documents.manager_page import ManagerPage
from reservoir_ops.drafting.answers import Answers
from reservoir_ops.drafting.draft import write_draft
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.workspace import Workspace
from tests.backtest.test_scores import BASIN, outcome
from tests.drafting.records import M3S, lake, write_csv


def drafted(folder, years, lost=slice(0)):
    days, inflow, release, storage = lake(years)
    inflow[lost] = release[lost] = storage[lost] = np.nan
    columns = {"date": days, "inflow_m3s": inflow, "outflow_m3s": release, "storage_hm3": storage}
    write_draft(folder / "lake/basin.yaml", [str(write_csv(folder / "record.csv", columns))], Answers())
    return Workspace.open(Home(folder / "home"), folder / "lake/basin.yaml")


def words(page):
    return " ".join(html.unescape(re.sub(r"(?s)<style.*?</style>|<[^>]*>", " ", page)).split())


@pytest.mark.parametrize(
    ("years", "lost", "days_ago"),
    [
        (12, slice(0), [(1824, 0)]),
        (4, slice(0), [(729, 0)]),
        (12, slice(-420, -380), [(1514, 420), (364, 0)]),
        (0.5, slice(0), [(104, 0)]),
    ],
    ids=["a long record", "a short one", "around a gap", "half a year"],
)
def test_the_latest_years_are_picked_that_gave_no_rule_and_have_no_long_gap(tmp_path, years, lost, days_ago):
    periods = Replayer(drafted(tmp_path, years, lost), [], 1, None).periods
    last = date(2023, 9, 30)
    assert [((last - one.first).days, (last - one.last).days) for one in periods] == days_ago


@pytest.fixture(scope="module")
def ruled(tmp_path_factory):
    """Four years, which only the quick policies can afford."""
    workspace = drafted(tmp_path_factory.mktemp("ruled"), 8)
    return workspace, run_backtest(workspace, Request(policies=["rule"], workers=1))


def test_the_recorded_releases_give_the_recorded_storage(ruled):
    assert ruled[1].done[0].storage == approx(lake(8)[3][-4 * 365 :], abs=1e-6)


def test_luck_is_the_paired_interval_of_the_years(ruled):
    workspace, result = ruled
    years = [one[0].storage.reshape(4, 365).mean(axis=1) for one in (result.done, result.baseline)]
    low, high = ttest_rel(*years).confidence_interval(0.9)
    assert stakes_in(workspace.basin)["water"].luck(result.done, result.baseline) == approx((high - low) / 2)


def test_a_guess_sways_the_rule_as_far_as_editing_the_file_does(ruled):
    workspace, result = ruled
    text, path = workspace.file.text, workspace.file.path.with_name("banks.yaml")
    banks = float(re.search(r"flood_flow: (.*)", text)[1])
    only = re.sub(r"    - (?!junctions.river).*\n", "", text).replace("name: lake", "name: banks")
    peaks = []
    for share in (0.9, 1.1, 1):
        path.write_text(re.sub(r"flood_flow: .*", f"flood_flow: {banks * share}", only))
        edited = Workspace.open(Home(path.parent / "home"), path)
        rule = run_backtest(edited, Request([result.baseline[0].period], ["rule"], workers=1)).baseline
        peaks.append(rule[0].peak_flow.max())
    swayed = swayed_by_guesses(stakes_in(edited.basin), rule)
    assert swayed["peak"] == approx(np.abs(np.array(peaks) - peaks[-1]).max()) == approx(0.1 * banks * M3S)


def test_a_loss_is_told_as_a_loss(ruled):
    workspace, result = ruled
    (rule,) = result.baseline
    lower = replace(rule, run=replace(rule.run, storage=rule.run.storage - 5))
    page = ManagerPage.of(workspace.basin, replace(result, outcomes={"tree": [lower]}))
    assert page.verdict.endswith("with no forecast would have brought 5.0 hm3 less water in store on average.")
    assert "a low point of storage 5.0 hm3 lower" in page.findings["Where they lose to it"]
    assert "a peak of storage 5.0 hm3 lower" in page.findings["Where the plans beat the rule"]
    assert "did worse with a low point of storage" in page.findings["Beside what was done"]


def test_a_gain_rests_on_the_guessed_flood_space_only_if_it_takes_some(ruled):
    workspace, result = ruled
    (rule,) = result.baseline
    lower = replace(rule, run=replace(rule.run, storage=np.minimum(rule.run.storage, 70) - 5))
    for more, borrows in ((5, False), (30, True)):
        higher = replace(lower, run=replace(lower.run, storage=lower.run.storage + more))
        page = ManagerPage.of(workspace.basin, replace(result, outcomes={"tree": [lower], "perfect": [higher]}))
        assert ("guess at how much flood space" in page.findings["What a forecast is worth"]) == borrows


def test_no_rate_is_given_where_foresight_gains_next_to_nothing():
    releases = {"perfect": [2, 8, 2, 2], "climatology": [2, 7.5, 2.5, 2], "tree": [2, 2, 8, 2]}
    outcomes = {name: [outcome(own)] for name, own in releases.items()}
    # Foresight gains 1 and the planner loses 11.
    card = scorecard(BASIN, outcomes, 0, outcomes["climatology"])
    assert card["information"]["objective"] == {"evpi": approx(12), "vss": approx(-11), "rp_rate": None}
    assert (card["policies"]["tree"]["rp_rate"], card["policies"]["perfect"]["rp_rate"]) == (None, 1)


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    workspace = drafted(tmp_path_factory.mktemp("planned"), 4)
    period = Period(first := date(2022, 11, 5), first + timedelta(14))
    request = Request([period], ["tree", "perfect"], workers=1, synthetic_forecast="3")
    result = run_backtest(workspace, request)
    return workspace, request, result, write_report(workspace, result, workspace.file.path.with_name("report.html"))


def test_foresight_keeps_more_water_though_the_basin_has_no_forecast(planned):
    workspace, _, result, _ = planned
    assert not workspace.basin.forecasts
    foreseen, blind = (result.outcomes[name][0].storage.mean() for name in ("perfect", "tree-without-synthetic"))
    assert foreseen > blind + 0.5


def test_the_page_has_no_code_name_and_says_what_it_rests_on(planned):
    sheet = words(planned[3].read_text().partition("</section>")[0])
    assert "rest on synthetic forecasts" in sheet
    assert "Guessed, and not yet confirmed in the basin file: the bottom of the pool" in sheet
    assert not re.search(r"`|\w_\w|\b(tree|climatology|RP|EVPI|objective)\b", sheet)


def test_a_guess_that_is_confirmed_is_named_no_more(planned):
    workspace, request, _, _ = planned
    path = workspace.file.path
    path.write_text(re.sub(r"    - .*\n", "", path.read_text()))
    confirmed = Workspace.open(Home(path.parents[1] / "home"), path)
    assert "uess" not in words(write_report(confirmed, run_backtest(confirmed, request)).read_text())


def test_it_prints_on_one_sheet(planned):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.goto(planned[3].as_uri())
        prints = [page.pdf(format=paper) for paper in ("A4", "Letter")]
        page.check("#print-all")
        prints.append(page.pdf(format="A4"))
    a4, letter, whole = (len(re.findall(rb"/Type\s*/Page\b", pdf)) for pdf in prints)
    assert a4 == letter == 1 < whole
