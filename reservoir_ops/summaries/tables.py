"""A plan's flows and storages, as expected over its scenarios: by day, and by step if those are shorter."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from reservoir_ops.basin import M3S, Floats
from reservoir_ops.planning.problem import Plan
from reservoir_ops.simulation.gates import settings
from reservoir_ops.summaries.peaks import peaks
from reservoir_ops.summaries.shapes import Row, Tables, between, number


def tables(plan: Plan) -> Tables:
    """A day that the plan covers in part has the mean flows of that part."""
    network, run = plan.problem.network, plan.run
    basin, steps, dams = network.basin, network.timeline, network.reservoirs
    volumes = {
        "release_m3s": run.release(network),
        "inflow_m3s": run.reaching[..., dams],
        "spill_m3s": (run.flow * network.is_spill) @ network.leaves[:, dams],
        "evaporation_m3s": run.evaporated,
        "overflow_m3s": run.overflow[..., dams],
    }
    flows = {key: plan.expected(steps.rates(own) / M3S) for key, own in volumes.items()}
    flow, energy = plan.expected(steps.rates(run.flow) / M3S), plan.expected(run.energy(network))

    def of_dams(times: list[Row], flows: Mapping[str, Floats], storage: Floats) -> list[Row]:
        has_levels = any(dam.levels for dam in basin.reservoirs.values())
        levels = {"level_m": plan.expected(network.levels(storage))} if has_levels else {}
        columns = {"release_m3s": flows["release_m3s"], "storage_hm3": plan.expected(storage), **flows, **levels}
        return _rows("reservoir", basin.reservoirs, times, columns)

    def of_links(times: list[Row], flow: Floats, energy: Floats) -> list[Row]:
        return _rows("link", basin.links, times, {"flow_m3s": flow, "energy_mwh": energy})

    days, means = [{"date": str(day)} for day in steps.calendar.days], {k: steps.day_means(v) for k, v in flows.items()}
    found: Tables = {
        "releases": of_dams(days, means, steps.at_midnights(run.start.storage, run.storage)),
        "links": of_links(days, steps.day_means(flow), steps.day_totals(energy)),
    }
    if steps.has_hours:
        times = [between(steps, step, step + 1) for step in range(len(steps))]
        found["release_steps"], found["link_steps"] = of_dams(times, flows, run.storage), of_links(times, flow, energy)
        found["peaks"] = peaks(plan)
    if any(link.gates for link in basin.links.values()):
        found["gates"] = list(_gates(plan))
    return found


def _gates(plan: Plan) -> Iterator[Row]:
    problem, network = plan.problem, plan.problem.network
    for link, (name, own) in enumerate(network.basin.links.items()):
        if own.gates:
            for one in settings(network, plan.run, problem.tree.probability, link, problem.last_flow[link]):
                yield {
                    "link": name,
                    **between(network.timeline, one.steps.start, one.steps.stop),
                    "opening": number(one.opening),
                    "unit": own.gates.unit,
                    "flow_m3s": number(one.flow / M3S),
                    "is_a_movement": one.is_a_movement,
                }


def _rows(label: str, names: Iterable[str], times: list[Row], columns: Mapping[str, Floats]) -> list[Row]:
    return [
        {label: name, **time}
        | {key: None if np.isnan(own[row, place]) else number(own[row, place]) for key, own in columns.items()}
        for place, name in enumerate(names)
        for row, time in enumerate(times)
    ]
