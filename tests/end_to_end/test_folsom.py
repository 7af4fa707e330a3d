"""Folsom Lake's real records and NOAA's real ensembles."""

import polars as pl

TURBINES_M3S = 8600 * 0.3048**3
RECORDS, FORECASTS = "folsom_daily_operations_wy1990_2024.csv", "hefs_ensemble_forecasts.csv.gz"


def test_flood_drought_and_summer(reference, cli):
    def run(day):
        return cli("run", reference / "cases/folsom.yaml", "--date", day, "--json").json

    flood = run("2017-02-06")
    assert (flood["status"], flood["sources"][0]["members"], len(flood["releases"])) == ("ok", 59, 14)
    assert flood["releases"][0]["release_m3s"] > TURBINES_M3S

    assert {row["spill_m3s"] + row["overflow_m3s"] for row in run("2015-01-15")["releases"]} == {0}

    summer = run("2016-07-01")
    assert (summer["status"], summer["sources"][0]["model_days"]) == ("degraded", 14)
    assert "inflow model" in summer["degraded"][0]


def test_deleting_the_future_does_not_change_the_plan(reference, cli, tmp_path):
    day, data = "2017-02-06", tmp_path / "data/folsom"
    data.mkdir(parents=True)
    records = pl.read_csv(reference / "data/folsom" / RECORDS, infer_schema=False).filter(pl.col("date") <= day)
    records.with_columns(pl.when(pl.col("date") < day).then(pl.col("net_inflow_mcm", "outflow_mcm"))).write_csv(
        data / RECORDS
    )
    forecasts = pl.read_csv(reference / "data/folsom" / FORECASTS, infer_schema=False)
    forecasts.filter(pl.col("issue_date") < day).write_csv(data / "forecasts.csv")
    # A longer horizon and a rule curve bring the inflow model and the curves into the plan too.
    text = (reference / "cases/folsom.yaml").read_text().replace("horizon_days: 14", "horizon_days: 20")
    text = text.replace("    - min_flow\n", "    - min_flow\n    - rule_curve\n")
    (tmp_path / "cut.yaml").write_text(text.replace("../data", "data").replace(FORECASTS, "forecasts.csv"))
    (tmp_path / "whole.yaml").write_text(text.replace("../data", str(reference / "data")))
    cut, whole = (
        cli("run", tmp_path / f"{name}.yaml", "--date", day, "--json", "--home", tmp_path / name).json
        for name in ("cut", "whole")
    )
    assert cut["releases"] == whole["releases"]
    assert cut["content_hash"] == whole["content_hash"]
