"""The `reservoirs`, `junctions` and `demands` sections: the places of the river."""

from collections.abc import Callable
from functools import cached_property, partial
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo, WithJsonSchema, model_validator

from reservoir_ops.basin.schema.fields import (
    ONE_OR_TABLE,
    TABLE,
    VARYING,
    Count,
    Curve,
    FlowByLevel,
    FlowByStorage,
    Name,
    NamesSeries,
    Number,
    Section,
    VaryingDepth,
    VaryingFlow,
    VaryingVolume,
    Volume,
    at_most_one,
    composed,
    curve,
    levels_meaning,
    quantity,
)
from reservoir_ops.basin.schema.mistakes import KeyProblem
from reservoir_ops.basin.schema.varying import Varying, constant, parse_varying
from reservoir_ops.basin.units import Kind, split_rate


def _change(given: object, info: ValidationInfo, *, kind: Kind) -> Varying:
    """Per day, whatever period the file states it for."""

    def rate(one: object) -> float:
        change, times_a_day = split_rate(one, kind)
        if (value := quantity(change, info, kind=kind)) < 0:
            raise ValueError(f"a change of {kind} is given without a sign, but this is {one}.")
        return value * times_a_day

    return composed(given, info, lambda plain: parse_varying(plain, kind, rate))


def _table(given: object, key: str, info: ValidationInfo, x: Kind, y: Kind) -> Curve | None:
    """Read ahead of the keys that depend on it."""
    if not isinstance(given, dict) or given.get(key) is None:
        return None
    try:
        with levels_meaning(x, None):
            return curve(given[key], info, x=x, y=y)
    except ValueError as error:
        raise KeyProblem(str(error), key, *getattr(error, "location", ())) from None


Inflow = Annotated[
    dict[Name, Number], BeforeValidator(lambda given: {given: 1} if isinstance(given, str) else given), ONE_OR_TABLE
]
Names = Annotated[
    tuple[Name, ...],
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
    WithJsonSchema({"type": ["string", "array"], "items": {"type": "string"}}),
]
LevelPerDay = Annotated[Varying, PlainValidator(partial(_change, kind="level")), VARYING]
FlowPerDay = Annotated[Varying, PlainValidator(partial(_change, kind="flow")), VARYING]


class Zone(Section):
    """A band of storage, from the top of the zone below."""

    top: VaryingVolume
    weight: Annotated[Number, Field(gt=0)]
    """The cost of each volume unit of it that stands empty for a day."""


class Reservoir(Section):
    part = "reservoir"

    inflow: Inflow = Field(default_factory=dict)
    """Local inflow: a series, or a mapping of series to factors."""
    observed_storage: Annotated[Name | None, NamesSeries("volume")] = None
    observed_release: Annotated[Name | None, NamesSeries("flow")] = None
    initial_storage: Volume | None = None
    """The storage that every plan starts from, for studies that have no observed storage."""
    min_storage: VaryingVolume = constant(0.0)
    """Nothing can be released below this."""
    max_storage: VaryingVolume
    """Above this the reservoir overflows."""
    flood_limit: VaryingVolume | None = None
    forecast_limit: VaryingVolume | None = None
    """Storage that may be kept above flood_limit while a fresh forecast shows that it is safe."""
    storage_target: VaryingVolume | None = None
    zones: dict[Name, Zone] = Field(default_factory=dict)
    """From the bottom up."""
    water_value: Annotated[Curve, PlainValidator(partial(curve, x="volume", y=None, rising=False)), TABLE] | None = None
    """From each storage upward, what a volume unit left at the end of the plan is worth."""
    levels: Annotated[Curve, PlainValidator(partial(curve, x="volume", y="level")), TABLE] | None = None
    """Storage to water level."""
    areas: Annotated[Curve, PlainValidator(partial(curve, x="volume", y="area")), TABLE] | None = None
    """Storage to surface area."""
    evaporation: VaryingDepth | None = None
    """A day's depth, in mm. Leave it out if the inflow is already net of evaporation."""
    max_ramp: FlowPerDay | None = None
    """The largest change in total release: in a day, or as in 10000 cfs per 2 h."""
    max_ramp_up: FlowPerDay | None = None
    max_ramp_down: FlowPerDay | None = None
    max_drawdown: LevelPerDay | None = None
    """The largest fall of the level: in a day, or as in 0.5 ft/h."""
    max_rise: LevelPerDay | None = None
    spillway_by_level: FlowByLevel | None = None
    """What an uncontrolled spillway passes, from nothing at its crest."""
    spillway_by_storage: FlowByStorage | None = None
    watches: Names = ()
    """Junctions, or the lake itself, whose limits the operator keeps to through the day by trimming the release."""

    @cached_property
    def spillway(self) -> Curve | None:
        """Its flow by storage, straight between the rows of its table, and as far as `levels` go."""
        if not (self.spillway_by_level and self.levels):
            return self.spillway_by_storage
        levels = np.unique(np.minimum(self.spillway_by_level.x, self.levels.y[-1]))
        return Curve(tuple(self.levels.inverse()(levels).tolist()), tuple(self.spillway_by_level(levels).tolist()))

    @model_validator(mode="wrap")
    @classmethod
    def _storages_may_be_levels(cls, given: Any, validate: Callable[[Any], Self], info: ValidationInfo) -> Self:
        levels = _table(given, "levels", info, "volume", "level")
        with levels_meaning("volume", levels and levels.inverse()):
            return validate(given)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.observed_storage is None and self.initial_storage is None:
            raise KeyProblem("a plan needs a storage to start from. Add observed_storage or initial_storage.")
        at_most_one(self, "observed_storage", "initial_storage")
        at_most_one(self, "max_ramp", "max_ramp_up")
        at_most_one(self, "max_ramp", "max_ramp_down")
        for key in (
            sorted(self.model_fields_set & {"max_drawdown", "max_rise", "spillway_by_level"}) if not self.levels else ()
        ):
            raise KeyProblem("this needs a level. Add levels, a table from storage to level.", key)
        self._check_spillway()
        if self.forecast_limit and not self.flood_limit:
            raise KeyProblem("this is storage above the flood limit. Add flood_limit.", "forecast_limit")
        if self.evaporation and not self.areas:
            raise KeyProblem("this needs a surface. Add areas, a table from storage to area.", "evaporation")
        for (_, below), (name, above) in pairwise(self.zones.items()):
            if above.weight > below.weight:
                raise KeyProblem(
                    "list zones from the bottom up; none may weigh more than the one below.", "zones", name
                )
        if self.water_value and any(above > below for below, above in pairwise(self.water_value.y)):
            raise KeyProblem("water cannot be worth more as the reservoir fills. Check the table.", "water_value")
        return self

    def _check_spillway(self) -> None:
        at_most_one(self, "spillway_by_level", "spillway_by_storage")
        if not (table := self.spillway):
            return
        key = "spillway_by_level" if self.spillway_by_level else "spillway_by_storage"
        if table.y[0]:
            raise KeyProblem("the table starts at the crest, where nothing flows. Add that row.", key)
        if len(set(table.x)) < max(len(table.x), 2):
            raise KeyProblem("this is outside the levels of the reservoir. Check its unit, or extend them.", key)
        if table.x[0] >= self.max_storage.greatest():
            message = "the crest is not below max_storage. Set max_storage to the top of the dam."
            raise KeyProblem(message, key, against=("max_storage",))


class Junction(Section):
    """A place on the river that stores nothing. Its limits apply to all the water that reaches it."""

    part = "junction"

    inflow: Inflow = Field(default_factory=dict)
    min_flow: VaryingFlow | None = None
    flood_flow: VaryingFlow | None = None
    loss: VaryingFlow | None = None
    """What the reach above it loses, as far as there is water."""
    loss_share: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    """The share of the flow that the reach above it loses, before any `loss`."""
    rating: FlowByLevel | None = None
    """The gauge's stage to its flow, so that its limits may be given as stages."""

    @model_validator(mode="wrap")
    @classmethod
    def _flows_may_be_stages(cls, given: Any, validate: Callable[[Any], Self], info: ValidationInfo) -> Self:
        with levels_meaning("flow", _table(given, "rating", info, "level", "flow")):
            return validate(given)

    @model_validator(mode="after")
    def _loss_is_worth_feeding(self) -> Self:
        if self.loss and not self.min_flow:
            cure = "Add the min_flow that calls for that, even if it is 0, or give a loss_share instead."
            raise KeyProblem(f"plans release enough to keep a reach with such a loss wet. {cure}", "loss")
        return self


class Demand(Section):
    part = "demand"

    flow: VaryingFlow
    priority: Count = 1
    """1 is served first. Demands of the same priority share a shortage."""
    floor: VaryingFlow | None = None
    """Hedging never cuts the supply below this."""
