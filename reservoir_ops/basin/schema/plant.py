"""A power plant or a pump on a link."""

from functools import partial
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, PlainValidator, model_validator

from reservoir_ops.basin.arrays import Floats
from reservoir_ops.basin.schema.fields import (
    ONE_OR_TABLE,
    TABLE,
    Curve,
    Flow,
    Level,
    Number,
    Power,
    Section,
    VaryingPrice,
    at_most_one,
    curve,
    number_or_curve,
)
from reservoir_ops.basin.schema.mistakes import KeyProblem

_MWH_PER_HM3_AND_METRE = 9.80665 / 3.6


def _fractions(efficiency: Curve) -> Curve:
    if min(efficiency.y) < 0 or not 0 < max(efficiency.y) <= 1:
        raise ValueError("an efficiency lies between 0 and 1, as in 0.88.")
    return efficiency


def _from_no_flow(power: Curve) -> Curve:
    if not max(power.y):
        raise ValueError("the plant would never make anything. Give its power in MW at each flow.")
    if power.x[0] == 0 and power.y[0]:
        raise ValueError("no flow makes no power. Begin the table with 0: 0.")
    return power


class Plant(Section):
    power: (
        Annotated[
            Curve,
            PlainValidator(partial(curve, x="flow", y="power", rising=False)),
            AfterValidator(_from_no_flow),
            TABLE,
        ]
        | None
    ) = None
    """As measured, by turbine flow, in place of head and efficiency. More flow than the last makes no more."""
    capacity: Power | None = None
    min_flow: Flow = 0.0
    """The turbines are off, or take at least this."""
    start_cost: Annotated[Number, Field(ge=0)] = 0.0
    """What each start costs, in the currency of the prices."""
    forebay: Level | None = None
    """A fixed upper level, as at a run-of-river plant; by default the reservoir's own."""
    tailwater: (
        Annotated[Curve, PlainValidator(partial(number_or_curve, x="flow", y="level", rising=True)), ONE_OR_TABLE]
        | None
    ) = None
    """A level, or a table from all the flow that the dam sends to the same place."""
    efficiency: (
        Annotated[
            Curve,
            PlainValidator(partial(number_or_curve, x="flow", y=None, rising=False)),
            AfterValidator(_fractions),
            ONE_OR_TABLE,
        ]
        | None
    ) = None
    """A number, or a table from turbine flow."""
    efficiency_by_head: (
        Annotated[
            Curve, PlainValidator(partial(curve, x="level", y=None, rising=False)), AfterValidator(_fractions), TABLE
        ]
        | None
    ) = None
    """A further factor, by head."""

    @property
    def knots(self) -> tuple[float, ...]:
        """The flows at which its tables bend."""
        tables = (self.power, self.efficiency, self.tailwater)
        return tuple(sorted({flow for table in tables if table and len(table.x) > 1 for flow in table.x}))

    @property
    def no_load_flow(self) -> float:
        """Up to this it makes nothing, and counts as stopped."""
        return (0.0, *self.power.x)[int(np.flatnonzero(self.power.y)[0])] if self.power else 0.0

    def energy(self, flow: Floats, forebay: Floats, tailrace_flow: Floats) -> Floats:
        """MWh from a day's turbine flow."""
        if self.power:
            energy = 24 * np.interp(flow, (0.0, *self.power.x), (0.0, *self.power.y))
        else:
            assert self.tailwater
            assert self.efficiency
            head = np.maximum(forebay - self.tailwater(tailrace_flow), 0.0)
            efficiency = self.efficiency(flow) * (self.efficiency_by_head(head) if self.efficiency_by_head else 1.0)
            energy = _MWH_PER_HM3_AND_METRE * efficiency * flow * head
        return np.asarray(energy if self.capacity is None else np.minimum(energy, 24 * self.capacity))

    @model_validator(mode="after")
    def _has_one_kind_of_curve(self) -> Self:
        for key in ("forebay", "tailwater", "efficiency", "efficiency_by_head"):
            at_most_one(self, "power", key)
        for key in () if self.power else ("tailwater", "efficiency"):
            if getattr(self, key) is None:
                raise ValueError(f"{key} is missing. Give tailwater and efficiency, or a table of power by flow.")
        if self.power and self.power.y[0] and self.min_flow < self.power.x[0] * (1 - 1e-9):
            cure = "Begin it at a flow that makes no power, or give its first flow as min_flow."
            raise KeyProblem(f"the table does not say what a lower flow makes. {cure}", "power")
        return self


class Pump(Section):
    efficiency: Annotated[Number, Field(gt=0, le=1)]
    lift: Level | None = None
    """By default the difference in level between the reservoirs at its two ends."""
    price: VaryingPrice | None = None
    """Of its energy; by default `planning.energy_price`."""

    def energy(self, flow: Floats, lift: Floats) -> Floats:
        """MWh from a day's flow. It is negative, since it is used."""
        return np.asarray(-_MWH_PER_HM3_AND_METRE / self.efficiency * flow * np.maximum(lift, 0.0))
