"""Real mornings and seasons on which a planner can go wrong, each with what an operator would do."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

from benchmarks.fleet import Trial
from reservoir_ops.backtest.study import Period
from reservoir_ops.dates import parse_period

CFS = 0.028316846592


@pytest.fixture
def case(reference):
    return lambda name: reference / "faults/plans" / name / "basin.yaml"


def todays(plan):
    return {row["reservoir"]: row["release_m3s"] for row in plan["releases"] if row["date"] == plan["date"]}


def replayed(cli, basin, period, *more):
    return cli("backtest", basin, "--period", period, "--workers", 1, "--json", *more).json


@pytest.mark.parametrize("seed", [1, 2])
def test_a_lake_below_its_guide_curve_in_a_drought_releases_only_the_need(seed, case, cli, tmp_path):
    basin = case("below_guide_curve")
    text = basin.read_text().replace("daily.csv.gz", str(basin.parent / "daily.csv.gz"))
    (seeded := tmp_path / "basin.yaml").write_text(text.replace("planning: {", f"planning: {{seed: {seed}, "))
    plan = cli("run", seeded, "--date", "2015-01-02", "--json").json
    assert (plan["made_from"]["seed"], todays(plan)) == (seed, {"lake": approx(125 * CFS)})


def test_water_is_sent_down_to_lakes_that_run_low_without_filling_the_river_to_its_banks(case, cli):
    plan = cli("run", case("bankfull_in_july"), "--date", "2013-07-15", "--json").json
    release = todays(plan)
    assert 8 < release["jackson"] <= 200 / 2 + 1e-6
    assert release["palisades"] <= 690 / 2 + 1e-6
    assert release["american_falls"] == approx(340)


def test_the_river_runs_dry_only_to_spare_it_a_flood(case, cli):
    violations = cli("run", case("dry_river"), "--date", "2014-01-25", "--json").json["violations"]
    dry, flooded = (
        max((one["probability"] for one in violations if one["rule"] == rule), default=0)
        for rule in ("min_flow", "flood_flow")
    )
    assert dry <= flooded < 0.1


def test_a_lake_with_a_great_floodway_is_not_emptied_ahead_of_the_monsoon(case, cli):
    tree = replayed(cli, case("dry_day_dump"), "2015-06-15:2015-07-31", "--policy", "tree")["policies"]["tree"]
    assert (tree["shortage_hm3"], tree["lowest_storage_hm3"]) == (0, approx(87, abs=0.5))


def test_at_a_flat_price_the_release_does_not_flip(case, cli, tmp_path):
    replayed(cli, case("flip_flop"), "2016-06-01:2016-06-28", "--policy", "tree", "--export", tmp_path / "days.csv")
    release = pl.read_csv(tmp_path / "days.csv").filter(policy="tree", quantity="release")["value"].to_numpy()
    assert np.maximum(np.diff(release), 0).sum() < 2


def test_the_affine_planner_delivers_what_there_is(case, cli):
    card = replayed(cli, case("affine_never_delivers"), "2023-06-10:2023-06-24", "--policy", "affine")
    assert card["policies"]["affine"]["shortage_hm3"] == approx(9.7, rel=0.05)


@pytest.mark.parametrize(
    ("name", "period"), [("nimrod", "2015-03-01:2015-08-31"), ("salamonie", "2013-01-01:2013-06-30")]
)
def test_the_planner_keeps_up_with_the_rule_on_a_slice_of_the_fleet(name, period, reference, tmp_path):
    trial = Trial.run(reference / "cases/fleet" / f"{name}.yaml", Period(*parse_period(period)), tmp_path, workers=1)
    assert list(trial.falls_behind()) == []
    assert trial.scores("tree")["days_without_plan"] == 0
