"""Real files through `read`. The expected values are those in the reference folder's notes."""

import csv
import gzip
from datetime import date
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

import pytest
import yaml

from reservoir_ops.errors import InputError
from tests.feeds.reading import forecast, values

# By file: the series and member, how many rows it has, and some of its values.
SAMPLES = {
    "fews-pi-xml/dillon_daily_ensemble.xml": (
        "DIRC2L_F/SQME/SIM24",
        "1981",
        367,
        {"2016-01-04T06:00:00+00:00": 84.952965, "2017-01-04T06:00:00+00:00": None},
    ),
    "fews-pi-xml/2017121112_BRKM2POT_hefs_export.xml.gz": (
        "BRKM2TOT/SQIN",
        "1950",
        360,
        {"2017-12-11T18:00:00+00:00": 2699.4214},
    ),
    "fews-pi-xml/fewspy_sample.xml": ("CMB_6100-04/vullingsgraad", None, 660, {"2025-04-15T03:15:00+00:00": 10}),
    "fews-pi-xml/timezone_missval.xml": ("600/P1212", None, 10, {"2010-04-03T00:00:00+02:00": 20}),
    "fews-pi-xml/rtctools_ensemble.xml": (
        "Reservoir/QI/TEST",
        "0",
        10,
        {"2013-05-20T07:00:00+00:00": 5.4175, "2013-05-20T01:00:00+00:00": None},
    ),
    "fews-netcdf/webservice_discharge_ensemble.nc": (
        "H-RN-0001/Q_fs",
        "0",
        385,
        {"2024-11-09T00:00:00+00:00": 1684.78},
    ),
    "fews-netcdf/rtctools_ensemble.nc": ("loc_a/u", "0", 25, {"1970-01-01T00:00:00+00:00": 1}),
    "usgs/ogc_daily_11463500.csv": ("11463500/00060/00003", None, 35, {"2018-03-01": 469}),
    "usgs/ogc_daily_05427718.json": ("05427718/00060/00003", None, 2, {"2025-12-26": 20.2, "2026-03-19": 27.1}),
    "usgs/nwis_dv_two_sites.json": ("01645000/00060/00003", None, 2, {"2020-02-15": 136}),
    "usgs/nwis_dv_02177000.rdb": ("02177000/00060/00003", None, 31, {"2012-09-01": 191, "2012-10-01": 365}),
    "usgs/nwis_dv_two_sites.rdb": ("09070500/00060/00003", None, 4018, {"2000-01-01": 820, "2010-12-31": 719}),
    "cdec/storage_2026-07.csv": ("ORO/15/D", None, 20, {"2026-07-21": 2709398}),
    "cdec/unknown_station_dropped.csv": ("SHA/15/D", None, 3, {"2026-11-01": 2267801}),
    "cnrfc-hefs/2019040412_N_SanJoaquin_csv_export.csv": ("CMPC1", None, 361, {"2019-03-30T12:00:00+00:00": 2.45972}),
    "open-meteo/forecast_trailing_nulls.json": (
        "daily/temperature_2m_max",
        None,
        8,
        {"2026-08-09": 32.9, "2026-08-16": None},
    ),
    "open-meteo/archive_daily.json": ("daily/temperature_2m_max", None, 11, {"2022-12-29": 26.4, "2023-01-08": 23.5}),
    "open-meteo/flood_daily.json": ("daily/river_discharge", None, 2, {"2023-01-01": 23.72, "2023-01-02": 22.77}),
    "open-meteo/ensemble.json": ("daily/temperature_2m_max", "12", 1, {"2026-10-03": 21.1}),
    "open-meteo/flood_ensemble_two_models.json": ("daily/river_discharge_seamless_v4", "46", 2, {"2026-10-04": 671.98}),
    "agency-exports/at_ehyd_207373.csv": (
        "column 2",
        None,
        6211,
        {"1996-01-01": 1662, "2012-12-31": 2349.84, "2013-01-01": None},
    ),
    "agency-exports/de_berlin_panke.csv": ("Tagesmittelwert", None, 3, {"2024-01-03": 2.08}),
    "agency-exports/si_arso.csv": ("pretok (m3/s)", None, 366, {"1980-01-01": 115, "1980-12-31": 93}),
    "agency-exports/br_ana_vazoes_64652000.txt": ("Vazao", None, 14975, {"1974-01-11": 60.123, "1974-02-05": 113.556}),
    "agency-exports/jp_mlit_daily_2004.dat": ("value", None, 366, {"2004-01-01": 0.52, "2004-02-29": 0.42}),
    "agency-exports/au_bom_405212.csv": ("Value", None, 3, {"2010-01-02T00:00:00+10:00": 3.71}),
    "agency-exports/grdc_layout_Q_Day.Cmd.txt": ("Value", None, 33, {"1942-12-30": 1, "1943-01-31": 33}),
    "agency-exports/kr_kma_stations_cp949.csv": ("위도", None, 144, {}),
    "../data/gatineau/original/eccc_maniwaki_ua_1993.csv": (
        "Total Precip (mm)",
        None,
        365,
        {"1993-01-03": 8, "1993-12-31": None},
    ),
    "../data/nakdong/original/B_hydrologic_data.csv": (
        "obs_flow",
        None,
        20454,
        {"1966-01-01": None, "2021-12-31": 5.24},
    ),
    "../data/nakdong/original/합천댐_기상종합_원본_2000.csv": ("저수량(현재)", None, 366, {"2000-01-01": 513.35}),
    "../data/yangtze/original/Xiangjiaba-ThreeGorges-Interval-Monthly-Flow-Standardized.xlsx": (
        "value",
        None,
        240,
        {"1979-01-01": 2813.5286, "1980-08-01": 20971.755},
    ),
}
NO_SERIES = {
    "open-meteo/error_400.json": "Cannot initialize TemperatureUnit",
    "open-meteo/not_covered_invalid_json.txt": "outside the model",
    "fews-pi-xml/pi_timeseries.schema.json": "not from USGS, CDEC or Open-Meteo",
    "../data/yangtze/original/1三峡基本特性曲线.xlsx": "no table with a column of dates",
}


def test_no_sample_is_left_out(reference):
    there = {*reference.glob("feeds/*/*"), *reference.glob("data/*/original/*")}
    assert there == {(reference / "feeds" / name).resolve() for name in (*SAMPLES, *NO_SERIES)}


@pytest.mark.parametrize("file", SAMPLES)
def test_a_real_file_gives_its_values_with_no_key(reference, cli, file):
    name, member, count, expected = SAMPLES[file]
    read = cli("read", reference / "feeds" / file, "--json").json
    (found,) = (one["values"] for one in read["series"] if (one["name"], one["member"]) == (name, member))
    by_time = {row["time"]: row["value"] for row in found}
    assert (len(found), read["refused"]) == (count, [])
    assert {time: by_time[time] for time in expected} == expected


@pytest.mark.parametrize("file", NO_SERIES)
def test_a_file_without_a_time_series_says_what_it_is(reference, cli, file):
    outcome = cli("read", reference / "feeds" / file)
    assert outcome.status == 2
    assert NO_SERIES[file] in outcome.err


@pytest.mark.parametrize(
    "file", ["usgs/nwis_dv_02177000.rdb", "cdec/storage_2026-07.csv", "agency-exports/at_ehyd_207373.csv"]
)
def test_the_printed_lines_work_in_a_basin_file(reference, cli, folder, file):
    read = cli("read", reference / "feeds" / file, "--json").json
    lines = yaml.safe_load(read["basin_lines"])["series"]
    folder.write_basin(series=lines)
    name, first = next(iter(lines)), read["series"][0]["values"][0]["value"]
    seen = folder.inputs(folder.workspace().today()).observed[name].raw.values[0]
    assert folder.workspace().basin.series[name].unit.from_internal(seen) == pytest.approx(first)


def test_read_does_not_guess_a_unit(cli, tmp_path):
    (file := tmp_path / "flows.csv").write_text("date,inflow_m3s,rain [mm]\n2020-01-01,1,2\n")
    lines = yaml.safe_load(cli("read", file).out.partition("does not say:")[2])["series"]
    assert [entry["unit"] for entry in lines.values()] == ["UNIT", "mm"]


def test_a_site_without_discharge_is_not_given_anothers(reference):
    content = (reference / "feeds/usgs/nwis_dv_two_sites.rdb").read_bytes()
    with pytest.raises(InputError, match='no series "09071750/00060"'):
        values(content, column="09071750/00060", unit="cfs")


def test_six_hourly_members_become_eastern_days(reference):
    content = (reference / "feeds/fews-pi-xml/2017121112_BRKM2POT_hefs_export.xml.gz").read_bytes()
    rows = forecast(content, zone=ZoneInfo("America/New_York"), unit="cfs")
    events = [float(event.get("value")) for event in ElementTree.fromstring(gzip.decompress(content))[1][1:8]]
    # 12 December runs from 05:00 to 05:00 UTC, and each reading holds for three hours either way.
    mean_cfs = (4 * events[2] + 6 * sum(events[3:6]) + 2 * events[6]) / 24
    assert rows["member"].n_unique() == 48
    assert rows.select("member", "day", "value").row(0) == (
        "1950",
        date(2017, 12, 12),
        pytest.approx(mean_cfs * 0.002446576),
    )


def test_a_netcdf_ensemble_is_a_forecast_from_its_analysis_time(reference):
    content = (reference / "feeds/fews-netcdf/webservice_discharge_ensemble.nc").read_bytes()
    rows = forecast(content, zone=ZoneInfo("Europe/Amsterdam"), column="H-RN-0001", unit="m3/s")
    assert (rows["member"].n_unique(), rows["day"].n_unique(), rows["issued"][0]) == (
        51,
        16,
        "2024-11-10T09:00:00+01:00",
    )


def test_an_original_equals_the_copy_that_was_cleaned_another_way(reference):
    with (reference / "data/nakdong/andong_daily.csv").open() as file:
        cleaned = {row["date"]: float(row["inflow_m3s"]) if row["inflow_m3s"] else None for row in csv.DictReader(file)}
    assert (
        values((reference / "data/nakdong/original/B_hydrologic_data.csv").read_bytes(), column="obs_flow") == cleaned
    )
