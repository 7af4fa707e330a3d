"""The synthetic four-dam problem that both peers are measured on. Volumes are hm3 and flows hm3/day."""

from datetime import date

import numpy as np
import yaml
from scipy.signal import lfilter

from reservoir_ops.basin import Basin, Network, State, days_from
from reservoir_ops.basin.load import parse_basin
from reservoir_ops.planning.problem import Problem
from reservoir_ops.scenarios.tree import ScenarioTree

CAPACITY = np.array([1250.0, 600.0, 790.0, 300.0])
START = 0.6 * CAPACITY
MEAN_INFLOW = np.array([3.0, 2.0, 2.5, 5.0])
TURBINES = np.array([14.0, 10.0, 10.0, 14.0])
DEMAND, FLOOD = 8.0, 60.0
DAMS = range(len(CAPACITY))


def inflows(members: int, days: int, seed: int = 0) -> np.ndarray:
    """[member, day, dam] lognormal AR(1)."""
    memory, spread = 0.8, 0.6
    noise = np.random.default_rng(seed).standard_normal((members, days + 50, len(DAMS)))
    anomaly = lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=1)[:, 50:]
    return MEAN_INFLOW * np.exp(spread * anomaly - spread**2 / 2)


def basin(copies: int = 1, max_paths: int = 100) -> Basin:
    """A head of 3.6 / g metres makes a hm3 worth one MWh, so that `energy` is turbine flow.

    With `copies`, the dams are repeated and all serve one larger town.
    """
    dams = range(copies * len(DAMS))
    start, capacity, turbines = (np.tile(values, copies).tolist() for values in (START, CAPACITY, TURBINES))
    plant = {"forebay": 3.6 / 9.80665, "tailwater": 0, "efficiency": 1}
    content = {
        "name": "peer",
        "timezone": "UTC",
        "units": {"volume": "hm3", "flow": "hm3/day", "level": "m"},
        "series": {f"q{n:02}": {"file": "none", "column": "q", "unit": "hm3/day"} for n in dams},
        "reservoirs": {
            f"dam{n}": {"inflow": f"q{n:02}", "initial_storage": start[n], "max_storage": capacity[n]} for n in dams
        },
        "junctions": {"town": {"min_flow": copies * DEMAND, "flood_flow": copies * FLOOD}},
        "links": {
            **{f"turbine{n}": {"from": f"dam{n}", "to": "town", "max_flow": turbines[n], "plant": plant} for n in dams},
            **{f"spill{n}": {"from": f"dam{n}", "to": "town", "spill": True} for n in dams},
        },
        "planning": {
            "goals": [{"min_flow": 100, "flood_flow": 50, "energy": 1, "end_storage": 0.9}],
            "tree": {"branch_after": [2, 10], "branches": [3, 3], "max_paths": max_paths},
        },
    }
    return parse_basin(yaml.safe_dump(content, sort_keys=False))


def problem(tree: ScenarioTree, river: Basin) -> Problem:
    storage = np.array([dam.initial_storage for dam in river.reservoirs.values()])
    start = State(storage, np.full(len(storage), np.nan), np.zeros((0, len(river.links))))
    steps = tree.timeline or days_from(date(2021, 1, 1), tree.inflow.shape[1])
    return Problem(Network.over(river, steps, {}), start, tree)
