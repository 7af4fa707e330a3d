"""Which way water goes when nothing holds it. The order and the names in the file have no say in that."""

from functools import cache

import numpy as np

from reservoir_ops.basin.model import Basin
from reservoir_ops.basin.schema.links import Link
from reservoir_ops.basin.schema.varying import Varying


def river_links(basin: Basin) -> dict[str, list[str]]:
    """By node, its widest spill links, or else its widest links, preferring the river to another reservoir.

    Its course comes first. An outlet and a demand have none.
    """

    def standing(link: Link) -> tuple[bool, float, bool]:
        # The stated capacity, so that an outage or the season cannot move the river.
        return not link.spill, -_greatest(link.max_flow, np.inf), link.to in basin.reservoirs

    @cache
    def way_down(name: str) -> tuple[object, ...]:
        """Tells equals apart: a gate before a plant, then the quicker, then by the room in all that lies below."""
        link = basin.links[name]
        onward = (one for one, own in basin.links.items() if own.source == link.to and one not in basin.pumps_back)
        delay = sum(day * share for day, share in link.travel_time.delays)
        return standing(link), bool(link.plant), delay, _room(basin, link.to), sorted(map(way_down, onward))

    options: dict[str, dict[str, tuple[bool, float, bool]]] = {}
    for name, link in basin.links.items():
        is_shut = link.may_be_shut if link.source in basin.junctions else link.pump
        if not (is_shut or link.to in basin.demands or link.source in basin.demands):
            options.setdefault(link.source, {})[name] = standing(link)
    best = {node: [name for name in own if own[name] == min(own.values())] for node, own in options.items()}
    return {node: sorted(names, key=way_down) if len(names) > 1 else names for node, names in best.items()}


def _room(basin: Basin, node: str) -> tuple[float, ...]:
    """Negative, so that the most sorts first."""
    if junction := basin.junctions.get(node):
        return -_greatest(junction.flood_flow, np.inf), -_greatest(junction.min_flow, 0.0)
    dam = basin.reservoirs.get(node)
    return (-_greatest(dam.max_storage if dam else basin.demands[node].flow, 0.0),)


def _greatest(limit: Varying | None, unstated: float) -> float:
    return limit.greatest() if limit else unstated
