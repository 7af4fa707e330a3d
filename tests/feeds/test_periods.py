"""Periods written as ranges or as numbers, as power markets publish their prices. Every value is made up."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest

from reservoir_ops.errors import InputError
from tests.feeds.reading import described, series, values

MADRID = ZoneInfo("Europe/Madrid")
SHORT, PLAIN, LONG = date(2024, 3, 31), date(2024, 7, 15), date(2024, 10, 27)


def day_of(day, minutes):
    """Each period's start and end on the clock, and its price, which is its number."""
    first, last = (datetime.combine(day + timedelta(n), time(), MADRID).astimezone(UTC) for n in (0, 1))
    step = timedelta(minutes=minutes)
    edges = [(first + n * step).astimezone(MADRID) for n in range((last - first) // step + 1)]
    return [(edges[n - 1], edges[n], n) for n in range(1, len(edges))]


def on_the_wall(periods):
    """As older exports have it: each period ends a step later on the clock, and the lost hour has empty rows."""
    step = periods[0][1] - periods[0][0]
    rows = [(start.replace(tzinfo=None), price) for start, _, price in periods]
    lost = {rows[0][0] + n * step for n in range(timedelta(1) // step)} - {start for start, _ in rows}
    rows = sorted([*rows, *((start, "") for start in lost)], key=lambda row: row[0]) if lost else rows
    return [(start, start + step, price) for start, price in rows]


def entsoe_older(periods):
    rows = [f'"{a:%d.%m.%Y %H:%M} - {b:%d.%m.%Y %H:%M}","{price}","EUR"' for a, b, price in on_the_wall(periods)]
    return ['"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency"', *rows]


def entsoe(periods):
    def edge(moment):
        return f"{moment:%d/%m/%Y %H:%M:%S}" + (f" ({moment:%Z})" if moment.hour in (2, 3) else "")

    rows = [f'"{edge(a)} - {edge(b)}","BZN|ES","{price}",""' for a, b, price in periods]
    return ['"MTU (CET/CEST)","Area","Day-ahead Price (EUR/MWh)","Intraday Period (CET/CEST)"', *rows]


def nord_pool_older(periods):
    form = "%H" if len(periods) < 26 else "%H:%M"
    rows = [f"{a:%d-%m-%Y};{a:{form}}\u00a0-\u00a0{b:{form}};{price}" for a, b, price in on_the_wall(periods)]
    return ["Elspot Prices in EUR/MWh;;", ";Hours;North", *rows]


def nord_pool(periods):
    rows = [f"{a:%d.%m.%Y %H:%M:%S};{b:%d.%m.%Y %H:%M:%S};{price}" for a, b, price in periods]
    return ["Delivery Start (CET);Delivery End (CET);North Price (EUR)", *rows]


def in_one_cell(periods):
    return ["when,price", *(f"{a:%Y-%m-%d %H:%M}-{b:%H:%M},{price}" for a, b, price in periods)]


def iso_intervals(periods):
    return ["when,price", *(f"{a.isoformat()}/{b.isoformat()},{price}" for a, b, price in periods)]


def label(n, periods):
    return str(n) if len(periods) < 26 else f"H{(n + 3) // 4}Q{(n - 1) % 4 + 1}"


def omie(periods):
    day = periods[0][0]
    return [
        f"Market;Fecha Emisión :{day - timedelta(1):%d/%m/%Y} - 13:00;;{day:%d/%m/%Y};Precio (EUR/MWh);;",
        "",
        ";" + "".join(f"{label(n, periods)};" for *_, n in periods),
        "Precio marginal (EUR/MWh);" + "".join(f"  {n},00;" for *_, n in periods),
        ";;;;",
    ]


def omie_by_row(periods):
    return ["Fecha;Periodo;Precio (EUR/MWh);", *(f"{a:%d/%m/%Y};{label(n, periods)};{n},0;" for a, _, n in periods)]


def omie_marginal(periods):
    return ["MARGINALPDBC;", *(f"{a:%Y;%m;%d};{n};;{n};" for a, _, n in periods), "*"]


LAYOUTS = [entsoe_older, entsoe, nord_pool_older, nord_pool, in_one_cell, iso_intervals, omie, omie_by_row]


@pytest.mark.parametrize("layout", [*LAYOUTS, omie_marginal])
def test_a_days_price_is_the_mean_of_its_periods_however_long_the_day(layout):
    for day, hours in ((SHORT, 23), (PLAIN, 24), (LONG, 25)):
        for minutes in (60, 15):
            text, count = "\n".join(layout(day_of(day, minutes))), hours * 60 // minutes
            read = series(text, MADRID, unit="EUR/MWh").select("day", "value", "coverage", "copies")
            assert read.rows() == [(day, pytest.approx((count + 1) / 2), 1, 1)], (day, minutes)
            assert described(text).found[0].rows["value"].count() == count


@pytest.mark.parametrize("layout", [entsoe_older, entsoe, nord_pool])
def test_a_market_that_names_its_clock_keeps_summer_time_for_a_basin_elsewhere(layout):
    read = series("\n".join(layout(day_of(PLAIN, 60))), ZoneInfo("UTC"), unit="EUR/MWh")
    assert read.select("day", "value").rows() == [(PLAIN - timedelta(1), 1.5), (PLAIN, pytest.approx(13.5))]


def test_a_row_of_units_does_not_hide_the_clock_above_it():
    header, *rows = entsoe_older(day_of(PLAIN, 60))
    assert described("\n".join([header, ",€,", *rows])).found[0].rows["time"][0] == "2024-07-15T00:00:00+02:00"


@pytest.mark.parametrize(("day", "mean"), [(SHORT, 12), (LONG, 13)])
def test_hours_that_are_numbered_by_their_end_follow_the_length_of_the_day(day, mean):
    text = "\n".join(["date,hour,q", *(f"{day},{n},{n}" for *_, n in day_of(day, 60))])
    assert (
        values(text, zone=MADRID) == values(text, zone=MADRID, stamps="period_end") == pytest.approx({str(day): mean})
    )


def test_a_column_for_hour_25_is_empty_on_other_days():
    days = {day: [str(n) for *_, n in day_of(day, 60)] for day in (SHORT, PLAIN, LONG)}
    rows = [",".join([str(day), *(own + [""] * 2)[:25]]) for day, own in days.items()]
    text = "\n".join([",".join(["date", *(f"H{n}" for n in range(1, 26))]), *rows])
    assert values(text, zone=MADRID) == pytest.approx({str(SHORT): 12, str(PLAIN): 12.5, str(LONG): 13})


def test_a_markets_day_that_a_spreadsheet_saved_with_commas():
    rows = [",".join(f'"{cell}"' for cell in row.split(";")) for row in omie(day_of(PLAIN, 60))]
    assert values("\n".join(rows), zone=MADRID, unit="EUR/MWh") == {str(PLAIN): 12.5}


def test_the_day_of_issue_shows_whether_a_titles_day_or_month_comes_first():
    assert values("\n".join(omie(day_of(date(2024, 2, 3), 60))), zone=MADRID, unit="EUR/MWh") == {"2024-02-03": 12.5}


@pytest.mark.parametrize(
    "text",
    [
        "Date,Hours,q\n2024-02-27,00:00-06:00,4\n2024-02-27,06:00-12:00,8",
        "Date,Time,q\n2024-02-27,0000-0600,4\n2024-02-27,0600-1200,8",
        "Date,Time,q\n2024-02-27,00:00-03:00,0\n2024-02-27,03:00-12:00,8",
        "Date,Slot,q\n2024-02-27,0-6,4\n2024-02-27,6-12,8",
        "Date,From,To,q\n2024-02-27,00:00,06:00,4\n2024-02-27,06:00,12:00,8",
        "Date,q\n2024-02-27 00:00\u201306:00,4\n2024-02-27 06:00\u201312:00,8",
        "Date,Period,q\n2024-02-27,00:00-12:00,6",
    ],
)
def test_a_range_is_a_period_and_no_zone(text):
    assert series(text).select("day", "value", "coverage").rows() == [(date(2024, 2, 27), 6, 0.5)]


@pytest.mark.parametrize("joint", ["T", " ", ","])
def test_an_offset_is_still_an_offset(joint):
    rows = [f"2024-02-27{joint}{hour:02}:00-08:00,1" for hour in (7, 8, 9)]
    found = described("\n".join(["date,time,q" if joint == "," else "date,q", *rows])).found[0]
    assert found.rows["time"][0] == "2024-02-27T07:00:00-08:00"


def test_rows_that_could_be_either_are_refused_with_a_cure_for_each():
    text = "Date,Time,q\n2024-02-27,06:00-09:00,4\n2024-02-28,06:00-09:00,8"
    with pytest.raises(InputError, match=r'feed.csv:2: .*Name the column "Period".*write the seconds'):
        series(text)
    assert series(text.replace("Time", "Period"))["coverage"].to_list() == [0.125] * 2
    assert described(text.replace("06:00", "06:00:00")).found[0].rows["time"][0] == "2024-02-27T06:00:00-09:00"


def test_a_period_that_ends_before_it_starts_is_refused_by_its_line():
    with pytest.raises(InputError, match=r"feed.csv:3: .*does not end after it starts"):
        series("when,q\n2024-02-27 00:00 - 2024-02-27 06:00,1\n2024-02-27 06:00 - 2024-02-26 12:00,1")
