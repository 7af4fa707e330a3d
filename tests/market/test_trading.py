"""A pumped store through the commands, beside incomes that are worked out by hand."""

import shlex
from pathlib import Path

import polars as pl
import pytest
from pytest import approx

from tests.desk.test_manual import blocks
from tests.market.store import shaped, write_store

A_CYCLE = 100 * 100 - 125 * 10
RUN, REPLAY = ("--date", "2021-03-10"), ("--period", "2021-03-10:2021-03-12", "--workers", 1)


def test_a_trader_reads_power_starts_income_and_the_value_of_water(tmp_path, cli):
    basin = write_store(tmp_path)
    market = cli("run", basin, *RUN, "--json").json["market"]
    keys = ("price", "power_mw", "energy_mwh", "starts", "income")
    first_day = {
        (row["link"], row["start"][11:16]): [row[key] for key in keys]
        for row in market["steps"]
        if row["start"] < "2021-03-11" and abs(row["power_mw"]) > 1e-3
    }
    assert first_day == {
        ("turbines", "18:00"): approx([100, 100, 100, 1, 10_000], rel=1e-5),
        ("pumps", "03:00"): approx([10, -125, -125, 1, -1250], rel=1e-5),
    }
    assert (market["currency"], market["income"]) == ("EUR", approx(2 * A_CYCLE, rel=1e-5))
    # Water in the upper lake would be sold at 50 before the cheap hour.
    assert market["water_values"][0]["per_mwh"] >= 50 - 1e-3

    assert "the plan earns 17,500 EUR" in cli("plans", basin, *RUN, "--version", 1).out
    assert cli("export", basin, *RUN, "--out", tmp_path / "plan.csv").status == 0
    income = pl.read_csv(tmp_path / "plan.csv").filter(quantity="income", unit="EUR")
    assert income["value"].sum() == approx(2 * A_CYCLE, rel=1e-5)
    assert cli("report", basin, *RUN, "--out", tmp_path / "plan.html").status == 0
    assert all(part in (tmp_path / "plan.html").read_text() for part in ("17,500 EUR", "turbines and pumps"))


def test_a_step_that_is_shared_between_pumping_and_generating_is_named(tmp_path, cli):
    basin = write_store(tmp_path, members=[lambda hour: -80 * (hour < 2) + hour / 100])
    assert "are one machine, and take turns within these steps" in cli("run", basin, *RUN).out


def test_plans_follow_the_ensembles_mean_and_are_settled_at_the_real_price(tmp_path, cli):
    """Each member has its own peak. Their mean peaks at 18:00, when the real price is 100 no longer."""

    def member(peak):
        return lambda hour: {3: 10, 18: 100, peak: 130}.get(hour % 24, 50)

    def real(hour):
        return shaped(dear=18 if hour < 0 else 20)(hour)

    basin = write_store(tmp_path, real, [member(17), member(19)])
    card = cli("backtest", basin, *REPLAY, "--out", tmp_path / "worth.html", "--json").json
    incomes = {name: scores["income"] for name, scores in card["policies"].items()}
    missed = 3 * (100 * 50 - 125 * 10)
    best = 3 * A_CYCLE
    assert incomes == approx({"tree": missed, "timetable": missed, "perfect": best, "rule": 0, "bound": best}, rel=1e-4)
    page = (tmp_path / "worth.html").read_text()
    assert "level with a fixed timetable" in page
    assert "earned 11,250 EUR, or 43 % of the 26,250 EUR" in page
    assert "worst drought" not in page


def test_a_timetable_needs_prices_to_learn_from(tmp_path, cli):
    basin, period = write_store(tmp_path, forecasts=None), ("--period", "2021-02-08:2021-02-08", "--workers", 1)
    assert "learns from prices before 2021-02-08" in cli("backtest", basin, *period, "--policy", "timetable").err


def test_poisoning_later_real_prices_changes_no_decision(tmp_path, cli):
    """Plans are made every six hours. The poison sets in at noon of the second day."""

    def wavy(hour):
        return 50 + 37 * hour % 23

    def decided(name, real):
        basin = write_store(tmp_path / name, real, [wavy], name=name, schedule={"every": "6 h"})
        assert cli("backtest", basin, *REPLAY, "--policy", "tree", "--export", tmp_path / "days.csv").status == 0
        flows = pl.read_csv(tmp_path / "days.csv").filter(policy="tree", quantity="flow")
        plan = cli("run", basin, "--at", "2021-03-11 12:00", "--json").json
        return flows.filter(pl.col("start") < "2021-03-11T18")["value"].to_list(), plan["market"]["steps"]

    clean = decided("clean", wavy)
    assert max(clean[0]) > 0.5
    assert decided("poisoned", lambda hour: wavy(hour) if hour < 36 else 900 - 9 * wavy(hour)) == clean


def test_a_plan_by_days_says_that_it_averages_finer_prices(tmp_path, cli):
    basin = write_store(tmp_path, forecasts=None, planning={"steps": None})
    assert "price has a price every 1 h, and this plan takes their mean over 1 day" in cli("run", basin, *RUN).out


def test_prices_in_two_currencies_are_refused(tmp_path, cli):
    basin = write_store(tmp_path, forecasts={"ahead": {"unit": "NOK/MWh"}})
    assert "other prices are in EUR, and no currency is converted" in cli("check", basin).err


def test_the_guide_leads_from_generated_files_to_tomorrows_schedule(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("reservoir_ops.planning.commitment.search._Search.improve", lambda _: None)
    for line in blocks("market.md", "sh")[0].splitlines():
        outcome = cli(*shlex.split(line, comments=True)[1:])
        assert outcome.status == 0, outcome.err
    assert "On the market" in Path("briefing.html").read_text()
    rows = pl.read_csv("schedule.csv")
    assert rows.filter(quantity="income")["value"].sum() > 0
    assert rows.filter(quantity="power")["value"].max() <= 11.8 + 1e-6
    assert rows.filter(place="river", quantity="inflow")["value"].min() >= 0.5 - 1e-6
    assert rows.filter(place="pond", quantity="storage")["value"][-1] > 0.25


@pytest.mark.parametrize("name", ["price_from_to.csv", "price_hour_ranges.csv", "price_date_in_title.txt"])
def test_a_markets_own_file_gives_the_prices(name, reference, tmp_path, cli):
    column = {"price_from_to.csv": "Price"}.get(name, "North")
    series = {"price": {"file": str(reference / "faults/files" / name), "column": column, "stamps": None}}
    steps = {"steps": [{"every": "1 h", "for": "1 day"}], "horizon_days": 1}
    basin = write_store(tmp_path, forecasts=None, timezone="Europe/Madrid", series=series, planning=steps)
    rows = cli("run", basin, "--date", "2024-02-28", "--json").json["market"]["steps"][:24]
    assert [row["price"] for row in rows] == approx([10] * 12 + [50] * 12, abs=0.5)
