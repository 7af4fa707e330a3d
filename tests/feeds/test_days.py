"""Values within the day become the basin's days. Every answer is worked out by hand."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from reservoir_ops.basin.schema.sources import Series
from reservoir_ops.errors import InputError
from reservoir_ops.feeds.tidy import read_feed
from tests.feeds.reading import PACIFIC, forecast, payload, series, values


def hourly(start, readings, *, step=1, local=False):
    """From `start` in UTC; written in UTC, or as a Pacific wall clock shows it."""
    moments = [datetime.fromisoformat(start + "Z") + timedelta(hours=step * n) for n in range(len(readings))]
    stamps = [f"{m.astimezone(PACIFIC):%Y-%m-%d %H:%M}" if local else m.isoformat() for m in moments]
    return "\n".join(["time,q", *(f"{stamp},{value}" for stamp, value in zip(stamps, readings, strict=True))])


@pytest.mark.parametrize("local", [False, True])
@pytest.mark.parametrize(
    ("start", "hours", "day", "length"),
    [("2021-03-13T09:00", 71, "2021-03-14", 23), ("2021-11-06T08:00", 73, "2021-11-07", 25)],
)
def test_a_millimetre_an_hour_shows_how_long_each_day_was(start, hours, day, length, local):
    rain = values(hourly(start, [1] * hours, local=local), unit="mm", stamps="period_end")
    assert (list(rain.values()), rain[day]) == ([24, length, 24], length)


@pytest.mark.parametrize(("stated", "unit", "day"), [("mm", "mm/day", 24), ("hm3", "hm3/day", 24), ("mm/day", "mm", 1)])
def test_the_files_own_unit_says_whether_hours_are_added_up(stated, unit, day):
    text = hourly("2021-01-01T09:00", [1] * 24).replace("time,q", f"time,q ({stated})")
    assert values(text, unit=unit, stamps="period_end") == pytest.approx({"2021-01-01": day})


def test_the_value_stamped_at_midnight_belongs_to_the_day_that_it_ends_or_starts():
    text = hourly("2021-01-01T09:00", [0] * 23 + [24] + [0] * 24)
    assert values(text, stamps="period_end") == {"2021-01-01": 1, "2021-01-02": 0}
    assert values(text, stamps="period_start")["2021-01-02"] == 1


def test_hours_written_from_1_to_24_end_their_periods():
    text = "date,hour,q\n" + "".join(f"2021-01-01,{hour},{hour}\n" for hour in range(1, 25))
    assert values(text, unit="mm") == {"2021-01-01": 300}


def test_readings_are_joined_by_straight_lines():
    text = hourly("2021-01-01T08:00", [0, 4, 8, 4, 2], step=6)
    assert values(text)["2021-01-01"] == (2 + 6 + 6 + 3) / 4


def test_a_daily_mean_that_ends_at_noon_utc_is_shared_between_two_local_days():
    text = hourly("2021-01-02T12:00", [6, 12], step=24)
    assert values(text, stamps="period_end")["2021-01-02"] == pytest.approx((4 * 6 + 20 * 12) / 24)


def test_a_record_may_change_its_step():
    text = hourly("2021-01-01T09:00", [1] * 24) + hourly("2021-01-02T08:15", [2] * 96, step=0.25)[6:]
    rows = series(text, stamps="period_end")
    assert (rows["value"].to_list(), rows["coverage"].to_list()) == (pytest.approx([1, 2]), [1, 1])


def test_a_day_with_hours_missing_is_marked():
    lines = hourly("2021-01-01T09:00", [3] * 48).splitlines()
    rows = series("\n".join(lines[:5] + lines[11:]), stamps="period_end")
    assert rows["coverage"].to_list() == [0.75, 1]
    assert rows["value"].to_list() == pytest.approx([3, 3])


def test_storage_is_the_reading_at_midnight_and_not_the_days_mean():
    text = hourly("2021-01-01T09:00", range(1, 49))
    assert values(text, unit="hm3") == {"2020-12-31": 1, "2021-01-01": 24, "2021-01-02": 48}
    assert values(text, unit="hm3", at="start_of_day")["2021-01-02"] == 24


def test_storage_read_at_seven_is_that_mornings():
    assert values("date,s\n2021-01-02 07:00,5\n2021-01-03 07:00,6\n", unit="hm3") == {"2021-01-01": 5, "2021-01-02": 6}


def test_hourly_rain_must_say_which_hour_it_fell_in():
    with pytest.raises(InputError, match="stamps: period_end"):
        series(hourly("2021-01-01T09:00", [1] * 24), unit="mm")


def test_a_logger_on_standard_time_is_found_out_in_spring():
    text = "time,q\n" + "".join(f"2021-03-14 {hour:02}:00,1\n" for hour in range(24))
    with pytest.raises(InputError, match=r"feed.csv:4: .* skipped 2021-03-14 02:00.*timezone"):
        series(text)
    assert values(text, timezone="-08:00")["2021-03-14"] == pytest.approx(1)


def test_a_hefs_ensemble_keeps_the_local_days_that_it_mostly_covers():
    start = datetime(2024, 1, 5, 12, tzinfo=UTC)
    lines = [f"{start + timedelta(hours=n):%Y-%m-%d %H:%M:%S},1,2,9" for n in range(49)]
    rows = forecast("\n".join(["GMT,FOLC1,FOLC1,FOLC1F", ",QINE,QINE,QINE", *lines]), column="FOLC1", unit="kcfs")
    assert [(member, day.day) for member, day in rows.select("member", "day").rows()] == [
        ("1", 5),
        ("1", 6),
        ("2", 5),
        ("2", 6),
    ]
    assert rows["value"].to_list() == pytest.approx([2.446576, 2.446576, 4.893151, 4.893151])
    assert rows["known_from"][0].replace(tzinfo=UTC) == start


def test_dates_are_read_where_the_clocks_skip_a_midnight():
    """Sao Paulo's clocks went from 23:59 to 01:00 on 4 November 2018."""
    text = "date,q\n2018-11-03,1\n2018-11-04,2\n2018-11-05,3\n"
    read = read_feed([payload(text)], Series(file="x", unit="hm3/day"), ZoneInfo("America/Sao_Paulo"))
    assert (read.rows["value"].to_list(), read.latest) == ([1, 2, 3], None)
