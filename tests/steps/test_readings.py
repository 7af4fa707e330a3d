"""Values within days, from a file to what a plan sees."""

import gzip
from datetime import UTC, date, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest
from pytest import approx

from reservoir_ops.basin.record import Readings
from reservoir_ops.basin.schema.sources import Forecast, Series
from reservoir_ops.basin.timeline import seconds_at
from reservoir_ops.errors import InputError
from reservoir_ops.feeds.recording import Payload
from reservoir_ops.feeds.tidy import read_feed
from reservoir_ops.pipeline.data.corrections import correct, marked
from reservoir_ops.pipeline.data.fine_issues import trace_of_members
from reservoir_ops.pipeline.data.ingest import ingest
from reservoir_ops.pipeline.data.inputs import Archive
from reservoir_ops.pipeline.data.moment import state_at
from reservoir_ops.pipeline.data.validation import recent_findings
from reservoir_ops.quality.readings import screen_readings
from reservoir_ops.store import feeds
from tests.steps.gauged import FORECAST, MIDNIGHT, Gauged, at

BRUSSELS = ZoneInfo("Europe/Brussels")


def hours(*numbers):
    return np.array([int(at(hour).replace(tzinfo=UTC).timestamp()) for hour in numbers])


def read(rows, finely=True, **keys):
    text = "\n".join(["time,value", *(f"{time},{value}" for time, value in rows)])
    series = Series(**{"file": "x", "unit": "hm3/day"} | keys)
    return read_feed([Payload("x.csv", text.encode())], series, BRUSSELS, finely=finely)


@pytest.mark.parametrize(
    ("stamps", "means"), [("instant", [10.5, 11.5]), ("period_start", [10, 11]), ("period_end", [11, 12])]
)
def test_instants_are_joined_by_lines_and_periods_are_level(tmp_path, stamps, means):
    gauged = Gauged.create(tmp_path, inflow=lambda hour: max(hour, 5), series={"q": {"stamps": stamps}})
    assert gauged.inputs().record["q"].within.means(hours(10, 11, 12)) == approx(means)


@pytest.mark.parametrize(
    ("day", "clock"), [("2021-03-28", [0, 1, *range(3, 24)]), ("2021-10-31", [0, 1, 2, *range(2, 24)])]
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_day_of_23_or_25_hours_has_as_many_prices(day, clock, order):
    found = read([(f"{day} {hour:02}:00", n) for n, hour in enumerate(clock)][::order], unit="EUR/MWh").readings
    edges = seconds_at(date.fromisoformat(day), BRUSSELS) + 3600 * np.arange(len(clock) + 1)
    assert found.rows() == list(zip(edges[:-1], edges[1:], range(len(clock)), strict=True))


def test_a_repeated_hour_counts_once_and_is_refused_if_it_differs():
    rows = [(at(hour), hour) for hour in range(30)]
    assert read([*rows, rows[7]]).readings.equals(read(rows).readings)
    with pytest.raises(InputError, match="07:00:00 is also on line 9"):
        read([*rows, (at(7), 70)])


def test_an_hours_total_becomes_a_rate_and_the_days_stay_as_they_were():
    rows = [(at(hour), 2) for hour in range(1, 49)]
    fine, daily = (read(rows, finely, unit="mm", stamps="period_end") for finely in (True, False))
    assert fine.readings["value"].to_list() == approx([48] * 48)
    assert fine.rows.equals(daily.rows)
    assert daily.readings is None


def test_a_daily_mean_at_any_hour_is_no_reading():
    assert read([(at(9 + 24 * day), 1) for day in range(5)], stamps="period_end").readings is None


def test_missing_hours_are_bridged_if_few_and_filled_in_when_they_come_late(tmp_path):
    gauged = Gauged.create(tmp_path, inflow=lambda hour: 5 + 2 * (hour == 8))
    late = {hour: gauged.rows.pop(hour) for hour in (*range(-20, -10), 7, 8, 9)}
    assert gauged.inputs().record["q"].within.at(hours(-15, 8)) == approx([np.nan, 5], nan_ok=True)
    gauged.rows |= late
    assert gauged.inputs().record["q"].within.at(hours(-15, 8)) == approx([5, 7])


def test_only_a_revised_hour_is_stored_again_and_the_old_one_can_be_had(tmp_path):
    gauged = Gauged.create(tmp_path)
    with gauged.workspace().store.transaction() as db:
        before = feeds.last_ingest(db)
    gauged.rows[10]["q"] = 6
    gauged.rows = {hour: row for hour, row in gauged.rows.items() if hour > 0 and hour != 12}
    workspace = gauged.workspace()
    with workspace.store.transaction() as db:
        stored = db.execute("SELECT hour(ends), value FROM readings WHERE ingest > ? ORDER BY ALL", [before]).fetchall()
    assert stored == [(10, 6), (12, None), (12, None), (12, None)]
    then, now = (Archive.load(workspace, through).readings["q"] for through in (before, None))
    assert (len(then), then.values[-5]) == (111, 4.8)
    assert (len(now), now.values[-4]) == (110, 6)


def test_of_two_files_for_one_hour_the_later_holds_though_its_periods_are_shorter(tmp_path):
    series = {"q": {"file": "q*.csv", "stamps": "period_start"}}
    gauged = Gauged.create(tmp_path, series=series)
    (tmp_path / "q1.csv").write_text("time,q\n" + "".join(f"{at(hour)},1\n" for hour in range(-48, 14)))
    gauged.workspace()
    (tmp_path / "q2.csv").write_text("time,q\n" + "".join(f"{at(12 + n / 4)},{2 + n}\n" for n in range(4)))
    assert gauged.inputs().record["q"].within.means(hours(11, 12, 12.5, 13, 14)) == approx([1, 2.5, 4.5, 1])


@pytest.mark.parametrize("written_as", [1, 2])
def test_after_a_migration_the_hours_come_from_files_that_have_not_changed(tmp_path, written_as):
    gauged = Gauged.create(tmp_path, planning={"steps": None})
    (store := tmp_path / "home/basins/tiny.duckdb").parent.mkdir(parents=True)
    store.write_bytes(
        gzip.decompress((Path(__file__).parents[1] / f"store/format_{written_as}.duckdb.gz").read_bytes())
    )
    daily = gauged.inputs().record["q"]
    gauged.write_basin()
    fine = gauged.inputs().record["q"]
    assert daily.within is None
    assert fine.within.ends[-1] == hours(14)
    assert np.array_equal(daily.values, fine.values)
    assert not any(one.files_read for one in ingest(gauged.workspace()))


@pytest.mark.parametrize(
    ("gauge", "bad", "value", "reason"),
    [
        ("q", [14], 9000, "range"),
        ("q", [9], 300, "spike"),
        ("q", [14], 300, "spike"),
        ("q", [14], 0, "spike"),
        ("out", [14], 240, "spike"),
        ("stored", [14], 80, "balance"),
        ("stored", [12, 13, 14], 0, "balance"),
        ("stored", [5, 6], 45, "balance"),
    ],
)
def test_a_bad_hour_is_set_aside_and_said_and_moves_no_start(tmp_path, gauge, bad, value, reason):
    gauged = Gauged.create(tmp_path)
    for hour in bad:
        gauged.rows[hour][gauge] = value
    inputs = gauged.inputs()
    state, _ = state_at(inputs.basin, inputs.record, inputs.timeline)
    assert [(one.series, one.at.hour, one.mark) for one in marked(inputs) if one.at] == [
        (gauge, n, reason) for n in bad
    ]
    assert [*state.storage, *state.last_release, inputs.record["q"].within.last.max()] == approx([51.4, 2.4, 4.8])
    assert any(f"{bad[-1]:02}:00" in one.message and not one.blocks for one in recent_findings(inputs))


@pytest.mark.parametrize("begins", [12, 14])
def test_a_flood_that_sets_in_within_an_hour_is_believed(tmp_path, begins):
    inputs = Gauged.create(tmp_path, inflow=lambda hour: 4.8 if hour < begins else 300).inputs()
    assert not any(one.faults for one in inputs.screened.values())


@pytest.mark.parametrize(("flood", "seconds"), [("april_1999", 3600), ("may_1955", 3600), ("june_1965_15min", 900)])
def test_no_hour_of_a_real_flood_is_ever_set_aside(reference, tmp_path, flood, seconds):
    inputs = Gauged.create(tmp_path, series={"q": {"valid_range": [0, 1e6]}}).inputs()
    flows = pl.read_csv(reference / f"data/john_martin/flood_{flood}.csv")["Flow"].cast(pl.Float64).to_numpy()
    moments = seconds * np.arange(len(flows))
    for count in range(1, len(flows) + 1):
        so_far = {"q": Readings(moments, moments, flows)[:count]}
        assert not screen_readings(inputs.basin, so_far, inputs.observed, [])["q"].faults


def test_a_basin_that_stops_at_bad_data_stops_at_a_bad_latest_reading(tmp_path):
    gauged = Gauged.create(tmp_path, fallbacks={"bad_data": "stop"})
    gauged.rows[13]["stored"] = 0
    assert [[one.blocks for one in recent_findings(gauged.inputs(hour))] for hour in (13, 14)] == [[True], [False]]


def test_an_operators_storage_replaces_the_gauges_readings(tmp_path):
    gauged = Gauged.create(tmp_path)
    correct(gauged.workspace(), "stored", date(2021, 3, 9), "replace", "40", "The float is stuck", "operator")
    assert gauged.state()[0].storage == approx([41.4])


def test_storage_from_levels_and_inflow_from_the_balance_keep_their_hours(tmp_path):
    series = {
        "gauge": {"file": "gauges.csv", "column": "stored", "unit": "m"},
        "stored": {"file": None, "column": None, "from_level": "gauge"},
        "q": {"file": None, "column": None, "from_balance": "lake"},
    }
    gauged = Gauged.create(tmp_path, inflow=lambda hour: 4.8 + max(hour, 0))
    gauged.write_basin(series=series, lake={"levels": {0: 0, 100: 200}})
    stored = gauged.rows[14]["stored"]
    for row in gauged.rows.values():
        row["stored"] *= 2
    record = gauged.inputs().record
    assert record["stored"].within.at(hours(14)) == approx([stored])
    assert record["q"].within.means(hours(8, 11, 14)) == approx([4.8 + 9.5, 4.8 + 12.5])


def test_a_real_ensemble_keeps_its_six_hours_and_they_add_up_to_its_days(reference):
    file = reference / "feeds/fews-pi-xml/2017121112_BRKM2POT_hefs_export.xml.gz"
    source = Forecast(of="q", file="x", unit="cfs")
    found = read_feed([Payload(file.name, file.read_bytes())], source, ZoneInfo("UTC"), finely=True)
    members = tuple(found.rows["member"].unique().sort())
    trace = trace_of_members(found.readings, members)
    assert (len(trace.first), set(np.diff(trace.starts))) == (48, {6 * 3600})
    day = found.rows.filter(day=date(2017, 12, 20))["value"].to_numpy()
    assert trace.means(seconds_at(date(2017, 12, 20), ZoneInfo("UTC")) + np.array([0, 86_400]))[:, 0] == approx(day)


def test_a_member_lacking_an_hour_is_bridged_and_an_unbelievable_hour_sets_the_issue_aside(tmp_path):
    gauged = Gauged.create(tmp_path, **FORECAST)
    gauged.issue(-2, [lambda hour: hour, lambda hour: "" if hour == 20 else 2 * hour], range(73))
    gauged.issue(6, [lambda hour: 900 if hour == 30 else 5] * 2, range(6, 73))
    forecast = gauged.inputs().forecasts["q"]
    assert forecast.known_from == datetime(2021, 3, 9, 22, tzinfo=UTC)
    assert forecast.within.at(hours(20))[:, 0] == approx([20, 40])
    assert forecast.first == MIDNIGHT.date()
