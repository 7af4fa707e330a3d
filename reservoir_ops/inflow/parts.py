"""The parts of a basin whose inflows have nothing to do with each other, and so are drawn apart."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from reservoir_ops.basin import DAYS_IN_YEAR, Basin, Floats, Record
from reservoir_ops.basin.connected import connected
from reservoir_ops.inflow.members import common_count, evenly


def series_by_part(basin: Basin, record: Record, day: date) -> list[list[str]]:
    """The inflow series of each set of places that links, or a series that they share, hold together.

    Random numbers are dealt to a part's series in turn, so these are ordered by how their records begin, not by name.
    """
    ties = [{("node", link.source), ("node", link.to)} for link in basin.links.values()]
    ties += [{("node", node), ("series", name)} for node, own in basin.catchments.items() for name in own.inflow]

    def beginning(name: str) -> tuple[date, list[float]]:
        return record[name].first, np.nan_to_num(record[name].before(day).values[:DAYS_IN_YEAR]).tolist()

    series = ([name for name in basin.inflow_series if ("series", name) in part] for part in connected(ties))
    return sorted(sorted(names, key=beginning) if len(names) > 1 else names for names in series if names)


def put_together(names: Sequence[str], parts: Mapping[tuple[str, ...], Floats]) -> Floats:
    """[path, day, series] for `names`, from the same for each part's series. Paths are repeated to a common number."""
    count = common_count(*map(len, parts.values()))
    columns = {
        name: paths[evenly(len(paths), count), :, place]
        for own, paths in parts.items()
        for place, name in enumerate(own)
    }
    return np.stack([columns[name] for name in names], axis=-1)
