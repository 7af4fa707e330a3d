"""The `inflow` section."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from reservoir_ops.basin.schema.fields import Area, Count, Level, Name, NamesSeries, Number, Section
from reservoir_ops.basin.schema.mistakes import KeyProblem

ModelKind = Literal["log_arma", "box_cox_arma", "linear_arma", "seasonal_mean"]
_Terms = Annotated[int, Field(ge=0, le=12)]


class TimeSeries(Section):
    """The model that carries each inflow's own record forward."""

    model: ModelKind = "log_arma"
    max_order: tuple[_Terms, _Terms] = (4, 2)
    """The most autoregressive and moving-average terms among which AIC chooses."""
    order: tuple[_Terms, _Terms] | None = None
    """Exactly this many terms, in place of the choice by AIC."""
    spread: Annotated[Number, Field(ge=0.5, le=3)] = 1.08
    """Scales the innovations, because the years to come differ from the record more than it does from itself."""

    @model_validator(mode="after")
    def _nothing_ignored(self) -> Self:
        given = sorted(self.model_fields_set & {"max_order", "order"})
        if given and self.model == "seasonal_mean":
            raise KeyProblem("seasonal_mean has no memory, so it has no order. Remove this key.", given[0])
        if len(given) == 2:
            raise KeyProblem("order leaves nothing to choose. Remove one of the two.", "max_order")
        return self


class Catchment(Section):
    """The land that drains to an inflow series, and the weather over it."""

    area: Area
    precipitation: Annotated[Name, NamesSeries("depth")]
    temperature: Annotated[Name | None, NamesSeries("temperature")] = None
    """The daily mean."""
    evaporation: Annotated[Name | None, NamesSeries("depth")] = None
    """Potential evaporation. Without it, it follows from temperature and latitude."""
    latitude: Annotated[Number, Field(ge=-90, le=90)] | None = None
    """Degrees north."""
    snow: bool = True
    elevations: Annotated[tuple[Level, ...], Field(min_length=1, max_length=20)] | None = None
    """The middle elevation of each of several bands of equal area, for snow."""
    weather_elevation: Level | None = None
    """The elevation for which the temperature holds; by default the mean of the bands."""
    calibration_years: Annotated[int, Field(ge=2, le=200)] = 20
    """How many of the latest years the parameters are fitted to."""

    @property
    def weather(self) -> tuple[str, ...]:
        return tuple(name for name in (self.precipitation, self.temperature, self.evaporation) if name)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.area:
            raise KeyProblem("a catchment needs an area above zero.", "area")
        if self.evaporation == self.precipitation:
            raise KeyProblem("this series is the precipitation already. Name another.", "evaporation")
        if self.evaporation and self.latitude is not None:
            raise KeyProblem("this only serves to work out evaporation, which is given. Remove one.", "latitude")
        if not self.evaporation and (self.latitude is None or not self.temperature):
            raise ValueError("evaporation is unknown. Give temperature and latitude, or a series of evaporation.")
        if self.snow and not self.temperature:
            raise ValueError("snow needs a temperature. Give one, or say snow: false.")
        if not self.snow and self.evaporation and self.temperature:
            raise KeyProblem("with evaporation given and no snow, this has no effect. Remove it.", "temperature")
        if not self.snow and self.elevations:
            raise KeyProblem("elevations only bear on snow. Remove them, or snow: false.", "elevations")
        if self.weather_elevation is not None and not self.elevations:
            raise KeyProblem("this needs the catchment's elevations. Add them.", "weather_elevation")
        return self


class Stages(Section):
    """Where the weather ahead comes from: a short-range forecast, a medium-range one, then past years."""

    short_range: tuple[Name, ...] = ()
    """Forecasts of the catchments' weather, at most one for each series."""
    medium_range: tuple[Name, ...] = ()
    last_days: tuple[Count, Count] = (2, 10)
    """The day of the plan on which each of the two forecast stages ends."""
    members: tuple[Count, Count, Count] = (5, 10, 20)
    """The most members in each stage. The paths are all their combinations."""
    extremes: bool = True
    """Whether two of the medium range's members are the record's wettest and driest weather on those days."""
    model_error: bool = True
    """Whether each path also carries an error of the size that the rainfall-runoff model has made."""
    synthetic: bool = False
    """Set it if the forecasts were made up from observed weather. Every result that rests on them then says so."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        short, medium, years = self.members
        if self.last_days[0] >= self.last_days[1]:
            raise KeyProblem("the short range must end before the medium range.", "last_days")
        if self.extremes and medium < 3:
            raise KeyProblem("the extremes take two medium-range members. Give 3, or extremes: false.", "members")
        if short * medium * years > 10_000:
            raise KeyProblem(f"this makes {short * medium * years:,} paths. Keep it to 10,000.", "members")
        return self


class InflowSettings(Section):
    """How inflow scenarios are made."""

    time_series: TimeSeries = Field(default_factory=TimeSeries)
    refit: Literal["monthly", "yearly"] = "monthly"
    """Models are fitted to what was known on the first day of the month, or of the year."""
    calibrate_forecasts: bool = True
    """Whether inflow forecasts are corrected from their past errors, where that has proved better."""
    catchments: dict[Name, Catchment] = Field(default_factory=dict)
    """By inflow series: those that are forecast from the weather."""
    stages: Stages = Field(default_factory=Stages)
    warn_below_skill: Annotated[Number, Field(le=1)] = 0
    """The recent CRPS skill against climatology below which the daily check warns."""

    @property
    def weather_series(self) -> tuple[str, ...]:
        return tuple(sorted({name for catchment in self.catchments.values() for name in catchment.weather}))
