"""The examples on real records, through the command."""

from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"
SMALL = "  members: 8\n"


def variant(tmp_path, example, *changes):
    """The example with a few members, to keep the test short, and with other words changed."""
    text = (
        (EXAMPLES / f"{example}.yaml")
        .read_text()
        .replace("  members: 30\n", "")
        .replace("planning:\n", f"planning:\n{SMALL}")
    )
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "basin.yaml").write_text(text)
    return tmp_path / "basin.yaml"


def today(plan, reservoir):
    return next(row for row in plan["releases"] if row["reservoir"] == reservoir)


@pytest.mark.usefixtures("reference")
def test_shasta_spills_from_above_its_flood_limit_and_hoards_in_drought(tmp_path, cli):
    basin = variant(tmp_path, "shasta_trinity")
    flood, drought = (cli("run", basin, "--date", day, "--json").json for day in ("2017-02-12", "2014-08-01"))
    assert today(flood, "shasta")["spill_m3s"] > 0
    assert ("flood_limit", "shasta", 1) in {(v["rule"], v["place"], v["probability"]) for v in flood["violations"]}
    assert {row["spill_m3s"] for row in drought["releases"] if row["reservoir"] == "shasta"} == {0}
    assert not {v["rule"] for v in drought["violations"]} & {"min_flow", "demand"}


@pytest.mark.usefixtures("reference")
def test_nakdong_plans_from_above_the_flood_limit_and_from_below_the_minimum(tmp_path, cli):
    high = variant(tmp_path, "nakdong", ("initial_storage: 480", "initial_storage: 760"))
    assert today(cli("run", high, "--date", "2020-08-08", "--json").json, "hapcheon")["spill_m3s"] > 0
    low = variant(tmp_path, "nakdong", ("initial_storage: 780", "initial_storage: 200"))
    drought = cli("run", low, "--date", "2015-06-15", "--json").json
    assert today(drought, "andong")["release_m3s"] == 0
    assert ("min_storage", "andong") in {(v["rule"], v["place"]) for v in drought["violations"]}
