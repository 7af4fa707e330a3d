"""How long a plan in short steps takes: four synthetic dams, 60 members, and default settings.

Two dams lie above a third, and the fourth beside them. A storm on the second day is larger than the banks can take.
"""

import resource
import time
from datetime import date

import numpy as np
import yaml
from scipy.signal import lfilter

from benchmarks.published import publish
from reservoir_ops.basin import Basin, Floats, Network, State, Timeline
from reservoir_ops.basin.load import parse_basin
from reservoir_ops.pipeline.posing import pose
from reservoir_ops.planning.daily import TreePlanner
from reservoir_ops.scenarios.branching import tree_for
from reservoir_ops.sentences.tables import Table
from reservoir_ops.simulation.transit import in_transit

DAY, MEMBERS = date(2021, 1, 1), 60
DAMS = {"east": (1250, 3, "ford"), "west": (600, 2, "ford"), "lower": (790, 2.5, "town"), "side": (300, 5, "town")}
"""Capacity in hm3, mean inflow in hm3 a day, and where it releases to."""
PLANT = {"forebay": 60, "tailwater": 0, "efficiency": 0.9}


def river(steps: list[dict[str, str]]) -> Basin:
    links = {"reach": {"from": "ford", "to": "lower", "travel_time": {"2 h": 1, "3 h": 2, "4 h": 1}}}
    for name, (_, _, below) in DAMS.items():
        ends = {"from": name, "to": below, "travel_time": "3 h" if name == "side" else "1 h"}
        links[f"{name}_plant"] = ends | {"max_flow": 12, "plant": PLANT}
        links[f"{name}_gate"] = ends | {"max_flow": 60, "spill": True}
    content = {
        "name": "steps",
        "timezone": "UTC",
        "units": {"volume": "hm3", "flow": "hm3/day", "level": "m"},
        "series": {name: {"file": "none", "column": "q", "unit": "hm3/day"} for name in DAMS},
        "reservoirs": {
            name: {
                "inflow": name,
                "initial_storage": 0.69 * size,
                "flood_limit": 0.7 * size,
                "max_storage": size,
                "max_ramp": "2 per h",
            }
            for name, (size, _, _) in DAMS.items()
        },
        "junctions": {"ford": {"flood_flow": 40}, "town": {"min_flow": 8, "flood_flow": 60}},
        "links": links,
        "planning": {"steps": steps, "horizon_days": 14, "members": MEMBERS, "tree": {"max_paths": MEMBERS}},
        "schedule": {"every": "1 h"},
    }
    return parse_basin(yaml.safe_dump(content, sort_keys=False))


def members(basin: Basin, steps: Timeline) -> Floats:
    """[member, step, series] the same six-hourly errors, whatever the steps."""
    noise = np.random.default_rng(0).standard_normal((MEMBERS, 4 * 15, len(DAMS)))
    errors = lfilter([0.15], [1, -0.95], noise + noise.mean(axis=2, keepdims=True), axis=1)
    middle = steps.elapsed + steps.lengths / 2
    before, along = (4 * middle).astype(int), (4 * middle % 1)[:, None]
    storm = 1 + 9 * np.exp(-(((middle - 1.5) / 0.6) ** 2))
    means = np.outer(storm, [DAMS[name][1] for name in basin.inflow_series])
    return steps.amounts(means * np.exp((1 - along) * errors[:, before] + along * errors[:, before + 1]))


def seconds_to_plan(steps: list[dict[str, str]]) -> tuple[int, float, float]:
    """The number of steps, and CPU seconds: for the decision alone, and for the whole plan with its tree."""
    basin = river(steps)
    timeline = basin.timeline_from(DAY)
    inflow, started = members(basin, timeline), time.process_time()
    storage = np.array([dam.initial_storage for dam in basin.reservoirs.values()])
    flow, network = np.array([8.0, *[4.0, 0.0] * len(DAMS)]), Network.over(basin, timeline, {})
    on_its_way = in_transit(network, np.tile(flow * timeline.lengths[0], (network.longest_delay, 1)))
    start = State(storage, np.full(len(DAMS), 4.0), on_its_way, last_flow=flow)
    problem = pose(basin, {}, DAY, start, tree_for(basin, inflow, inflow, timeline).tree, None)
    plan = TreePlanner().plan(problem)
    whole, started = time.process_time() - started, time.process_time()
    assert plan.is_shared
    assert len(plan.run.flow) == MEMBERS
    TreePlanner().decide(problem)
    return len(timeline), time.process_time() - started, whole


def main() -> None:
    seconds_to_plan([{"every": "1 h", "for": "1 h"}])  # Loads the simulator.
    rows, first = [], None
    for every, lasting in (("1 h", "2 days"), ("5 min", "49 h")):
        count, decision, whole = seconds_to_plan([{"every": every, "for": lasting}])
        first, peak = first or whole, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        figures = f"{count} {decision:.1f} {whole:.1f} {whole / first:.1f} {peak:.0f}".split()
        rows.append([f"{every} for {lasting}", *figures])
    headings = ["First steps", "Steps in all", "Decision, s", "Whole plan, s", "Times the first", "Peak MB"]
    publish("steps", Table(headings, rows).markdown())


if __name__ == "__main__":
    main()
