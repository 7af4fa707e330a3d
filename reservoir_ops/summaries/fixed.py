"""Releases that an operator has fixed. They are kept as times, so that they outlast the steps of any one plan."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from reservoir_ops.basin import Floats, Timeline


@dataclass(frozen=True)
class Fixed:
    reservoir: str
    start: int
    """As `seconds_at` gives it."""
    end: int
    release: float
    """A rate."""


def fixed_in(volumes: Floats, steps: Timeline, dams: Iterable[str]) -> Iterator[Fixed]:
    """From [step, reservoir] volumes, which are NaN where the planner is free."""
    for name, rates in zip(dams, steps[: len(volumes)].rates(volumes).T, strict=False):
        for release, group in groupby(np.flatnonzero(~np.isnan(rates)), key=rates.item):
            first, *later = group
            yield Fixed(name, int(steps.edges[first]), int(steps.edges[max(later, default=first) + 1]), release)


def on_steps(fixed: Iterable[Fixed], steps: Timeline, dams: Iterable[str]) -> Floats | None:
    """[step, reservoir] volumes, NaN where the planner is free. A step is fixed if its middle is."""
    names, middles = list(dams), (steps.edges[:-1] + steps.edges[1:]) / 2
    rates = np.full((len(steps), len(names)), np.nan)
    for one in (one for one in fixed if one.reservoir in names):
        rates[(one.start <= middles) & (middles < one.end), names.index(one.reservoir)] = one.release
    return None if np.isnan(rates).all() else steps.amounts(rates)


def laid_over(older: Sequence[Fixed], newer: Sequence[Fixed]) -> list[Fixed]:
    """The newer begin with the plan, so only the later part of an older one can be left."""
    ends = {one.reservoir: one.end for one in newer}
    left = (replace(one, start=max(one.start, ends.get(one.reservoir, one.start))) for one in older)
    return [*newer, *(one for one in left if one.start < one.end)]


def between(fixed: Iterable[Fixed], start: float, end: float = np.inf) -> list[Fixed]:
    parts = (replace(one, start=int(max(one.start, start)), end=int(min(one.end, end))) for one in fixed)
    return [one for one in parts if one.start < one.end]
