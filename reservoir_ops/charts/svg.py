"""Laying out a chart in time for `chart.html`, which draws it as SVG that needs no script and no plotting library."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime

import numpy as np

from reservoir_ops.basin import Curve, Days, Floats, Timeline
from reservoir_ops.basin.units import Unit
from reservoir_ops.sentences import words

WIDTH, HEIGHT = 380, 215
_TOP, _BOTTOM = 18, HEIGHT - 22
_LETTER, _LINE = 6.6, 14
"""The room that a letter and a line of text take."""
_SHARES = (0.0, 0.1, 0.9, 1.0)
_MOST_DATES, _MOST_READOUTS = 5, 120
_NOTHING = 5e-4
"""In a chart's own unit: less is written as 0."""


@dataclass(frozen=True)
class Line:
    label: str
    style: str
    """A class in `chart.css`."""
    values: Floats
    """[day] in internal units, NaN where there is none."""
    spread: Floats | None = None
    """[least, 10 %, 90 % or greatest; day]"""
    is_limit: bool = False
    """A limit far from the water is not drawn, since it would flatten the chart."""

    @classmethod
    def fan(cls, label: str, style: str, paths: Floats, weights: Floats) -> "Line":
        return cls(
            label, style, weights @ paths, np.quantile(paths, _SHARES, 0, weights=weights, method="inverted_cdf")
        )

    def after(self, observed: Floats) -> "Line":
        """With the days before it. The spread opens from the last of them."""
        values = np.r_[observed, self.values]
        if self.spread is None:
            return replace(self, values=values)
        opening = np.where(np.arange(len(observed)) == len(observed) - 1, observed, np.nan)
        return replace(self, values=values, spread=np.c_[np.tile(opening, (len(_SHARES), 1)), self.spread])


@dataclass(frozen=True)
class Chart:
    title: str
    unit: Unit
    days: Days
    lines: Sequence[Line]
    observed_days: int = 0
    """How many of the days are past."""
    span: tuple[float | None, float | None] = (0.0, None)
    """Values that the axis must reach."""
    levels: tuple[Curve, Unit] | None = None
    """For a scale of levels beside one of storage."""
    steps: Timeline | None = None
    """For a chart by the clock, on which each step stands for a day."""
    of_ends: bool = False
    """Whether a step's value is that at its end. If not, it holds throughout."""


@dataclass(frozen=True)
class Readout:
    """What shows while the pointer is over one day."""

    x: float
    left: float
    width: float
    box_x: float
    box_width: float
    box_height: float
    lines: list[str]


@dataclass(frozen=True)
class Drawing:
    title: str
    left: float
    right: float
    bands: list[tuple[str, str]]
    """Each a style and a path, as are the next."""
    strokes: list[tuple[str, str]]
    legend: list[tuple[str, str]]
    values: list[tuple[float, str]]
    """Each a place on its axis and a label, as are the next two."""
    levels: list[tuple[float, str]]
    dates: list[tuple[float, str]]
    observed_days: int
    today: float | None
    """Where the observations end."""
    readouts: list[Readout]
    width: int = WIDTH
    height: int = HEIGHT
    top: int = _TOP
    bottom: int = _BOTTOM


def draw(chart: Chart) -> Drawing:
    unit, (low, high), is_shown = chart.unit, *_extent(chart)
    ticks = _round_numbers(unit.from_internal(low), unit.from_internal(high))
    low, high = unit.to_internal(ticks[0]), unit.to_internal(ticks[-1])

    def y(values: Floats) -> Floats:
        return np.asarray(_BOTTOM - (values - low) / (high - low) * (_BOTTOM - _TOP)).round(1)

    values = list(zip(y(ticks * unit.scale).tolist(), map(_plain, ticks), strict=True))
    levels = list(_levels(chart, low, high, y))
    left, right = _room_for(values), WIDTH - _room_for(levels)
    x, edges = _places(chart, left, right)
    is_stepped, stride = (
        chart.steps is not None and not chart.of_ends,
        -(-len(x) // _MOST_READOUTS) if chart.steps else 1,
    )
    across = edges.repeat(2)[1:-1] if is_stepped else x

    def up(values: Floats) -> Floats:
        return y(values).repeat(1 + is_stepped, axis=-1)

    shown = [line for line, is_near in zip(chart.lines, is_shown, strict=True) if is_near]
    spreads = [(line.style, up(line.spread)) for line in shown if line.spread is not None]
    return Drawing(
        f"{chart.title}, {unit.name}",
        left,
        right,
        [(style, _band(across, own[inner], own[-1 - inner])) for style, own in spreads for inner in (0, 1)],
        [(line.style, _stroke(across, up(line.values))) for line in shown[::-1]],
        [
            (line.style, line.label) if is_near else ("", _off_the_chart(line, unit, (low + high) / 2))
            for line, is_near in zip(chart.lines, is_shown, strict=True)
        ],
        values,
        levels,
        _hours(chart.steps, left, right) if chart.steps else _dates(chart, x),
        chart.observed_days // stride,
        float(edges[chart.observed_days]) if chart.observed_days else None,
        [
            _readout(chart, at, x.item(at), edges[[at, min(at + stride, len(x))]].tolist(), (left + right) / 2)
            for at in range(0, len(x), stride)
        ],
    )


def _places(chart: Chart, left: float, right: float) -> tuple[Floats, Floats]:
    """Across the chart: [day] where each value stands, and [day + 1] the edges of its strip."""
    if steps := chart.steps:
        edges = np.interp(steps.edges, steps.edges[[0, -1]], [left, right])
        return (edges[1:] if chart.of_ends else (edges[:-1] + edges[1:]) / 2).round(1), edges.round(1)
    elapsed = (chart.days - chart.days[0]).astype(np.float64)
    x = left + (elapsed / elapsed[-1] if elapsed[-1] else elapsed + 0.5) * (right - left)
    half = (right - left) / max(len(x) - 1, 1) / 2
    return x.round(1), np.r_[x - half, x[-1] + half].round(1)


def _extent(chart: Chart) -> tuple[tuple[float, float], list[bool]]:
    """The least and greatest value to draw, and which lines are drawn."""
    water = [line.values if line.spread is None else np.r_[line.values, line.spread.ravel()] for line in chart.lines]
    own = np.concatenate([part for part, line in zip(water, chart.lines, strict=True) if not line.is_limit])
    own = np.r_[own, [end for end in chart.span if end is not None]]
    low, high = np.nanmin(own), np.nanmax(own)
    reach = max(high - low, 0.1 * abs(high))
    is_shown = [bool(np.nanmin(part) <= high + reach and np.nanmax(part) >= low - reach) for part in water]
    drawn = np.concatenate([own, *(part for part, is_near in zip(water, is_shown, strict=True) if is_near)])
    low, high = float(np.nanmin(drawn)), float(np.nanmax(drawn))
    is_dry = max(high, -low) < _NOTHING * chart.unit.scale
    return (0.0, chart.unit.scale) if is_dry else (low, max(high, low + 0.02 * abs(low))), is_shown


def _round_numbers(low: float, high: float, most_steps: int = 7) -> Floats:
    """Evenly spaced, from `low` or below to `high` or above."""
    least = (high - low) / most_steps
    power = 10.0 ** np.floor(np.log10(least))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least * (1 - 1e-9))
    return np.asarray(np.arange(np.floor(low / step + 1e-6), np.ceil(high / step - 1e-6) + 1) * step)


def _levels(chart: Chart, low: float, high: float, y: Callable[[Floats], Floats]) -> Iterator[tuple[float, str]]:
    """As far as the table reaches. Near its bottom a lake is narrow, and levels that would crowd are left out."""
    if not chart.levels:
        return
    curve, unit = chart.levels
    first, last = curve(np.array([low, high])) / unit.scale
    ticks = _round_numbers(first, last) if first < last else np.empty(0)
    ticks = ticks[(first <= ticks) & (ticks <= last)]
    places = y(curve.inverse()(ticks * unit.scale))
    for place, tick, gap in zip(places.tolist(), ticks, -np.diff(places, append=-np.inf), strict=True):
        if gap >= _LINE:
            yield place, f"{_plain(tick)} {unit.name}"


def _dates(chart: Chart, x: Floats) -> list[tuple[float, str]]:
    """Counted from the first day of the plan, and clear of the right edge."""
    days: list[date] = chart.days.tolist()
    is_long = (days[-1] - days[0]).days > 200
    every = next((n for n in (1, 2, 4, 7, 14) if len(days) <= n * (_MOST_DATES + 1)), len(days) // _MOST_DATES)
    every = 6 if is_long else every
    return [
        (x[at], f"{days[at]:%b %Y}" if is_long else f"{days[at].day} {days[at]:%b}")
        for at in range(chart.observed_days % every, len(days), every)
        if x[at] < WIDTH - 4 * _LETTER
    ]


def _hours(steps: Timeline, left: float, right: float) -> list[tuple[float, str]]:
    """At round hours of the clock. A midnight goes by the day that it begins."""
    first, last = steps.edges[[0, -1]].tolist()
    hours = (last - first) / 3600
    every = next((n for n in (1, 2, 3, 6, 12) if hours <= n * (_MOST_DATES + 1)), 24)
    quarters = (datetime.fromtimestamp(at, steps.zone) for at in range(first + -first % 900, last, 900))
    ticks = [at for at in quarters if not (at.minute or at.hour % every)]
    places = np.interp([at.timestamp() for at in ticks], [first, last], [left, right]).round(1).tolist()
    labels = [f"{at:%H:%M}" if at.hour else f"{at.day} {at:%b}" for at in ticks]
    found = list(zip(places, labels, strict=True))[:: max(-(-len(ticks) // (_MOST_DATES + 2)), 1)]
    return [(x, label) for x, label in found if x < WIDTH - 3 * _LETTER]


def _readout(chart: Chart, at: int, x: float, strip: list[float], middle: float) -> Readout:
    day, unit, is_past = chart.days[at].item(), chart.unit, at < chart.observed_days
    when = f"{day:%a} {day.day} {day:%b %Y}"
    if chart.steps:
        start, end = chart.steps.moments[at : at + 2]
        when = words.instant(end, ends=True) if chart.of_ends else words.between(start, end).removeprefix("from ")
    lines = [when + ", observed" * is_past]
    # Plain floats, which are written out several times faster than NumPy's.
    for line, value in ((line, line.values.item(at)) for line in chart.lines):
        if not math.isfinite(value):
            continue
        text = f"{line.label}: {unit.show(value)}"
        if line.spread is not None and not is_past:
            least, most = map(unit.digits, line.spread[1:3, at].tolist())
            text += f" ({least} to {most})" * (least != most)
        lines.append(text)
        if chart.levels and not line.is_limit and chart.levels[0].x[0] <= value <= chart.levels[0].x[-1]:
            lines.append(f"level: {chart.levels[1].show(float(chart.levels[0](value)))}")
    lines += ["no value"] * (len(lines) == 1)
    width = round(_LETTER * max(map(len, lines)) + 10)
    beside = x - 8 - width if x > middle else x + 8
    box = round(max(min(beside, WIDTH - width), 0), 1), width, _LINE * len(lines) + 7
    return Readout(x, strip[0], round(strip[1] - strip[0] + 0.2, 1), *box, lines)


def _stroke(x: Floats, y: Floats) -> str:
    """Broken where a value is missing. A lone value is a line of no length, which its round ends make a dot."""
    known = np.isfinite(y)
    opens = known & ~np.r_[False, known[:-1]]
    points = zip(x[known].tolist(), y[known].tolist(), opens[known], strict=True)
    return "".join(f"M{across:g},{up:g}h0" if is_first else f"L{across:g},{up:g}" for across, up, is_first in points)


def _band(x: Floats, low: Floats, high: Floats) -> str:
    known = np.isfinite(low)
    return _stroke(np.r_[x[known], x[known][::-1]], np.r_[low[known], high[known][::-1]]) + "Z"


def _off_the_chart(line: Line, unit: Unit, middle: float) -> str:
    ends = dict.fromkeys(unit.digits(pick(line.values)) for pick in (np.nanmin, np.nanmax))
    return f"{'↑' if np.nanmax(line.values) > middle else '↓'} {line.label} {' to '.join(ends)}"


def _room_for(labels: list[tuple[float, str]]) -> float:
    return round(8 + _LETTER * max((len(label) for _, label in labels), default=0))


def _plain(number: float) -> str:
    return f"{number:z,.10g}"
