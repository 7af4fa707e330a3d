"""Every limit of the river, declared once. The planners, the measures, `why`, `what-if` and the reports read this.

To add one, give `river.py` or `links.py` its key, declare it here, and say in `features.py` what each method does
with it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from reservoir_ops.basin.arrays import Floats
from reservoir_ops.basin.schema.fields import Curve
from reservoir_ops.basin.schema.goals import Goal
from reservoir_ops.basin.schema.links import VolumeInAPeriod
from reservoir_ops.basin.schema.varying import Varying
from reservoir_ops.basin.steps import OverAStep, at_the_end, between_steps, total
from reservoir_ops.basin.timeline import Timeline

Section = Literal["reservoirs", "junctions", "demands", "links"]
Quantity = Literal[
    "storage",
    "storage_rise",
    "storage_fall",
    "release_rise",
    "release_fall",
    "river_flow",
    "delivery",
    "link_flow",
    "link_total",
]
"""What a limit can bound. Storage is at a step's end, and changes since its start; a release since the step before.

A link's total is counted from `Network.counted_from`.
"""
Conversion = Callable[[Floats, Floats, Curve], Floats]
"""One reservoir's bound in hm3, from its [day] stated values, its [..., day] morning storage and its levels.

A programme knows only the first morning, so that day axis may have a length of one.
"""


@dataclass(frozen=True)
class Limit:
    name: str
    """Of its [day, place] array in `Network.limits`."""
    section: Section
    quantity: Quantity
    side: Literal["at most", "at least", "exactly"]
    over_a_step: OverAStep
    noun: str
    breach: str
    """What is said of a place that passes it."""
    goal: Goal | None = None
    """The goal that minimises the amount by which it is passed. Without one it is physical, and always holds."""
    keys: tuple[str, ...] | None = None
    """In the basin file, of which the first that is given counts. By default its name."""
    reported_as: str | None = None
    """Its `rule` in a plan's JSON, if that is not its name."""
    as_volume: Conversion | None = None
    """For a limit that is stated in levels."""

    @property
    def rule(self) -> str:
        return self.reported_as or self.name

    @property
    def file_keys(self) -> tuple[str, ...]:
        return (self.name,) if self.keys is None else self.keys

    @property
    def kind(self) -> Literal["volume", "flow"]:
        """Of the amount by which it is passed."""
        return "volume" if self.quantity.startswith(("storage", "link_total")) else "flow"

    @property
    def unstated(self) -> float:
        return {"at most": np.inf, "at least": 0.0, "exactly": np.nan}[self.side]

    @property
    def strictest(self) -> np.ufunc:
        return np.minimum if self.side == "at most" else np.maximum

    def per_step(self, steps: Timeline) -> Floats:
        """[step, 1] what turns the stated limit into an amount."""
        if self.over_a_step is at_the_end:
            return np.ones((len(steps), 1))
        return (steps.lengths * steps.spacing if self.over_a_step is between_steps else steps.lengths)[:, None]

    def stated_at(self, place: object) -> Varying | None:
        stated = next(filter(None, (getattr(place, key) for key in self.file_keys)), None)
        return stated.volume if isinstance(stated, VolumeInAPeriod) else stated


def _between_levels(way: int, rate: Floats, morning: Floats, levels: Curve) -> Floats:
    """The volume between the morning's level and the one `rate` above it, or below it if `way` is -1.

    From the first morning alone, a later day gets the less of today's volume and that after moving at the full rate.
    """

    def volume(level: Floats) -> Floats:
        reached, storage_at = level + way * rate, levels.inverse()
        # Beyond the table the level stands still, so the limit is never reached there.
        inside = (levels.y[0] <= reached) & (reached <= levels.y[-1])
        return np.where(inside, way * (storage_at(reached) - storage_at(level)), np.inf)

    level = levels(morning)
    if morning.shape[-1] == len(rate) or not np.isfinite(rate).all():
        return volume(level)
    moved = np.clip(
        level + way * (rate.cumsum() - rate), levels.y[0] + rate * (way < 0), levels.y[-1] - rate * (way > 0)
    )
    return np.minimum(volume(level), np.where(np.arange(len(rate)) > 0, volume(moved), np.inf))


# fmt: off
LIMITS = {limit.name: limit for limit in (
    Limit("max_storage", "reservoirs", "storage", "at most", at_the_end,
          "maximum storage", "{} above its maximum storage"),
    Limit("min_storage", "reservoirs", "storage", "at least", at_the_end,
          "minimum storage", "{} below its minimum storage"),
    Limit("max_flow", "links", "link_flow", "at most", total,
          "maximum flow", "{} above its capacity"),
    Limit("max_volume", "links", "link_total", "at most", at_the_end,
          "licence", "{} beyond its licence"),
    Limit("ramp_up", "reservoirs", "release_rise", "at most", between_steps,
          "ramp limit", "{} beyond its ramp limit", goal="max_ramp",
          keys=("max_ramp_up", "max_ramp"), reported_as="max_ramp"),
    Limit("ramp_down", "reservoirs", "release_fall", "at most", between_steps,
          "ramp limit", "{} beyond its ramp limit", goal="max_ramp",
          keys=("max_ramp_down", "max_ramp"), reported_as="max_ramp"),
    Limit("max_drawdown", "reservoirs", "storage_fall", "at most", total,
          "drawdown limit", "{} beyond its drawdown limit", goal="max_ramp", as_volume=partial(_between_levels, -1)),
    Limit("max_rise", "reservoirs", "storage_rise", "at most", total,
          "rise limit", "{} beyond its rise limit", goal="max_ramp", as_volume=partial(_between_levels, 1)),
    Limit("flood_flow", "junctions", "river_flow", "at most", total,
          "flood flow", "{} above its flood flow", goal="flood_flow"),
    Limit("min_flow", "junctions", "river_flow", "at least", total,
          "minimum flow", "{} below its minimum flow", goal="min_flow"),
    Limit("link_min_flow", "links", "link_flow", "at least", total,
          "link minimum", "{} below its minimum flow", goal="min_flow", keys=("min_flow",)),
    Limit("min_volume", "links", "link_flow", "at least", total,
          "owed volume", "{} behind on the volume that it owes", goal="min_flow"),
    Limit("demand", "demands", "delivery", "at least", total,
          "demand", "{} short of its demand", goal="demand", keys=("flow",)),
    Limit("flood_limit", "reservoirs", "storage", "at most", at_the_end,
          "flood limit", "{} above its flood limit", goal="flood_limit"),
    Limit("forecast_limit", "reservoirs", "storage", "at most", at_the_end,
          "forecast limit", "{} above what the forecast shows to be safe", goal="forecast_limit"),
    Limit("rule_curve", "reservoirs", "storage", "at least", at_the_end,
          "rule curve", "{} below its rule curve", goal="rule_curve", keys=()),
    Limit("storage_target", "reservoirs", "storage", "exactly", at_the_end,
          "storage target", "{} off its storage target", goal="storage_target"),
)}
# fmt: on
BY_RULE = {limit.rule: limit for limit in LIMITS.values()}
