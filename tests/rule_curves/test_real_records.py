from pathlib import Path

import numpy as np
import polars as pl
import pytest
from pytest import approx

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def eupen(reference, cli, tmp_path):
    def draw(demand, *words, day="2018-10-01"):
        path = reference / "cases/eupen.yaml"
        if demand != 55_000:
            text = path.read_text().replace("55000", str(demand)).replace("../data", str(reference / "data"))
            (path := tmp_path / "eupen.yaml").write_text(text)
        return cli("rule-curve", path, "--date", day, "--json", "--no-analysis", *words).json

    return draw


def points(curve):
    return {point["day"]: point["storage_hm3"] for point in curve["points"]}


@pytest.mark.parametrize(
    ("demand", "method", "known"),
    [
        (55_000, "merge", [3.941, 2.250, 4.534, 6.709, 6.766]),
        (55_000, "mix", [3.941, 2.500, 5.996, 6.875, 7.210]),
        (55_000, "robust --confidence 0.95", [2.722, 2.250, 2.250, 4.633, 4.737]),
        (55_000, "robust --confidence 0.985", [3.163, 2.250, 3.396, 5.826, 6.119]),
        (110_000, "mix", [8.298, 7.796, 20.419, 16.293, 20.568]),
        (110_000, "robust --confidence 0.95", [4.695, 2.612, 12.761, 11.666, 13.608]),
    ],
)
def test_eupen_matches_the_known_answers(eupen, demand, method, known):
    (curve,) = eupen(demand, "--method", *method.split())["curves"]
    found = points(curve)
    assert curve["feasible"]
    assert [*(found[day] for day in ("10-01", "01-01", "04-01", "07-01")), max(found.values())] == approx(
        known, abs=1e-3
    )


def test_eupen_cannot_give_twice_its_demand_at_98_5_percent_but_can_give_what_is_offered(eupen):
    robust = ("--method", "robust", "--confidence", 0.985)
    result = eupen(110_000, *robust)
    (drought,), demand = result["breaking_droughts"], 110_000 * result["firm_yield"]["factor"]
    assert (result["curves"][0]["feasible"], drought["needs_hm3"]) == (False, approx(23.324, abs=1e-3))
    days = drought["feasible_guarantee_days"]
    tries = [eupen(110_000, *robust, "--guarantee-days", days + more) for more in (0, 1)]
    tries += [eupen(demand * more, *robust) for more in (1, 1.002)]
    assert [one["curves"][0]["feasible"] for one in tries] == [True, False, True, False]


def test_three_more_months_lift_eupens_curve_and_the_latest_drought_is_reported(eupen):
    before, after = eupen(55_000), eupen(55_000, day="2019-01-01")
    lift = np.subtract(*(list(points(one["curves"][0]).values()) for one in (after, before)))
    assert lift.max() == approx(0.639, abs=1e-3)
    assert after["latest_drought"]["lift_hm3"] > 0.5


def test_shasta_and_trinity_get_joint_curves(reference, cli):
    result = cli("rule-curve", EXAMPLES / "shasta_trinity.yaml", "--json", "--no-analysis").json
    shasta, trinity, _ = result["curves"]
    assert shasta["together_with"] == ["trinity", "whiskeytown"]
    assert (shasta["feasible"], trinity["feasible"]) == (True, True)
    assert "1976-77" in {span["scenario"] for span in shasta["set_by"]}


def test_folsoms_flood_curve_keeps_room_for_the_flood_of_1997(reference, cli):
    (flood,) = cli("rule-curve", EXAMPLES / "folsom_curves.yaml", "--json", "--no-analysis").json["flood_curves"]
    record = pl.read_csv(reference / "data/folsom/folsom_daily_wy1905_2016.csv.gz", columns=["date", "inflow_taf"])
    inflow = record.filter(pl.col("date").str.slice(0, 7).is_in(["1996-12", "1997-01"]))["inflow_taf"].to_numpy()
    beyond_the_channel = np.maximum(inflow - 115_000 * 1.98347e-3, 0).sum()
    found = {day: storage / 1.23348 for day, storage in points(flood).items()}
    assert (found["01-01"], found["08-01"]) == approx((967 - beyond_the_channel, 967), abs=0.01)
    assert any(span["scenario"][:7] in ("1996-12", "1997-01") for span in flood["set_by"])
