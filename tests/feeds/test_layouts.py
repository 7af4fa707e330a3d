"""Agency layouts of which no real file is at hand, written here from their descriptions with invented values."""

import json

import netCDF4
import pytest

from tests.feeds.reading import described, forecast, values, zipped


def test_cdec_json_has_unpadded_dates_and_its_own_missing_codes():
    common = {"stationId": "FOL", "durCode": "D", "SENSOR_NUM": 15, "obsDate": None, "units": "AF"}
    rows = [{**common, "date": f"2026-8-{day} 00:00", "value": value} for day, value in ((5, 1000), (6, -9998))]
    assert values(json.dumps(rows), unit="af") == {"2026-08-05": pytest.approx(1.233482), "2026-08-06": None}


def test_cdec_hours_keep_standard_time_in_summer():
    header = "STATION_ID,DURATION,SENSOR_NUMBER,SENSOR_TYPE,DATE TIME,OBS DATE,VALUE,DATA_FLAG,UNITS\n"
    rows = [f"FOL,H,6,RES ELE,20260701 {hour}00,,{400 + hour}, ,FEET" for hour in (21, 22, 23, 24)]
    assert values(header + "\n".join(rows), unit="ft") == {"2026-07-01": pytest.approx(423 * 0.3048)}


def test_rdb_within_the_day_follows_its_clock_column():
    header = "# note\nagency_cd\tsite_no\tdatetime\ttz_cd\t1_00065\t1_00065_cd\n5s\t15s\t20d\t6s\t14n\t10s\n"
    rows = [f"USGS\t0123\t2026-01-02 0{hour}:00\tEST\t{hour}.5\tP" for hour in range(1, 6)]
    assert values(header + "\n".join(rows), unit="ft") == {"2026-01-01": pytest.approx(3.5 * 0.3048)}


def test_a_daily_hefs_row_is_the_mean_of_the_hours_before_it():
    rows = [f"2024-01-0{day} 12:00:00,{flow},0" for day, flow in ((5, 6), (6, 12), (7, 12))]
    archive = zipped(**{"2024010512_American_hefs_csv_daily.csv": "\n".join(["GMT,FOLC1,FOLC1", ",SQME,SQME", *rows])})
    first = forecast(archive, unit="kcfs").filter(member="1", issued="2024-01-05T04:00:00-08:00")
    assert {str(day): value for day, value in first.select("day", "value").rows()}["2024-01-05"] == pytest.approx(
        11 * 2.446576
    )


def test_netcdf_4_with_text_for_stations_and_an_offset_in_its_time(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("station", 2)
        file.createDimension("time", 2)
        time, names = file.createVariable("time", "f8", "time"), file.createVariable("id", str, "station")
        time.units, time[:] = "days since 2020-01-01 00:00:00 -08:00", [0, 1]
        names.cf_role, names[0], names[1] = "timeseries_id", "upper", "lower"
        file.createVariable("q", "f4", ("station", "time"), fill_value=-1)[:] = [[1, 2], [3.3, -1]]
    assert values((tmp_path / "a.nc").read_bytes(), column="lower") == {"2020-01-01": 3.3, "2020-01-02": None}


def test_the_uk_archive_gives_dates_and_values_in_turn():
    stream = ["2024-02-27", 1, "2024-02-28", [2, "E"], "2024-02-29", None]
    text = json.dumps({"station": {"id": 1}, "data-type": {"units": "m3/s"}, "data-stream": stream})
    assert described(text).found[0].unit == "m3/s"
    assert list(values(text, unit="m3/s").values()) == [pytest.approx(0.0864), pytest.approx(0.1728), None]


def test_brazils_grid_operator_gives_a_block_of_years_for_each_plant():
    rows = [";;JAN;FEV;MAR;ABR;MAI;JUN;JUL;AGO;SET;OUT;NOV;DEZ;JAN-DEZ"]
    for plant, flow in (("CIMA (1)", 10), ("FUNDO (2)", 20)):
        labels = [(plant, 2021), ("", 2022), ("", "MÉDIA"), ("", "mín(2021 - 2022)")]
        rows += [f"{name};{year}" + f";{flow + n}" * 13 for n, (name, year) in enumerate(labels)]
    read = values("\n".join(rows), column="fundo", monthly="mean")
    assert (len(read), read["2021-06-15"], read["2022-12-31"]) == (730, 20, 21)


@pytest.mark.parametrize("keys", [{"unit": "m"}, {"unit": "ft"}, {"unit": "m", "unit_in_file": "mm"}])
def test_a_level_in_millimetres_is_converted(keys):
    text = json.dumps({"data": [{"grandeur_hydro": "H", "date_obs": "2024-02-27", "resultat_obs": 1500}]})
    assert values(text, **keys) == {"2024-02-27": pytest.approx(1.5)}
