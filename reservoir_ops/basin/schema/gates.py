"""A link's `gates`: flow by level and opening."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Annotated

import numpy as np
from pydantic import PlainValidator, ValidationInfo, WithJsonSchema

from reservoir_ops.basin.arrays import Floats
from reservoir_ops.basin.schema.fields import Curve, quantity
from reservoir_ops.basin.schema.mistakes import KeyProblem
from reservoir_ops.basin.units import parse_number

_EXAMPLE = "{100: {0.5: 20, 1: 38}, 110: {0.5: 30, 1: 58}}"


@dataclass(frozen=True)
class Gates:
    """Joined by straight lines both ways, and level beyond the table. A shut gate passes nothing."""

    levels: tuple[float, ...]
    rows: tuple[Curve, ...]
    """For each level: flow by opening."""
    unit: str
    """Of the openings, as the file writes it. Nothing is converted, since a person reads it off a dial."""

    @cached_property
    def wide_open(self) -> Curve:
        """Flow by level."""
        return Curve(self.levels, tuple(row.y[-1] for row in self.rows))

    @cached_property
    def openings(self) -> Floats:
        return np.unique(np.concatenate([row.x for row in self.rows]))

    def at(self, level: float) -> Curve:
        """Flow by opening."""
        flows = np.array([row(self.openings) for row in self.rows])
        return Curve(tuple(self.openings), tuple(float(np.interp(level, self.levels, own)) for own in flows.T))


def _gates(given: object, info: ValidationInfo) -> Gates:
    if (
        not isinstance(given, dict)
        or len(given) < 2
        or not all(isinstance(row, dict) and row for row in given.values())
    ):
        raise ValueError(f"give the flow by opening for at least two levels, as in {_EXAMPLE}.")
    units = {_opening(opening)[1] for row in given.values() for opening in row}
    if len(units) > 1:
        raise ValueError(f"give all openings in one unit, not in {' and '.join(sorted(u or 'none' for u in units))}.")
    keys = sorted(given, key=lambda level: quantity(level, info, kind="level"))
    levels = tuple(quantity(key, info, kind="level") for key in keys)
    gates = Gates(levels, tuple(_row(str(key), given[key], info) for key in keys), units.pop())
    for (low, high), key, (below, above) in zip(pairwise(levels), keys[1:], pairwise(gates.rows), strict=True):
        if low == high:
            raise KeyProblem("this level is given twice. Keep one row.", str(key))
        if above.y[-1] < below.y[-1]:
            raise KeyProblem("wide open, the gates pass less here than at a lower level. Check the table.", str(key))
    return gates


def _row(level: str, flows: dict[object, object], info: ValidationInfo) -> Curve:
    points = sorted((_opening(opening)[0], quantity(flow, info, kind="flow")) for opening, flow in flows.items())
    if points[0][0] < 0 or (points[0][0] == 0 and points[0][1]):
        raise KeyProblem("openings count up from 0, at which the gates are shut and pass nothing.", level)
    for before, after in pairwise(points):
        if after[0] == before[0] or after[1] < before[1]:
            raise KeyProblem(f"an opening of {after[0]:g} is given twice, or passes less than a smaller one.", level)
    return Curve(*map(tuple, zip(*sorted({(0.0, 0.0), *points}), strict=True)))


def _opening(given: object) -> tuple[float, str]:
    found = re.fullmatch(r"(.*?\d)\s*([^\d\s.,]*)", str(given).strip())
    return (parse_number(found[1]), found[2]) if found else (parse_number(given), "")


GatesTable = Annotated[Gates, PlainValidator(_gates), WithJsonSchema({"type": "object"})]
