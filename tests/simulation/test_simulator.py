import numpy as np
import pytest
from pytest import approx

from reservoir_ops.simulation.audit import AuditError, audit, imbalance
from reservoir_ops.simulation.simulator import simulate
from tests.tiny import problem, tiny


def follow(basin, inflow, requested):
    given = problem(basin, inflow)
    return given.network, simulate(given.network, given.start, given.inflow, np.array([requested], dtype=float))


def test_a_release_is_cut_to_the_outlet_and_to_the_water_there_is():
    _, run = follow(tiny(lake={"min_storage": 10}, outlet={"max_flow": 30}), [0, 2], [[99], [99]])
    assert run.flow.ravel() == approx([30, 12])
    assert run.storage.ravel() == approx([20, 10])


def test_spill_is_cut_before_useful_flow():
    basin = tiny(lake={"min_storage": 40}, links={"gates": {"from": "lake", "to": "river", "spill": True}})
    assert follow(basin, [0], [[8, 8]])[1].flow.ravel() == approx([8, 2])


def test_a_full_lake_overflows_into_the_river():
    _, run = follow(tiny(), [70], [[5]])
    assert (run.overflow[0, 0, 0], run.reaching[0, 0, 1]) == approx((15, 20))
    assert imbalance(run) < 1e-12


def test_a_demand_takes_no_more_than_it_needs_and_the_rest_flows_on():
    basin = tiny(
        junctions={"sea": {}},
        demands={"town": {"flow": 3}},
        links={"intake": {"from": "river", "to": "town"}, "bed": {"from": "river", "to": "sea"}},
    )
    assert follow(basin, [0], [[10, 9, 0]])[1].flow.ravel() == approx([10, 3, 7])


def test_the_audit_rejects_a_release_that_the_outlet_cannot_pass():
    network, run = follow(tiny(outlet={"max_flow": 5}), [0], [[6]])
    with pytest.raises(AuditError, match='link "outlet" differs by 1 hm3'):
        audit(network, run, np.array([[[6.0]]]), run.storage)


def test_equal_links_are_cut_in_proportion():
    basin = tiny(lake={"min_storage": 44}, links={"second": {"from": "lake", "to": "river"}})
    assert follow(basin, [0], [[8, 4]])[1].flow.ravel() == approx([4, 2])


@pytest.mark.parametrize(("goals", "flows"), [(["min_flow", "demand"], [2, 4]), (["demand", "min_flow"], [0, 6])])
def test_a_spillway_keeps_the_minimum_flow_if_that_outranks_the_town(goals, flows):
    town = {"demands": {"town": {"flow": 8}}, "links": {"intake": {"from": "lake", "to": "town"}}}
    basin = tiny(lake={"min_storage": 44}, river={"min_flow": 2}, outlet={"spill": True}, goals=goals, **town)
    assert follow(basin, [0], [[5, 8]])[1].flow.ravel() == approx(flows)


def test_two_intakes_share_what_a_town_needs():
    basin = tiny(
        reservoirs={"other": {"initial_storage": 50, "max_storage": 100}},
        demands={"town": {"flow": 3}},
        links={"near": {"from": "lake", "to": "town"}, "far": {"from": "other", "to": "town"}},
    )
    assert follow(basin, [0], [[0, 3, 3]])[1].flow.ravel() == approx([0, 1.5, 1.5])


def test_two_equal_channels_share_the_river():
    channel = {"from": "river", "to": "sea", "max_flow": 6}
    basin = tiny(junctions={"sea": {}}, links={"left": channel, "right": channel})
    assert follow(basin, [0], [[10, 0, 0]])[1].flow.ravel() == approx([10, 5, 5])


@pytest.mark.parametrize("order", [("creek", "river"), ("river", "creek")])
def test_of_two_equal_spillways_overflow_takes_the_one_with_the_wider_banks(order):
    basin = tiny(
        junctions={"river": {"flood_flow": 30}, "creek": {"flood_flow": 3}},
        links={"outlet": None} | {f"to_{name}": {"from": "lake", "to": name, "spill": True} for name in order},
    )
    assert follow(basin, [70], [[0, 0]])[1].reaching[0, 0, 1:] == approx([20, 0])
