"""Six real days of a cascade by the quarter-hour, with two dams and with six, beside the published schedules."""

import json
import resource
import sys
import time
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
import yaml

from benchmarks.cascade_scorer import Day, Score, first_volume, score
from benchmarks.published import publish
from benchmarks.reference import reference
from reservoir_ops.basin import M3S, Basin, Network, State
from reservoir_ops.basin.load import parse_basin
from reservoir_ops.planning.daily import TreePlanner
from reservoir_ops.planning.problem import Plan, Problem
from reservoir_ops.scenarios.tree import ScenarioTree
from reservoir_ops.simulation.transit import in_transit

PUBLISHED = {
    2: {"00": 1377.4, "20": 4237.1, "40": 30670.2, "60": 22936.6, "80": 11095.1, "100": 12084.1},
    6: {"00": 4811.4, "20": 11207.8, "40": 73658.1, "60": 65500.2, "80": 33781.6, "100": 34005.4},
}
"""EUR, by the number of dams and the day's percentile of inflow: Gurobi, stopped at a gap of 1 % or after 900 s."""


def read(name: str, dams: int) -> Day:
    return dict(json.loads((reference() / f"data/intraday_cascade/percentile{name}_{dams}dams.json").read_text()))


def basin_of(day: Day) -> Basin:
    """Each dam's channel takes its time to a forebay, and the plant there runs into the next dam."""
    names = [dam["id"] for dam in day["dams"]]
    links: dict[str, Any] = {}
    for dam, name, below in zip(day["dams"], names, [*names[1:], "sea"], strict=True):
        limit, curve = dam["flow_limit"], dam["turbined_flow"]
        links[f"{name}_channel"] = {
            "from": name,
            "to": f"{name}_forebay",
            "max_flow": dam["flow_max"],
            "travel_time": {f"{15 * lag} min": 1 for lag in dam["verification_lags"]},
        }
        if limit["exists"]:
            rating = dict(zip(limit["observed_vols"], limit["observed_flows"], strict=True))
            links[f"{name}_channel"]["max_flow_by_storage"] = rating
        power = dict(zip(curve["observed_flows"], curve["observed_powers"], strict=True))
        links[f"{name}_plant"] = {"from": f"{name}_forebay", "to": below, "plant": {"power": power}}
        links[f"{name}_weir"] = {"from": name, "to": "sea", "spill": True}
    content = {
        "name": "cascade",
        "timezone": "UTC",
        "units": {"volume": "m3", "flow": "m3/s"},
        "series": {name: {"file": "inflow.csv", "column": name, "unit": "m3/s"} for name in names},
        "reservoirs": {
            name: {"inflow": name, "initial_storage": first_volume(dam)}
            | {"min_storage": dam["vol_min"], "max_storage": dam["vol_max"]}
            for name, dam in zip(names, day["dams"], strict=True)
        },
        "junctions": {f"{name}_forebay": {} for name in names} | {"sea": {}},
        "links": links,
        "planning": {"steps": [{"every": "15 min", "for": "25 h"}], "horizon_days": 2}
        # The time limit is ample, so that a busy machine gives the same schedules.
        | {"energy_price": 0, "goals": ["energy"], "time_limit_s": 3600},
    }
    return parse_basin(yaml.safe_dump(content, sort_keys=False))


def problem_of(day: Day) -> Problem:
    """Past the last price, water earns nothing and the inflow stands."""
    basin, dams = basin_of(day), {dam["id"]: dam for dam in day["dams"]}
    steps = basin.timeline_from(datetime.fromisoformat(day["datetime"]["start"]).date())
    later = (0, len(steps) - len(day["energy_prices"]))
    network = replace(Network.over(basin, steps, {}), price=np.pad(day["energy_prices"], later))
    inflow = {name: np.array(dam["unregulated_flows"]) for name, dam in dams.items()}
    inflow[day["dams"][0]["id"]] += day["incoming_flows"]
    rates = M3S * np.array([np.pad(inflow[name], later, "edge") for name in basin.inflow_series]).T
    sent = np.zeros((network.longest_delay, len(basin.links)))
    for name, dam in dams.items():
        lags = dam["initial_lags"][: len(sent)]
        sent[-len(lags) :, list(basin.links).index(f"{name}_channel")] = M3S * steps.lengths[0] * np.array(lags[::-1])
    storage = np.array([first_volume(dam) / 1e6 for dam in dams.values()])
    start = State(storage, np.full(len(dams), np.nan), in_transit(network, sent))
    return Problem(network, start, ScenarioTree.certain(steps.amounts(rates), steps))


def scored(day: Day, plan: Plan) -> Score:
    network = plan.problem.network
    flows = dict(zip(network.basin.links, network.timeline.rates(plan.run.flow[0]).T / M3S, strict=True))
    return score(day, {dam["id"]: flows[f"{dam['id']}_channel"].tolist() for dam in day["dams"]})


def table(dams: int) -> str:
    heads = "Day | Income, EUR | Published | Ratio | Bound | Simulator against scorer | Breaches | CPU, s | Peak MB"
    lines, total = [f"| {heads} |", "|---|" + "--:|" * 8], 0.0
    for name, published in PUBLISHED[dams].items():
        day, started = read(name, dams), time.process_time()
        plan = TreePlanner().plan(problem_of(day))
        cpu, peak = time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        own, network = scored(day, plan), plan.problem.network
        simulated = float((plan.run.energy(network)[0] * network.link_prices).sum())
        bound, breaches = simulated + plan.levels[-1].unproven, len(plan.violations) + (own.refused > 1e-3)
        lines.append(
            f"| {name} | {own.income:,.1f} | {published:,.1f} | {100 * own.income / published:.1f} % | {bound:,.0f} "
            f"| {100 * abs(simulated / own.income - 1):.4f} % | {breaches} | {cpu:.0f} | {peak:.0f} |"
        )
        total += own.income
        print(lines[-1], file=sys.stderr)
    published = sum(PUBLISHED[dams].values())
    return "\n".join([*lines, f"| All | {total:,.1f} | {published:,.1f} | {100 * total / published:.1f} % | | | | | |"])


if __name__ == "__main__":
    for count in map(int, sys.argv[1:] or PUBLISHED):
        publish(f"cascade_{count}_dams", table(count))
