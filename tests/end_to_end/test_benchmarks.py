"""No test runs the benchmarks, so nothing else would notice that a name which they use has gone."""

from importlib import import_module
from pathlib import Path

import pytest

from benchmarks.published import DOCS, MARKED, RESULTS

SCRIPTS = sorted(path.stem for path in (Path(__file__).parents[2] / "benchmarks").glob("[a-z]*.py"))


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_benchmark_loads_and_says_what_it_is_for(name):
    assert import_module(f"benchmarks.{name}").__doc__


def saved(name):
    """The cells of each row, by its first."""
    rows = (line.strip("| ").split(" | ") for line in (RESULTS / f"{name}.md").read_text().splitlines()[2:])
    return {first: rest for first, *rest in rows}


def pair(cell):
    return cell.rstrip(")").split(" (")


def test_each_marked_table_in_the_manual_is_its_benchmarks_saved_output():
    shown = {name: table for page in DOCS.glob("*.md") for name, table in MARKED.findall(page.read_text())}
    assert shown == {path.stem: path.read_text() for path in RESULTS.glob("*.md")}


def test_the_readme_quotes_the_saved_figures():
    readme = " ".join((DOCS.parent / "README.md").read_text().split())
    ours, rules = (sum(int(pair(row[4])[side]) for row in saved("fleet").values()) for side in (0, 1))
    assert f"{ours} reversals to its {rules}" in readme
    assert (
        "{} hm3 pass the banks against that rule's {}".format(
            *pair(saved("systems")["`wabash`, Oct 2012 to Sep 2015"][0])
        )
        in readme
    )
    assert "from {1} to {0}.".format(*pair(saved("hedging")["`folsom_supply`, 1976 to 2016"][1])) in readme
    winters = {policy: pair(row[0]) for policy, row in saved("stored_water").items()}
    (tree, turns), (rule, _), (curve, its_turns) = (winters[f"`{name}`"] for name in ("tree", "rule", "risk_curve"))
    assert f"{tree} taf in store, where a standing rule leaves {rule}" in readme
    assert f"stores {curve}, and reverses its release {its_turns} times to our {turns}" in readme
    rule, *_, tree, tuned = saved("missed_floods")["Flood volume at 1.5 times, 1/2 forecast, hm3"]
    assert f"{tree} hm3 pass the banks against the rule's {rule}; `tune` finds a setting that lets {tuned}" in readme
