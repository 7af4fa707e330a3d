"""A pond and its plant by the hour. Volumes are hm3, and flows hm3 an hour."""

from dataclasses import replace

import numpy as np

from reservoir_ops.planning.daily import TreePlanner
from tests.tiny import FIRST_DAY, merged, morning, tiny

POWER = {0: 0, 1: 0, 2: 30, 3: 32, 4: 70}
"""Two machines. Each is poor until it is well loaded."""


def station(hours, plant=None, **changes):
    base = {
        "units": {"flow": "hm3/h"},
        "lake": {"initial_storage": 5, "max_storage": 8},
        "outlet": {"max_flow": 4, "plant": merged({"power": POWER}, plant or {})},
        "links": {"weir": {"from": "lake", "to": "river", "spill": True}},
        "planning": {"steps": [{"every": "1 h", "for": f"{hours} h"}], "horizon_days": 1 + hours // 24},
        "goals": ["energy"],
    }
    return tiny(**merged(merged(base, {"planning": {"energy_price": 0}}), changes))


def posed(basin, prices, inflow, **options):
    """`inflow` is by [hour] or [member, hour]. The rest of the last day has neither prices nor inflow."""
    later, inflow = len(basin.timeline_from(FIRST_DAY)) - len(prices), np.atleast_2d(inflow)
    problem = morning(basin, 24 * np.pad(inflow.astype(float), ((0, 0), (0, later))), **options)
    return replace(problem, network=replace(problem.network, price=np.pad(np.array(prices, float), (0, later))))


def scheduled(basin, prices, inflow, **options):
    return TreePlanner().plan(posed(basin, prices, inflow, **options))
