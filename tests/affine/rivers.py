"""Small problems with a box of inflows. Volumes are hm3 and flows hm3/day."""

import numpy as np

from reservoir_ops.planning.affine.inflow_set import InflowSet
from reservoir_ops.planning.affine.planner import plan_by_rule
from reservoir_ops.simulation.simulator import simulate
from tests.tiny import problem, tiny

PLANT = {"tailwater": 0, "efficiency": 0.9}


def box(mean, spread, weights=(1.0,), covariance=None):
    """The total is within `spread` of its mean, and by default uniform and independent from day to day."""
    mean, weights = np.array(mean, dtype=float).reshape(len(mean), -1), np.array(weights)
    spread = np.broadcast_to(spread, len(mean)).astype(float)
    covariance = np.diag(spread**2 / 3) if covariance is None else covariance
    return InflowSet.between(mean, weights, mean @ weights - spread, mean @ weights + spread, covariance, "model")


def rule_for(basin, mean, spread, **options):
    inflows = box(mean, spread, basin.inflow_weights)
    return plan_by_rule(problem(basin, inflows.mean[None], **options), inflows)


def followed(plan, extra):
    """What the simulator makes of the rule for [path, day] extra inflows."""
    network = plan.problem.network
    inflow = network.local_inflow(plan.rule.inflows.inflow(extra))
    return simulate(network, plan.problem.start, inflow, plan.rule.flows(inflow))


def samples(inflows, count=200):
    """[path, day] corners, then inner points."""
    rng, shape = np.random.default_rng(0), (count, len(inflows.least))
    return inflows.least + np.vstack([rng.integers(2, size=shape), rng.random(shape)]) * (inflows.most - inflows.least)


def cascade(**planning):
    """A lake, a town a day and a half downstream, and a plant on a pond that holds nothing."""
    return tiny(
        lake={"min_storage": 20, "flood_limit": 75, "max_ramp": 3, "levels": {0: 20, 100: 60}},
        river={"inflow": {"q": 0.5}, "min_flow": 2, "flood_flow": 14},
        outlet={"max_flow": 5, "travel_time": 1.5, "plant": PLANT},
        reservoirs={"pond": {"inflow": {"q": 0.2}, "initial_storage": 0, "max_storage": 0}},
        junctions={"sea": {}},
        links={
            "gates": {
                "from": "lake",
                "to": "river",
                "spill": True,
                "travel_time": 1.5,
                "max_flow_by_storage": {0: 0, 50: 3, 100: 4},
            },
            "reach": {"from": "river", "to": "pond"},
            "mill": {"from": "pond", "to": "sea", "max_flow": 8, "plant": PLANT | {"forebay": 10}},
            "weir": {"from": "pond", "to": "sea", "spill": True},
        },
        goals=["flood_flow", "min_flow", "flood_limit", {"energy": 1, "end_storage": 100}],
        planning=planning,
    )
