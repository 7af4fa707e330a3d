"""The `reservoirs`, `junctions`, `demands` and `links` sections: the river and its works."""

from functools import partial
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from reservoir_ops.basin.arrays import Floats
from reservoir_ops.basin.fields import (
    ONE_OR_TABLE,
    TABLE,
    Curve,
    KeyProblem,
    Level,
    Name,
    Number,
    Power,
    Section,
    VaryingFlow,
    VaryingVolume,
    Volume,
    curve,
)
from reservoir_ops.basin.varying import constant

_MWH_PER_HM3_AND_METRE = 9.80665 / 3.6

Inflow = Annotated[
    dict[Name, Number], BeforeValidator(lambda given: {given: 1} if isinstance(given, str) else given), ONE_OR_TABLE
]


class Reservoir(Section):
    inflow: Inflow = Field(default_factory=dict)
    """Local inflow: a series, or a mapping of series to factors."""
    observed_storage: Name | None = None
    observed_release: Name | None = None
    initial_storage: Volume | None = None
    """The storage that every plan starts from, for studies that have no observed storage."""
    min_storage: VaryingVolume = constant(0.0)
    """Nothing can be released below this."""
    max_storage: VaryingVolume
    """Above this the reservoir overflows."""
    flood_limit: VaryingVolume | None = None
    levels: Annotated[Curve, PlainValidator(partial(curve, x="volume", y="level")), TABLE] | None = None
    """Storage to water level."""
    max_ramp: VaryingFlow | None = None
    """The largest change in total release from one day to the next."""

    @model_validator(mode="after")
    def _has_one_start(self) -> Self:
        if self.observed_storage is None and self.initial_storage is None:
            raise KeyProblem("a plan needs a storage to start from. Add observed_storage or initial_storage.")
        if self.observed_storage is not None and self.initial_storage is not None:
            raise KeyProblem("observed_storage is given too, and only one can apply. Remove one.", "initial_storage")
        return self


class Junction(Section):
    """A place on the river that stores nothing. Its limits apply to all the water that reaches it."""

    inflow: Inflow = Field(default_factory=dict)
    min_flow: VaryingFlow | None = None
    flood_flow: VaryingFlow | None = None


class Demand(Section):
    flow: VaryingFlow


class Plant(Section):
    capacity: Power | None = None
    tailwater: Level
    efficiency: Annotated[Number, Field(gt=0, le=1)]

    def energy(self, flow: Floats, forebay: Floats) -> Floats:
        """MWh from a day's flow at a forebay level."""
        energy = _MWH_PER_HM3_AND_METRE * self.efficiency * flow * np.maximum(forebay - self.tailwater, 0.0)
        return energy if self.capacity is None else np.minimum(energy, 24 * self.capacity)


class Link(Section):
    source: Name = Field(alias="from")
    to: Name
    max_flow: VaryingFlow | None = None
    spill: bool = False
    """Water sent this way is wasted, so the link is used last."""
    plant: Plant | None = None
