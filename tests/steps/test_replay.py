"""Backtests in steps under a day, against sums by hand and against the replay by days."""

from datetime import date, datetime, time, timedelta

import numpy as np
import polars as pl
import pytest
from pytest import approx

from reservoir_ops.backtest import policies, replay
from reservoir_ops.backtest.export import days_table
from reservoir_ops.backtest.movements import movements, reversals
from reservoir_ops.backtest.run import Request, run_backtest
from reservoir_ops.backtest.study import Period
from reservoir_ops.basin import Timeline, days_from
from reservoir_ops.simulation.audit import imbalance
from reservoir_ops.simulation.simulator import simulate
from tests import tiny
from tests.backtest.history import FIRST, PERIOD, with_history
from tests.folders import Folder
from tests.steps.test_timeline import stepped

DAY = date(2021, 3, 1)
THREE_DAYS = Period(FIRST + timedelta(2), FIRST + timedelta(4))


def in_steps(every="6 h", lasting="1 day", **changes):
    return tiny.merged({"planning": {"steps": [{"every": every, "for": lasting}]}}, changes)


@pytest.fixture
def history(folder):
    return with_history(folder)


def replayed(folder, names, period=THREE_DAYS, **changes):
    folder.write_basin(**tiny.merged(getattr(folder, "changes", {}), changes))
    return run_backtest(folder.workspace(), Request([period], names, workers=1))


def steady(path, day, flow=2):
    """The same inflow and release on every day."""
    folder = Folder.create(path, day + timedelta(20), days=60)
    days = days_from(day - timedelta(40), 60)
    folder.records.write_text("\n".join(["date,q,storage,out", *(f"{one},{flow},55,3" for one in days), ""]))
    out = {"file": "records.csv", "column": "out", "unit": "hm3/day"}
    folder.changes = {"series": {"out": out}, "lake": {"observed_release": "out"}}
    return folder


def test_every_policy_is_replayed_and_reported_and_loses_no_water(history, cli, tmp_path):
    history.write_basin(**tiny.merged(history.changes, in_steps(outlet={"travel_time": "9 h"})))
    card = cli(
        "backtest", history.basin, "--period", THREE_DAYS, "--workers", 1, "--json", "--out", tmp_path / "r.html"
    )
    assert set(card.json["policies"]) == set(policies.POLICIES) - {"affine", "timetable"}
    assert {one["days_without_plan"] for one in card.json["policies"].values()} == {0}
    assert "Peaks and movements" in (tmp_path / "r.html").read_text()
    for (one,) in run_backtest(history.workspace(), Request([THREE_DAYS], workers=1)).outcomes.values():
        assert len(one.network.days) == 12
        assert imbalance(one.run) < 1e-9
        sent = one.run.flow[0, :, 0]
        assert one.run.reaching[0, 2:, 1] == approx((sent[:-2] + sent[1:-1]) / 2)


@pytest.mark.parametrize(("policy", "changes", "says"), [("affine", in_steps(), "steps"), ("daily", {}, "steps")])
def test_a_policy_that_cannot_be_replayed_says_why(history, cli, policy, changes, says):
    history.write_basin(**tiny.merged(history.changes, changes))
    outcome = cli("backtest", history.basin, "--period", PERIOD, "--policy", policy)
    assert outcome.status == 2
    assert f'policy "{policy}"' in outcome.err
    assert says in outcome.err


def test_plans_are_made_as_often_as_the_schedule_says(history, monkeypatch):
    made = []
    monkeypatch.setitem(policies.POLICIES, "mean", lambda morning: made.append(morning.at) or policies.mean(morning))
    replayed(history, ["mean"], Period(FIRST, FIRST), **in_steps("2 h", schedule={"every": "8 h"}))
    assert [at.hour for at in made] == [0, 8, 16]


def test_steady_days_score_the_same_in_any_steps(tmp_path):
    folder, day = steady(tmp_path / "b", date(2021, 3, 1)), date(2021, 3, 1)
    changes = {"river": {"min_flow": 4, "flood_flow": 2.5}, "lake": {"flood_limit": 40}}
    period, names = Period(day, day + timedelta(2)), ["observed"]
    by_day, by_hour = (
        replayed(folder, names, period, **own).version.content.summary["policies"]["observed"]
        for own in (changes, in_steps("1 h", **changes))
    )
    same = "flood_volume_hm3 shortage_hm3 peak_flow_m3s flood_days reliability vulnerability_m3s squared_shortage days"
    assert {key: by_hour[key] for key in same.split()} == approx({key: by_day[key] for key in same.split()})
    # The lake falls evenly from 55 to 52, and is read as each hour ends.
    assert by_hour["mean_storage_hm3"] == approx(53.5 - 1 / 48)
    assert by_hour["above_flood_limit_hm3_days"] == approx(3 * (13.5 - 1 / 48))
    assert by_hour["goals"]["flood_limit"]["value"] == approx(-by_hour["above_flood_limit_hm3_days"])
    assert (by_hour["flood_hours"], by_hour["movements"]) == (approx(72), 0)


@pytest.mark.parametrize(("day", "hours"), [(date(2021, 3, 28), 23), (date(2021, 10, 31), 25)])
@pytest.mark.parametrize("every", ["1 h", "6 h"])
def test_a_day_on_which_the_clocks_change_has_its_own_hours(tmp_path, day, hours, every):
    changes = in_steps(every, timezone="Europe/Berlin", outlet={"travel_time": "7 h"}, river={"min_flow": 3})
    period = Period(day - timedelta(1), day + timedelta(1))
    result = replayed(steady(tmp_path / "b", day), ["observed", "perfect", "daily"], period, **changes)
    for (one,) in result.beside_the_rule.values():
        assert one.by_day(one.network.lengths) * 24 == approx([24, hours, 24])
        assert imbalance(one.run) < 1e-9
    for name in ("observed", "daily"):
        (one,) = result.outcomes[name]
        assert one.by_day(one.release)[:, 0] == approx([3, 3 * hours / 24, 3], abs=1e-3)
        # Within a step that is cut short, the time at which water arrives is not kept.
        assert one.peak_flow == approx(3, abs=1e-3 if every == "1 h" else 0.31)
    table = days_table(result).filter(pl.col("policy") == "observed", pl.col("quantity") == "release")
    assert table["value"].to_list() == approx([3] * len(table))
    assert table["start"].is_unique().all()
    assert table["start"][1:].to_list() == table["end"][:-1].to_list()


def test_a_replay_that_is_saved_each_day_is_the_same_as_one_made_at_one_go(history, monkeypatch, tmp_path):
    least = {"by": "lake.storage", "highest_since": "01-01", "steps": {0: 1, 56: 2}}
    changes = in_steps(outlet={"travel_time": "9 h"}, lake={"max_ramp": 4}, river={"min_flow": least})
    (whole,) = replayed(history, ["perfect"], **changes).outcomes["perfect"]
    monkeypatch.setattr(replay, "STRETCH_DAYS", 1)
    monkeypatch.setenv("RESERVOIR_OPS_HOME", str(tmp_path / "fresh"))
    (pieced,) = replayed(history, ["perfect"], **changes).outcomes["perfect"]
    assert pieced.run.reaching == approx(whole.run.reaching, abs=1e-4)
    assert pieced.network.min_flow == approx(whole.network.min_flow)


@pytest.mark.parametrize(
    ("hourly", "count"),
    [
        ([0] * 24 + [9] * 24 + [0] * 24, 1),
        ([0] * 12 + [9] * 48 + [0] * 12, 0),
        ([0, 2, 4, 6, 8, 6, 4, 2, 0, 2, 4, 6] + [6] * 60, 2),
        ([0, 20, 10, 11, 10, 11, 10] + [10] * 65, 1),
        ([0, 9] * 36, 70),
    ],
)
def test_a_reversal_is_a_turn_within_a_day(hourly, count):
    steps = Timeline.within_days(days_from(tiny.FIRST_DAY, 3), timedelta(hours=1), tiny.tiny().zone)
    assert reversals(steps, np.array(hourly, dtype=float), 5).sum() == count


def moved_at(hourly, **outlet):
    basin = stepped(("1 h", "1 day"), days=1, outlet=outlet, lake={"levels": {0: 0, 100: 100}})
    posed = tiny.problem(basin, [0] * 24)
    asked = posed.network.timeline.amounts(np.array(hourly, dtype=float)[None, :, None])
    return np.flatnonzero(
        movements(posed.network, simulate(posed.network, posed.start, posed.inflow, asked), 0)
    ).tolist()


def test_an_outlet_is_moved_when_its_flow_has_drifted_but_not_while_it_is_wide_open():
    assert moved_at([10, 10.2, 10.4, 10.5] + [5] * 10 + [0] * 10) == [2, 4, 14]
    assert moved_at([0] + [99] * 23, max_flow_by_storage={0: 0, 100: 100}) == [1]


def test_gates_are_moved_to_hold_a_flow_as_the_lake_falls():
    gates = {0: {0: 0, 1: 0}, 100: {0: 0, 1: 1000}}
    # The lake loses a fifth of its head, and a setting is good for 6 % of it.
    assert len(moved_at([10] * 24, gates=gates)) == 3


def by_the_hour(path, flows, issues=()):
    """A flow of 2, but for these hourly means from the start of `DAY`. Each issue is an hour and a flow."""
    folder, first = steady(path, DAY), datetime.combine(DAY, time())
    hourly = dict(enumerate(flows))
    rows = (f"{first + timedelta(hours=hour)},{hourly.get(hour, 2)}" for hour in range(-40 * 24, 10 * 24))
    (folder.path / "hourly.csv").write_text("\n".join(["time,q", *rows, ""]))
    ahead = [
        f"{first + timedelta(hours=issued)},{first + timedelta(hours=hour)},{flow}"
        for issued, flow in [(-1, 2), *issues]
        for hour in range(issued, 72)
    ]
    (folder.path / "forecasts/first.csv").write_text("\n".join(["issue_time,valid_time,q", *ahead, ""]))
    hours = {"stamps": "period_start"}
    folder.changes = tiny.merged(
        folder.changes,
        in_steps(
            "2 h",
            series={"q": {"file": "hourly.csv", "valid_range": [0, 500], **hours}},
            forecasts={"agency": hours},
            lake={"flood_limit": 55},
            river={"flood_flow": 30},
            schedule={"every": "4 h"},
            planning={"horizon_days": 2},
        ),
    )
    return folder


def test_the_real_inflow_keeps_its_hours_and_its_peak_is_dated(tmp_path):
    flood = [2] * 8 + [10, 14, 40, 44, 20, 10]
    result = replayed(by_the_hour(tmp_path / "b", flood), ["observed"], Period(DAY, DAY))
    assert 12 * result.baseline[0].run.inflow[0, :, 0] == approx([2] * 4 + [12, 42, 15] + [2] * 5)
    summary = result.version.content.summary
    peak = summary["policies"]["observed"]["peaks"][0]
    assert peak == {
        "place": "lake",
        "quantity": "storage_hm3",
        "value": approx(55 + (sum(flood) - 3 * 14) / 24),
        "at": "2021-03-01T14:00:00+00:00",
    }
    assert not any("spread smoothly" in note for note in summary["notes"])


def test_a_day_that_has_only_a_mean_keeps_its_volume_and_the_notes_say_so(history):
    result = replayed(history, ["rule"], **in_steps())
    (one,) = result.baseline
    assert one.by_day(one.run.inflow[0, :, 0])[1:] == approx([6, 14])
    assert (np.diff(one.run.inflow[0, 4:9, 0]) > 0).all()
    assert any(note.startswith("On 3 days an inflow") for note in result.version.content.summary["notes"])


@pytest.mark.parametrize("news", [{"flows": [2] * 10 + [9] * 14}, {"flows": [], "issues": [(10, 9)]}])
def test_a_plan_takes_up_a_reading_or_a_forecast_of_that_day_but_not_before_it_comes(tmp_path, monkeypatch, news):
    def releases(name, **changes):
        monkeypatch.setenv("RESERVOIR_OPS_HOME", str(tmp_path / f"{name}_home"))
        (one,) = replayed(by_the_hour(tmp_path / name, **changes), ["tree"], Period(DAY, DAY)).outcomes["tree"]
        return 12 * one.release[:, 0]

    calm, told = releases("calm", flows=[]), releases("told", **news)
    assert np.array_equal(calm[:6], told[:6])
    assert told[6] > calm[6] + 1


def test_a_replay_carries_out_the_plan_that_a_run_at_midnight_publishes(tmp_path, cli):
    folder = by_the_hour(tmp_path / "b", [])
    (one,) = replayed(folder, ["tree"], Period(DAY, DAY), lake={"flood_limit": 53}).outcomes["tree"]
    published = cli("run", folder.basin, "--date", DAY, "--json").json["release_steps"][:2]
    assert 12 * one.release[:2, 0] == approx([row["release_m3s"] * 0.0864 for row in published], rel=1e-4)
