"""A plan from a moment: what it sees, and the state that it starts from."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from reservoir_ops.errors import InputError, ResultError
from reservoir_ops.explanations.replay import replay
from reservoir_ops.pipeline.data.inputs import Inputs
from reservoir_ops.pipeline.plans.stored import StoredPlan
from tests.steps.gauged import FORECAST, MIDNIGHT, Gauged, at


@pytest.mark.parametrize(("hour", "read_every", "from_hour"), [(14.25, 1, 0), (0, 1, 0), (0.5, 6, 1)])
def test_nothing_after_its_moment_changes_a_plan(tmp_path, hour, read_every, from_hour):
    plans = []
    for name, poison in (("clean", 1), ("poisoned", 1.01)):
        gauged = Gauged.create(tmp_path / name, 72, lambda hour: 6 + np.sin(hour / 5), **FORECAST)
        gauged.rows = {
            when: {gauge: value * (poison if when > hour else 1) for gauge, value in row.items()}
            for when, row in gauged.rows.items()
            if when % read_every == from_hour
        }
        gauged.issue(-3, [lambda hour: 8 + hour / 9, lambda hour: 9], range(-3, 40))
        gauged.issue(hour + 0.25, [lambda hour, poison=poison: 20 * poison] * 2, range(73))
        plans.append(gauged.plan(hour))
    assert plans[0].version.content_hash == plans[1].version.content_hash
    assert plans[0].summary["release_steps"][0]["start"] == at(hour).replace(tzinfo=UTC).isoformat()


def test_todays_plan_starts_on_the_clocks_step_and_a_past_days_at_midnight(tmp_path):
    gauged = Gauged.create(tmp_path, planning={"steps": [{"every": "15 min", "for": "3 h"}]})
    workspace = gauged.workspace()
    pinned = workspace.planning_at(at(14.4), on_the_clock=True)
    assert Inputs.load(pinned, MIDNIGHT.date()).timeline.label(0) == "2021-03-10 14:15"
    assert Inputs.load(pinned, at(-24).date()).timeline.label(0) == "2021-03-09 00:00"
    unpinned = type(workspace)(workspace.file, workspace.store)
    start = Inputs.load(unpinned, unpinned.today()).timeline.moments[0]
    assert (start.minute % 15, start.second) == (0, 0)
    assert timedelta(0) <= datetime.now(UTC) - start < timedelta(minutes=16)


@pytest.mark.parametrize(("moment", "cause"), [("2021-03-28 02:30", "skipped"), ("2121-01-01 10:00", "still to come")])
def test_a_moment_that_never_was_is_refused(tmp_path, moment, cause):
    with pytest.raises(InputError, match=cause):
        Gauged.create(tmp_path, timezone="Europe/Brussels").workspace().planning_at(datetime.fromisoformat(moment))


def test_the_start_is_the_latest_storage_and_release(tmp_path):
    gauged = Gauged.create(tmp_path, 20, release=lambda hour: 2.4 if hour < 14 else 7.2)
    state, notes = gauged.state()
    assert [*state.storage, *state.last_release, *state.last_flow] == approx([51.3, 7.2, 7.2])
    assert notes == []


def test_an_older_storage_is_carried_on_by_the_balance_but_not_for_ever(tmp_path):
    gauged = Gauged.create(tmp_path, inflow=lambda hour: 4.8 + max(hour, 0))
    true = gauged.rows[14]["stored"]
    gauged.blank("stored", range(-29, 15))
    state, notes = gauged.state()
    assert state.storage == approx([true])
    assert notes == ["lake: storage is estimated by the water balance from the reading of 2021-03-08 18:00."]
    gauged = Gauged.create(tmp_path / "longer")
    gauged.blank("stored", range(-90, 15))
    with pytest.raises(ResultError, match="no storage for 2021-03-10 14:00"):
        gauged.state()


def test_a_release_that_nobody_reads_is_taken_from_the_plan_in_force(tmp_path):
    gauged = Gauged.create(tmp_path, lake={"observed_release": None}, river={"min_flow": 12})
    gauged.blank("stored", range(9, 15))
    state, (note,) = gauged.state()
    assert (state.storage, "taken to have held" in note) == (approx([50.8]), True)
    gauged.plan(8)
    assert gauged.state()[0].storage == approx([50.8 + 6 * (4.8 - 12) / 24])


def test_water_on_its_way_arrives_in_the_steps_that_it_is_due_in(tmp_path):
    series = {"out": {"stamps": "period_end"}}
    gauged = Gauged.create(
        tmp_path, release=lambda hour: max(hour, 9), series=series, outlet={"travel_time": "150 min"}
    )
    assert 24 * gauged.state()[0].in_transit[:, 0] == approx([6 + 6.5, 6.5 + 7, 7])
    # From 14:45 the first step is a quarter of an hour, and the gate is taken to have stayed at 14.
    assert 24 * gauged.state(14.75)[0].in_transit[:, 0] == approx([3.25, 6.5 + 7, 14, 3.5])


def test_a_manuals_limits_follow_the_latest_readings(tmp_path):
    river = {
        "min_flow": {"by": "q", "steps": {0: 1, 10: 2}},
        "flood_flow": {"by": "lake.storage", "highest_since": "03-08", "steps": {0: 50, 55: 60}},
    }
    outlet = {"observed_flow": "out", "max_volume": {"volume": 400, "from": "03-09"}}
    gauged = Gauged.create(
        tmp_path, inflow=lambda hour: 4.8 + max(hour, 0), release=lambda hour: 2.4, river=river, outlet=outlet
    )
    gauged.rows[-10]["stored"], gauged.rows[14]["stored"] = 50.5, gauged.rows[13]["stored"] - 0.5
    assert sorted(gauged.state()[0].conditions.values()) == approx([2.4 * 38 / 24, 18.8, gauged.rows[13]["stored"]])
    assert max(gauged.state(1)[0].conditions.values()) == approx(50.5)


def test_a_stored_plan_keeps_its_hourly_prices_and_can_be_made_again(tmp_path):
    def write_prices(dear):
        rows = (f"{at(hour)},{90 if hour == dear else 30}\n" for hour in range(72) if hour != 22)
        (tmp_path / "prices.csv").write_text("".join(["time,price\n", *rows]))

    gauged = Gauged.create(
        tmp_path,
        series={"price": {"file": "prices.csv", "unit": "EUR/MWh"}},
        outlet={"plant": {"forebay": 100, "tailwater": 0, "efficiency": 0.9}},
        planning={"energy_price": "price"},
    )
    write_prices(dear=16)
    first = gauged.plan()
    write_prices(dear=18)
    second = gauged.plan()
    again = StoredPlan.find(second.workspace, first.day, first.version.number)
    assert [plan.network.price.argmax() for plan in (again, second)] == [2, 4]
    assert replay(again)["matches"]
    assert any(
        "price has a gap in 1 of the plan's steps, from 2021-03-10 22:00" in one for one in again.summary["notes"]
    )
    assert any("q: inflow is known only by the day" in one for one in again.summary["notes"])
