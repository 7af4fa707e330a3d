"""Backtests on synthetic forecasts, and on forecasts that miss."""

from datetime import date
from pathlib import Path

import pytest
from pytest import approx

from reservoir_ops.backtest.replayer import Replay, Replayer
from reservoir_ops.backtest.study import Morning, Period, Variant
from tests.backtest.test_stored_water import winter
from tests.folders import Folder

DAYS = Period(date(2021, 1, 1), date(2021, 1, 20))
WORDS = (f"--period={DAYS}", "--policy=tree", "--workers=1")


@pytest.fixture
def unforecast(tmp_path):
    folder = Folder.create(tmp_path / "long", days=1300)
    folder.write_basin(lake={"flood_limit": 55, "forecast_limit": 75})
    return folder


def test_the_report_says_what_a_skilful_forecast_is_worth_and_that_it_is_synthetic(unforecast, cli):
    found = cli("backtest", unforecast.basin, *WORDS, "--synthetic-forecast=5", "--json").json
    own, without = (found["policies"][name]["mean_storage_hm3"] for name in ("tree", "tree-without-synthetic"))
    assert without == approx(55, abs=1)
    assert own > 62
    made = found["synthetic_forecast"]
    assert (made["skill_halved_at_days"], made["errors_of"]) == (5, None)
    assert f"{own - without:.4g} hm3 more water in store" in made["worth"]
    assert made["skill"][0] == {"series": "q", "lead_days": 1, "crpss": approx(0.87, abs=0.1)}
    assert "synthetic" in found["description"]
    assert "What would a forecast of this skill be worth here?" in Path(found["report"]).read_text()

    useless = cli("backtest", unforecast.basin, *WORDS, "--synthetic-forecast=0", "--json").json
    assert useless["policies"]["tree"]["mean_storage_hm3"] == approx(without, abs=0.5)


def test_a_morning_has_the_same_forecast_in_any_period(unforecast):
    day, seen = date(2021, 1, 15), []
    for period in (DAYS, Period(day, date(2021, 2, 20))):
        study = Replayer(unforecast.workspace(), [period], 1, None, "3").study
        seen.append(Morning(study, period, day, None).outlook.as_supplied)
    assert seen[0] == approx(seen[1], abs=0)
    assert seen[0].shape == (40, 5, 1)


def test_an_archives_errors_serve_a_year_that_it_does_not_cover(unforecast, cli):
    """The archive's members are the flow that came, and a tenth more or less."""
    earlier = Period(date(2020, 1, 1), date(2020, 1, 10))
    replayer = Replayer(winter(unforecast).workspace(), [earlier], 1, None, "agency")
    members = Morning(replayer.study, earlier, earlier.first, None).outlook.as_supplied
    came = replayer.study.real_inflow(earlier.days[:5])
    assert members == approx(came * [[[0.9]], [[1.0]], [[1.1]]], rel=0.08)
    assert replayer.at_one_go(Replay("tree", earlier)).storage[-1] > 62


def test_a_forecast_scale_changes_the_forecast_and_not_the_river(folder, cli):
    study = Replayer(winter(folder).workspace(), [DAYS], 1, None).study
    missed = study.varied(Variant(3.0, forecast_scale=0.5))
    came = missed.real_inflow(DAYS.days[:5])
    assert came == approx(3 * study.real_inflow(DAYS.days[:5]))
    assert Morning(missed, DAYS, DAYS.first, None).outlook.as_supplied[1] == approx(came / 2, rel=1e-3)
    found = cli(
        "backtest", folder.basin, f"--period={DAYS}", "--policy=rule", "--forecast-scale=0.5", "--workers=1", "--json"
    ).json
    assert found["forecast_scale"] == 0.5
    assert any("synthetic" in note and "0.5" in note for note in found["notes"])


@pytest.mark.parametrize(
    ("option", "changes", "cause"),
    [
        ("--synthetic-forecast=agenzy", {}, 'Did you mean "agency"'),
        ("--synthetic-forecast=-1", {}, "cannot be halved at -1"),
        ("--synthetic-forecast=nan", {}, "cannot be halved"),
        ("--synthetic-forecast=agency", {}, "60 are needed"),
        ("--forecast-scale=-1", {}, "cannot be scaled by -1"),
        ("--forecast-scale=0.5", {"forecasts": None}, "no forecast of inflow to scale"),
    ],
)
def test_what_could_not_work_is_refused(folder, cli, option, changes, cause):
    folder.write_basin(**changes)
    assert cause in cli("backtest", folder.basin, *WORDS, option).err
