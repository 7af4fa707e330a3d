from datetime import timedelta

import dagster as dg
import numpy as np
import polars as pl
import pytest

from reservoir_ops.backtest import policies, replay
from reservoir_ops.backtest.run import Request, run_backtest
from reservoir_ops.backtest.study import Period
from reservoir_ops.definitions import definitions_for
from reservoir_ops.pipeline.home import Home
from tests.backtest.history import FIRST, PERIOD, with_history
from tests.faults.test_ladder import break_planner


@pytest.fixture
def history(folder):
    return with_history(folder)


def releases(folder, names, period=PERIOD, **options):
    result = run_backtest(folder.workspace(), Request([period], names, workers=1), **options)
    return {name: own[0].run.flow[0] for name, own in result.outcomes.items()}


def test_corrupting_the_future_changes_no_decision_before_it(history):
    honest = [name for name in policies.POLICIES if name not in ("perfect", "bound", "daily", "timetable")]
    before = releases(history, [*honest, "perfect"])
    day, text = FIRST + timedelta(4), pl.read_csv(history.records, infer_schema=False)
    text.with_columns(
        pl.when(pl.col("date") < str(day)).then(pl.col(c)).otherwise(pl.lit("52" if c == "storage" else "0.5")).alias(c)
        for c in ("q", "out", "storage")
    ).write_csv(history.records)
    forecasts = history.path / "forecasts/past.csv"
    text = pl.read_csv(forecasts, infer_schema=False)
    text.with_columns(q=pl.when(pl.col("issue_date") < str(day)).then("q").otherwise(pl.lit("0.5"))).write_csv(
        forecasts
    )
    after = releases(history, [*honest, "perfect"])
    for name in honest:
        # The record's release of that very day is among what was corrupted.
        unchanged = 4 if name == "observed" else 5
        assert np.array_equal(before[name][:unchanged], after[name][:unchanged]), name
        assert not np.array_equal(before[name], after[name]), name
    assert not np.array_equal(before["perfect"][:5], after["perfect"][:5])


def test_the_first_day_of_tree_is_the_plan_that_the_daily_run_publishes(history, cli):
    published = cli("run", history.basin, "--date", FIRST, "--json").json["releases"][0]["release_m3s"]
    assert releases(history, ["tree"], Period(FIRST, FIRST))["tree"].sum() == pytest.approx(published * 0.0864)


def test_an_interrupted_backtest_goes_on_from_where_it_stopped(history, monkeypatch, tmp_path):
    monkeypatch.setattr(replay, "STRETCH_DAYS", 3)
    seen = []

    def stop_early(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        releases(history, ["mean"], progress=stop_early)
    resumed = releases(history, ["mean"], progress=lambda done, total: seen.append(done))
    assert seen == [3, 6, 8]
    monkeypatch.setenv("RESERVOIR_OPS_HOME", str(tmp_path / "fresh"))
    assert np.array_equal(resumed["mean"], releases(history, ["mean"])["mean"])


def test_an_impossible_release_is_corrected_and_counted(history, cli):
    for days_ago in (20, 19):
        history.set_record(days_ago, "2,55,40")
    card = cli("backtest", history.basin, "--period", PERIOD, "--policy", "observed", "--workers", 1, "--json").json
    # The second 40 finds only 19 in the lake.
    assert card["policies"]["observed"]["corrections"] >= 1
    assert any("rules that this case lacks" in note for note in card["notes"])


def test_a_day_on_which_the_planner_fails_falls_to_the_rule_and_is_counted(history, monkeypatch):
    break_planner(monkeypatch, lambda problem: False)
    result = run_backtest(history.workspace(), Request([PERIOD], ["mean"], workers=1))
    assert result.version.content.summary["policies"]["mean"]["days_without_plan"] == 8


def test_the_command_reports_all_policies_and_the_worth_of_the_forecast(history, cli, tmp_path):
    history.write_basin(**history.changes, description="<script>alert(1)</script>")
    card = cli(
        "backtest",
        history.basin,
        "--period",
        PERIOD,
        "--value-of-forecasts",
        "--workers",
        1,
        "--json",
        "--out",
        tmp_path / "r.html",
    ).json
    worth = {name: one["objective"] for name, one in card["policies"].items()}
    assert worth["bound"] >= max(worth.values()) - 1e-6
    assert card["forecast_values"][0]["objective"] == pytest.approx(worth["tree"] - worth["tree-without-agency"])
    assert worth["tree"] != worth["tree-without-agency"]
    page = (tmp_path / "r.html").read_text()
    # The worst flood, the worst drought and one year's chart, and no box plot of a single point.
    assert page.count("data:image/svg") == 3
    assert "<script>" not in page


@pytest.mark.parametrize(
    ("words", "says"),
    [
        (["--period", "2021-01-01"], "first and a last day"),
        (["--period", "2021-01-01:2022-01-01"], "not within the record"),
        (["--period", "2021-01-01:2021-01-09", "--period", "2021-01-09:2021-01-12"], "overlap"),
        (["--period", "2021-01-01:2021-01-02", "--policy", "tre"], 'Did you mean "tree"?'),
        (["--period", "2021-01-01:2021-01-02", "--policy", "rule-without-agency"], "uses no forecast"),
    ],
)
def test_bad_requests_exit_2(history, cli, words, says):
    outcome = cli("backtest", history.basin, *words)
    assert outcome.status == 2
    assert says in outcome.err


def test_a_flood_curve_that_plans_keep_to_also_binds_the_rule_and_counts_in_the_scores(history):
    design = {"all_year": {"from": "01-01", "to": "12-31", "inflow": {"q": [56]}}}
    flood = {"recorded": False, "in_plan": True, "design": design}
    history.write_basin(**history.changes, rule_curves={"flood": flood})
    result = run_backtest(history.workspace(), Request([Period(FIRST, FIRST)], ["rule", "observed"], workers=1))
    # Of the flood's 56 the river takes 6, so the curve is 100 - 50. The lake starts at 55, and its own limit is 54.
    (rule,), (observed,) = result.outcomes.values()
    assert rule.run.flow.sum() == pytest.approx(6)
    assert observed.passed["flood_limit"].sum() == pytest.approx(observed.run.storage.sum() - 50)


def test_the_dagster_job_leads_with_the_rule_and_exports_the_days(history, tmp_path):
    job = definitions_for(Home.locate(), [history.basin]).resolve_job_def("tiny_backtest")
    config = {"periods": [str(PERIOD)], "policies": ["observed"], "workers": 1, "export": str(tmp_path / "d.csv")}
    result = job.execute_in_process(dg.RunConfig({"tiny__replay": {"config": config}}))
    (output,) = (event for event in result.all_events if event.is_successful_output)
    metadata = output.step_output_data.metadata
    assert list(metadata)[:2] == ["Beside the standing rule", "In words"]
    assert "| rule | observed |" in metadata["Beside the standing rule"].value
    assert metadata["In words"].value.startswith("`observed` loses to `rule` on")
    assert "| rule |" in metadata["Worth"].value
    assert "observed,lake,release,2021-02-18,2.0,hm3/day,UTC" in (tmp_path / "d.csv").read_text().splitlines()
