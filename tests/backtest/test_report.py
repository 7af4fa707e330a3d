"""What the command tells, writes and exports."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import reservoir_ops
from reservoir_ops.sentences.backtest_tables import backtest_tables
from reservoir_ops.sentences.backtest_words import verdicts
from tests.backtest.history import PERIOD, with_history
from tests.tiny import merged, tiny


@pytest.fixture
def history(folder):
    return with_history(folder)


@pytest.fixture
def backtest(history, cli):
    return lambda *words: cli("backtest", history.basin, "--period", PERIOD, "--workers", 1, *words)


def test_the_rule_stands_beside_policies_that_are_named_without_it(backtest):
    card = backtest("--policy", "observed", "--json").json
    assert list(card["policies"]) == ["observed"]
    assert card["baseline"] == backtest("--policy", "rule", "--json").json["policies"]["rule"]
    lines = [line.split() for line in backtest("--policy", "observed").out.splitlines()]
    assert lines[2] == ["rule", "observed"]
    assert [line[0] for line in lines[4:13]] == [
        "Flood",
        "Peak",
        "Shortage,",
        "Mean",
        "Lowest",
        "Mean",
        "Water",
        "Reversals",
        "Movement,",
    ]


def test_losses_and_gains_are_told_in_the_basins_units():
    basin = tiny(river={"min_flow": 1}, units={"volume": "ML"})
    level = {"flood_volume_hm3": 0, "lowest_storage_hm3": 20, "released_beyond_need_hm3": 3, "peak_flow_m3s": 9}
    rule = level | {"shortage_hm3": 0, "mean_storage_hm3": 69, "reversals": 8, "movement_m3s": 500 / 0.0864}
    tree = level | {
        "shortage_hm3": 4,
        "mean_storage_hm3": 32,
        "reversals": 2,
        "movement_m3s": 300 / 0.0864,
        "lowest_storage_hm3": 19.99,
    }
    assert verdicts(basin, {"tree": tree, "perfect": rule, "rule": rule}, rule) == [
        "`tree` loses to `rule` on shortage (4,000 against 0 ML) and mean storage (32,000 against 69,000 ML). "
        "It does better on reversals (2 against 8) and movement (300 against 500 hm3/day)."
    ]


def test_no_column_is_empty_and_an_older_summary_still_shows(backtest, history):
    card, basin = backtest("--policy", "observed", "--json").json, history.workspace().basin
    headers = [name for one in backtest_tables(card, basin) for name in one.table.header]
    assert "Above flood limit, hm3-days" in headers
    assert not [name for name in headers if name.startswith(("RP rate", "Energy", "Days without"))]
    del card["baseline"], card["verdicts"]
    for key in ("flood_volume_hm3", "overflow_hm3", "squared_shortage", "mean_storage_hm3"):
        del card["policies"]["observed"][key]
    assert backtest_tables(card, basin)[0].table.rows[1][0] == "Shortage, hm3"


def test_each_year_of_a_long_replay_has_its_own_chart(history, cli, tmp_path):
    words = ["--period", "2019-06-01:2021-01-31", "--period", "2021-02-01:2021-02-01", "--policy", "rule"]
    assert cli("backtest", history.basin, *words, "--workers", 1, "--out", tmp_path / "r.html").status == 0
    page = (tmp_path / "r.html").read_text()
    assert (page.count("<details"), page.count("<details open"), page.count("Box plots")) == (3, 2, 1)


def test_each_link_has_a_chart_if_there_are_several(backtest, history, tmp_path):
    gates = {"links": {"gates": {"from": "lake", "to": "river", "spill": True}}}
    history.write_basin(**merged(history.changes, gates))
    assert backtest("--policy", "rule", "--out", tmp_path / "r.html").status == 0
    assert (tmp_path / "r.html").read_text().count("The flow in each link") == 1


def test_the_exported_days_are_the_record_in_the_basins_units(backtest, history, tmp_path):
    history.write_basin(
        **merged(
            history.changes,
            {"units": {"flow": "m3/s"}, "river": {"min_flow": "3 hm3/day"}, "outlet": {"max_flow": "50 hm3/day"}},
        )
    )
    card = backtest("--policy", "observed", "--json", "--export", tmp_path / "days.csv").json
    days = pl.read_csv(card["export"], try_parse_dates=True)

    def of(place, quantity):
        return days.filter(policy="observed", place=place, quantity=quantity)["value"].to_numpy()

    inflow = pl.read_csv(history.records, try_parse_dates=True).filter(pl.col("date") >= PERIOD.first)["q"][:8]
    assert of("lake", "release") == approx([2 / 0.0864] * 8)
    assert of("river", "shortage") == approx([1 / 0.0864] * 8)
    assert of("lake", "storage") == approx(55 + (inflow.to_numpy() - 2).cumsum())
    assert days["policy"].unique(maintain_order=True).to_list() == ["rule", "observed"]
    for name, read in {"days.parquet": pl.read_parquet, "days.xlsx": pl.read_excel}.items():
        reservoir_ops.load_basin(history.basin).backtest([str(PERIOD)], ["observed"], export=tmp_path / name)
        assert_frame_equal(read(tmp_path / name), days)


def test_an_unknown_export_format_is_refused_before_the_replay(backtest):
    outcome = backtest("--export", "days.txt")
    assert (outcome.status, "Days replayed" in outcome.err) == (2, False)
    assert "End it in one of .csv" in outcome.err


def test_a_series_that_plans_see_ahead_is_named(backtest, history, tmp_path):
    assert not any("ahead" in note for note in backtest("--policy", "rule", "--json").json["notes"])
    order = {"series": {"order": {"file": "records.csv", "column": "out", "unit": "hm3/day"}}}
    history.write_basin(**merged(history.changes, order | {"river": {"min_flow": "order"}}))
    card = backtest("--policy", "mean", "--json", "--out", tmp_path / "r.html").json
    assert any('"order" ahead, as junctions.river.min_flow' in note for note in card["notes"])
    assert "ahead, as junctions.river.min_flow" in (tmp_path / "r.html").read_text()
