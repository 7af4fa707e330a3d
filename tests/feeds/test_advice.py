"""Advice in an error works when it is followed."""

import ast
import json
import re
from datetime import datetime
from pathlib import Path

import pytest
import yaml
from typer.main import get_command

from reservoir_ops import feeds
from reservoir_ops.basin.load import json_schema
from reservoir_ops.cli import app
from reservoir_ops.errors import InputError
from tests.feeds.made_up import cwms_page, pi_xml
from tests.feeds.reading import forecast, series, workbook, zipped

ONE = "date,q\n2024-02-27,4"
TWO = "date,a,b\n2024-02-27,4,5"
ROWS = [["date", "q"], ["2024-02-27", 4]]
IN_HM3 = [["date", "q (hm3/day)"], ["2024-02-27", 4]]
RECORDS = [{"date": "2024-02-27", "q": 4}]
MIDNIGHT = [(datetime.fromisoformat("2024-02-27"), 4)]
MONTHS = "year,oct,nov,dec,jan,feb,mar,apr,may,jun,jul,aug,sep\n2020" + ",4" * 12
MEMBERS = "issue_date,date,up1 (hm3/day),up2 (hm3/day),upper (cfs)\n2024-02-26,2024-02-27,4,4,9"
GAUGE = cwms_page([(f"2024-02-2{day}T08:00Z", 4, 0) for day in (7, 8)], "A.Precip.Inst.1Day.0.Rev", units="mm")
AS_SAID = {}
"""Take the first key that the message gives with a value."""

# The file, the keys that it is refused with, and the change that the message asks for. None removes a key.
CASES = [
    (TWO, {}, AS_SAID),
    (TWO, {"column": "c"}, {"column": "a"}),
    ("date,q,q\n2024-02-27,4,5", {"column": "q"}, {"column": "column 2"}),
    ("date,station,q\n2024-02-27,A,4\n2024-02-27,B,5", {}, AS_SAID),
    ("date,lake,q\n2024-02-27,A,4\n2024-02-27,B,5", {}, {"where": {"lake": "A"}}),
    ("date,lake,q\n2024-02-27,A,4", {"where": {"lake": "C"}}, {"where": {"lake": "A"}}),
    ("date,of,q,unit\n2024-02-27,A,4,hm3/day\n2024-02-28,B,5,m", {}, {"where": {"of": "A"}}),
    ("date,x,q\n2024-02-27,6,4\n2024-02-27,18,5", {"column": "q"}, {"date_column": ["date", "x"]}),
    ("date,q (cfs)\n2024-02-27,4", {}, AS_SAID),
    ("date,q (af)\n2024-02-27,4", {}, AS_SAID),
    ("date,q (m)\n2024-02-27,4", {}, {"unit": "m"}),
    ("date,q (fl/d)\n2024-02-27,4", {}, AS_SAID),
    (ONE, {"unit_in_file": "cumecs"}, {"unit_in_file": None}),
    (pi_xml(MIDNIGHT, zone=""), {}, AS_SAID),
    ("time,q\n2024-02-27T00:00Z,4\n2024-02-27T06:00Z,4", {"timezone": "Asia/Tokyo"}, {"timezone": None}),
    ("time,q\n2024-02-27 00:00 CST,4\n2024-02-27 06:00 CST,4", {}, AS_SAID),
    ("time,q\n2024-03-10 01:00,4\n2024-03-10 02:00,4", {}, AS_SAID),
    ("time,q\n2024-03-31 01:00,4\n2024-03-31 02:00,4", {"timezone": "Europe/Oslo"}, AS_SAID),
    ("\n".join(["date,hour,q", *(f"2024-10-27,{n},4" for n in range(1, 26))]), {}, AS_SAID),
    ("date,hours,q\n2024-02-27,00-12,4\n2024-02-27,12-24,4", {"stamps": "period_end"}, {"stamps": None}),
    ("time,q\n2024-02-27 07:00,4", {}, AS_SAID),
    ("time,q\n2024-02-27 07:00,4\n2024-02-28 07:00,5", {}, AS_SAID),
    ("time,q\n2024-02-27 07:00,4\n2024-02-27 08:00,5", {"stamps": "day"}, {"stamps": None}),
    (GAUGE, {"unit": "mm"}, AS_SAID),
    (ONE + "\n2024-02-28,5", {"monthly": "mean"}, {"monthly": None}),
    (zipped(a=ONE, b=ONE), {}, AS_SAID),
    (workbook(a=ROWS, b=ROWS), {}, {"sheet": "a"}),
    (workbook(a=ROWS), {"sheet": "b"}, {"sheet": "a"}),
    (workbook(a=ROWS), {"sheet": "b*"}, {"sheet": "a*"}),
    (workbook(a=IN_HM3, b=[["date", "q (cfs)"], ["2024-02-28", 4]]), {"sheet": "*", "column": "q"}, {"sheet": "a*"}),
    (json.dumps({"a": RECORDS, "b": RECORDS}), {}, AS_SAID),
    (json.dumps({"a": RECORDS}), {"sheet": "b"}, {"sheet": "a"}),
    (json.dumps([{"at": 45349, "q": 4}]), {}, {"date_column": "at"}),
    (ONE, {"sheet": "a"}, {"sheet": None}),
    (pi_xml(MIDNIGHT), {"where": {"a": "b"}}, {"where": None, "column": "A/P"}),
    ("date,débit\n2024-02-27,4".encode("cp1252"), {"encoding": "utf-8"}, {"encoding": "cp1252"}),
    (ONE, {"water_year": "ends"}, {"water_year": None}),
    (MONTHS, {}, AS_SAID),
    ("date,q\n2024x02x27,4", {}, {"date_format": "%Yx%mx%d"}),
    ("date,q\n01/02/2024,4", {}, AS_SAID),
    ("date,q\n01/02/03,4", {}, AS_SAID),
    ("date,q\n27022024,4", {}, AS_SAID),
    ("date,q\nFeb-24,4", {}, AS_SAID),
    ("year,month,day,q\n2024,2,27,4", {"date_column": "year"}, AS_SAID),
    ("year,month,day,q\n2024,2,27,4", {"date_format": "%Y/%m/%d"}, {"date_format": None}),
    ("y,m,d,q\n2024,2,27,4", {"date_column": ["d", "m", "y"]}, {"date_column": ["y", "m", "d"]}),
    ("y,m,d,q\n2024,2,27,4", {}, {"date_column": ["y", "m", "d"]}),
    ("read,sent,q\n2024-02-27,2024-02-28,4", {}, AS_SAID),
    ("date,time,q\n2024-02-27,early,4", {}, AS_SAID),
    ("at,q\nD27M02Y2024,4\nD28M02Y2024,4", {}, {"date_column": "at", "date_format": "D%dM%mY%Y"}),
    (ONE + "\n2024-02-28,ice", {}, AS_SAID),
    ("date;q\n2024-02-27;1,234", {}, AS_SAID),
    (MEMBERS, {"of": "q", "column": "low*"}, {"column": "up[0-9]*"}),
    (MEMBERS, {"of": "q", "column": "up*"}, {"column": "up[0-9]*"}),
    ("run,date,q\n2024-02-26,2024-02-27,4", {"of": "q"}, {"issue_column": "run"}),
    ("issued,date,n,q\n2024-02-26,2024-02-27,a,4\n2024-02-26,2024-02-27,b,5", {"of": "q"}, {"member_column": "n"}),
]
UNTRIED = (
    "Ask for fewer years with `since:`.",
    "Name the series with `column:`. If it is named",
    " rows, which `where:` does not choose.",
)
"""Two limits on size and time, which a smaller request avoids; and a note that is no error."""


def read(content, keys):
    return (forecast if "of" in keys else series)(content, **keys)


def refusal(content, keys):
    with pytest.raises(InputError) as error:
        read(content, keys)
    return str(error.value)


@pytest.mark.parametrize(("content", "keys", "change"), CASES, ids=range(len(CASES)))
def test_a_file_is_read_once_the_advice_is_followed(content, keys, change):
    message = refusal(content, keys)
    if change is AS_SAID:
        change = yaml.safe_load(re.search(r"`(\w+: [^`]+)`", message)[1])
    assert all(f"`{key}:" in message for key in change), message
    followed = {key: value for key, value in (keys | change).items() if value is not None}
    assert read(content, followed)["value"].count() > 0, message


def test_a_fixed_layout_is_offered_no_key_that_it_would_refuse():
    assert "`" not in refusal(pi_xml([*MIDNIGHT, (MIDNIGHT[0][0], 5)]), {})
    assert "`" not in refusal(pi_xml(MIDNIGHT), {"of": "q"})


def texts_in(folder):
    for path in folder.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text())))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        constants = (node.value for node in nodes if isinstance(node, ast.Constant) and node not in docstrings)
        yield from (text for text in constants if isinstance(text, str))


def test_every_key_and_option_that_any_message_names_exists():
    sentences = " ".join(text for text in texts_in(Path(feeds.__file__).parents[1]) if re.search(r"\w \w", text))
    schema = json_schema()
    keys = {key for part in (schema, *schema["$defs"].values()) for key in part.get("properties", ())}
    commands = get_command(app).commands.values()
    options = {name for command in commands for one in command.params for name in (*one.opts, *one.secondary_opts)}
    assert set(re.findall(r"`([a-z_]+):", sentences)) - keys == set()
    assert set(re.findall(r"[ `](--[a-z][a-z-]+)", sentences)) - options == set()


def test_every_message_that_names_a_key_has_a_case():
    said = " ".join([*(refusal(content, keys) for content, keys, _ in CASES), *UNTRIED])
    written = {text for text in texts_in(Path(feeds.__file__).parent) if re.search(r"`\w+:|:`", text)}
    assert len(written) > 40
    assert sorted(text for text in written if text[:45] not in said) == []
