"""Each example in the guide to a manual's rules, run as it is written, against answers worked out by hand.

The lake starts with 50 of 100 on 1 March, gains 2 a day, and gives the town 2. Yesterday it released 9.
"""

from datetime import date, timedelta

import pytest
import yaml
from pytest import approx

from tests.desk.test_manual import blocks
from tests.tiny import FIRST_DAY, basin_text, merged

BASE = {
    "series": {
        name: {"file": "records.csv", "column": name, "unit": unit}
        for name, unit in (("held", "hm3"), ("out", "hm3/day"))
    },
    "lake": {"observed_storage": "held", "observed_release": "out"},
    "demands": {"town": {"flow": 2}},
    "links": {"intake": {"from": "lake", "to": "town"}},
    "planning": {"horizon_days": 5, "members": 4},
}
EXAMPLES = blocks("manual-rules.md", "yaml")
CASES = {
    # By a word of the example: the records that differ, today's flows, and what `why` says.
    "112 m": ({"held": 90}, {"outlet": 12}, "flood flow"),
    "{0: 1, 60: 3}}\n": ({}, {"outlet": 1}, "The storage of lake is at 50 hm3, so the minimum flow of river is"),
    "year_type": ({}, {"outlet": 2}, "The year type is 2, so the minimum flow of river is 2 hm3/day"),
    "wetness": ({"held": 46}, {"outlet": 1}, "The wetness is at 250 mm, so the flood limit of lake is"),
    "lake.release": ({}, {"outlet": 3}, "The last release of lake was at 9 hm3/day, so the ramp limit of lake is"),
    "settled_on": ({}, {"outlet": 3}, "The storage of lake on 1 Feb was at 70 hm3, so"),
    "spillway_by_level": ({"held": 43}, {"outlet": 3}, "overflow"),
    "max_volume": ({}, {"intake": 1}, "its licence runs out"),
    "min_volume": ({}, {"outlet": 3}, "But for the owed volume, the release would be 2 hm3/day"),
    "afterbay": ({}, {"pumps": 4, "turbines": 0}, "The pump pumps lifts 4 hm3/day today, and uses 1,210.7 MWh"),
    "min_flow: 3}\n": ({}, {"outlet": 3}, "at their least: they cannot run below 3 hm3/day"),
    "ladder": ({}, {"ladder": 0.5, "outlet": 0}, "But for the link minimum"),
    "loss_share": ({}, {"outlet": 5}, "loses 20% of its flow and 1 hm3/day"),
    "watches": ({}, {"outlet": 1}, "keep river between 3 hm3/day and 12 hm3/day"),
}
BY_WORD = dict(zip(CASES, EXAMPLES, strict=True))


def write(folder, lines, **today):
    """The lake held 70 until mid-February."""
    last = {"q": 2, "held": 50, "out": 9, "year_type": 2, "wetness": 250} | today
    days = [FIRST_DAY + timedelta(n) for n in range(-400, 12)]
    rows = [[day, *(last | ({"held": 70} if day < date(2021, 2, 15) else {})).values()] for day in days]
    (folder / "records.csv").write_text("\n".join(",".join(map(str, row)) for row in [["date", *last], *rows]) + "\n")
    content = yaml.safe_load(basin_text(**merged(BASE, {"fallbacks": {"bad_data": "go_on"}})))
    content = merged(merged(content, {"reservoirs": {"lake": {"initial_storage": None}}}), yaml.safe_load(lines))
    (basin := folder / "basin.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
    return basin


@pytest.mark.parametrize("word", CASES)
def test_an_example_gives_the_release_worked_out_by_hand_and_why_names_its_rule(word, tmp_path, cli):
    records, flows, reason = CASES[word]
    assert word in BY_WORD[word]
    basin = write(tmp_path, BY_WORD[word], **records)
    plan = cli("run", basin, "--date", FIRST_DAY, "--json").json
    today = {row["link"]: row["flow_m3s"] * 0.0864 for row in plan["links"] if row["date"] == plan["date"]}
    assert plan["fallback"] is None
    assert {link: today[link] for link in flows} == approx(flows, abs=0.02)
    assert reason in " ".join(cli("why", basin, "--json").json["reservoirs"][0]["sentences"])
    assert cli("replay", basin, "--json").json["matches"]
