"""Laying out a schematic of the river, with water running down the page."""

from dataclasses import dataclass

import numpy as np

from reservoir_ops.basin import Floats, Network

_COLUMN, _ROW, _BOX_HEIGHT, _MARGIN = 150, 84, 28, 30


@dataclass(frozen=True)
class Box:
    name: str
    kind: str
    x: float
    y: float


@dataclass(frozen=True)
class Arrow:
    """All the links between two nodes."""

    path: str
    width: float
    label: str
    x: float
    y: float


@dataclass(frozen=True)
class Schematic:
    width: int
    height: int
    boxes: list[Box]
    arrows: list[Arrow]


def schematic(network: Network, flow: Floats) -> Schematic:
    """With today's [link] flows."""
    basin, row = network.basin, np.zeros(network.node_count, dtype=np.int64)
    for node in network.order:
        row[node] = row[network.source[(network.target == node) & ~network.is_back]].max(initial=-1) + 1
    for node in network.order[::-1]:
        if (below := network.target[(network.source == node) & ~network.is_back]).size:
            row[node] = row[below].min() - 1
    width = int(np.bincount(row).max()) * _COLUMN + 4 * _MARGIN
    x, y = np.zeros(network.node_count), row * _ROW + _BOX_HEIGHT / 2 + 2
    for level in range(row.max() + 1):
        # Under the nodes that feed them, so that few arrows cross.
        feeding = {node: x[network.source[network.target == node]] for node in np.flatnonzero(row == level)}
        nodes = sorted(feeding, key=lambda node: feeding[node].mean() if feeding[node].size else np.inf)
        x[nodes] = width / 2 + (np.arange(len(nodes)) - (len(nodes) - 1) / 2) * _COLUMN
    totals: dict[tuple[int, int], float] = {}
    for source, target, sent in zip(network.source, network.target, flow, strict=True):
        totals[source, target] = totals.get((source, target), 0.0) + sent
    arrows = []
    for (source, target), sent in totals.items():
        top, bottom = y[source] + _BOX_HEIGHT / 2, y[target] - _BOX_HEIGHT / 2
        middle_x, middle_y, bow = (x[source] + x[target]) / 2, (top + bottom) / 2, 0.0
        if row[target] < row[source]:
            # Water that is pumped back goes round by the side.
            top, bottom, bow = y[source] - _BOX_HEIGHT / 2, y[target] + _BOX_HEIGHT / 2, _COLUMN
        elif (between := x[(row > row[source]) & (row < row[target])]).size:
            # An arrow that skips a row bows out, to pass the boxes in it.
            clear = _COLUMN / 2 + _MARGIN
            bow = 2 * ((between.max() + clear if middle_x >= width / 2 else between.min() - clear) - middle_x)
        path = f"M{x[source]:g},{top:g} Q{middle_x + bow:g},{middle_y:g} {x[target]:g},{bottom:g}"
        stroke = round(1 + 5 * sent / (max(totals.values()) or 1.0), 1)
        arrows.append(Arrow(path, stroke, basin.units.flow.show(sent), middle_x + bow / 2, middle_y + 4))
    kinds = (
        ["reservoir"] * len(basin.reservoirs) + ["junction"] * len(basin.junctions) + ["demand"] * len(basin.demands)
    )
    boxes = [Box(*parts) for parts in zip(basin.nodes, kinds, x.tolist(), y.tolist(), strict=True)]
    return Schematic(width, int(y.max()) + _BOX_HEIGHT, boxes, arrows)
