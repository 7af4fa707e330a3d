"""When a forecast was made, and on which line of its file a fault stands."""

import json
from datetime import datetime, timedelta

import netCDF4
import pytest

from reservoir_ops.errors import InputError
from tests.feeds.made_up import dss_file, hefs_member, pi_xml, waterml
from tests.feeds.reading import described, forecast, series

ISSUE = datetime.fromisoformat("2024-02-27T12:00")
EVENTS = [(ISSUE + timedelta(hours=6 * n), 5) for n in range(12)]


def in_pi_xml(made, _):
    about = f"<creationDate>{made:%F}</creationDate><creationTime>{made:%T}</creationTime>"
    return pi_xml(EVENTS, f'<forecastDate date="2024-02-27" time="12:00:00"/>{about}')


def in_netcdf(made, folder):
    with netCDF4.Dataset(folder / "a.nc", "w") as file:
        file.date_created = f"{made:%F %T} GMT"
        for name, hours in (("time", range(0, 72, 6)), ("analysis_time", [0])):
            file.createDimension(name, len(hours))
            axis = file.createVariable(name, "f8", name)
            axis.units, axis[:] = "hours since 2024-02-27 12:00", hours
        file.createVariable("q", "f8", "time")[:] = 5
    return (folder / "a.nc").read_bytes()


def in_dss(made, folder):
    path = f"/A/B/FLOW//6Hour/T:20240227-1200|V:{made:%Y%m%d-%H%M%S}|F/"
    return dss_file(folder, (path, str(ISSUE), [5.0] * 12, "CFS", "INST-VAL", "UTC"))


def in_hefs(made, _):
    return json.dumps([hefs_member(f"{ISSUE:%FT%TZ}", 1, 5) | {"creation_datetime": f"{made:%FT%TZ}"}])


def in_a_table(made, _):
    return f"issue_time,created_at,date,q\n{ISSUE:%FT%TZ},{made:%FT%TZ},2024-02-28,5"


@pytest.mark.parametrize("written", [in_pi_xml, in_netcdf, in_dss, in_hefs, in_a_table])
def test_a_forecast_is_known_from_when_it_was_made_but_a_hindcast_from_its_issue(written, tmp_path):
    for later, known in ((timedelta(hours=9), timedelta(hours=9)), (timedelta(days=400), timedelta())):
        rows = forecast(written(ISSUE + later, tmp_path), unit="cfs")
        assert rows.select("issued", "known_from").unique().rows() == [("2024-02-27T04:00:00-08:00", ISSUE + known)]


ROWS = [("2024-02-27", 1), ("2024-02-28", "FAULT"), ("2024-02-29", 3)]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps([{"date": day, "q": flow} for day, flow in ROWS], indent=1),
        json.dumps({"rows": ROWS}, indent=1),
        json.dumps({"date": [day for day, _ in ROWS], "q": [flow for _, flow in ROWS]}, indent=1),
        json.dumps({"stream": [cell for row in ROWS for cell in row]}, indent=1),
        json.dumps([hefs_member("2024-02-27T00:00Z", 1, "FAULT", steps=2) | {"units": None}], indent=1),
        "\n\n" + waterml(ROWS, unit="").replace("<w:value>", "\n<w:value>"),
        pi_xml([(datetime.fromisoformat(day), flow) for day, flow in ROWS]),
    ],
    ids=["objects", "lists", "columns", "in turn", "hefs", "waterml", "pi-xml"],
)
def test_a_fault_in_json_or_xml_is_given_by_the_files_own_line(text):
    line = text[: text.index("FAULT")].count("\n") + 1
    with pytest.raises(InputError, match=rf'^feed.csv:{line}: column "[\w ]+" holds "FAULT"'):
        series(text)


def test_json_on_one_line_gives_no_number_that_could_be_taken_for_a_line():
    with pytest.raises(InputError, match=r"^feed.csv: column"):
        described(json.dumps(ROWS))
