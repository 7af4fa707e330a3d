"""The published cascade and the German prices. The benchmarks run both in full."""

import polars as pl
import pytest
from pytest import approx

from benchmarks.cascade import PUBLISHED, problem_of, read, scored
from reservoir_ops.planning.commitment import search
from reservoir_ops.planning.daily import TreePlanner

pytestmark = pytest.mark.usefixtures("reference")


@pytest.mark.parametrize(("name", "share"), [("100", 0.9999), ("60", 0.995), ("00", 0.98)])
def test_a_short_search_comes_near_the_published_income_as_the_benchmark_scores_it(name, share, monkeypatch):
    monkeypatch.setattr(search, "_HEATS", ((2, 1),))
    plan = TreePlanner().plan(problem_of(day := read(name, 2)))
    own = scored(day, plan)
    assert own.income == approx(-plan.levels[-1].value, rel=1e-3)
    assert own.refused < 1e-3
    assert not plan.violations
    assert share * PUBLISHED[2][name] <= own.income
    assert own.income + plan.levels[-1].unproven >= PUBLISHED[2][name] - 0.1


def test_poisoning_german_prices_changes_no_earlier_decision(reference, tmp_path, cli):
    case, prices = reference / "cases/hourly/pumped_store.yaml", reference / "data/prices/germany_prices.csv.gz"
    table = pl.read_csv(prices)
    time, price = map(pl.col, table.columns)
    table.with_columns(pl.when(time < "2017-03-04").then(price).otherwise(80 - price).name.keep()).write_csv(
        tmp_path / "poisoned.csv"
    )
    text = case.read_text().replace("../../data/prices/germany_prices.csv.gz", "poisoned.csv")
    (poisoned := tmp_path / "basin.yaml").write_text(
        text.replace("../..", str(reference)).replace("name: pumped_store", "name: poisoned")
    )

    def replayed(basin):
        options = "--period=2017-03-01:2017-03-04", "--policy=tree", "--workers=1", f"--export={tmp_path}/days.csv"
        income = cli("backtest", basin, *options, "--json").json["policies"]["tree"]["income"]
        return pl.read_csv(tmp_path / "days.csv").filter(policy="tree", quantity="flow")["value"].to_list(), income

    (flows, income), (same, other) = replayed(case), replayed(poisoned)
    assert flows == same
    assert income > other + 10_000
