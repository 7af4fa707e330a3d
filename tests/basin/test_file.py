import re
from datetime import date

import jsonschema
import numpy as np
import pytest
import yaml
from pytest import approx

from reservoir_ops.basin import DailySeries, Network, day_of_year, days_from
from reservoir_ops.basin.checks.river import remarks
from reservoir_ops.basin.load import json_schema, load_basin, parse_basin
from reservoir_ops.basin.units import parse_quantity, parse_unit
from reservoir_ops.dates import parse_day
from reservoir_ops.errors import InputError
from tests.tiny import basin_text, tiny

VALID = """\
name: test
timezone: Europe/Brussels
units: {volume: hm3, flow: m3/s, level: m}
series:
  q: {file: q.csv, column: q, unit: l/s}
reservoirs:
  lake:
    inflow: q
    initial_storage: 18
    min_storage: 2
    max_storage: 22
junctions:
  river: {min_flow: 0.2}
links:
  outlet: {from: lake, to: river}
planning:
  goals: [min_flow, end_storage]
"""


@pytest.mark.parametrize(
    ("old", "new", "line", "says"),
    [
        ("min_storage", "min_storge", 10, 'Did you mean "min_storage"?'),
        ("to: river", "to: rivr", 15, 'goes to "rivr", which is not a node. Did you mean "river"?'),
        ("max_storage: 22", "max_storage: 22 m3/s", 11, "measures flow, but this needs a unit of volume"),
        ("max_storage: 22", "max_storage: 22,5", 11, "decimal point"),
        ("max_storage: 22", "max_storage: .inf", 11, "not a number"),
        ("max_storage: 22", "max_storage: -22", 11, "cannot be negative"),
        ("max_storage: 22", "max_storage: [1, 2]", 11, "twelve monthly values"),
        ("max_storage: 22", "max_storage:", 11, "no value is given"),
        ("max_storage: 22", "max_storage: {linear: {13-01: 5}}", 11, "not a day of every year"),
        ("max_storage: 22", "max_storage: 1", 10, "above max_storage"),
        ("    max_storage: 22\n", "", 7, "max_storage is missing"),
        ("min_storage: 2", "max_storage: 2", 11, "already given on line 10"),
        ("min_storage: 2", "levels: {1: 100, 2: 90}", 10, "the level falls"),
        ("min_storage: 2", "zones: {a: {top: 9, weight: 2}, b: {top: 5, weight: 1}}", 10, 'below the top of "a"'),
        ("    initial_storage: 18\n", "", 7, "observed_storage or initial_storage"),
        ("initial_storage: 18", "observed_storage: q", 9, "needs a volume"),
        ("inflow: q", "inflow: flow", 8, '"flow" is not a series'),
        ("min_flow: 0.2", "min_flow: q", 13, "its future is unknown"),
        ("unit: l/s", "unit: litres", 5, "not a known unit"),
        ("Europe/Brussels", "Europe/Brusels", 2, 'Did you mean "Europe/Brussels"?'),
        ("end_storage]", "end_storge]", 17, 'Did you mean "end_storage"?'),
        ("end_storage]", "energy]", 17, "has no plant"),
        ("end_storage]", "min_flow]", 17, "listed twice"),
        ("to: river}", "to: lake}", 15, "in a circle"),
        ("to: river}", "to: river", 15, "not valid YAML"),
        ("name: test", "name: ../test", 1, "cannot name a store"),
        ("name: test", "name: !!python/name:os.system ''", 1, "YAML tags"),
    ],
)
def test_a_mistake_is_reported_with_its_line_and_cure(old, new, line, says):
    with pytest.raises(InputError, match=rf"^basin\.yaml:{line}: .*{re.escape(says)}"):
        parse_basin(VALID.replace(old, new))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_means_the_same(tmp_path, encoding):
    (tmp_path / "b.yaml").write_text(VALID, encoding=encoding, newline="\r\n")
    assert load_basin(tmp_path / "b.yaml").basin == parse_basin(VALID)


def test_no_break_spaces_are_spaces():
    assert parse_basin(VALID.replace(" ", "\u00a0")) == parse_basin(VALID)


def test_a_name_may_hold_an_apostrophe():
    assert list(parse_basin(VALID.replace("lake", "Val d'Eau")).reservoirs) == ["Val d'Eau"]


def test_a_year_out_of_range_is_called_so():
    with pytest.raises(InputError, match=r":5: .*the year 224 is out of range"):
        parse_basin(VALID.replace("file: q.csv, column: q", "usgs: {site: '01234567'}, since: 0224-01-01"))
    with pytest.raises(InputError, match="year is out of range"):
        parse_day("1024-01-31")


@pytest.mark.parametrize(
    ("text", "default", "expected"),
    [
        ("55000 m3/day", "m3/s", 0.055),
        ("1", "m3/s", 0.0864),
        ("1000", "cfs", 2.4465755),
        ("1 taf", "hm3", 1.2334818),
        ("3 Mm³", "taf", 3.0),
        ("1e3ft", "m", 304.8),
        ("50 °F", "degC", 10.0),
    ],
)
def test_quantities_convert_to_internal_units(text, default, expected):
    unit = parse_unit(default)
    assert parse_quantity(text, unit.kind, lambda _: unit) == approx(expected)


def limit_on(limit, *days, record=None):
    days = np.array(days, dtype="datetime64[D]")
    return tiny(lake={"flood_limit": limit}).reservoirs["lake"].flood_limit.on(days, record or {}).tolist()


def test_limits_vary_through_the_year_and_across_new_year():
    assert limit_on(list(range(1, 13)), "2020-02-29", "2020-12-31") == [2, 12]
    assert limit_on({"linear": {"12-22": 40, "01-11": 60}}, "2020-12-22", "2021-01-01") == [40, 50]
    assert limit_on({"steps": {"06-21": 40, "09-21": 60}}, "2021-01-01", "2021-06-21", "2021-09-20") == [60, 40, 40]


def test_the_last_value_of_a_limits_series_stands_but_not_its_first():
    basin = tiny(river={"min_flow": "owed"}, series={"owed": {"file": "x", "column": "x", "unit": "hm3/day"}})
    record = {"owed": DailySeries(date(2021, 1, 1), np.array([1.0, 2.0]))}
    assert Network.over(basin, days_from(date(2021, 1, 1), 3), record).min_flow.ravel().tolist() == [1, 2, 2]
    with pytest.raises(InputError, match="no value for 2020-12-31"):
        Network.over(basin, days_from(date(2020, 12, 31), 3), record)


@pytest.mark.parametrize(
    ("lake", "key", "value"),
    [
        ({"observed_storage": "held", "initial_storage": None}, "max_age_days", 10),
        ({"flood_limit": "held"}, "at", "start_of_day"),
    ],
)
def test_a_key_that_a_series_use_would_ignore_is_refused(lake, key, value):
    with pytest.raises(InputError, match=rf"series\.held\.{key}: .*Remove"):
        tiny(lake=lake, series={"held": {"file": "x", "unit": "hm3", key: value}})


def test_a_late_gauge_leaves_the_other_inflows_known():
    basin = tiny(series={"side": {"file": "x", "unit": "hm3/day"}}, river={"inflow": {"side": 2}})
    inflow = Network.over(basin, days_from(date(2021, 1, 1), 1), {}).local_inflow(np.array([[np.nan, 3], [1, np.nan]]))
    np.testing.assert_array_equal(inflow, [[np.nan, 6], [1, np.nan]])


def test_a_date_has_the_same_place_in_leap_years():
    days = np.array(["2020-02-29", "2020-03-01", "2021-03-01", "2020-12-31", "1900-03-01"], dtype="datetime64[D]")
    assert day_of_year(days).tolist() == [58, 59, 59, 364, 59]


def test_a_stated_limit_that_the_goals_omit_is_still_pursued_and_the_user_is_told():
    basin = tiny(river={"min_flow": 1, "flood_flow": 9}, goals=["flood_flow", "end_storage"])
    assert [next(iter(level)) for level in basin.priorities] == ["overflow", "flood_flow", "min_flow", "end_storage"]
    assert "min_flow" in remarks(basin)[0]


@pytest.mark.parametrize(
    ("goals", "order"),
    [
        ([{"demand 3": 2, "end_storage": 1}], ["demand 1", "demand 2", "demand 3"]),
        (["demand 2", "end_storage"], ["demand 1", "demand 2", "demand 3", "end_storage"]),
        (["demand 3", "demand"], ["demand 3", "demand 1", "demand 2"]),
    ],
)
def test_an_unranked_demand_comes_before_its_juniors(goals, order):
    demands = {f"user{rank}": {"flow": 1, "priority": rank} for rank in (1, 2, 3)}
    basin = tiny(demands=demands, links={name: {"from": "lake", "to": name} for name in demands}, goals=goals)
    assert [next(iter(level)) for level in basin.priorities] == ["overflow", *order]


def test_listing_overflow_first_does_not_put_the_ramps_above_it():
    basin = tiny(lake={"max_ramp": 1}, goals=["overflow", "end_storage"])
    assert [next(iter(level)) for level in basin.priorities] == ["overflow", "max_ramp", "end_storage"]


def test_folsom_loads_as_written(reference):
    basin = load_basin(reference / "cases/folsom.yaml").basin
    network = Network.over(basin, days_from(date(2017, 2, 6), 1), {})
    assert network.flood_limit[0, 0] == approx(567 * 1.23348, rel=1e-5)
    assert network.max_flow[0, 0] == approx(8600 * 1.98347 * 1.23348e-3, rel=1e-5)
    assert basin.priorities[-1] == {"energy": 1, "end_storage": 280, "flood_limit": 760}


@pytest.mark.parametrize("case", ["folsom", "eupen"])
def test_the_json_schema_accepts_the_cases_and_rejects_a_misspelt_key(reference, case):
    content = yaml.safe_load((reference / f"cases/{case}.yaml").read_text())
    jsonschema.validate(content, json_schema())
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(content | {"planing": {}}, json_schema())


@pytest.mark.parametrize(("written", "zone"), [("utc", "UTC"), ("america/los angeles", "America/Los_Angeles")])
def test_a_time_zone_is_understood_in_any_case(written, zone):
    basin = parse_basin(basin_text(timezone=written, series={"q": {"timezone": written}}))
    assert (basin.timezone, basin.series["q"].timezone) == (zone, zone)


@pytest.mark.parametrize("written", ["2024/03/04", "2024.3.4", "2024-03-04 00:00:00"])
def test_a_date_with_its_year_first_is_understood(written):
    assert str(parse_basin(basin_text(schedule={"first_day": written})).schedule.first_day) == "2024-03-04"


@pytest.mark.parametrize(("written", "says"), [("04/03/2024", "year first"), ("2024/13/04", "not a day")])
def test_any_other_date_is_refused(written, says):
    with pytest.raises(InputError, match=says):
        parse_basin(basin_text(schedule={"first_day": written}))
