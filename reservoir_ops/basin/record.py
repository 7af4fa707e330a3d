"""Series and forecasts in memory: by day, and in the resolution that they came in if that is finer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Literal

import numpy as np

from reservoir_ops.basin.arrays import DAY, HOUR_S, Bools, Days, Floats, Ints, days_from

LEAST_COVERAGE = 0.75
"""The share of a day that its readings must cover for the day's value to be used."""
LONGEST_BRIDGED_S = 6 * HOUR_S
"""A gap in readings of up to this long is crossed by a straight line."""


@dataclass(frozen=True)
class Trace:
    """Values within days, as straight pieces between instants. Nothing is known in the gaps between pieces.

    A period's mean is a level piece. Two readings that follow each other are the ends of a sloping one.
    """

    starts: Ints
    """[piece] in order, in seconds since 1970 began; no piece overlaps the next."""
    ends: Ints
    first: Floats
    """[..., piece] the value at its start."""
    last: Floats

    def means(self, edges: Ints) -> Floats:
        """[..., step] between these instants. NaN where a step is not covered throughout."""
        within = slice(np.searchsorted(self.ends, edges[0], side="right"), np.searchsorted(self.starts, edges[-1]))
        starts, ends, first, last = (
            self.starts[within],
            self.ends[within],
            self.first[..., within],
            self.last[..., within],
        )
        if not len(starts):
            return np.full((*first.shape[:-1], len(edges) - 1), np.nan)
        cuts = np.union1d(edges, np.r_[starts, ends].clip(edges[0], edges[-1]))
        middles = (cuts[:-1] + cuts[1:]) / 2
        piece = (np.searchsorted(starts, middles) - 1).clip(0)
        along = (middles - starts[piece]) / np.maximum(ends - starts, 1)[piece]
        values = np.where((along > 0) & (along < 1), first[..., piece] + along * (last - first)[..., piece], np.nan)
        return np.asarray(
            np.add.reduceat(values * np.diff(cuts), np.searchsorted(cuts, edges[:-1]), -1) / np.diff(edges)
        )

    def at(self, moments: Ints) -> Floats:
        """[..., moment] NaN in a gap. Where two pieces meet, the one that ends there counts."""
        piece = np.searchsorted(self.ends, moments).clip(max=len(self.ends) - 1)
        starts, ends = self.starts[piece], self.ends[piece]
        along = np.where(
            (starts <= moments) & (moments <= ends), (ends - moments) / np.maximum(ends - starts, 1), np.nan
        )
        return np.asarray(self.last[..., piece] + along * (self.first[..., piece] - self.last[..., piece]))

    def scaled(self, factor: float) -> "Trace":
        return Trace(self.starts, self.ends, factor * self.first, factor * self.last)


@dataclass(frozen=True)
class Readings:
    """Values within days as a feed gave them, in order: each the mean from its start to its end, or of an instant."""

    starts: Ints
    """[reading] in seconds since 1970 began."""
    ends: Ints
    """From when it can be known."""
    values: Floats
    """[..., reading]"""

    def __len__(self) -> int:
        return len(self.ends)

    def __getitem__(self, which: slice | Bools) -> "Readings":
        return Readings(self.starts[which], self.ends[which], self.values[..., which])

    def between(self, since: float, until: float) -> "Readings":
        """Those that end in this span, its ends included."""
        return self[np.searchsorted(self.ends, since) : np.searchsorted(self.ends, until, side="right")]

    def joined(self, longest_gap: int = LONGEST_BRIDGED_S) -> Trace | None:
        """With straight lines over short gaps, and from instant to instant. The last piece is the last reading."""
        if not len(self):
            return None
        starts, ends = self.starts, self.ends
        gaps, is_instant = starts[1:] - ends[:-1], starts == ends
        # A gauge that is read twice a day has no gap between its readings.
        usual = np.minimum(np.r_[gaps[1:2], gaps[:-1]] if len(gaps) > 1 else gaps, 12 * HOUR_S) * is_instant[1:]
        is_bridged = (gaps > 0) & (gaps <= np.maximum(longest_gap, 1.5 * usual))
        kept = np.empty(2 * len(self) - 1, dtype=bool)
        kept[::2], kept[1::2] = ~(is_instant & np.r_[is_bridged, False]), is_bridged
        edges, values = np.column_stack([starts, ends]).ravel(), self.values.repeat(2, axis=-1)
        return Trace(edges[:-1][kept], edges[1:][kept], values[..., :-1][..., kept], values[..., 1:][..., kept])


@dataclass(frozen=True)
class DailySeries:
    """One value a day from `first` on; NaN where there is none. Storage is dated by the morning that it describes."""

    first: date
    values: Floats
    within: Trace | None = None

    @property
    def days(self) -> Days:
        return days_from(self.first, len(self.values))

    @property
    def last_observed(self) -> date | None:
        if len(self.values) and not np.isnan(self.values[-1]):
            return self.first + (len(self.values) - 1) * DAY
        observed = np.flatnonzero(~np.isnan(self.values))
        return self.first + int(observed[-1]) * DAY if observed.size else None

    def on(self, days: Days) -> Floats:
        """The values on any days, NaN outside the series."""
        position = (days - np.datetime64(self.first)).astype(np.int64)
        inside = (position >= 0) & (position < len(self.values))
        values = np.full(days.shape, np.nan)
        values[inside] = self.values[position[inside]]
        return values

    def standing_on(self, days: Days) -> Floats:
        """The last value on or before each day; NaN before the first."""
        position = np.minimum((days - np.datetime64(self.first)).astype(np.int64), len(self.values) - 1)
        values = self.on(np.datetime64(self.first) + position)
        if np.isnan(values).any():
            known = np.flatnonzero(~np.isnan(self.values))
            values = np.r_[np.nan, self.values[known]][np.searchsorted(known, position, side="right")]
        return values

    def from_day(self, day: date, count: int) -> Floats:
        """As `on`, for `count` days in a row. A slice is many times quicker than a look-up of each day."""
        skip = (day - self.first).days
        inside = self.values[max(skip, 0) : max(skip + count, 0)]
        values = np.full(count, np.nan)
        values[max(-skip, 0) :][: len(inside)] = inside
        return values

    def scaled(self, factor: float) -> "DailySeries":
        return replace(self, values=factor * self.values, within=self.within and self.within.scaled(factor))

    def before(self, day: date) -> "DailySeries":
        return DailySeries(self.first, self.values[: max((day - self.first).days, 0)])


@dataclass(frozen=True)
class Sample:
    """What a gauge read at one moment."""

    at: datetime
    value: float


Record = Mapping[str, DailySeries]
"""The basin's series, by name."""


def table(record: Record, names: Sequence[str], days: Days) -> Floats:
    """[day, series]"""
    return np.array([record[name].on(days) for name in names]).reshape(len(names), len(days)).T


@dataclass(frozen=True)
class Ensemble:
    """One issue of one forecast. A deterministic forecast has a single member."""

    source: str
    series: str
    issued: str
    """As the file gives it: a date, or a date and time."""
    known_from: datetime
    first: date
    members: tuple[str, ...]
    values: Floats
    """[member, day], NaN where the file has none."""
    within: Trace | None = None
    """By [member, piece]."""

    def scaled(self, factor: float) -> "Ensemble":
        return replace(self, values=factor * self.values, within=self.within and self.within.scaled(factor))

    def from_day(self, day: date, count: int) -> Floats:
        """[member, day] for up to `count` days from `day`; no days at all unless the forecast covers `day`."""
        skip = (day - self.first).days
        return self.values[:, skip : skip + count] if skip >= 0 else self.values[:, :0]


Action = Literal["replace", "release", "set_aside", "undo"]


@dataclass(frozen=True)
class Correction:
    """An operator's word on one value. A release or a setting aside lapses if the feed revises that value."""

    series: str
    day: date
    """As the feed dates it."""
    action: Action
    value: float | None
    """The replacement."""
    was: float | None
    """What the feed gave at the time."""
    reason: str
    author: str
    made_at: datetime
