"""Running totals are refused in every format that can mark them, whatever `stamps` says of periods."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import netCDF4
import pytest

from reservoir_ops.basin.load import parse_basin
from reservoir_ops.errors import InputError
from tests.feeds.made_up import cwms_page, dss_file, pi_xml, waterml
from tests.feeds.reading import values
from tests.tiny import basin_text

HOURS = [datetime.fromisoformat("2024-02-27T01:00Z") + timedelta(hours=n) for n in range(48)]
GAUGE = [(time, 12 + (n > 30)) for n, time in enumerate(HOURS)]
IN_UTC = {"unit": "in", "zone": ZoneInfo("UTC")}


def netcdf(folder):
    with netCDF4.Dataset(folder / "a.nc", "w") as file:
        file.createDimension("time", 48)
        time, rain = (file.createVariable(name, "f8", "time") for name in ("time", "p"))
        time.units, time[:] = "hours since 2024-02-27 01:00", range(48)
        rain.long_name, rain[:] = "Accumulated precipitation", [total for _, total in GAUGE]
    return (folder / "a.nc").read_bytes()


def lines(header, row):
    return "\n".join([header, *(row.format(time, total) for time, total in GAUGE)])


FORMATS = {
    "cwms": lambda _: cwms_page([(str(t), v, 0) for t, v in GAUGE], "DAM.Precip.Inst.1Hour.0.Rev", units="in"),
    "dss": lambda folder: dss_file(
        folder, ("/A/B/PRECIP-CUM//1Hour/C/", "2024-02-27T01:00", [v for _, v in GAUGE], "IN", "INST-VAL", "")
    ),
    "waterml": lambda _: waterml([(t.isoformat(), v) for t, v in GAUGE], "Continuous", "in"),
    "pi-xml": lambda _: pi_xml(GAUGE, "<type>instantaneous</type><units>in</units>"),
    "netcdf": netcdf,
    "cdec": lambda _: lines(
        "STATION_ID,DURATION,SENSOR_NUMBER,DATE TIME,VALUE,UNITS", "FOL,H,2,{:%Y%m%d %H%M},{},INCHES"
    ),
    "usgs": lambda _: lines("agency_cd\tsite_no\tdatetime\t1_72192\n5s\t15s\t20d\t14n", "USGS\t1\t{:%F %H:%M}\t{}"),
    "table": lambda _: lines("time,Cumulative rain (in)", "{:%F %H:%M},{}"),
}


@pytest.mark.parametrize("name", FORMATS)
def test_a_gauge_that_stands_at_12_inches_gives_no_rain(name, tmp_path):
    content = FORMATS[name](tmp_path)
    for stamps in ({}, {"stamps": "period_end"}):
        with pytest.raises(InputError, match="running totals"):
            values(content, **IN_UTC, **stamps)


def test_the_total_itself_may_be_asked_for():
    read = values(FORMATS["cwms"](None), **IN_UTC, stamps="instant")
    assert (read["2024-02-27"], read["2024-02-28"]) == pytest.approx((12 * 25.4, 13 * 25.4))


def test_but_not_as_the_rain_on_a_catchment():
    weather = {"rain": {"file": "x", "unit": "mm", "stamps": "instant"}, "pet": {"file": "x", "unit": "mm"}}
    catchment = {"area": "10 km2", "precipitation": "rain", "evaporation": "pet", "snow": False}
    with pytest.raises(InputError, match="not at an instant"):
        parse_basin(basin_text(series=weather, inflow={"catchments": {"q": catchment}}))


def test_a_meter_of_volume_is_no_flow():
    with pytest.raises(InputError, match="running totals"):
        values("date,Totalizer (m3)\n2024-02-27,500\n2024-02-28,900", unit="m3/day")


def test_amounts_that_are_only_called_accumulated_are_read():
    text = "date,Lluvia acumulada (mm)\n2024-02-27,5\n2024-02-28,0\n2024-02-29,3"
    assert list(values(text, unit="mm").values()) == [5, 0, 3]


@pytest.mark.parametrize(("header", "unit"), [("Cumulative local flow (cfs)", "cfs"), ("Accumulated 24 h (mm)", "mm")])
def test_so_are_rising_values_whose_header_shows_that_they_are_no_total_so_far(header, unit):
    assert len(values(f"date,{header}\n2024-02-27,5\n2024-02-28,6", unit=unit)) == 2
