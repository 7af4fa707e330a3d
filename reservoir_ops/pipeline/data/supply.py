"""Whether the record shows that supply can fail."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from reservoir_ops.basin import DAYS_IN_YEAR, State, Timeline, days_from
from reservoir_ops.errors import InputError, ResultError
from reservoir_ops.pipeline.data.inputs import Inputs
from reservoir_ops.rule_curves.year import History

_DEEP = 0.1
"""A day counts if it lacks this share of all demand, with the lakes under this share of their live storage."""


def suggestions(inputs: Inputs) -> Iterator[str]:
    """By the standing rule from full lakes, through the years that lack no day, under today's limits."""
    basin = inputs.basin
    if basin.planning.hedging or not basin.demands:
        return
    from reservoir_ops.simulation.rule import follow_rule

    try:
        history = History.before(inputs.day, basin, inputs.record)
        year = history.network
    except (InputError, ResultError):
        return
    if not (count := len(history.complete)):
        return
    network = year.at_steps(np.tile(np.arange(DAYS_IN_YEAR), count))
    network = replace(network, timeline=Timeline.of_days(days_from(year.days[0].item(), count * DAYS_IN_YEAR)))
    inflow, full = (
        network.local_inflow(np.concatenate(history.flows[history.complete])),
        np.minimum(year.flood_limit, year.max_storage),
    )
    start = State(full[-1], np.full(full.shape[1], np.nan), np.zeros((network.longest_delay, len(basin.links))))
    run = follow_rule(network, start, inflow[None], inflow[0])[1]
    is_short = run.reaching[0, :, network.demands].sum(axis=1) < (1 - _DEEP) * network.demand.sum(axis=1)
    is_low = (run.storage[0] - network.min_storage).sum(axis=1) <= _DEEP * (full - year.min_storage).sum(axis=1).max()
    if failing := int((is_short & is_low).reshape(count, -1).any(axis=1).sum()):
        yield (
            f"Served in full, the demands would have run the lakes dry in {failing} of the record's {count} years. "
            "To ration early instead, add `hedging: true` under `planning`."
        )
