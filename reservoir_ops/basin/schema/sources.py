"""The `series` and `forecasts` sections: where the data come from."""

import codecs
import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from reservoir_ops.basin.schema.fields import AnyUnit, Date, Name, NamesSeries, Number, Section, zone_named
from reservoir_ops.basin.schema.mistakes import KeyProblem
from reservoir_ops.basin.schema.services import Address, Cdec, Cnrfc, Cwms, Hefs, OpenMeteo, Usgs
from reservoir_ops.basin.units import parse_unit

Stamps = Literal["instant", "period_start", "period_end", "day"]
Decimal = Literal["point", "comma"]
WaterYear = Literal["starts", "ends"]

MISSING_CODES = ("-999", "-999.9", "-999.99", "-9999", "-9999.9", "-9999.99", "-99999", "-999999")
FIXED_OFFSET = re.compile(r"([-+])(0\d|1[0-4]):([0-5]\d)")
READING_KEYS = frozenset(
    {"column", "where", "missing", "sheet", "encoding", "decimal", "date_column", "date_format", "timezone", "stamps"}
    | {"issue_column", "member_column", "water_year", "unit_in_file"}
)
"""The keys that say how to read a file."""
NAMED_SERVICES = ("usgs", "cdec", "cwms", "cnrfc", "hefs", "open_meteo")
_SERVICES = ("url", *NAMED_SERVICES)
_READING_KEYS_OF = {"usgs": {"column", "missing"}, "hefs": {"column", "missing"}, "cdec": {"timezone", "missing"}}
"""Those that a service's reply can call for."""
_DERIVATIONS = ("from_level", "from_balance", "sum_of")
ORIGIN_KEYS = ("file", *_SERVICES, *_DERIVATIONS)


def known_encoding(name: str) -> str:
    try:
        b"    ".decode(name, "ignore")
    except (LookupError, ValueError):
        raise ValueError(f'"{name}" is not an encoding. Use a name such as cp1252, cp932 or utf-16.') from None
    return codecs.lookup(name).name


def whole_date_format(text: str) -> str:
    codes = re.findall("%(.?)", text)
    if not re.search("%[Yy]", text) or not re.search("%[mbBj]", text) or len(set(codes)) < len(codes):
        raise ValueError(f'"{text}" does not spell a date. Write it like "%d/%m/%Y".')
    return text


def known_clock(text: str) -> str:
    if clock := text if FIXED_OFFSET.fullmatch(text) else zone_named(text):
        return clock
    raise ValueError(f'"{text}" is not a time zone. Write it like Europe/Brussels, UTC or "-08:00".')


def _column_names(given: object) -> str | tuple[str, ...]:
    if isinstance(given, str):
        return given
    if isinstance(given, list | tuple) and 0 < len(given) <= 5 and all(isinstance(name, str) for name in given):
        return tuple(given)
    raise ValueError("this needs a column's name, or a list such as [year, month, day] or [date, time].")


class Feed(Section):
    file: str | None = None
    """A path or glob, relative to the basin file."""
    url: Address | None = None
    """The address of a file. ${NAME} stands for an environment variable, and {date:%Y%m%d} for today."""
    headers: dict[str, str] = Field(default_factory=dict)
    """Sent with `url`. Write a secret as ${NAME}."""
    open_meteo: OpenMeteo | None = None
    poll_minutes: Annotated[int, Field(ge=0)] = 15
    """How long a service is left alone after it has answered."""
    unit: AnyUnit
    unit_in_file: str | None = None
    """The file's own word for `unit`, where that word is not known or is wrong."""
    column: str | None = None
    """The column or series that holds the values, as `read` names it. Needed if the file has several."""
    where: dict[str, str] = Field(default_factory=dict)
    """In a long table, the cells that the wanted rows have."""
    missing: tuple[str, ...] = MISSING_CODES
    """Codes that stand for no value, besides an empty cell and words such as NA."""
    sheet: str | None = None
    """The sheet of a workbook, or the file in a zip archive."""
    encoding: Annotated[str, AfterValidator(known_encoding)] | None = None
    decimal: Decimal | None = None
    """The decimal mark, where 1,234 could be read both ways."""
    date_column: Annotated[str | tuple[str, ...], BeforeValidator(_column_names)] | None = None
    """The dates' column. Or several: [date, time], or [year, month, day, hour, minute] as far as the table has them."""
    date_format: Annotated[str, AfterValidator(whole_date_format)] | None = None
    """As in "%d/%m/%Y", where 01/02/2020 could be read both ways."""
    timezone: Annotated[str, AfterValidator(known_clock)] | None = None
    """The clock of times that carry no offset; by default the basin's."""
    water_year: WaterYear | None = None
    """Whether a water year bears the number of the year in which it starts, or that in which it ends."""
    stamps: Stamps | None = None
    """What a time marks: a reading, the start or end of the period that the value covers, or only its day."""

    @property
    def origin(self) -> str:
        """The key that says where the values come from."""
        return next(key for key in ORIGIN_KEYS if getattr(self, key, None) is not None)

    @property
    def is_fetched(self) -> bool:
        return self.origin in _SERVICES

    @property
    def is_derived(self) -> bool:
        return self.origin in _DERIVATIONS

    @property
    def place(self) -> str:
        """The origin, for a message."""
        return self.file or f"its {self.origin} source"

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        possible = [key for key in ORIGIN_KEYS if key in type(self).model_fields]
        given = [key for key in possible if getattr(self, key) is not None]
        if not given:
            raise KeyProblem(f"file is missing. Add it, or one of {', '.join(possible[1:])}.")
        if len(given) > 1:
            raise KeyProblem(f"{given[0]} is given too, and only one can apply. Remove one.", given[1])
        idle = set() if self.url else {"headers"}
        idle |= set() if self.is_fetched else {"poll_minutes"}
        idle |= set() if self.is_fetched and not self.url else {"since", "look_back_days"}
        idle |= set() if self.file or self.url else READING_KEYS - {"stamps", *_READING_KEYS_OF.get(self.origin, ())}
        idle -= {"unit_in_file"} if self.is_fetched else set()
        idle |= {"stamps", "at"} if self.is_derived else set()
        for key in sorted(idle & self.model_fields_set):
            raise KeyProblem(f"this has no effect on a feed from {self.origin}. Remove it.", key)
        for name, value in self.headers.items():
            if re.search("(?i)auth|key|token|cookie|secret", name) and "${" not in value:
                cure = "Put it in an environment variable and write ${NAME}."
                raise KeyProblem(f"the basin file is stored with every plan. {cure}", "headers", name)
        return self


class Series(Feed):
    """A daily record."""

    usgs: Usgs | None = None
    cdec: Cdec | None = None
    cwms: Cwms | None = None
    since: Date | None = None
    """The first day to ask a service for; by default 25 years back, or one year for values within the day."""
    look_back_days: Annotated[int, Field(ge=1, le=36_500)] = 90
    """How many stored days a service is asked for again, to find revisions."""
    from_level: Annotated[Name | None, NamesSeries("level")] = None
    """For a reservoir's observed storage: the series of levels to convert."""
    from_balance: Name | None = None
    """For an inflow or an observed release: the reservoir from whose storage and other flow it follows."""
    sum_of: Annotated[tuple[Name, ...], Field(min_length=2)] | None = None
    """Flows to add up. A day needs a value of the first; the others count as nothing where they have none."""
    at: Literal["start_of_day", "end_of_day"] | None = None
    """When in the day a storage or level was read; the end unless stated."""
    valid_range: tuple[Number, Number] | None = None
    """The least and greatest believable value, in the series' unit. Others are set aside."""
    max_age_days: Annotated[int, Field(ge=0)] = 7
    """How many days an inflow record may lag before it blocks the plan."""
    monthly: Literal["mean", "total"] | None = None
    """For a flow with one value a month: its mean, or its total in a unit of volume."""

    @model_validator(mode="before")
    @classmethod
    def _total_is_a_flow(cls, given: object) -> object:
        if isinstance(given, dict) and given.get("monthly") == "total" and "unit" in given:
            return given | {"unit": f"{parse_unit(str(given['unit']), 'volume').name}/day"}
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.monthly and (self.unit.kind != "flow" or not (self.file or self.url)):
            raise KeyProblem("this serves only a flow that is read from a file. Remove it.", "monthly")
        if self.at and self.unit.kind not in ("volume", "level"):
            raise KeyProblem(f"this applies to storage, but {self.unit.name} measures {self.unit.kind}.", "at")
        if self.since and not 1700 <= self.since.year <= 2199:
            raise KeyProblem(f"the year {self.since.year} is out of range. Give one from 1700 to 2199.", "since")
        if self.valid_range and self.valid_range[0] >= self.valid_range[1]:
            raise KeyProblem("give the least value first, then the greatest.", "valid_range")
        if self.open_meteo and self.open_meteo.api == "ensemble":
            raise KeyProblem("an ensemble is no record. List it under forecasts.", "open_meteo", "api")
        return self


class Forecast(Feed):
    """Issues of a forecast, each with one member or many."""

    of: Name
    """The series that is forecast."""
    cnrfc: Cnrfc | None = None
    hefs: Hefs | None = None
    issue_column: str | None = None
    """`issue_date` if the file has it; else the time of issue is the date in the file's name."""
    member_column: str | None = None
    """`member` if the file has it. For one column per member, give `column` a pattern such as "member*"."""
    members: Annotated[int, Field(ge=1)] | None = None
    """How many members an issue should have; by default as many as the issue before."""
    max_age_days: Annotated[int, Field(ge=0)] = 3
    """How many days an issue stays in use when no newer one comes."""

    @model_validator(mode="after")
    def _looks_ahead(self) -> Self:
        if self.open_meteo and self.open_meteo.api == "archive":
            raise KeyProblem("the archive holds no forecasts. List it under series.", "open_meteo", "api")
        return self
