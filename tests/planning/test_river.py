"""Travel time, return flows, evaporation, outlets and plants, against answers by hand or by brute force."""

import itertools

import numpy as np
import pytest
from pytest import approx

from reservoir_ops.errors import InputError
from reservoir_ops.simulation.simulator import simulate
from reservoir_ops.solver import program
from tests.tiny import flow, plan, storage, tiny

GATES = {"from": "lake", "to": "river", "spill": True}
ABRUPT = {"steadiness": 0}
MWH = 9.80665 / 3.6


def test_a_release_is_made_early_enough_to_arrive_and_water_on_its_way_counts():
    # The 2 already under way covers day 1. After that the river gets yesterday's release.
    result = plan(tiny(river={"min_flow": 2}, outlet={"travel_time": 1}), [0, 0, 0], in_transit=[[2]])
    assert flow(result, "outlet") == approx([2, 2, 0])
    assert result.violations == []


def test_a_release_arrives_in_its_fractions():
    result = plan(tiny(river={"min_flow": 3}, outlet={"travel_time": [0.75, 0.25]}), [0, 0])
    assert flow(result, "outlet") == approx([4, 8 / 3])


def test_a_flood_cannot_be_hidden_in_transit_past_the_end():
    basin = tiny(
        lake={"flood_limit": 0},
        outlet={"travel_time": 1},
        junctions={"town": {"flood_flow": 10}},
        links={"reach": {"from": "river", "to": "town", "travel_time": 2}},
    )
    assert flow(plan(basin, [0, 0]), "outlet") == approx([10, 10])


def test_water_on_its_way_to_a_reservoir_keeps_its_worth():
    # Moving water down earns energy and loses nothing, even on the last day.
    basin = tiny(
        reservoirs={"upper": {"initial_storage": 20, "max_storage": 50}},
        links={
            "tunnel": {
                "from": "upper",
                "to": "lake",
                "max_flow": 5,
                "travel_time": 1,
                "plant": {"forebay": 10, "tailwater": 0, "efficiency": 1},
            }
        },
        goals=["end_storage", "energy"],
    )
    assert flow(plan(basin, [0, 0]), "tunnel") == approx([5, 5])


def test_a_return_flow_counts_towards_the_minimum_flow():
    links = {"intake": {"from": "lake", "to": "town"}, "outfall": {"from": "town", "to": "river", "share": 0.25}}
    result = plan(tiny(river={"min_flow": 3}, demands={"town": {"flow": 4}}, links=links), [0])
    assert (flow(result, "outfall"), flow(result, "outlet")) == approx((1, 2))


def test_evaporation_follows_the_surface():
    # 100 mm a day from 1 km2 per 10 hm3 is 1 % a day.
    result = plan(tiny(lake={"areas": {"0": "0 km2", "100": "10 km2"}, "evaporation": 100}), [0, 0])
    assert storage(result) == approx([49.5, 49.005])


def test_a_plan_lands_on_its_limit_although_the_surface_is_curved():
    lake = {"areas": {0: 0, 20: 8, 100: 10}, "evaporation": 100, "flood_limit": 10}
    result = plan(tiny(lake=lake, units={"area": "km2"}, planning=ABRUPT), [2, 2, 2])
    assert storage(result) == approx([10, 10, 10], abs=1e-3)
    assert result.run.evaporated.ravel() == approx([0.875, 0.4, 0.4], abs=1e-3)


@pytest.mark.parametrize(
    ("rating", "expected"),
    [
        ({"max_flow_by_storage": {0: 0, 100: 40}}, [20, 12, 7.2]),
        ({"max_flow_by_level": {100: 0, 110: 40}}, [20, 12, 7.2]),
        ({"max_flow_by_storage": {0: 0, 10: 5, 40: 5, 60: 25}}, [15, 5, 5]),
    ],
)
def test_an_outlet_passes_less_as_the_lake_falls(rating, expected):
    basin = tiny(lake={"flood_limit": 0, "levels": {0: 100, 100: 110}}, outlet=rating)
    assert flow(plan(basin, [0, 0, 0]), "outlet") == approx(expected)


def test_ramps_up_and_down_may_differ():
    basin = tiny(lake={"max_ramp_up": 10, "max_ramp_down": 2, "flood_limit": 0}, planning=ABRUPT)
    # All 50 must go, as soon as may be, and the last day can be only 2 below the one before.
    assert flow(plan(basin, [0, 0, 0], last_release=1), "outlet") == approx([11, 20.5, 18.5])


def test_the_lake_is_drawn_down_ahead_of_an_outage():
    outages = [{"from": "2021-03-02", "to": "2021-03-02"}, {"from": "2021-03-03", "to": "2021-03-09", "max_flow": 1}]
    result = plan(
        tiny(lake={"flood_limit": 50}, outlet={"max_flow": 20, "outages": outages}, planning=ABRUPT), [4, 4, 4]
    )
    assert flow(result, "outlet") == approx([11, 0, 1])


@pytest.mark.parametrize("method", ["fast", "exact"])
@pytest.mark.parametrize("crest", [{"crest": 104}, {"crest_storage": 40}])
def test_gates_spill_down_to_the_crest_and_turbines_do_the_rest(method, crest):
    basin = tiny(
        lake={"storage_target": 0, "levels": {0: 100, 100: 110}},
        outlet={"max_flow": 2},
        links={"gates": GATES | crest},
        planning=ABRUPT | {"crest_method": method},
    )
    result = plan(basin, [0, 0, 0, 0])
    assert flow(result, "gates")[1:] == approx([0, 0, 0])
    assert storage(result) == approx([40, 38, 36, 34])
    # Ignoring the crest but for the 10 that stand above it, the turbines could run on the first day too.
    assert (result.gap and (result.gap.value, result.gap.bound)) == (approx((34, 32)) if method == "fast" else None)


def test_a_relaxation_whose_squares_defeat_the_solver_does_not_cost_the_plan_its_sharing(monkeypatch):
    solvers, solve = iter([lambda *_: None]), program.least_with_squares
    monkeypatch.setattr(program, "least_with_squares", lambda *given: next(solvers, solve)(*given))
    lake = {"storage_target": 0, "levels": {0: 100, 100: 110}}
    basin = tiny(lake=lake, outlet={"max_flow": 2}, links={"gates": GATES | {"crest": 104}}, planning=ABRUPT)
    result = plan(basin, [0, 0, 0, 0])
    assert result.is_shared
    assert storage(result) == approx([40, 38, 36, 34])


def test_a_run_of_river_plant_takes_what_comes_up_to_its_capacity():
    basin = tiny(
        river={"inflow": "q"},
        junctions={"sea": {}},
        links={
            "turbine": {
                "from": "river",
                "to": "sea",
                "max_flow": 3,
                "plant": {"forebay": 10, "tailwater": 0, "efficiency": 0.5},
            },
            "weir": {"from": "river", "to": "sea", "spill": True},
        },
    )
    result = plan(basin, [2, 5])
    assert flow(result, "turbine") == approx([2, 3])
    assert result.run.energy(result.problem.network).sum() == approx(5 * 10 * 0.5 * MWH)


def test_water_goes_through_the_turbines_when_the_price_is_highest():
    plant = {"max_flow": 50, "plant": {"forebay": 10, "tailwater": 0, "efficiency": 1}}
    price = {"steps": {"03-01": 20, "03-02": 90, "03-03": 40}}
    assert flow(
        plan(tiny(outlet=plant, goals=["energy"], planning={"energy_price": price}), [0, 0, 0]), "outlet"
    ) == approx([0, 50, 0])


@pytest.mark.parametrize(
    "plant",
    [
        {"tailwater": 0, "efficiency": 0.9},
        {"tailwater": {0: 0, 30: 25}, "efficiency": 0.9},
        {"tailwater": 0, "efficiency": {0: 0.9, 10: 0.9, 30: 0.5}},
        {"tailwater": 0, "efficiency": 0.9, "capacity": 60},
    ],
)
def test_energy_on_the_true_curves_is_as_good_as_a_grid_search(plant):
    basin = tiny(
        lake={"levels": {0: 20, 100: 80}},
        outlet={"max_flow": 30, "plant": plant},
        goals=[{"energy": 1, "end_storage": 60}],
        planning=ABRUPT,
    )
    result = plan(basin, [5, 5, 5])
    network, start = result.problem.network, result.problem.start
    grid = np.array(list(itertools.product(np.linspace(0, 30, 31), repeat=3)))[..., None]
    every = simulate(network, start, result.problem.inflow.repeat(len(grid), axis=0), grid)

    def worth(run):
        return run.energy(network).sum(axis=(1, 2)) + 60 * run.storage[:, -1, 0]

    assert result.levels[-1].converged
    assert -result.levels[-1].value == approx(worth(result.run)[0])
    assert worth(result.run)[0] >= worth(every).max() * (1 - 1e-4)


def test_a_full_lake_may_overflow_when_rain_outweighs_evaporation():
    lake = {"initial_storage": 100, "evaporation": -10, "areas": {0: 10, 100: 10}}
    made = plan(tiny(units={"area": "km2"}, lake=lake, outlet={"max_flow": 1}), [5, 5])
    assert made.run.overflow[0, :, 0] == approx([4.1, 4.1])


BOWL = {"levels": {0: 100, 20: 110, 100: 120}, "initial_storage": 28}
"""8 hm3 to the metre above 110 m, and 2 below."""


def test_the_level_falls_no_faster_than_max_drawdown_as_the_lake_narrows():
    result = plan(tiny(lake=BOWL | {"max_drawdown": "0.5 m/day", "flood_limit": 0}), [0] * 4)
    assert storage(result) == approx([24, 20, 19, 18])
    assert {one.rule for one in result.violations} == {"flood_limit"}


def test_max_rise_outranks_the_banks_and_is_named_when_the_outlet_cannot_keep_it():
    basin = tiny(lake=BOWL | {"max_rise": "1 ft/day"}, river={"flood_flow": 5}, outlet={"max_flow": 9})
    result = plan(basin, [10, 15])
    assert flow(result, "outlet") == approx([10 - 8 * 0.3048, 9])
    assert [(v.day.day, v.amount) for v in result.violations if v.rule == "max_rise"] == [(2, approx(6 - 8 * 0.3048))]


@pytest.mark.parametrize(
    ("lake", "message"),
    [
        ({"max_rise": 1}, "needs a level"),
        (BOWL | {"max_drawdown": "-1 m/day"}, "without a sign"),
        (BOWL | {"max_drawdown": "1 m3/day"}, "level"),
        (BOWL | {"max_drawdown": "1 m/s"}, "m/s"),
    ],
)
def test_a_limit_on_the_level_that_cannot_be_meant_is_refused(lake, message):
    with pytest.raises(InputError, match=message):
        tiny(lake=lake)
