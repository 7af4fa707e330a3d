"""The prices that a plan expects beyond its forecast."""

from datetime import date, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from reservoir_ops.basin import DailySeries, Timeline, days_from
from reservoir_ops.basin.record import Trace
from reservoir_ops.scenarios.prices import expected_prices

HOUR, MADRID = timedelta(hours=1), ZoneInfo("Europe/Madrid")


def expected(day, price):
    """[hour] for a week from this day, after 30 days at `price`, which takes a moment."""
    past = Timeline.within_days(days_from(day - timedelta(30), 30), HOUR, MADRID)
    values = np.array([price(moment) for moment in past.moments[:-1]], dtype=float)
    trace = Trace(past.edges[:-1], past.edges[1:], values, values)
    real = DailySeries(past.days[0].item(), trace.means(past.calendar.edges), trace)
    steps = Timeline.within_days(days_from(day, 7), HOUR, MADRID)
    return steps, expected_prices(real, None, steps).series.within.means(steps.edges)


@pytest.mark.parametrize("day", [date(2024, 6, 5), date(2024, 3, 29), date(2024, 10, 25), date(2024, 4, 3)])
def test_a_week_that_repeats_goes_on_by_the_clock_though_the_clocks_change(day):
    def price(moment):
        return 40 + 30 * (moment.hour == 19) - 15 * (moment.weekday() == 6)

    steps, prices = expected(day, price)
    assert prices == approx([price(moment) for moment in steps.moments[:-1]])


def test_a_dear_day_fades_into_the_usual():
    _, prices = expected(date(2024, 6, 5), lambda moment: 40 + 40 * (moment.date() == date(2024, 6, 4)))
    means = prices.reshape(7, 24).mean(axis=1)[:6]
    assert 55 < means[0] < 70
    assert (means[3:] - 40) / (means[2:-1] - 40) == approx(0.7, abs=0.01)
