"""The `links` section: the outlets, reaches, canals, plants and pumps that join the places of the river."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, PlainValidator, WithJsonSchema, model_validator

from reservoir_ops.basin.arrays import DAY, Days, Floats
from reservoir_ops.basin.schema.conditions import Condition, Reading, Window
from reservoir_ops.basin.schema.fields import (
    Curve,
    Date,
    Flow,
    FlowByLevel,
    FlowByStorage,
    Level,
    MonthDay,
    Name,
    NamesSeries,
    Number,
    Section,
    VaryingFlow,
    VaryingVolume,
    Volume,
    at_most_one,
)
from reservoir_ops.basin.schema.gates import GatesTable
from reservoir_ops.basin.schema.mistakes import KeyProblem
from reservoir_ops.basin.schema.plant import Plant, Pump
from reservoir_ops.basin.units import parse_duration, parse_number

_LONGEST_TRAVEL_DAYS = 60


@dataclass(frozen=True)
class TravelTime:
    delays: tuple[tuple[float, float], ...] = ((0.0, 1.0),)
    """In days and rising, each with the share of the water that takes so long."""

    @property
    def longest(self) -> float:
        return self.delays[-1][0]

    @cached_property
    def by_day(self) -> tuple[float, ...]:
        """The shares of a day's flow that arrive on the same day, the next, and so on."""
        shares = [0.0] * (math.ceil(self.longest) + 1)
        for delay, share in self.delays:
            shares[math.floor(delay)] += share * (1 - delay % 1)
            shares[math.ceil(delay)] += share * (delay % 1)
        return tuple(shares)


def _travel_time(given: object) -> TravelTime:
    if isinstance(given, list):
        delays = [(float(day), parse_number(fraction)) for day, fraction in enumerate(given)]
        if abs((total := sum(one for _, one in delays)) - 1) > 1e-6 or min(one for _, one in delays) < 0:
            raise ValueError(f"the fractions must be positive and add up to 1, but add up to {total:g}.")
    elif isinstance(given, dict):
        delays = sorted((_delay(delay), parse_number(weight)) for delay, weight in given.items())
        if min((one for _, one in delays), default=0) < 0 or not (total := sum(one for _, one in delays)):
            raise ValueError("give each delay a weight above 0, as in {45 min: 1, 60 min: 2}.")
    else:
        delays, total = [(_delay(given), 1.0)], 1.0
    return TravelTime(tuple((delay, weight / total) for delay, weight in delays if weight))


def _delay(given: object) -> float:
    """In days, which is what a bare number means."""
    days = parse_duration(given) / DAY if re.search(r"[a-z]\s*$", str(given)) else parse_number(given)
    if not 0 <= days <= _LONGEST_TRAVEL_DAYS:
        raise ValueError(f"give a number of days from 0 to {_LONGEST_TRAVEL_DAYS}, or a time such as 45 min.")
    return days


_AS_WRITTEN = WithJsonSchema({"type": ["number", "string", "array", "object"]})


class Outage(Section):
    first: Date = Field(alias="from")
    last: Date = Field(alias="to")
    """The last day that is affected."""
    max_flow: Flow = 0.0
    """What the link can still carry."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last < self.first:
            raise KeyProblem("the outage ends before it begins.", "to")
        return self


class VolumeInAPeriod(Section):
    volume: VaryingVolume
    first: MonthDay = Field(default="01-01", alias="from")
    last: MonthDay | None = Field(default=None, alias="to")
    """The last day that counts; by default the period lasts a year."""

    @property
    def window(self) -> Window:
        return Window(self.first, self.last)

    def so_far(self, link: str) -> Condition:
        return Condition((Reading(link, "flow"),), "volume", "total_since", self.window)


class Link(Section):
    part = "link"

    source: Name = Field(alias="from")
    to: Name
    max_flow: VaryingFlow | None = None
    min_flow: VaryingFlow | None = None
    max_volume: VolumeInAPeriod | None = None
    """A licence: the most that the link may carry in a period of each year."""
    min_volume: VolumeInAPeriod | None = None
    """A delivery that is owed by the end of such a period."""
    max_flow_by_level: FlowByLevel | None = None
    """Capacity by the morning's level."""
    max_flow_by_storage: FlowByStorage | None = None
    gates: GatesTable | None = None
    """Flow by level and opening. Wide open is the link's capacity, and the plan also gives the opening."""
    crest: Level | None = None
    """The link cannot draw the reservoir below this level."""
    crest_storage: Volume | None = None
    outages: tuple[Outage, ...] = ()
    spill: bool = False
    """Water sent this way is wasted, so the link is used last."""
    travel_time: Annotated[TravelTime, PlainValidator(_travel_time), _AS_WRITTEN] = TravelTime()
    """A delay, such as 45 min or a number of days; weights by delay; or the fractions that arrive day by day."""
    observed_flow: Annotated[Name | None, NamesSeries("flow")] = None
    """What entered the link on past days, for the water still on its way and for its volumes so far."""
    share: Annotated[Number, Field(gt=0, le=1)] | None = None
    """For a link that leaves a demand: how much of the delivered water returns."""
    plant: Plant | None = None
    pump: Pump | None = None

    def allows(self, days: Days) -> Floats:
        """[day] the most that outages and the top of any rating table let through."""
        rating = self.rated_by_level or self.max_flow_by_storage
        allowed = np.full(len(days), rating.y[-1] if rating else np.inf)
        for outage in self.outages:
            during = (days >= np.datetime64(outage.first)) & (days <= np.datetime64(outage.last))
            allowed[during] = np.minimum(allowed[during], outage.max_flow)
        return allowed

    @property
    def rated_by_level(self) -> Curve | None:
        return self.gates.wide_open if self.gates else self.max_flow_by_level

    @property
    def volumes(self) -> list[VolumeInAPeriod]:
        return [one for one in (self.max_volume, self.min_volume) if one]

    @property
    def may_be_shut(self) -> bool:
        """Whether it cannot be counted on to carry a river."""
        return bool(self.pump or self.max_volume or (self.plant and self.plant.min_flow))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        at_most_one(self, "crest", "crest_storage")
        at_most_one(self, "max_flow_by_level", "max_flow_by_storage", "gates")
        at_most_one(self, "plant", "pump")
        at_most_one(self, "pump", "gates")
        if self.observed_flow and not (
            self.travel_time.longest or self.volumes or (self.plant and self.plant.start_cost)
        ):
            serves = "a link with a travel_time, max_volume or min_volume, or a plant with a start_cost"
            raise KeyProblem(f"this serves only {serves}. Add one or remove the key.", "observed_flow")
        if self.pump and not (self.max_flow or self.max_flow_by_level or self.max_flow_by_storage):
            raise KeyProblem("a pump needs a capacity. Add max_flow to its link.", "pump")
        return self
