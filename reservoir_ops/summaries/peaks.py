"""How high the lakes and the river get, and when. A plan by days cannot tell, and says so where that matters."""

from collections.abc import Iterator

import numpy as np

from reservoir_ops.basin import M3S, Floats
from reservoir_ops.planning.problem import Plan
from reservoir_ops.simulation.tolerances import storage_tolerance
from reservoir_ops.summaries.shapes import Row, number

_NEAR_THE_BANKS, _WORTH_SAYING = 0.8, 0.05
"""A share of the flood flow, and a chance."""
DAILY_MEANS = "are daily means"


def peaks(plan: Plan) -> list[Row]:
    """Of the scenario whose peak is the median, and of the one whose peak is highest."""
    network, run, probability = plan.problem.network, plan.run, plan.problem.tree.probability
    basin, steps = network.basin, network.timeline
    storage = np.concatenate([run.morning_storage[:, :1], run.storage], axis=1)
    levels, outflow = network.levels(storage), run.outflow_at_edges(network) / M3S
    river = steps.rates(run.reaching[..., network.junctions]) / M3S

    def peak(place: str, quantity: str, values: Floats) -> Row:
        """From [path, edge] values. A peak that lasts is dated by its start."""
        tops = values.max(axis=1)
        rising = np.argsort(tops, kind="stable")
        median = rising[np.searchsorted(probability[rising].cumsum(), 0.5 - 1e-9)]
        row: Row = {"place": place, "quantity": quantity}
        for key, path in (("median", median), ("highest", rising[-1])):
            edge = int(np.argmax(values[path] >= tops[path] - 1e-6 * max(np.ptp(values[path]), 1.0)))
            row |= {key: number(tops[path]), f"{key}_at": steps.moments[edge].isoformat()}
        return row

    of_dams = {"storage_hm3": storage, "level_m": levels, "outflow_m3s": outflow}
    return [
        *(
            peak(name, quantity, values[..., dam])
            for dam, name in enumerate(basin.reservoirs)
            for quantity, values in of_dams.items()
            if not np.isnan(values[..., dam]).any()
        ),
        *(peak(name, "flow_m3s", river[..., place]) for place, name in enumerate(basin.junctions)),
    ]


def daily_means(plan: Plan) -> Iterator[str]:
    """A sentence, if whole days hide a peak that matters."""
    network, run, probability = plan.problem.network, plan.run, plan.problem.tree.probability
    steps = network.timeline
    spills = run.overflow[..., network.reservoirs] > storage_tolerance(network) + plan.allowance
    is_high = run.reaching[..., network.junctions] > _NEAR_THE_BANKS * network.flood_flow
    is_a_day = (steps.lengths > 0.9)[:, None]
    chances = probability @ (np.concatenate([spills, is_high], axis=2) & is_a_day).any(axis=1)
    if places := [network.basin.nodes[node] for node in np.flatnonzero(chances >= _WORTH_SAYING)]:
        since = f"From {steps.days[is_a_day.argmax()]} on, the" if steps.has_hours else "The"
        cure = "Let planning.steps last longer" if steps.has_hours else "Set planning.steps"
        yield (
            f"{since} peaks at {', '.join(places)} {DAILY_MEANS}, and within a day the water may stand or flow much "
            f"higher. {cure} to plan a flood by the hour."
        )
