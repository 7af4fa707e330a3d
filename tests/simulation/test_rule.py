import numpy as np
from pytest import approx

from reservoir_ops.simulation.rule import follow_rule
from tests.tiny import problem, tiny


def under_rule(basin, inflow, curve=0.0):
    posed = problem(basin, inflow)
    network = posed.network
    return follow_rule(
        network, posed.start, posed.inflow, posed.inflow[0, 0], np.full_like(network.min_storage, curve)
    )[1]


def test_the_excess_over_the_flood_limit_goes_through_the_turbines_first_and_within_the_banks():
    gates = {"gates": {"from": "lake", "to": "river", "spill": True}}
    basin = tiny(lake={"flood_limit": 30}, river={"flood_flow": 12}, outlet={"max_flow": 5}, links=gates)
    assert under_rule(basin, [0, 0, 0]).flow[0].tolist() == [[5, 7], [5, 3], [0, 0]]


def test_two_dams_share_what_the_river_lacks_by_the_water_they_hold():
    basin = tiny(
        river={"min_flow": 9, "inflow": "q"},
        reservoirs={"other": {"initial_storage": 25, "max_storage": 100}},
        links={"other_outlet": {"from": "other", "to": "river"}},
    )
    assert under_rule(basin, [3]).flow[0, 0] == approx([4, 2])


def test_junior_demands_are_cut_off_below_the_rule_curve():
    demands = {"city": {"flow": 1}, "farms": {"flow": 3, "priority": 2}}
    basin = tiny(demands=demands, links={name: {"from": "lake", "to": name} for name in demands})
    assert under_rule(basin, [0, 0, 0], curve=45).flow[0, :, 1:].tolist() == [[1, 3], [1, 3], [1, 0]]


def test_what_an_outlet_lacks_the_head_to_pass_goes_through_the_next():
    gates = {"gates": {"from": "lake", "to": "river", "spill": True}}
    works = {"outlet": {"max_flow_by_storage": {40: 0, 100: 6}}, "links": gates}
    assert under_rule(tiny(river={"min_flow": 3}, **works), [0]).flow[0, 0] == approx([1, 2])
    assert under_rule(tiny(lake={"flood_limit": 45}, **works), [0]).flow[0, 0] == approx([1, 4])


def test_a_pond_that_runs_out_is_supplied_from_the_lake_above():
    basin = tiny(
        reservoirs={"pond": {"initial_storage": 3, "max_storage": 4}},
        outlet={"to": "pond"},
        links={"weir": {"from": "pond", "to": "river"}},
        river={"min_flow": 2},
    )
    assert under_rule(basin, [0, 0, 0]).flow[0].tolist() == [[0, 2], [1, 2], [2, 2]]
