"""Levels in place of storages, stages in place of flows, and tables from files."""

from datetime import date

import polars as pl
import pytest
from pytest import approx

import reservoir_ops
from reservoir_ops.basin import Network, days_from
from reservoir_ops.basin.load import load_basin
from reservoir_ops.errors import InputError
from tests.tiny import basin_text, merged, tiny

LEVELS = {"levels": {0: 100, 20: 110, 100: 120}}
RATING = {"rating": {1: 0, 3: 4, 5: 20}}


def limit(basin, name, first=date(2021, 1, 1), days=1):
    return Network.over(basin, days_from(first, days), {}).limits[name][:, 0]


def test_any_storage_may_be_a_level():
    keys = {
        "initial_storage": "115 m",
        "min_storage": "105 m",
        "max_storage": "393.7 ft",
        "flood_limit": ["112 m"] * 12,
    }
    zones = {"zones": {"low": {"top": "110 m", "weight": 1}}, "water_value": {"100 m": 2, "110 m": 1}}
    basin = tiny(lake=LEVELS | keys | zones)
    lake = basin.reservoirs["lake"]
    assert (lake.initial_storage, lake.zones["low"].top.greatest(), lake.water_value.x) == (60, 20, (0, 20))
    assert [limit(basin, name)[0] for name in list(keys)[1:]] == approx([10, 100, 36], abs=0.01)


def test_a_line_between_levels_is_straight_in_level():
    basin = tiny(lake=LEVELS | {"flood_limit": {"linear": {"01-01": "100 m", "01-05": "120 m"}}})
    assert limit(basin, "flood_limit", days=5) == approx([0, 10, 20, 60, 100])


def test_a_gauges_limits_may_be_stages():
    basin = tiny(river=RATING | {"min_flow": "2 m", "flood_flow": {"steps": {"01-01": "4 m", "06-01": "7 hm3/day"}}})
    assert (limit(basin, "min_flow"), limit(basin, "flood_flow")) == (approx([2]), approx([12]))


def test_the_drought_stages_of_a_single_lake_may_be_levels():
    town = {"demands": {"town": {"flow": 1}}, "links": {"intake": {"from": "lake", "to": "town"}}}
    basin = tiny(lake=LEVELS, planning={"hedging": {"stages": {10: "115 m"}}}, **town)
    assert basin.planning.hedging.stages[10].greatest() == 60


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"lake": {"flood_limit": "115 m"}}, 'flood_limit: "115 m" is a level. Add levels'),
        ({"river": {"flood_flow": "4 m"}}, '"4 m" is a level. Add rating'),
        ({"lake": LEVELS | {"flood_limit": "115 ft"}}, "outside the table"),
        ({"lake": LEVELS | {"flood_limit": {"steps": {"01-01": "115 m", "06-01": 118}}}}, "118 would be a volume"),
        ({"lake": {"levels": {0: 100, 50: 100, 100: 120}, "flood_limit": "100 m"}}, "more than one row"),
        ({"lake": {"levels": {0: 100, 50: 90}, "flood_limit": "95 m"}}, r"levels.*the level falls"),
        ({"lake": LEVELS | {"max_ramp": "2 m"}}, "needs a unit of flow"),
        ({"lake": LEVELS, "outlet": {"max_flow": "2 m"}}, "needs a unit of flow"),
        ({"lake": {"max_ramp": "2 ft/day"}}, '"ft/day" is a change of level over time, which is not supported here'),
        ({"outlet": {"flood_flow": 1}}, '"flood_flow" is not supported on a link. It is a key of a junction'),
        ({"lake": {"min_ramp": 1}}, '"min_ramp" is not supported'),
        ({"outlet": {"max_flwo": 1}}, 'Did you mean "max_flow"'),
    ],
)
def test_what_cannot_be_read_is_called_by_its_name(changes, cause):
    with pytest.raises(InputError, match=cause):
        tiny(**changes)


@pytest.mark.parametrize(
    ("lake", "own", "other"),
    [
        ({"min_storage": 70, "flood_limit": 60}, "min_storage", "flood_limit"),
        ({"max_ramp": 1, "max_ramp_up": 2}, "max_ramp_up", "max_ramp"),
    ],
)
def test_a_contradiction_names_both_lines(lake, own, other):
    line = {text.split(":")[0].strip(): n for n, text in enumerate(basin_text(lake=lake).splitlines(), start=1)}
    with pytest.raises(InputError, match=rf"basin.yaml:{line[own]}: .*{other}.* \(line {line[other]}\)\. [A-Z]"):
        tiny(lake=lake)


FROM_FILE = {"levels": {"file": "table.csv", "storage": "af", "level": "ft", "units": {"storage": "af", "level": "ft"}}}


def test_levels_reach_every_output_and_a_stored_plan_needs_no_table_file(folder, cli, tmp_path):
    table = folder.path / "table.csv"
    table.write_text("\ufeffft;acres;af\r\n300;0;0\r\n\r\n400;9;81071.3194\r\n")
    folder.write_basin(lake=FROM_FILE | {"flood_limit": "360 ft"}, units={"level": "ft"})
    today = cli(*folder.run).json["releases"][0]
    feet = 300 + today["storage_hm3"]
    assert today["level_m"] == approx(0.3048 * feet)
    assert f"{feet:.2f}" in cli("plans", folder.basin, "--date", folder.day, "--version", 1).out
    cli("export", folder.basin, "--out", tmp_path / "plan.csv")
    assert pl.read_csv(tmp_path / "plan.csv").filter(quantity="level")["value", "unit"].row(0) == (approx(feet), "ft")

    stored = reservoir_ops.load_basin(folder.basin).stored_plan()
    table.unlink()
    assert "55 hm3 (355.00 ft)" in stored.briefing().read_text()


@pytest.mark.parametrize(
    ("text", "changes", "cause"),
    [
        (None, {}, "table.csv: No such file"),
        ("", {}, 'needs one column "af"'),
        ("af,feet\n0,1\n", {}, 'needs one column "ft" in its first row. Did you mean "feet"'),
        ("af,ft\n0,1\n1,000,2\n", {}, "table.csv:3: this row has 3 cells"),
        ("af;ft\n0;1,5\n", {}, 'table.csv:2: "1,5" is not a number'),
        ("af,ft\n0,1\n0.0,2\n", {}, "table.csv:3: af 0.0 af is given twice"),
        ("af,ft\n0,1\n5,2\n", {"level": None}, "name the file's columns"),
        ("af,ft\n0,1\n5,2\n", {"storge": "af"}, 'Did you mean "storage"'),
        ("af,ft\n0,1\n5,2\n", {"units": {"area": "acre"}}, "give units for storage or level"),
    ],
)
def test_a_table_that_cannot_be_read_says_where(tmp_path, text, changes, cause):
    if text is not None:
        (tmp_path / "table.csv").write_text(text)
    (path := tmp_path / "basin.yaml").write_text(basin_text(lake=merged(FROM_FILE, {"levels": changes})))
    with pytest.raises(InputError, match=cause):
        load_basin(path)
