from datetime import timedelta

import pytest
from pytest import approx

from reservoir_ops.basin.load import parse_basin
from reservoir_ops.errors import InputError
from tests.affine.rivers import PLANT
from tests.tiny import basin_text

TRADED = {
    "lake": {"levels": {0: 20, 100: 60}, "flood_limit": 56},
    "outlet": {"max_flow": 2, "plant": PLANT},
    "links": {"gates": {"from": "lake", "to": "river", "spill": True}},
    "goals": [{"flood_limit": 40, "energy": 1, "end_storage": 80}],
}


def test_run_publishes_a_rule_that_an_operator_can_follow(cli, folder):
    folder.write_basin(lake={"min_storage": 53, "flood_limit": 56})
    tree, affine = cli(*folder.run).json, cli(*folder.run, "--method", "affine").json
    assert (tree["method"], affine["method"], affine["version"]) == ("tree", "affine", 2)
    assert set(affine) == {*tree, "rule"}
    assert cli(*folder.run, "--method", "affine").json["version"] == 2

    rule, m3s = affine["rule"], 1 / 0.0864
    assert (rule["source"], rule["relaxed"]) == ("ensemble", [])
    for inflow in (2, 4):
        extra = {day["date"]: inflow * m3s - day["mean_m3s"] for day in rule["inflow"]}
        storage = 55
        for link in rule["links"]:
            release = link["flow_m3s"] + sum(slope * extra[day] for day, slope in link["per_extra_inflow"].items())
            storage += inflow - release / m3s
            assert 53 - 1e-4 <= storage <= 56 + 1e-4

    shown = cli("plans", folder.basin, "--date", folder.day, "--version", 2).out
    assert f"On {rule['inflow'][-1]['date']}:" in shown
    assert "x the extra of 03-1" in shown


def test_the_file_chooses_the_method_and_the_source_of_the_ranges(cli, folder):
    folder.write_basin(**TRADED, planning={"method": "affine", "affine": {"from_ensemble": False}})
    rule = cli(*folder.run).json["rule"]
    assert rule["source"] == "model"
    assert rule["iterations"][-1]["objective"] < rule["iterations"][0]["objective"]


def test_the_sweep_draws_the_trade_off_and_publishes_no_plan(cli, folder, tmp_path):
    folder.write_basin(**TRADED)
    words = ("trade-off", folder.basin, "--date", folder.day, "--weight", 1, "--weight", 0)
    safe, rich = cli(*words, "--plot", tmp_path / "sweep.svg", "--json").json["points"]
    assert safe["above_flood_limit_hm3_days"] == approx(0, abs=1e-4)
    assert rich["above_flood_limit_hm3_days"] > 1
    assert rich["production_value"] > safe["production_value"]
    assert "Flood damage" in (tmp_path / "sweep.svg").read_text()
    assert cli("plans", folder.basin, "--json").json["plans"] == []


def test_a_backtest_releases_what_the_daily_run_would(cli, folder):
    folder.write_basin(**TRADED)
    first = folder.day - timedelta(3)
    planned = cli("run", folder.basin, "--date", first, "--method", "affine", "--json").json["releases"][0]
    replayed = cli(
        "backtest", folder.basin, "--period", f"{first}:{first}", "--policy", "affine", "--workers", 1, "--json"
    )
    came = next(
        float(row.split(",")[1]) for row in folder.records.read_text().splitlines() if row.startswith(str(first))
    )
    assert planned["release_m3s"] > 0
    assert replayed.json["policies"]["affine"]["end_storage_hm3"] == approx(55 + came - planned["release_m3s"] * 0.0864)


@pytest.mark.parametrize(
    ("changes", "words", "message"),
    [
        ({}, ["trade-off"], "no priority trades floods against energy"),
        (TRADED, ["trade-off", "--weight", "nan"], "--weight nan"),
        (TRADED, ["trade-off", "--plot", "sweep.gif"], ".png, .svg or .pdf"),
        (TRADED, ["trade-off", "--plot", "nowhere/sweep.png"], "in a folder that exists"),
        (
            {"outlet": {"crest_storage": 40}},
            ["run", "--method", "affine"],
            'cannot express the crest_storage of "outlet"',
        ),
        ({"outlet": {"crest_storage": 40}, "planning": {"method": "affine"}}, ["check"], "cannot express"),
    ],
)
def test_bad_input_is_named(cli, folder, changes, words, message):
    folder.write_basin(**changes)
    outcome = cli(words[0], folder.basin, "--date", folder.day, *words[1:])
    assert outcome.status == 2
    assert message in outcome.err


@pytest.mark.parametrize(
    ("affine", "message"),
    [
        ({"flood_damage": {"lak": 2}}, 'Did you mean "lake"'),
        ({"flood_damage": {"lake": 2}}, "has no flood_limit"),
        ({"flood_damage": {"lake": {0: 3, 5: 1}}}, "may not fall"),
        ({"flood_damage": {"lake": {2: 1, 5: 3}}}, "must start at 0"),
        ({"production_weight": 0.3}, "no priority trades"),
        ({"coverage": 90}, "less than 1"),
    ],
)
def test_a_setting_that_cannot_apply_is_an_error(affine, message):
    with pytest.raises(InputError, match=message):
        parse_basin(basin_text(planning={"affine": affine}))
