from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx

from benchmarks.inflow_weather import write_synthetic_case
from reservoir_ops.basin import DAY
from reservoir_ops.inflow.forecaster import outlook
from reservoir_ops.pipeline.data.ingest import ingest
from reservoir_ops.pipeline.data.inputs import Inputs
from reservoir_ops.pipeline.data.past_issues import issues_on, load_deliveries
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.models.inflow import paths_for
from reservoir_ops.pipeline.models.inflow_model import forecaster_of, publish_inflow_model
from reservoir_ops.pipeline.models.scenarios import publish_scenario_tree
from reservoir_ops.pipeline.models.skill import publish_forecast_skill
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.sentences import tables
from tests.inflow.test_stages import SETUP, TODAY, synthetic_record
from tests.tiny import basin_text

QUICK = {"time_series": {"order": [1, 0]}}


def write_past_forecasts(folder, count, factor):
    """Issues that foretell the record to within 2 %, times `factor`."""
    flows = dict(pl.read_csv(folder.records, try_parse_dates=True).select("date", "q").rows())
    rows = [
        f"{issued},{issued + lead * DAY},{member},{factor * share * flows.get(issued + lead * DAY, 2)}"
        for issued in (folder.day - ago * DAY for ago in range(2, count + 2))
        for lead in range(1, 6)
        for member, share in enumerate((0.98, 1, 1.02), start=1)
    ]
    (folder.path / "forecasts/past.csv").write_text("\n".join(["issue_date,valid_date,member,q", *rows, ""]))


def ingested(folder, **inflow):
    folder.write_basin(inflow=QUICK | inflow)
    ingest(workspace := folder.workspace())
    return workspace


@pytest.mark.parametrize(("refit", "expected"), [("monthly", [1, 2, 2, 3]), ("yearly", [1, 1, 1, 2])])
def test_models_are_refitted_on_their_own_cadence(folder, refit, expected):
    workspace = ingested(folder, refit=refit)
    days = date(2020, 11, 30), date(2020, 12, 1), date(2020, 12, 31), date(2021, 1, 1)
    assert [publish_inflow_model(workspace, day).number for day in days] == expected


def test_a_plan_gets_the_calibrated_forecast_and_a_replay_from_memory_the_same_paths(folder):
    write_past_forecasts(folder, 150, 1.5)
    workspace = ingested(folder)
    inputs, model = Inputs.load(workspace, folder.day), publish_inflow_model(workspace, folder.day)
    paths = paths_for(inputs, model)
    assert paths.sources[0]["calibrated"]
    assert paths.inflow.mean() < 2.8  # supplied as 3
    history = load_deliveries(workspace, ["agency"], folder.day - 9 * DAY, folder.day + 9 * DAY)
    issues = issues_on(inputs.basin, history, folder.day)
    replayed = outlook(inputs.basin, forecaster_of(model.content), inputs.record, issues, folder.day)
    assert np.array_equal(replayed.inflow, paths.inflow)

    workspace = ingested(folder, calibrate_forecasts=False)
    supplied = paths_for(Inputs.load(workspace, folder.day), publish_inflow_model(workspace, folder.day))
    assert supplied.inflow[:, 0, 0].tolist() == [2, 3, 4]


def test_corrected_past_forecasts_make_a_new_model(folder):
    numbers = []
    for factor in (1.5, 1.5, 1.2):
        write_past_forecasts(folder, 120, factor)
        numbers.append(publish_inflow_model(ingested(folder), folder.day).number)
    assert numbers == [1, 1, 2]


def test_the_daily_job_warns_when_a_forecast_loses_its_skill_and_still_plans(folder, cli):
    write_past_forecasts(folder, 30, 1)
    assert publish_forecast_skill(ingested(folder), folder.day).content.summary["warnings"] == []
    write_past_forecasts(folder, 30, 3)
    outcome = cli(*folder.run)
    assert outcome.json["version"] == 1
    assert "q: on 30 recent mornings the first-day skill of forecast agency (raw) was -" in outcome.err


def test_the_scenarios_that_were_published_are_scored(folder):
    workspace, yesterday = ingested(folder), folder.day - DAY
    folder.path.joinpath("forecasts/older.csv").write_text(
        "issue_date,valid_date,member,q\n" + "".join(f"{yesterday - DAY},{yesterday},{q},{q}\n" for q in (0.1, 9.1))
    )
    ingest(workspace)
    publish_inflow_model(workspace, yesterday)
    publish_scenario_tree(workspace, yesterday)
    scores = publish_forecast_skill(workspace, folder.day).content.summary["scores"]
    assert [(score["source"], score["cases"]) for score in scores] == [("agency (raw)", 1), ("plan", 1)]
    assert [score["crps_m3s"] * 0.0864 for score in scores] == approx([9 / 4] * 2)


def test_skill_scores_every_source_and_draws_them(folder, cli, tmp_path):
    write_past_forecasts(folder, 150, 1.5)
    ingested(folder)
    words = ("skill", folder.basin, "--period", "2021-02-01:2021-12-31", "--lead", 1, "--every", 3, "--members", 50)
    result = cli(*words, "--baselines", "--plot", tmp_path / "skill.png", "--json").json
    scores = {score["source"]: score for score in result["scores"]}
    models = {"climatology", "seasonal_mean", "linear_arma", "time_series"}
    assert set(scores) == {*models, "agency (raw)", "agency (calibrated)", "plan"}
    assert (scores["climatology"]["crpss"], scores["agency (raw)"]["bias"]) == approx((0, 0.5))
    assert scores["plan"]["crps_m3s"] == approx(scores["agency (calibrated)"]["crps_m3s"])
    assert scores["plan"]["crps_m3s"] < 0.7 * scores["agency (raw)"]["crps_m3s"]
    assert (result["periods"], result["fits"][0]["models"][0]["last"]) == ([["2021-02-01", "2021-03-09"]], "2021-01-31")
    assert (tmp_path / "skill.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--period", "2021"], "is not a period"),
        (["--period", "2021-02-01:2021-01-01"], "ends before it starts"),
        (["--period", "2019-06-01:2021-01-01"], "need a year to learn from"),
        (["--period", "2022-01-01:2022-02-01"], "records end on 2021-03-09"),
        (["--period", "2021-01-01:2021-02-01", "--period", "2021-02-01:2021-03-01"], "overlaps"),
        (["--period", "2021-03-08:2021-03-09", "--lead", 5], "No day of these periods"),
        (["--period", "2021-01-01:2021-02-01", "--plot", "skill.doc"], "end the name in .png"),
    ],
)
def test_skill_explains_bad_input(folder, cli, words, message):
    folder.write_basin(inflow=QUICK)
    outcome = cli("skill", folder.basin, *words)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_a_plan_says_what_weather_it_lacks(tmp_path):
    record = synthetic_record()
    table = pl.DataFrame({"date": record["q"].days, **{name: series.values for name, series in record.items()}})
    table.with_columns(rain=pl.when(pl.col("date") < TODAY).then("rain")).write_csv(tmp_path / "records.csv")
    (tmp_path / "basin.yaml").write_text(basin_text(**SETUP))
    ingest(workspace := Workspace.open(Home.locate(), tmp_path / "basin.yaml"))
    model = publish_inflow_model(workspace, TODAY)
    lagging, stale = (paths_for(Inputs.load(workspace, TODAY + days * DAY), model) for days in (7, 8))
    assert [paths.sources[0]["model"] for paths in (lagging, stale)] == ["rainfall_runoff", "time_series"]
    assert "rain: 7 of the last 30 days are missing" in " ".join(lagging.degraded)
    assert "rain: planned without forecast near (no issue is known" in " ".join(lagging.degraded)
    assert "because the record of rain ends on 2006-05-31" in " ".join(stale.degraded)


def test_nakdong_is_planned_from_synthetic_weather_forecasts_that_say_so(reference, tmp_path, cli):
    basin = write_synthetic_case(tmp_path, date(2020, 8, 5), date(2020, 8, 5))
    basin.write_text(basin.read_text().replace("horizon_days: 30", "horizon_days: 12").replace("5, 20]", "3, 3]"))
    plan = cli("run", basin, "--date", "2020-08-06", "--json").json
    assert [(stage["days"], stage["synthetic"]) for stage in plan["sources"][0]["weather"]] == [
        (2, True),
        (8, True),
        (2, False),
    ]
    assert "synthetic weather forecast regional" in tables.sources(plan)[0]
    assert plan["releases"][0]["inflow_m3s"] > 100  # the monsoon of 2020
