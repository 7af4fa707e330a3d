"""Quantities that may change through the year, or follow a series or the state of the river."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import TypeAlias

import numpy as np

from reservoir_ops.basin.arrays import Days, Floats, months_of
from reservoir_ops.basin.record import Record
from reservoir_ops.basin.schema.conditions import Condition, every_year
from reservoir_ops.basin.timeline import Timeline
from reservoir_ops.basin.units import Kind
from reservoir_ops.errors import InputError, suggest


@dataclass(frozen=True)
class Monthly:
    """Twelve values from January. A constant is twelve of the same."""

    values: tuple[float, ...]

    def on(self, days: Days, record: Record) -> Floats:
        return np.array(self.values)[months_of(days)]

    def greatest(self) -> float:
        return max(self.values)


@dataclass(frozen=True)
class Seasonal:
    """Values on given days of every year, joined by straight lines or held as steps."""

    month_days: tuple[str, ...]
    values: tuple[float, ...]
    linear: bool

    def on(self, days: Days, record: Record) -> Floats:
        anchors = every_year(self.month_days, days)
        values = np.tile(self.values, len(anchors) // len(self.values))
        if self.linear:
            return np.asarray(np.interp(days.astype(np.int64), anchors.astype(np.int64), values))
        return values[np.searchsorted(anchors, days, side="right") - 1]

    def greatest(self) -> float:
        return max(self.values)


@dataclass(frozen=True)
class FromSeries:
    """A series that is known ahead of time, such as a demand schedule. Its last value stands."""

    series: str
    kind: Kind

    def on(self, days: Days, record: Record) -> Floats:
        series = record[self.series]
        values = series.on(np.minimum(days, np.datetime64(series.last_observed or date.max)))
        if np.isnan(values).any():
            raise InputError(
                f'series "{self.series}" sets a limit but has no value for {days[np.isnan(values)][0]}. '
                f"Give it a value for every day from {days.min()} to {days.max()}."
            )
        return values

    def over(self, timeline: Timeline, record: Record) -> Floats:
        """[step] its own mean where it is given within days, and elsewhere its day's value."""
        within = record[self.series].within
        if within is None or not timeline.has_hours:
            return self.on(timeline.days, record)
        values = within.means(timeline.edges)
        if (unknown := np.isnan(values)).any():
            values[unknown] = self.on(timeline.days[unknown], record)
        return values

    def greatest(self) -> float:
        return np.inf


@dataclass(frozen=True)
class InLevels:
    """Levels that vary, and the table that turns each into a storage or a flow."""

    levels: "Varying"
    x: tuple[float, ...]
    y: tuple[float, ...]

    def on(self, days: Days, record: Record) -> Floats:
        return np.asarray(np.interp(self.levels.on(days, record), self.x, self.y))

    def greatest(self) -> float:
        return float(np.interp(self.levels.greatest(), self.x, self.y))


COMBINATIONS = {"sum": np.add, "least": np.minimum, "greatest": np.maximum}
Conditions: TypeAlias = Mapping[str, Floats | float]
"""By name, each condition's value as the first step begins, or each of the first few. The last that is given stands."""


@dataclass(frozen=True)
class Combined:
    how: str
    """One of `COMBINATIONS`."""
    values: tuple["Varying", ...]

    def on(self, days: Days, record: Record) -> Floats:
        return values_on(self, Timeline.of_days(days), record, {}, np.maximum)

    def greatest(self) -> float:
        return float(COMBINATIONS[self.how].reduce([one.greatest() for one in self.values]))


@dataclass(frozen=True)
class Following:
    """Each value applies from its threshold upward, and the first also below its own."""

    condition: Condition
    thresholds: tuple[float, ...]
    values: tuple["Varying", ...]
    linear: bool

    def on(self, days: Days, record: Record) -> Floats:
        """The most that it can be."""
        return values_on(self, Timeline.of_days(days), record, {}, np.maximum)

    def greatest(self) -> float:
        return max(one.greatest() for one in self.values)


Varying: TypeAlias = Monthly | Seasonal | FromSeries | InLevels | Combined | Following


def values_on(varying: Varying, steps: Timeline, record: Record, conditions: Conditions, strictest: np.ufunc) -> Floats:
    """[step]. Where a condition is not known, the `strictest` of its values applies."""
    if not isinstance(varying, Combined | Following):
        return varying.over(steps, record) if isinstance(varying, FromSeries) else varying.on(steps.days, record)

    def of(part: Varying) -> Floats:
        return values_on(part, steps, record, conditions, strictest)

    if isinstance(varying, Combined):
        return np.asarray(COMBINATIONS[varying.how].reduce([of(part) for part in varying.values]))
    state, thresholds = standing(conditions.get(str(varying.condition), np.nan), len(steps)), varying.thresholds
    place = np.interp(state, thresholds, np.arange(len(thresholds)))
    if not varying.linear:
        # A lake that is held at a threshold must not cross it by rounding.
        place = np.floor(place + 1e-9)
    values = np.zeros(len(steps))
    if (unknown := np.isnan(state)).any():
        values[unknown] = strictest.reduce([of(part) for part in varying.values])[unknown]
    for used in np.union1d(np.floor(place[~unknown]), np.ceil(place[~unknown])):
        values += np.fmax(1 - np.abs(place - used), 0.0) * of(varying.values[int(used)])
    return values


def standing(known: Floats | float, days: int) -> Floats:
    """[day] from the values of the first days."""
    return np.atleast_1d(known)[np.minimum(np.arange(days), np.size(known) - 1)]


def parts_of(varying: Varying) -> Iterator[Varying]:
    """Itself, and all that it is made of."""
    yield varying
    for part in varying.values if isinstance(varying, Combined | Following) else ():
        yield from parts_of(part)


def is_fixed(varying: Varying) -> bool:
    """Whether the calendar alone decides it."""
    return not any(isinstance(part, FromSeries | Following) for part in parts_of(varying))


def constant(value: float) -> Monthly:
    return Monthly((value,) * 12)


def parse_month_day(text: object) -> str:
    try:
        if re.fullmatch(r"\d\d-\d\d", str(text)):
            return f"{date.fromisoformat(f'2001-{text}'):%m-%d}"
    except ValueError:
        pass
    raise ValueError(f'"{text}" is not a day of every year. Write the month, then the day, as in "10-01".')


def parse_varying(given: object, kind: Kind, quantity: Callable[[object], float]) -> Varying:
    if isinstance(given, list):
        if len(given) != 12:
            raise ValueError(f"a list needs twelve monthly values from January, but this one has {len(given)}.")
        return Monthly(tuple(map(quantity, given)))
    if isinstance(given, dict):
        return _parse_seasonal(given, quantity)
    if isinstance(given, str) and given[:1].isalpha():
        return FromSeries(given, kind)
    return constant(quantity(given))


def _parse_seasonal(given: dict[object, object], quantity: Callable[[object], float]) -> Seasonal:
    for key in given:
        if key not in ("linear", "steps"):
            hint = suggest(str(key), ["linear", "steps", "by", *COMBINATIONS])
            raise ValueError(f'"{key}" is not a way to vary through the year. {hint}')
    points = next(iter(given.values()), None)
    if len(given) != 1 or not isinstance(points, dict) or not points:
        raise ValueError('give either linear or steps, with its days, as in linear: {"10-01": 967, "11-19": 567}.')
    month_days, values = zip(*sorted((parse_month_day(d), quantity(v)) for d, v in points.items()), strict=True)
    return Seasonal(month_days, values, linear="linear" in given)
