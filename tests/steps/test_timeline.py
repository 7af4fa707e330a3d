"""The steps of a plan, and what follows from them."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from reservoir_ops.basin import Network, Timeline
from reservoir_ops.basin.record import Trace
from reservoir_ops.errors import InputError
from tests.tiny import FIRST_DAY, tiny

BERLIN = ZoneInfo("Europe/Berlin")


def stepped(*steps, days=4, **changes):
    steps = [{"every": every, "for": lasting} for every, lasting in steps]
    return tiny(**changes | {"planning": {"steps": steps, "horizon_days": days, **changes.get("planning", {})}})


def hours(timeline):
    return (24 * timeline.lengths).round(9).tolist()


def test_the_stated_steps_are_followed_by_one_to_midnight_and_then_by_days():
    basin = stepped(("1 h", "3 h"), ("6 h", "12 h"), timezone="Europe/Berlin")
    steps = basin.timeline_from(datetime(2021, 3, 1, 14, 20, tzinfo=BERLIN))
    assert hours(steps) == pytest.approx([2 / 3, 1, 1, 6, 6, 19, 24, 24])
    assert steps.label(5) == "2021-03-02 05:00"


@pytest.mark.parametrize(("day", "length"), [(date(2021, 3, 28), 23), (date(2021, 10, 31), 25)])
def test_a_day_on_which_the_clocks_change_has_its_real_hours(day, length):
    steps = stepped(("1 h", "2 h"), days=2, timezone="Europe/Berlin").timeline_from(day)
    assert hours(steps) == [1, 1, length - 2, 24]
    assert steps.day_totals(steps.lengths[:, None]).ravel() == pytest.approx([length / 24, 1])
    assert steps.day_means(np.full((4, 1), 7.0)).ravel() == pytest.approx([7, 7])


def test_releases_stand_until_the_next_plan():
    assert stepped(("1 h", "2 days")).timeline_from(FIRST_DAY).carried_out == 24
    assert stepped(("15 min", "1 day"), schedule={"every": "1 h"}).timeline_from(FIRST_DAY).carried_out == 4


def test_a_delay_is_shared_between_the_steps_that_it_falls_in():
    basin = stepped(("1 h", "2 h"), ("4 h", "4 h"), outlet={"travel_time": "90 min"})
    routing = Network.over(basin, basin.timeline_from(FIRST_DAY), {}).routing[..., 0]
    assert routing[:3] == pytest.approx(np.array([[0, 0.5, 0.5], [0, 1, 0], [2.5 / 4, 1.5 / 4, 0]]))


def test_weights_by_delay_spread_a_pulse_and_a_daily_plan_takes_them_as_shares_of_a_day():
    reach = {"travel_time": {"45 min": 1, "60 min": 2, "75 min": 1}}
    basin = stepped(("15 min", "1 day"), days=1, outlet=reach)
    assert Network.over(basin, basin.timeline_from(FIRST_DAY), {}).travel.ravel().tolist() == [0, 0, 0, 0.25, 0.5, 0.25]
    assert tiny(outlet=reach).links["outlet"].travel_time.by_day == pytest.approx((23 / 24, 1 / 24))


@pytest.mark.parametrize(("ramp", "per_day"), [("2", 2), ("2 per 2 h", 24), ("1 hm3/day per h", 24), ("3 hm3/day", 3)])
def test_a_ramp_may_be_stated_for_any_period(ramp, per_day):
    assert tiny(lake={"max_ramp": ramp}).reservoirs["lake"].max_ramp.greatest() == pytest.approx(per_day)


def test_a_guide_curve_moves_through_the_day():
    basin = stepped(("6 h", "1 day"), days=2, lake={"flood_limit": {"linear": {"03-01": 40, "03-11": 80}}})
    by_step, by_day = (
        Network.over(one, one.timeline_from(FIRST_DAY), {}) for one in (basin, basin.with_planning(steps=()))
    )
    assert by_step.flood_limit[3:] == pytest.approx(by_day.flood_limit)
    assert np.ptp(np.diff(by_step.flood_limit[:4, 0])) < 1e-9


def test_a_trace_has_a_mean_only_over_what_it_covers():
    trace = Trace(np.array([0, 10, 30]), np.array([10, 20, 40]), np.array([0.0, 4, 1]), np.array([10.0, 4, 1]))
    assert trace.means(np.array([0, 4, 20, 35, 40])) == pytest.approx([2, (42 + 40) / 16, np.nan, 1], nan_ok=True)


def test_a_timeline_is_stored_and_read_back():
    steps = stepped(("1 h", "5 h"), timezone="Europe/Berlin").timeline_from(FIRST_DAY)
    again = Timeline.from_arrays(steps.as_arrays())
    assert (again.moments, again.carried_out) == (steps.moments, 6)


@pytest.mark.parametrize(
    ("steps", "changes", "message"),
    [
        ([("1 min", "1 h")], {}, "from 5 min to 1 day"),
        ([("7 h", "14 h")], {}, "a day cannot be made of steps of 7 h"),
        ([("2 h", "5 h")], {}, "5 h is not a whole number of steps of 2 h"),
        ([("6 h", "1 day"), ("1 h", "1 day")], {}, "shortest first"),
        ([("1 h", "5 days")], {}, "raise horizon_days to 5"),
        ([("5 min", "30 days")], {"days": 30}, "8,640 steps"),
        ([(1, "1 day")], {}, "with its unit"),
        ([("1 h", "1 day")], {"schedule": {"every": "90 min"}}, "multiple of 1 h"),
        ([], {"schedule": {"every": "1 h"}}, "Add planning.steps"),
        ([("1 h", "1 day")], {"planning": {"method": "affine"}}, "steps"),
        ([("1 h", "1 day")], {"planning": {"tree": {"branch_after": [1], "branches": [2]}}}, "staged tree stays daily"),
    ],
)
def test_steps_that_do_not_fit_are_refused(steps, changes, message):
    with pytest.raises(InputError, match=message):
        stepped(*steps, **changes)
