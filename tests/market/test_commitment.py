"""Schedules beside every schedule that there is, and beside the river's rules."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from reservoir_ops.basin import DailySeries
from reservoir_ops.errors import InputError
from reservoir_ops.planning.commitment import search
from reservoir_ops.planning.daily import TreePlanner
from reservoir_ops.solver.deadline import TimedOut
from tests.market.plants import POWER, posed, scheduled, station
from tests.tiny import FIRST_DAY, flow, plan, tiny


def earned(flows, prices, start_cost=0, ran=False):
    made = np.interp(flows, list(POWER), list(POWER.values()))
    runs = np.concatenate([np.full((*made.shape[:-1], 1), ran), made > 1e-6], axis=-1)
    return made @ prices - start_cost * (runs[..., 1:] & ~runs[..., :-1]).sum(axis=-1)


def by_brute_force(prices, inflow, start_cost, flows):
    """Every corner and limit is a whole number, so some best schedule is made of whole numbers."""
    tried = np.array(list(product(flows, repeat=len(prices))))
    storage, is_possible = np.full(len(tried), 5), np.ones(len(tried), dtype=bool)
    for release, coming in zip(tried.T, inflow, strict=True):
        storage = np.minimum(storage + coming - release, 8)
        is_possible &= storage >= 0
    return earned(tried[is_possible], prices, start_cost).max()


@pytest.mark.parametrize("seed", range(12))
def test_a_small_schedule_is_the_best_of_all(seed):
    draw = np.random.default_rng(seed)
    prices, inflow, start_cost = draw.integers(-30, 80, 7), draw.integers(0, 3, 7), (0, 400, 1500)[seed % 3]
    least = 2 if start_cost else seed % 2 * 3
    made = scheduled(station(7, {"start_cost": start_cost, "min_flow": least}), prices, inflow)
    best = by_brute_force(prices, inflow, start_cost, [0, *range(max(least, 1), 5)])
    assert earned(flow(made, "outlet")[:7], prices, start_cost) == pytest.approx(best)
    assert (-made.levels[-1].value, made.levels[-1].unproven) == pytest.approx((best, 0), abs=1e-2)


def test_water_that_must_pass_at_a_negative_price_passes_where_it_makes_least():
    # Six must go in two hours: 3 and 3 make 64 MWh, and 4 and 2 make 100.
    basin = station(2, lake={"initial_storage": 8}, links={"weir": None}, goals=["overflow", "energy"])
    assert flow(scheduled(basin, [-10, -10], [2, 4]), "outlet")[:2] == pytest.approx([3, 3])


@pytest.mark.parametrize(("storage", "hours"), [(25, 2), (50, 5), (75, 8)])
def test_a_pond_keeps_its_water_for_the_dearest_hours_that_its_inflow_can_fill(storage, hours):
    """The inflow lasts for 5.4 hours a day, which is how long the plant runs when the pond is half full."""
    price = {"file": "none.csv", "unit": "EUR/MWh"}
    basin = station(
        24,
        {"power": {1: 10, 2: 20, 3: 30, 4: 40}},
        lake={"initial_storage": storage, "max_storage": 100},
        series={"price": price},
        forecasts={"ahead": price | {"of": "price"}},
        planning={"energy_price": "price", "horizon_days": 1},
    )
    made = scheduled(basin, 10 * np.arange(1, 25), [0.9] * 24, record={"price": DailySeries(FIRST_DAY, np.zeros(2))})
    # The last hour to be filled earns just what the water would later.
    assert np.delete(flow(made, "outlet"), 23 - hours) == pytest.approx([0] * (23 - hours) + [4] * hours, abs=1e-4)


def test_a_plant_runs_through_a_cheap_hour_to_spare_a_start():
    def flows(start_cost):
        basin = station(3, {"start_cost": start_cost, "min_flow": 2}, lake={"initial_storage": 8})
        return flow(scheduled(basin, [50, -5, 50], [1, 1, 0]), "outlet")[:3]

    assert flows(140) == pytest.approx([4, 0, 4])
    assert flows(160) == pytest.approx([4, 2, 4])


def test_a_plant_that_is_running_pays_for_no_start():
    problem = posed(station(1, {"start_cost": 1000, "min_flow": 2}), [10], [0])
    running = replace(problem, start=replace(problem.start, last_flow=np.array([48.0, 0.0])))
    assert [flow(TreePlanner().plan(one), "outlet")[0] for one in (problem, running)] == pytest.approx([0, 4])


def test_a_plant_with_a_head_pays_for_its_starts_too():
    plant = {"power": None, "forebay": 10, "tailwater": 0, "efficiency": 0.9, "min_flow": 1, "start_cost": 2000}
    made = scheduled(station(4, plant), [50, 10, 10, 49], [0, 0, 0, 3])
    # A hm3 makes 24.5 MWh. Two hours at the least flow lose 2 x 39.5 x 24.5, which is less than a start.
    assert flow(made, "outlet")[:4] == pytest.approx([3, 1, 1, 3])


@pytest.mark.parametrize("windows", [False, True])
def test_a_long_schedule_is_as_good_as_dynamic_programming_over_whole_numbers(windows, monkeypatch):
    draw = np.random.default_rng(1)
    prices, inflow = draw.integers(-20, 80, 47), draw.integers(0, 4, 47)
    worth = {(5, False): 0.0}
    for price, coming in zip(prices, inflow, strict=True):
        reached = {}
        for ((stored, ran), value), release in product(worth.items(), (0, 2, 3, 4)):
            if (left := min(stored + coming - release, 8)) >= 0:
                gain = value + price * POWER[release] - 500 * (release > 0 and not ran)
                reached[left, release > 0] = max(reached.get((left, release > 0), -np.inf), gain)
        worth = reached
    monkeypatch.setattr(search, "_SMALL", 20)
    if windows:
        monkeypatch.setattr("reservoir_ops.planning.commitment.cascade.Cascade.stations", [])
    made = scheduled(station(47, {"start_cost": 500, "min_flow": 2}), prices, inflow)
    income, best = earned(flow(made, "outlet")[:47], prices, 500), max(worth.values())
    assert income == pytest.approx(best, rel=5e-3 if windows else 5e-4)
    assert income + made.levels[-1].unproven >= best - 1e-3


RULES = {
    "lake": {"initial_storage": 20, "max_storage": 30, "max_ramp": "1 hm3/h per 1 h"},
    "river": {"min_flow": 0.5, "flood_flow": 3},
    "goals": ["flood_flow", "min_flow", "energy"],
}


@pytest.mark.parametrize("scale", [1, 1e6])
@pytest.mark.parametrize("hours", [12, 40])
def test_no_price_buys_a_breach_of_a_minimum_flow_a_ramp_or_the_banks(hours, scale):
    prices, inflow = scale * np.resize([-90, 200, 5, -40, 300, 300], hours), np.resize([1, 1, 6, 6, 1, 1, 1, 1], hours)
    made = scheduled(station(hours, {"start_cost": 50}, **RULES), prices, inflow, last_release=24)
    river = (flow(made, "outlet") + flow(made, "weir"))[:hours]
    assert not made.violations
    assert 0.5 - 1e-6 <= river.min() <= river.max() <= 3 + 1e-6
    assert np.abs(np.diff(river, prepend=1)).max() <= 1 + 1e-6
    assert flow(made, "outlet")[:hours][prices < 0].max() <= 1.04


def test_a_flood_that_cannot_be_held_is_no_larger_for_any_price():
    def over_the_banks(prices):
        made = scheduled(station(12, **RULES), prices, [1, 1, 12, 14, 12, 9, 1, 1, 1, 1, 1, 1], last_release=24)
        return (made.run.reaching[0, :12, 1] - 3).clip(0)

    unpriced = over_the_banks(np.zeros(12))
    assert unpriced.sum() > 5
    assert over_the_banks(np.resize([-1e6, 1e7], 12)) == pytest.approx(unpriced, abs=1e-5)


def test_one_schedule_serves_every_inflow_until_the_next_plan():
    prices = 40 + 30 * np.sin(np.arange(24) / 2)
    basin = station(24, {"min_flow": 2}, planning={"horizon_days": 1})
    flows = flow(scheduled(basin, prices, np.linspace(1, 1.05, 3)[:, None] * np.ones(24)), "outlet")
    assert np.ptp(flows, axis=0).max() < 1e-6
    assert np.all((flows < 1e-6) | (flows > 2 - 1e-6))
    driest = flow(scheduled(basin, prices, np.ones(24)), "outlet")
    assert 0.9 * earned(driest, prices) < earned(flows[0], prices) < 1.01 * earned(driest, prices)


def test_a_search_that_runs_out_of_time_gives_the_schedule_in_hand(monkeypatch):
    def out_of_time(*_):
        raise TimedOut

    monkeypatch.setattr("reservoir_ops.planning.commitment.cascade.Cascade.propose", out_of_time)
    made = scheduled(station(12, **RULES), np.resize([10, 90], 12), np.ones(12), last_release=24)
    assert made.levels[-1].is_cut_short
    assert made.levels[-1].unproven > 0
    assert not made.violations


def test_a_reversible_machine_shares_an_hour_and_no_more():
    basin = station(
        1,
        {"power": {0: 0, 4: 80}},
        lake={"initial_storage": 8},
        reservoirs={"lower": {"initial_storage": 4, "max_storage": 8}},
        outlet={"to": "lower"},
        links={
            "weir": None,
            "pumps": {"from": "lower", "to": "lake", "max_flow": 2, "pump": {"lift": 9, "efficiency": 0.8}},
        },
    )
    # Paid to use energy, with the upper lake full: q / 4 + q / 2 = 1.
    made = scheduled(basin, [-50], [0])
    assert (flow(made, "outlet")[0], flow(made, "pumps")[0]) == pytest.approx((4 / 3, 4 / 3))


def test_a_daily_plan_keeps_off_the_poor_part_of_a_measured_curve():
    outlet, planning = {"max_flow": 4, "plant": {"power": POWER}}, {"steadiness": 0, "goals": ["energy"]}
    basin = tiny(lake={"initial_storage": 6}, outlet=outlet, planning=planning)
    made = plan(basin, [0, 0, 0])
    assert sorted(flow(made, "outlet")) == pytest.approx([0, 2, 4], abs=1e-6)
    assert made.run.energy(made.problem.network).sum() == pytest.approx(24 * 100)


@pytest.mark.parametrize(
    ("plant", "said"),
    [
        ({"power": POWER, "efficiency": 0.9}, "power is given too"),
        ({"power": {0: 1, 4: 9}}, "no flow makes no power"),
        ({"power": {2: 5, 4: 9}}, "what a lower flow makes"),
        ({"power": {0: 0, 4: 0}}, "never make anything"),
        ({"power": {0: 0, 4: -1}}, "cannot be negative"),
        ({"forebay": 9, "tailwater": 0}, "efficiency is missing"),
        ({"power": POWER, "start_cost": 9}, "Give planning.energy_price"),
    ],
)
def test_a_plant_that_makes_no_sense_is_refused(plant, said):
    with pytest.raises(InputError, match=said):
        tiny(outlet={"plant": plant})
