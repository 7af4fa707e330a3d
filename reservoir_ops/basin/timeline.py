"""The time of a plan or a replay. Durations, labels, what is carried out and each link's routing follow from it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from itertools import pairwise
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from reservoir_ops.basin.arrays import DAY, DAY_S, HOUR_S, Bools, Days, Floats, Ints, days_from

_UTC = ZoneInfo("UTC")


def seconds_at(moment: date, zone: ZoneInfo) -> int:
    """Since 1970 began. A day stands for its midnight."""
    return int((moment if isinstance(moment, datetime) else datetime.combine(moment, time(), zone)).timestamp())


def clock_label(moment: float, zone: ZoneInfo) -> str:
    """Of an instant as `seconds_at` gives it."""
    return f"{datetime.fromtimestamp(int(moment), zone):%Y-%m-%d %H:%M}"


@dataclass(frozen=True, eq=False)
class Timeline:
    """Either calendar days, which all count as equally long, or steps between instants, of which none passes a day."""

    days: Days
    """[step] the day on which each begins."""
    lengths: Floats
    """[step] in days. A rate, which is per day, times a length is an amount."""
    zone: ZoneInfo = _UTC
    start: int | None = None
    """The first instant, as `seconds_at` gives it. None for calendar days."""
    carried_out: int = 1
    """How many steps pass before the next plan. All scenarios share their releases."""

    @classmethod
    def of_days(cls, days: Days, zone: ZoneInfo = _UTC) -> "Timeline":
        return cls(days, np.ones(len(days)), zone)

    @classmethod
    def between(cls, edges: Ints, zone: ZoneInfo, carried_out: int = 1) -> "Timeline":
        """From [step + 1] instants."""
        first, last = (datetime.fromtimestamp(int(edge), zone).date() for edge in edges[[0, -1]])
        days = days_from(first, (last - first).days + 1)
        begins_on = np.searchsorted([seconds_at(day, zone) for day in days.tolist()], edges[:-1], side="right") - 1
        return cls(days[begins_on], np.diff(edges) / DAY_S, zone, int(edges[0]), carried_out)

    @classmethod
    def even(cls, start: datetime, count: int, every: timedelta, zone: ZoneInfo) -> "Timeline":
        return cls.between(seconds_at(start, zone) + np.arange(count + 1) * int(every.total_seconds()), zone)

    @classmethod
    def of_a_plan(
        cls, at: datetime, steps: Iterable[tuple[timedelta, timedelta]], days: int, replanned: timedelta | None
    ) -> "Timeline":
        """From `at`, on its clock: `steps` of one length for a time, then to midnight, then days up to the last.

        A plan that starts between two of the clock's hours, or of its shorter steps, has a shorter first step.
        """
        zone = at.tzinfo
        assert isinstance(zone, ZoneInfo)
        runs = [(int(every.total_seconds()), int(lasting.total_seconds())) for every, lasting in steps]
        start, midnights = seconds_at(at, zone), [seconds_at(at.date() + n * DAY, zone) for n in range(days + 1)]
        on_the_clock = start - (start - midnights[0]) % int(np.gcd(runs[0][0], HOUR_S))
        stated = on_the_clock + np.cumsum(np.concatenate([np.full(lasting // one, one) for one, lasting in runs]))
        later = (midnight for midnight in midnights if midnight > stated[-1] or midnight == midnights[-1])
        edges = np.array([start, *stated[stated < midnights[-1]], *later])
        next_plan = on_the_clock + replanned.total_seconds() if replanned else midnights[1]
        return cls.between(edges, zone, int(np.searchsorted(edges[:-1], next_plan)))

    @classmethod
    def within_days(cls, days: Days, every: timedelta, zone: ZoneInfo) -> "Timeline":
        """Each of these days in steps from its midnight. Where the clocks change, its last step may be shorter."""
        midnights = cls.of_days(days, zone).edges
        starts = (np.arange(start, end, int(every.total_seconds())) for start, end in pairwise(midnights))
        return cls.between(np.concatenate([*starts, midnights[-1:]]), zone)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> "Timeline | None":
        if "edges" not in arrays:
            return None
        return cls.between(arrays["edges"], ZoneInfo(str(arrays["zone"])), int(arrays["carried_out"]))

    def as_arrays(self) -> dict[str, NDArray[Any]]:
        """Calendar days follow from a result's own day, and need none."""
        own = {"edges": self.edges, "zone": np.array(self.zone.key), "carried_out": np.array(self.carried_out)}
        return own if self.has_hours else {}

    def __len__(self) -> int:
        return len(self.days)

    def __getitem__(self, steps: slice | Ints) -> "Timeline":
        """Steps between instants must follow one another."""
        start = int(self.edges[:-1][steps][0]) if self.has_hours else None
        lengths = self.lengths[steps]
        return Timeline(self.days[steps], lengths, self.zone, start, min(self.carried_out, len(lengths)))

    @property
    def has_hours(self) -> bool:
        return self.start is not None

    @cached_property
    def edges(self) -> Ints:
        """[step + 1] when each step begins and the last ends, as `seconds_at` gives it."""
        if self.start is not None:
            return np.asarray(self.start + np.r_[0, np.rint(self.lengths * DAY_S).astype(np.int64).cumsum()])
        days = [*self.days.tolist(), self.days[-1].item() + int(self.lengths[-1]) * DAY]
        return np.array([seconds_at(day, self.zone) for day in days])

    @cached_property
    def moments(self) -> list[datetime]:
        """[step + 1] the edges on the basin's clock."""
        return [datetime.fromtimestamp(edge, UTC).astimezone(self.zone) for edge in self.edges.tolist()]

    def label(self, step: int) -> str:
        return f"{self.moments[step]:%Y-%m-%d %H:%M}" if self.has_hours else str(self.days[step])

    @cached_property
    def elapsed(self) -> Floats:
        """[step] the days that have passed when it begins."""
        return np.asarray(self.lengths.cumsum() - self.lengths)

    @cached_property
    def span(self) -> float:
        """In days."""
        return float(self.lengths.sum())

    @cached_property
    def spacing(self) -> Floats:
        """[step] the days from the middle of the step before, which for the first is taken to be as long."""
        return np.asarray((self.lengths + np.r_[self.lengths[0], self.lengths[:-1]]) / 2)

    @cached_property
    def carry(self) -> Floats:
        """[step] what turns the volume of the step before into one at the same rate. The first turns a rate."""
        return np.asarray(self.lengths / np.r_[1.0, self.lengths[:-1]])

    def rates(self, amounts: Floats) -> Floats:
        """[..., step, place] per day."""
        return amounts / self.lengths[:, None]

    def amounts(self, rates: Floats) -> Floats:
        """[..., step, place] from as much per day."""
        return rates * self.lengths[:, None]

    def recut(self, amounts: Floats, part: "Timeline") -> Floats:
        """[..., step of `part`, place] from [..., step, place], at the same rates. `part` lies within this timeline."""
        if (same := self._steps_that_are(part)) is not None:
            return amounts[..., same, :]
        seconds = np.diff(part.edges[:, None].clip(self.edges[:-1], self.edges[1:]), axis=0)
        return np.asarray(seconds / DAY_S @ self.rates(amounts))

    def as_steps_end(self, first: Floats, values: Floats, part: "Timeline") -> Floats:
        """[step of `part`, place] on straight lines, from the values at the start and the [step, place] after each."""
        if (same := self._steps_that_are(part)) is not None:
            return values[same]
        return _between_rows(np.vstack([first, values]), np.interp(part.edges[1:], self.edges, range(len(self) + 1)))

    def _steps_that_are(self, part: "Timeline") -> slice | None:
        own, other = (self.edges, part.edges) if part.has_hours else (self.days, part.days)
        first = int(np.searchsorted(own, other[0]))
        is_alike = self.has_hours == part.has_hours and np.array_equal(own[first : first + len(other)], other)
        return slice(first, first + len(part)) if is_alike else None

    def extended(self, count: int) -> "Timeline":
        """With more steps like the last."""
        if self.has_hours:
            later = self.edges[-1] + np.arange(1, count + 1) * (self.edges[-1] - self.edges[-2])
            return Timeline.between(np.r_[self.edges, later], self.zone, self.carried_out)
        later = self.days[-1] + np.arange(1, count + 1) * int(self.lengths[-1])
        return replace(self, days=np.r_[self.days, later], lengths=np.r_[self.lengths, [self.lengths[-1]] * count])

    def routing(self, delays: Iterable[tuple[float, float]]) -> Floats:
        """[step, steps later] the share of what is sent evenly through a step that arrives then.

        `delays` are in days, each with its share. After the last step come more of its length.
        """
        delay, share = np.array(list(delays)).T
        delay, lengths = np.rint(delay * DAY_S), np.diff(self.edges)
        edges = np.r_[self.edges, self.edges[-1] + lengths[-1] * np.arange(1, delay.max() // lengths[-1] + 2)]
        step = np.arange(len(self))
        longest = int((np.searchsorted(edges, edges[step + 1] + delay.max()) - step).max())
        waited = edges[np.minimum(step[:, None] + np.arange(longest + 1), len(edges) - 1)] - edges[step, None]
        arrived = ((waited[..., None] - delay) / lengths[:, None, None]).clip(0, 1)
        return np.asarray(np.diff(arrived, axis=1) @ share)

    @cached_property
    def calendar(self) -> "Timeline":
        """The days that it touches."""
        if not self.has_hours:
            return self
        last = datetime.fromtimestamp(int(self.edges[-1]) - 1, self.zone).date()
        return Timeline.of_days(np.arange(self.days[0], np.datetime64(last) + 1), self.zone)

    @cached_property
    def day_number(self) -> Ints:
        """[step] of the day on which it begins, in `calendar`."""
        return np.searchsorted(self.calendar.days, self.days) if self.has_hours else np.arange(len(self))

    def day_means(self, rates: Floats) -> Floats:
        """[..., day, place] from [..., step, place], over as much of each day as the steps cover."""
        if not self.has_hours:
            return rates
        return np.asarray(self._overlap / self._overlap.sum(axis=1, keepdims=True) @ rates)

    def day_peaks(self, values: NDArray[Any]) -> NDArray[Any]:
        """[..., day, place] the greatest of the [..., step, place] values in each."""
        if not self.has_hours:
            return values
        return np.stack([values[..., steps, :].max(axis=-2) for steps in self.touch], axis=-2)

    @cached_property
    def touch(self) -> Bools:
        """[day, step] whether the two have any time in common."""
        return np.asarray(self._overlap > 0)

    @cached_property
    def _overlap(self) -> Ints:
        """[day, step] in seconds."""
        midnights, starts, ends = self.calendar.edges[:, None], self.edges[:-1], self.edges[1:]
        return np.asarray((np.minimum(midnights[1:], ends) - np.maximum(midnights[:-1], starts)).clip(0))

    def day_totals(self, amounts: Floats) -> Floats:
        """[..., day, place] from [..., step, place]."""
        if not self.has_hours:
            return amounts
        return self.day_means(self.rates(amounts)) * self.covered[:, None]

    @cached_property
    def covered(self) -> Floats:
        """[day] how much of it the steps cover, in days."""
        return np.asarray(self._overlap.sum(axis=1) / DAY_S) if self.has_hours else self.lengths

    def at_midnights(self, first: Floats, values: Floats) -> Floats:
        """[..., day, place] as each day ends, from the [place] values at the start and those after each step."""
        if not self.has_hours:
            return values
        known = np.concatenate([np.broadcast_to(first, values[..., :1, :].shape), values], axis=-2)
        return _between_rows(known, np.interp(self.calendar.edges[1:], self.edges, np.arange(len(self) + 1)))

    def through_the_day(self, nightly: Floats, last_night: Floats | None = None) -> Floats:
        """[step, place] as each step ends, on straight lines between the [day, place] values at which days end.

        A guide curve that moved only at midnight would ask for a day's change within one step.
        """
        if not self.has_hours:
            return nightly
        known = np.vstack([nightly[:1] if last_night is None else last_night, nightly])
        return _between_rows(known, np.interp(self.edges[1:], self.calendar.edges, np.arange(len(known))))


def _between_rows(values: Floats, place: Floats) -> Floats:
    """Rows of [..., row, place] values at fractional numbers. Beside a row that is not finite, the later one stands."""
    before, after = values[..., np.floor(place).astype(np.int64), :], values[..., np.ceil(place).astype(np.int64), :]
    with np.errstate(invalid="ignore"):
        between = before + (place % 1)[:, None] * (after - before)
    return np.where(np.isfinite(between), between, after)
