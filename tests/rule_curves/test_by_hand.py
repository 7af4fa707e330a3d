from datetime import date

import numpy as np
import pytest
from pytest import approx

from reservoir_ops.basin import DailySeries
from reservoir_ops.errors import ResultError
from reservoir_ops.rule_curves.curves import rule_curves
from reservoir_ops.rule_curves.feasibility import firm_yield
from reservoir_ops.rule_curves.reliability import latest_drought, left_out, on_record
from reservoir_ops.rule_curves.summary import curve_summary, with_analysis
from tests.rule_curves.rivers import FIRST, lake, link, steady, study, weather
from tests.tiny import tiny

NEED = {"river": {"min_flow": 1}}
TOWN = {"demands": {"town": {"flow": 1}}, "links": {"intake": link("lake", "town")}}


def test_the_curve_rises_ahead_of_the_driest_spell_on_record():
    drawn = study(steady(3, 2, (1, 35, 10, 0)), lake={"min_storage": 5}, **NEED)
    assert drawn.minimum.storage[[20, 30, 35, 40, 45], 0] == approx([5, 10, 15, 10, 5])
    assert curve_summary(drawn)["curves"][0]["set_by"] == [{"scenario": "2002", "first": "01-27", "last": "02-14"}]


def test_mixing_joins_a_dry_december_to_another_years_dry_january():
    flows = steady(4, 2, (0, 355, 10, 0), (2, 0, 7, 0))
    assert [study(flows, {"method": method}, **NEED).minimum.storage[355, 0] for method in ("merge", "mix")] == [10, 17]


def test_robust_takes_the_lower_end_of_the_student_interval():
    # Mean 2, standard deviation 1, and a t of 2.920 for 90 % with two degrees of freedom.
    drawn = study(np.repeat([1, 2, 3], 365), {"method": "robust", "confidence": 0.9}, **NEED)
    assert drawn.minimum.storage == approx(30 * (1 - (2 - 2.919986 / 3**0.5)), abs=1e-4)


def test_a_drought_at_the_very_end_is_reported_and_counts_if_asked():
    flows = steady(3, 2, (2, 355, 10, 0))
    drawn = study(flows, **NEED)
    latest = latest_drought(drawn.history, drawn.minimum.storage)
    assert (drawn.minimum.storage.max(), latest.year, latest.begins, latest.lift_hm3) == (0, "2003", "12-22", 10)
    counted = study(flows, {"unfinished_windows": True}, **NEED)
    assert counted.minimum.storage.max() == 10
    assert latest_drought(counted.history, counted.minimum.storage) is None


def test_curves_see_nothing_from_their_own_day_on():
    basin = tiny(rule_curves={"guarantee_days": 30, "unfinished_windows": True}, **NEED)
    curves = rule_curves(basin, {"q": DailySeries(FIRST, steady(3, 2, (2, 0, 50, 0)))}, date(2003, 1, 4))
    assert curves.storage[:4, 0] == approx([3, 2, 1, 0])


def test_a_demand_that_follows_a_series_counts_as_it_stands_now():
    series = {"plan": {"file": "records.csv", "column": "plan", "unit": "hm3/day"}}
    basin = tiny(series=series, rule_curves={"guarantee_days": 10}, river={"min_flow": "plan"})
    record = {"q": DailySeries(FIRST, np.zeros(730)), "plan": DailySeries(FIRST, np.repeat([9.0, 9, 2], 365))}
    assert rule_curves(basin, record, date(2003, 1, 1)).storage == approx(20)


def test_lakes_that_share_a_need_are_kept_equally_full_and_cover_each_others_droughts():
    flows = {"q": steady(3, 1, (0, 100, 20, 0), (1, 200, 20, 0)), "r": steady(3, 1, (0, 130, 20, 0), (1, 200, 20, 0))}
    two = {"reservoirs": {"second": lake("r", 300)}, "links": {"second_outlet": link("second", "river")}}
    storage = study(flows, **NEED, **two).minimum.storage
    assert storage[[100, 130, 200]] == approx(np.array([[0, 0], [0, 0], [5, 15]]))
    assert study(flows, lake={"flood_limit": 2}, **NEED, **two).minimum.storage[200] == approx([2, 18])


def test_what_a_flood_limit_keeps_out_of_one_lake_is_shared_by_the_others():
    others = {"second": lake("q"), "third": lake("q", 200)}
    three = {"reservoirs": others, "links": {f"{name}_outlet": link(name, "river") for name in others}}
    drawn = study(steady(2, 2, (0, 100, 20, 0)), lake={"flood_limit": 2}, **NEED, **three)
    assert drawn.minimum.storage[100] == approx([2, 6, 12], abs=1e-4)


def test_a_lake_in_a_group_keeps_the_head_for_its_outlet_and_evaporates_as_if_full():
    second = lake("q", evaporation=10, areas={0: 0, 100: 5})
    outlets = {"outlet": {"max_flow": 0.25}, "links": {"gate": link("second", "river", crest_storage=30)}}
    drawn = study(steady(2, 0), reservoirs={"second": second}, units={"area": "km2"}, **outlets, **NEED)
    # The first lake gives 7.5 of the 30 days' need. The second gives the rest from above its crest, and loses 1.5.
    assert drawn.minimum.storage[0] == approx([7.5, 30 + 22.5 + 1.5])


def test_more_lakes_than_can_be_taken_together_get_fixed_shares():
    names = [f"lake{number}" for number in range(7)]
    many = {"reservoirs": {n: lake("q") for n in names}, "links": {f"{n}_out": link(n, "river") for n in names}}
    drawn = study(steady(2, 2, (0, 100, 16, 0)), **NEED, **many)
    assert drawn.minimum.storage[100] == approx([2] * 8)
    assert "fixed part" in curve_summary(drawn)["notes"][0]


def test_a_lake_that_fails_does_not_spoil_one_on_another_river():
    apart = {"reservoirs": {"pond": lake("q", 2)}, "junctions": {"brook": {"min_flow": 1}}}
    minimum = study(steady(2, 2, (0, 9, 10, 0)), **NEED, **apart, links={"sluice": link("pond", "brook")}).minimum
    assert (minimum.feasible.tolist(), minimum.storage[9].tolist()) == ([True, False], [10, 10])


def test_an_infeasible_curve_names_the_drought_and_what_would_be_feasible():
    summary = curve_summary(study(steady(3, 5, (1, 340, 125, 0)), {"guarantee_days": 200}, **TOWN))
    assert summary["breaking_droughts"] == [
        {
            "reservoirs": ["lake"],
            "years": ["2002", "2003"],
            "begins": "12-07",
            "days": 125,
            "needs_hm3": 125,
            "holds_hm3": 100,
            "short_hm3": 25,
            "feasible_guarantee_days": 100,
        }
    ]
    assert summary["firm_yield"]["factor"] == approx(0.8, rel=1e-3)


def test_a_full_lake_cannot_carry_a_wet_spell_over_to_a_drought_at_the_records_end():
    minimum = study(steady(3, 5, (2, 245, 120, 0)), {"guarantee_days": 300}, **TOWN).minimum
    assert minimum.storage.max() == 0
    assert not minimum.feasible[0]


def test_the_firm_yield_is_no_more_than_the_intake_can_carry():
    drawn = study(steady(2, 9), demands=TOWN["demands"], links={"intake": link("lake", "town", max_flow=3)})
    assert firm_yield(drawn.history, drawn.minimum).factor == approx(3, rel=1e-3)


def test_a_need_that_the_outlets_cannot_carry_is_named():
    assert curve_summary(study(steady(2, 2), outlet={"max_flow": 0.5}, **NEED))["notes"][0].startswith(
        "river goes short"
    )


@pytest.mark.parametrize("method", ["merge", "mix"])
def test_only_the_worst_year_fails_when_left_out(method):
    spells = [(year, 100, days, 0) for year, days in enumerate([5, 0, 12, 0, 5, 0, 8, 0])]
    drawn = study(steady(8, 2, *spells), {"method": method, "current": {"lake": 6}}, **NEED)
    summary = with_analysis(curve_summary(drawn), drawn)
    failed = {key: found["failed_years"] for key, found in summary["survival"].items()}
    assert failed == {"left_out": ["2003"], "in_sample": [], "current": ["2003", "2007"]}
    assert summary["survival"]["left_out"]["worst_shortage_hm3"] == approx(4)
    current = summary["curves"][0]["current"]
    assert (current["days_too_low"], current["most_too_low_hm3"], current["most_to_spare_hm3"]) == (11, 6, 6)
    assert [(rank["setting_rank"], rank["other_rank"]) for rank in summary["ranks"][-1:]] == [(1, 5)]


def test_leaving_years_out_of_a_mix_equals_drawing_the_curve_again_without_them():
    flows, setup = weather(3, 12), {"settings": {"method": "mix", "step": "month"}, "river": {"min_flow": 1.5}}
    drawn = study(flows, **setup)
    record, failures = on_record(drawn.history), 0
    for year in range(12):
        others = study(np.delete(flows.reshape(12, 365), [year, min(year + 1, 11)], axis=0).ravel(), **setup)
        failures += (record.lacking(others.minimum.storage)[year] > 1e-5).sum()
    assert 0 < failures == round(144 * (1 - left_out(drawn, record).share_of_windows))


def test_a_robust_curve_is_equivalent_to_its_own_confidence():
    drawn = study(weather(0, 6), {"method": "robust", "confidence": 0.965, "step": "month"}, **NEED)
    equivalent = with_analysis(curve_summary(drawn), drawn)["curves"][0]["equivalent"]
    assert equivalent == {"confidence": 0.965, "distance_hm3": 0, "beyond": False}


def test_a_synthetic_curve_is_survived_by_the_chosen_share_of_its_years():
    settings = {"method": "synthetic", "synthetic_years": 50, "reliability": 0.9, "step": "month", "guarantee_days": 90}
    minimum = study(weather(0, 5), settings, lake={"max_storage": 900}, river={"min_flow": 3}).minimum
    flows, lengths = minimum.scenarios.flows.ravel(), np.array([31, 28, 31])
    starts = 12 * np.flatnonzero(minimum.scenarios.counted[:, 0])
    deepest = sorted(np.cumsum(3 * lengths - flows[start : start + 3]).max() for start in starts)
    assert (len(deepest), minimum.storage[0, 0]) == (50, approx(deepest[44]))


def test_mix_says_when_the_record_has_no_complete_year():
    with pytest.raises(ResultError, match="1 or more years from 01-01 with no gap, but the record has 0"):
        _ = study(np.ones(300), {"method": "mix"}).minimum
