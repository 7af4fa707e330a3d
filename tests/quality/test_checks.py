from datetime import timedelta

import numpy as np
import pytest

from reservoir_ops.basin.checks import river as river_checks
from reservoir_ops.pipeline.data.ingest import ingest
from reservoir_ops.pipeline.data.inputs import Inputs
from reservoir_ops.pipeline.data.validation import forecast_findings, observation_findings
from reservoir_ops.quality.rules import Between, Distinct, FallsTo, Present
from reservoir_ops.quality.suite import QualityTest, by_great_expectations, by_numpy, run_suite

WARNING, ERROR = False, True


def load(folder):
    ingest(folder.workspace())
    return Inputs.load(folder.workspace(), folder.day)


def findings(folder):
    inputs = load(folder)
    return {(found.check, found.blocks) for found in (*observation_findings(inputs), *forecast_findings(inputs))}


def test_sound_data_pass(folder):
    assert findings(folder) == set()


@pytest.mark.parametrize(
    ("days_ago", "row", "expected"),
    [
        (20, None, ("gaps", WARNING)),
        (20, "2,5500", ("range", WARNING)),
        (1, "2,5500", ("range", ERROR)),
        (20, "300,55", ("spikes", WARNING)),
        (20, "2,20", ("balance", WARNING)),
        (1, "2,", ("staleness", ERROR)),
    ],
)
def test_a_fault_in_a_record_is_an_error_only_if_today_needs_it(folder, days_ago, row, expected):
    folder.set_record(days_ago, row)
    assert findings(folder) == {expected}


def test_a_flood_that_recedes_is_not_a_spike(folder):
    for days_ago, flow in ((21, 300), (20, 120), (19, 30)):
        folder.set_record(days_ago, f"{flow},55")
    assert findings(folder) == set()


def test_a_repeated_row_is_a_warning(folder):
    folder.records.write_text(folder.records.read_text() + folder.records.read_text().splitlines()[5])
    assert findings(folder) == {("duplicates", WARNING)}


@pytest.mark.parametrize(("lag", "blocks"), [(7, WARNING), (8, ERROR)])
def test_inflow_may_lag_by_a_week(folder, lag, blocks):
    for days_ago in range(1, lag + 1):
        folder.set_record(days_ago, ",55")
    assert ("staleness", blocks) in findings(folder)


def test_short_gaps_are_bridged_and_long_ones_are_not(folder):
    for days_ago, row in {31: "1,55", 30: None, 29: None, 28: "4,55", 13: None, 12: None, 11: None, 10: None}.items():
        folder.set_record(days_ago, row)
    values = load(folder).record["q"].values
    assert values[-31:-27].tolist() == [1, 2, 3, 4]
    assert np.isnan(values[-13:-9]).all()


def test_an_ensemble_cut_short_is_an_error(folder):
    path = folder.write_forecast("first.csv", [2, 3, 4])
    path.write_text("\n".join(path.read_text().splitlines()[:-2]))
    assert findings(folder) == {("completeness", ERROR)}


def test_an_ensemble_with_fewer_members_than_the_last_is_a_warning(folder):
    folder.write_forecast("older.csv", [1, 2, 3, 4], issued=folder.day - timedelta(2))
    assert findings(folder) == {("completeness", WARNING)}


def test_an_unbelievable_forecast_is_an_error(folder):
    folder.write_basin(series={"q": {"valid_range": [0, 50]}})
    folder.write_forecast("first.csv", [2, 3, 400])
    assert findings(folder) == {("range", ERROR)}


@pytest.mark.parametrize(("age", "used"), [(4, True), (5, False)])
def test_a_late_forecast_is_a_warning_and_an_old_one_is_not_used(folder, age, used):
    folder.write_forecast("first.csv", [2, 3, 4], issued=folder.day - timedelta(age))
    assert findings(folder) == {("staleness", WARNING)}
    assert ("q" in load(folder).forecasts) == used


def test_an_expectation_that_crashes_is_an_error():
    rule = QualityTest("gaps", Present("absent"), str)
    (found,) = run_suite({"value": np.ones(3)}, [rule])
    assert found.blocks
    assert "could not run" in found.message


@pytest.mark.parametrize(("hours", "used"), [(18, True), (17, False)])
def test_a_partial_day_warns_and_is_used_only_if_mostly_covered(folder, hours, used):
    rows = [f"2021-03-{8 + hour // 24:02} {hour % 24:02}:00,2" for hour in range(24 + hours)]
    (folder.path / "hours.csv").write_text("\n".join(["time,q", *rows]))
    folder.write_basin(series={"q": {"file": "hours.csv", "stamps": "period_start"}})
    assert findings(folder) == {("partial", WARNING), *([] if used else [("staleness", WARNING)])}
    assert np.isnan(load(folder).record["q"].values[-1]) != used


@pytest.mark.parametrize(
    ("unit", "value", "expected"),
    [("degC", -20, set()), ("degC", 280, {("range", ERROR)}), ("mm", -20, {("range", ERROR)})],
)
def test_a_weather_forecast_is_held_to_what_weather_can_do(folder, monkeypatch, unit, value, expected):
    # No inflow model is set up to use the weather here, which the loader would object to.
    monkeypatch.setattr(river_checks, "inflow_problems", lambda _: ())
    folder.write_basin(
        series={"sky": {"file": "records.csv", "column": "q", "unit": unit}},
        forecasts={"agency": {"of": "sky", "unit": unit}},
    )
    folder.write_forecast("first.csv", [0, value])
    assert findings(folder) == expected


@pytest.mark.parametrize(
    ("rule", "values", "failing"),
    [
        (Between("value", 1, 3), [1, 3, np.nan], None),
        (Between("value", 1, 3), [0, 2, 4], [0, 2]),
        (Between("value", greatest=3), [-1e9, 4], [1]),
        (Present("value"), [1, 2], None),
        (Present("value"), [1, np.nan], [1]),
        (FallsTo("value", 0), [2, np.nan, 0], None),
        (FallsTo("value", 0), [2, np.nan, 1], []),
        (Distinct("value", 2), [1, 1, 2], None),
        (Distinct("value", 3), [1, 1, 2], []),
    ],
)
def test_great_expectations_and_numpy_give_a_rule_the_same_verdict(rule, values, failing):
    columns, tests = {"value": np.array(values, dtype=float)}, [QualityTest("range", rule, str)]
    assert by_numpy(columns, tests) == by_great_expectations(columns, tests) == [failing]
