"""Four days worked by hand, under three policies that release fixed amounts."""

import numpy as np
import pytest
from pytest import approx

from reservoir_ops.backtest.measures import Outcome
from reservoir_ops.backtest.scores import scorecard
from reservoir_ops.backtest.study import Period
from reservoir_ops.basin import DAY
from reservoir_ops.simulation.simulator import simulate
from tests.tiny import FIRST_DAY, problem, tiny

MWH = 9.80665 / 3.6 * 100
BASIN = tiny(
    lake={"flood_limit": 50},
    river={"min_flow": 2, "flood_flow": 8},
    outlet={"plant": {"forebay": 100, "tailwater": 0, "efficiency": 1}},
    goals=["flood_flow", "min_flow", {"end_storage": 1, "flood_limit": 2}],
)


def outcome(releases):
    posed = problem(BASIN, [0, 10, 0, 0])
    run = simulate(posed.network, posed.start, posed.inflow, np.array(releases, dtype=float)[None, :, None])
    return Outcome(
        Period(FIRST_DAY, FIRST_DAY + 3 * DAY),
        posed.network,
        run,
        np.zeros(4),
        np.ones(4, dtype=bool),
        np.array([2.5, 0]),
    )


@pytest.fixture(scope="module")
def card():
    releases = {"perfect": [2, 8, 2, 2], "tree": [2, 2, 8, 2], "climatology": [1, 0, 9, 1.5]}
    outcomes = {name: [outcome(own)] for name, own in releases.items()}
    return scorecard(BASIN, outcomes, 0, outcomes["climatology"])


def test_the_objective_and_the_value_of_information(card):
    # End storage less twice the days' excess over 50: 46 - 0, 46 - 12, and 48.5 - 18.
    assert [one["objective"] for one in card["policies"].values()] == approx([46, 34, 30.5])
    assert card["information"]["objective"] == approx({"evpi": 12, "vss": 3.5, "rp_rate": 3.5 / 15.5})
    assert card["policies"]["tree"]["goals"]["flood_limit"] == approx({"value": -6, "rp_rate": 1 / 3})


def test_supply_and_flood_measures(card):
    # Short by 1, 2, 0 and 0.5: two spells in three failing days, of which the last has not ended.
    expected = {
        "shortage_hm3": 3.5,
        "reliability": 1 / 4,
        "resilience": 1 / 3,
        "vulnerability_m3s": (2 + 0.5) / 2 / 0.0864,
        "shortage_index": 100 * (3.5 / 8) ** 2,
        "flood_days": 1,
        "peak_flow_m3s": 9 / 0.0864,
    }
    assert {key: card["policies"]["climatology"][key] for key in expected} == approx(expected)


def test_energy_at_equal_storage_gives_no_credit_for_emptying_the_lake(card):
    assert card["policies"]["perfect"]["energy_gwh"] == approx(14 * MWH / 1e3)
    assert [one["energy_at_equal_storage_gwh"] for one in card["policies"].values()] == approx([10 * MWH / 1e3] * 3)


def test_physical_measures(card):
    # Releases of 1, 0, 9 and 1.5 leave 49, 59, 50 and 48.5, where 2 are needed and the banks hold 8.
    expected = {
        "flood_volume_hm3": 1,
        "squared_shortage": 1000 * (0.5**2 + 1 + 0.25**2) / 4,
        "mean_storage_hm3": 206.5 / 4,
        "lowest_storage_hm3": 48.5,
        "mean_above_flood_limit_hm3": 9 / 4,
        "released_beyond_need_hm3": 7,
        "reversals": 1,  # the fall of 1 is less than the mean inflow, so only 0, 9, 1.5 counts
    }
    assert {key: card["policies"]["climatology"][key] for key in expected} == approx(expected)


def one_day(basin, inflow, flows):
    posed = problem(basin, [inflow])
    run = simulate(posed.network, posed.start, posed.inflow, np.array([[flows]], dtype=float))
    return Outcome(Period(FIRST_DAY, FIRST_DAY), posed.network, run, np.zeros(1), np.ones(1), posed.inflow[0, 0])


@pytest.mark.parametrize(("river", "flood"), [({"flood_flow": 8}, 4), ({"flood_flow": 20}, 0), ({}, 7)])
def test_overflow_is_counted_once_and_whole_where_no_banks_are_stated(river, flood):
    # Of an inflow of 12 to a full lake, 5 are released and 7 overflow.
    assert one_day(tiny(lake={"initial_storage": 100}, river=river), 12, [5]).flood == approx([flood])


@pytest.mark.parametrize(("side_stream", "beyond"), [(0, 4), (3, 7), (20, 9)])
def test_water_beyond_need_is_what_could_have_been_kept_without_a_shortage(side_stream, beyond):
    # Of a release of 9, the town takes 3 and the mouth needs 2. The side stream could serve both.
    basin = tiny(
        river={"inflow": "q"},
        junctions={"mouth": {"min_flow": 2}},
        demands={"town": {"flow": 3}},
        links={"intake": {"from": "river", "to": "town"}, "reach": {"from": "river", "to": "mouth"}},
    )
    assert one_day(basin, side_stream, [9, 3, 0]).beyond_need == approx([beyond])


def test_movement_counts_each_link_and_spread_stops_at_the_guide_curve():
    basin = tiny(
        lake={"min_storage": 20, "flood_limit": 40},
        reservoirs={"other": {"initial_storage": 50, "max_storage": 100}},
        links={"gates": {"from": "lake", "to": "river"}, "other_outlet": {"from": "other", "to": "river"}},
    )
    posed = problem(basin, [0, 0, 0])
    run = simulate(posed.network, posed.start, posed.inflow, np.array([[[5.0, 0, 0], [0, 5, 10], [0, 15, 10]]]))
    days = Period(FIRST_DAY, FIRST_DAY + 2 * DAY)
    replayed = Outcome(days, posed.network, run, np.zeros(3), np.ones(3, dtype=bool), np.zeros(3))
    assert replayed.movement == approx([0, 20, 10])
    # The lake is at 45, 40 and 25, so 1, 1 and a quarter full; the other at 50, 40 and 30 of 100.
    assert replayed.spread == approx([0.5, 0.6, 0.05])
