"""Borrowing flood space in closed loop: on a synthetic winter, and on Folsom's real ensembles."""

from datetime import date, timedelta

import numpy as np
import pytest
from pytest import approx

from reservoir_ops.backtest.replayer import Replay, Replayer
from reservoir_ops.backtest.run import Request, run_backtest
from reservoir_ops.backtest.settings import as_changes
from reservoir_ops.backtest.study import Morning, Period, Variant
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.models.inflow_model import content_of, forecaster_of
from reservoir_ops.pipeline.workspace import Workspace

TAF = 1.233482
WINTER = Period(date(2021, 1, 1), date(2021, 2, 20))
GAP = Period(date(2021, 1, 25), date(2021, 2, 7))


def winter(folder, *, skilful=True, withheld=None):
    """Each forecast is the flow that came, a little high or low. One without skill is that of other days."""
    flows = {row[:10]: float(row.split(",")[1]) for row in folder.records.read_text().splitlines()[1:]}
    mornings = [folder.day - timedelta(ago) for ago in range(6, 200)]
    rows = [
        f"{morning - timedelta(1)},{day},{member},{flows[str(day - timedelta(0 if skilful else 400))] * factor:.3f}"
        for morning in mornings
        if not (withheld and withheld.first <= morning <= withheld.last)
        for member, factor in enumerate((0.9, 1.0, 1.1))
        for day in (morning + timedelta(lead) for lead in range(5))
    ]
    (folder.path / "forecasts/past.csv").write_text("\n".join(["issue_date,valid_date,member,q", *rows, ""]))
    folder.write_basin(lake={"flood_limit": 55, "forecast_limit": 75})
    return folder


def replayed(folder):
    return run_backtest(folder.workspace(), Request([WINTER], ["tree"], workers=1)).outcomes["tree"][0]


def test_a_lake_whose_forecast_is_withheld_returns_to_its_guide_curve_and_says_so(folder, cli, home):
    run = replayed(winter(folder, withheld=GAP))
    first, last = ((day - WINTER.first).days for day in (GAP.first, GAP.last))
    assert run.storage[first - 1] > 72
    assert run.storage[first + 6 : last + 1] == approx(55, abs=2)
    assert run.storage[-1] > 65
    assert run.flood.sum() == 0

    folder.set_record((folder.day - GAP.first).days + 1, "2,70")
    plan = cli("run", folder.basin, "--date", GAP.first, "--json").json
    assert plan["borrowed"] == [
        {
            "reservoir": "lake",
            "borrowed_hm3": 15,
            "allowed_hm3": 0,
            "trusted_days": 0,
            "margin": 1.5,
            "days_to_give_back": 2,
        }
    ]
    cli("report", folder.basin, "--date", GAP.first, "--out", home / "briefing.html")
    briefing = (home / "briefing.html").read_text()
    assert "lake has borrowed 15 hm3 of flood space, which would take 2 days to give back" in briefing
    assert "It draws lake down toward its flood limit of 55 hm3" in briefing
    assert "The forecast of q is late." in briefing
    assert "on purpose" not in briefing


def test_a_forecast_with_no_skill_earns_no_space(folder, cli):
    assert replayed(winter(folder, skilful=False)).storage.max() < 58
    plan = cli("run", folder.basin, "--date", WINTER.last, "--json").json
    assert plan["borrowed"][0]["allowed_hm3"] == 0
    assert plan["doubts"] == ["The forecast of q has shown no skill beyond its first day."]


def test_a_forecast_that_has_missed_a_flood_is_given_that_margin_unless_one_is_stated(folder):
    """Its wettest member was 1.1 times a flow that is then revised to 2.2 times as much."""
    ago = 150
    flow = float(winter(folder).records.read_text().splitlines()[-ago].split(",")[1])
    folder.set_record(ago, f"{2.2 * flow},55")
    study = Replayer(folder.workspace(), [WINTER], 1, None).study
    stated = study.varied(Variant(planning=with_margin(1.2)))
    for own, margin in ((study, 2), (stated, 1.2)):
        assert Morning(own, WINTER, WINTER.first, None).trust.margin == approx([margin], abs=0.01)
    forecaster = study.fitted(WINTER.first).forecaster
    assert forecaster_of(content_of(forecaster)).worst_misses == forecaster.worst_misses


def test_scaling_multiplies_the_inflow_and_the_forecast_alike(folder, cli):
    days = f"--period={WINTER.first}:{WINTER.first + timedelta(9)}"
    winter(folder).write_basin(lake={"flood_limit": 55}, river={"min_flow": None})
    runs = [
        cli("backtest", folder.basin, days, "--policy=tree", "--workers=1", f"--inflow-scale={scale}", "--json").json
        for scale in (1, 3)
    ]
    real, scaled = (run["policies"]["tree"] for run in runs)
    assert scaled["released_beyond_need_hm3"] == approx(3 * real["released_beyond_need_hm3"], rel=0.1)
    assert scaled["mean_storage_hm3"] == approx(55, abs=1)
    assert "The inflows and their forecasts are synthetic: 3 times the real ones." in runs[1]["notes"]
    assert "cannot be scaled by 0" in cli("backtest", folder.basin, days, "--inflow-scale=0").err


@pytest.fixture(scope="module")
def folsom(reference, tmp_path_factory):
    seasons = [Period(date(year, 11, 19), date(year + 1, 2, 28)) for year in range(2013, 2024)]
    workspace = Workspace.open(Home(tmp_path_factory.mktemp("home")), reference / "cases/folsom_storage.yaml")
    return Replayer(workspace, seasons, 1, None), seasons


def with_margin(margin):
    return as_changes({"borrowing": {"margin": margin}})


def overflow(folsom, policy, scale):
    replayer, seasons = folsom
    return replayer.at_one_go(Replay(policy, seasons[3], Variant(scale))).passed["overflow"].sum() / TAF


def test_the_risk_curve_repeats_its_known_figures(folsom):
    replayer, seasons = folsom
    runs = [replayer.at_one_go(Replay("risk_curve", season)) for season in seasons]
    assert np.mean([run.storage[-1] for run in runs]) / TAF == approx(590, rel=0.02)
    assert sum(run.reversals.sum() for run in runs) == 17
    assert overflow(folsom, "risk_curve", 2) == 0


def test_the_planner_passes_a_doubled_flood_and_with_no_margin_keeps_more_than_the_risk_curve(folsom):
    assert overflow(folsom, "tree", 2) == 0
    assert overflow(folsom, "tree", 2.5) < 256
    replayer, seasons = folsom
    runs = [replayer.at_one_go(Replay("tree", season, Variant(planning=with_margin(1)))) for season in seasons]
    assert np.mean([run.storage[-1] for run in runs]) / TAF >= 590
    assert sum(run.reversals.sum() for run in runs) <= 8


def test_a_missed_flood_repeats_its_known_figures_and_a_margin_makes_it_as_safe_as_the_rule(folsom):
    replayer, seasons = folsom

    def flood(policy, planning=()):
        return replayer.at_one_go(Replay(policy, seasons[3], Variant(1.5, planning, 0.5))).flood.sum()

    assert (flood("rule"), flood("risk_curve"), flood("tree", with_margin(1))) == approx((67, 227, 218), rel=0.02)
    assert flood("tree", with_margin(2)) <= 67
