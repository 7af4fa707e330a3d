"""The kinds of value that a basin file holds. Each converts to the package's units as it is read."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from itertools import pairwise, permutations
from typing import Annotated, Any, ClassVar
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from reservoir_ops.basin.arrays import Floats
from reservoir_ops.basin.schema.following import parse_combined, parse_following
from reservoir_ops.basin.schema.mistakes import KeyProblem
from reservoir_ops.basin.schema.varying import COMBINATIONS, InLevels, Varying, parse_month_day, parse_varying
from reservoir_ops.basin.units import Kind, Unit, is_a_level, parse_duration, parse_number, parse_quantity, parse_unit
from reservoir_ops.errors import suggest


class Section(BaseModel):
    """A mapping in the basin file. No key is ever ignored."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True, defer_build=True)
    part: ClassVar[str] = ""
    """What part of the river it describes, if any."""

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if given is None:
            return {}
        keys = cls._keys()
        for key in given if isinstance(given, dict) else ():
            if key not in keys:
                raise KeyProblem(cls._unknown(str(key)), key)
            if given[key] is None:
                raise KeyProblem("no value is given. Give one or remove the key.", key)
        return given

    @classmethod
    def _keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @classmethod
    def _unknown(cls, key: str) -> str:
        """A word that is spelt right is not offered one that means something else."""
        peers = [one for one in Section.__subclasses__() if one.part and cls.part]
        if homes := [one.part for one in peers if key in one._keys()]:
            return f'"{key}" is not supported on a {cls.part}. It is a key of a {" or a ".join(homes)}.'
        for one, other in permutations(("min", "max")):
            if key.startswith(one) and key.replace(one, other, 1) in cls._keys():
                return f'"{key}" is not supported. Choose from: {", ".join(cls._keys())}.'
        return f'unknown key "{key}". {suggest(key, cls._keys())}'


def at_most_one(section: Section, *keys: str) -> None:
    for first, second in pairwise(key for key in keys if getattr(section, key) is not None):
        raise KeyProblem(f"{first} is given too, and only one can apply. Remove one.", second, against=(first,))


@dataclass(frozen=True)
class Curve:
    """A table joined by straight lines and level beyond its ends."""

    x: tuple[float, ...]
    y: tuple[float, ...]

    def __call__(self, at: Floats | float) -> Floats:
        return np.asarray(np.interp(at, self.x, self.y))

    def inverse(self) -> "Curve":
        return Curve(self.y, self.x)

    def thinned(self, tolerance: float) -> "Curve":
        """With only as many points as it takes to stay within `tolerance` of all (after Douglas and Peucker)."""
        x, y, kept = np.array(self.x), np.array(self.y), [0, len(self.x) - 1]
        while (error := np.abs(y - np.interp(x, x[kept], y[kept]))).max() > tolerance:
            kept = sorted([*kept, int(error.argmax())])
        return Curve(tuple(x[kept].tolist()), tuple(y[kept].tolist()))


_by_level: ContextVar[tuple[Kind, Curve | None] | None] = ContextVar("by_level", default=None)
_TABLE_KEYS = {"volume": "levels, a table from storage to level", "flow": "rating, a table from stage to flow"}


@contextmanager
def levels_meaning(kind: Kind, table: Curve | None) -> Iterator[None]:
    """Meanwhile, a quantity of this kind may be given as a level, and is looked up in the table."""
    token = _by_level.set((kind, table))
    try:
        yield
    finally:
        _by_level.reset(token)


def _table_for(given: object, kind: Kind) -> Curve | None:
    """If a level is given where one may stand for this kind."""
    if not (kind in _TABLE_KEYS and (scope := _by_level.get()) and scope[0] == kind and is_a_level(given)):
        return None
    if scope[1] is None:
        raise ValueError(f'"{given}" is a level. Add {_TABLE_KEYS[kind]}, or give a {kind}.')
    return scope[1]


def _level_within(table: Curve, given: object, info: ValidationInfo) -> float:
    level = quantity(given, info, kind="level")
    if not table.x[0] - 1e-9 <= level <= table.x[-1] + 1e-9:
        raise ValueError(f'"{given}" is outside the table that converts it. Check its unit and datum, or extend that.')
    if len({y for x, y in zip(table.x, table.y, strict=True) if abs(x - level) < 1e-9}) > 1:
        raise ValueError(f'"{given}" stands in more than one row of the table that converts it. Keep one.')
    return level


def quantity(given: object, info: ValidationInfo, *, kind: Kind) -> float:
    """Read a quantity in the file's units, which the loader passes as the validation context."""
    assert isinstance(info.context, Units)
    if table := _table_for(given, kind):
        return float(table(_level_within(table, given, info)))
    value = parse_quantity(given, kind, info.context.of)
    if value < 0 and kind in ("volume", "flow", "area", "power"):
        raise ValueError(f"a {kind} cannot be negative, but this is {given}.")
    return value


def varying(given: object, info: ValidationInfo, *, kind: Kind) -> Varying:
    return composed(given, info, partial(_by_the_calendar, info=info, kind=kind))


def composed(given: object, info: ValidationInfo, plain: Callable[[object], Varying]) -> Varying:
    """A limit that follows the state, or is made of others, down to the parts that `plain` reads."""
    assert isinstance(info.context, Units)
    part = partial(composed, info=info, plain=plain)
    if isinstance(given, dict) and "by" in given:
        return parse_following(given, part, info.context.of)
    if isinstance(given, dict) and next(iter(given), None) in COMBINATIONS:
        return parse_combined(given, part)
    return plain(given)


def _by_the_calendar(given: object, info: ValidationInfo, *, kind: Kind) -> Varying:
    """Levels that are joined by straight lines are joined as levels, as on a manual's chart."""
    lines = given.get("linear") if isinstance(given, dict) else None
    by_day = lines or (given.get("steps") if isinstance(given, dict) else given)
    points = list(by_day.values() if isinstance(by_day, dict) else by_day if isinstance(by_day, list) else ())
    tables = [_table_for(point, kind) for point in points]
    for point in points if any(tables) else ():
        if re.fullmatch(r"[-+\d_.eE]+", str(point).strip()):
            raise ValueError(f"{point} would be a {kind}, though others here are levels. Give each its unit.")
    if lines and tables and all(tables) and (table := tables[0]):
        return InLevels(parse_varying(given, "level", partial(_level_within, table, info=info)), table.x, table.y)
    return parse_varying(given, kind, partial(quantity, info=info, kind=kind))


def curve(given: object, info: ValidationInfo, *, x: Kind, y: Kind | None, rising: bool = True) -> Curve:
    """Read a mapping from quantities of kind `x` to those of kind `y` (plain numbers if None)."""
    if not isinstance(given, dict) or len(given) < 2:
        raise ValueError(f"this needs at least two pairs, as in {{{x}: {y or 'value'}, {x}: {y or 'value'}}}.")
    points = sorted(
        (quantity(key, info, kind=x), quantity(value, info, kind=y) if y else parse_number(value), str(key))
        for key, value in given.items()
    )
    for before, after in pairwise(points):
        if after[0] == before[0]:
            raise KeyProblem(f"{before[2]} and {after[2]} are the same {x}. Keep one.", after[2])
        if rising and after[1] < before[1]:
            raise KeyProblem(f"the {y} falls as {x} rises from {before[2]} to {after[2]}. Check the table.", after[2])
    return Curve(tuple(point[0] for point in points), tuple(point[1] for point in points))


def number_or_curve(given: object, info: ValidationInfo, *, x: Kind, y: Kind | None, rising: bool) -> Curve:
    if isinstance(given, dict):
        return curve(given, info, x=x, y=y, rising=rising)
    return Curve((0.0,), (quantity(given, info, kind=y) if y else parse_number(given),))


@dataclass(frozen=True)
class NamesSeries:
    """Marks a key whose value is the name of an observed series of this kind, so that the loader can check it."""

    kind: Kind


def _name(text: str) -> str:
    if not re.fullmatch(r"[^\W\d_][\w\- '\u2019]*", text):
        raise ValueError(
            f'"{text}" cannot be a name. Start with a letter; then use letters, digits, spaces, _, - or \'.'
        )
    return text


def _unit(given: object, *, kind: Kind | None) -> Unit:
    return parse_unit(str(given), kind)


def _date(given: object) -> date:
    """With the year first, the order of the rest is not in doubt."""
    if not (found := re.fullmatch(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)(?:[ T]00:00(?::00)?)?", str(given).strip())):
        raise ValueError(f'"{given}" should be written like 2024-10-01, with the year first.')
    try:
        return date(int(found[1]), int(found[3]), int(found[4]))
    except ValueError:
        raise ValueError(f'"{given}" is not a day of the calendar. Write the year, the month, then the day.') from None


def zone_named(text: str) -> str | None:
    """A time zone's name as the database spells it, from any case and with spaces or underscores."""
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(text).key
    wanted = text.strip().replace(" ", "_").casefold()
    return next((name for name in available_timezones() if name.casefold() == wanted), None)


def written_like(pattern: str, example: str) -> BeforeValidator:
    """For codes; and for times, which Pydantic would also take as a bare number of seconds."""

    def check(given: object) -> object:
        if not re.fullmatch(pattern, str(given)):
            raise ValueError(f'"{given}" should be written like {example}.')
        return given

    return BeforeValidator(check)


_ONE = {"type": ["number", "string"]}
_TABLE = {"type": "object", "additionalProperties": _ONE}
_BY_DAY = {"type": "object", "properties": {"linear": _TABLE, "steps": _TABLE}, "additionalProperties": False}
_BY_MONTH = {"type": "array", "items": _ONE, "minItems": 12, "maxItems": 12}
ONE_VALUE = WithJsonSchema(_ONE)
TABLE = WithJsonSchema(_TABLE)
ONE_OR_TABLE = WithJsonSchema({"anyOf": [_ONE, _TABLE]})
_COMPOSED = {"type": "object", "anyOf": [{"required": [key]} for key in ("by", *COMBINATIONS)]}
VARYING = WithJsonSchema({"anyOf": [_ONE, _BY_MONTH, _BY_DAY, _COMPOSED]})
TEXT = WithJsonSchema({"type": "string"})

Name = Annotated[str, AfterValidator(_name)]
Number = Annotated[float, BeforeValidator(parse_number)]
MonthDay = Annotated[str, BeforeValidator(parse_month_day)]
AnyUnit = Annotated[Unit, PlainValidator(partial(_unit, kind=None)), TEXT]
Volume = Annotated[float, PlainValidator(partial(quantity, kind="volume")), ONE_VALUE]
Level = Annotated[float, PlainValidator(partial(quantity, kind="level")), ONE_VALUE]
Power = Annotated[float, PlainValidator(partial(quantity, kind="power")), ONE_VALUE]
Flow = Annotated[float, PlainValidator(partial(quantity, kind="flow")), ONE_VALUE]
Area = Annotated[float, PlainValidator(partial(quantity, kind="area")), ONE_VALUE]
Duration = Annotated[timedelta, PlainValidator(parse_duration), TEXT]
Count = Annotated[int, Field(ge=1)]
Date = Annotated[date, BeforeValidator(_date)]
FlowByLevel = Annotated[Curve, PlainValidator(partial(curve, x="level", y="flow")), TABLE]
FlowByStorage = Annotated[Curve, PlainValidator(partial(curve, x="volume", y="flow")), TABLE]
VaryingDepth = Annotated[Varying, PlainValidator(partial(varying, kind="depth")), VARYING]
VaryingPrice = Annotated[Varying, PlainValidator(partial(varying, kind="price")), VARYING]
VaryingVolume = Annotated[Varying, PlainValidator(partial(varying, kind="volume")), VARYING]
VaryingFlow = Annotated[Varying, PlainValidator(partial(varying, kind="flow")), VARYING]

_FIXED_UNITS: dict[Kind, str] = {
    "power": "MW",
    "depth": "mm",
    "temperature": "degC",
    "price": "price/MWh",
    "number": "number",
}


class Units(Section):
    """What a bare number means in this file, and the units of its reports."""

    volume: Annotated[Unit, PlainValidator(partial(_unit, kind="volume")), TEXT]
    flow: Annotated[Unit, PlainValidator(partial(_unit, kind="flow")), TEXT]
    level: Annotated[Unit, PlainValidator(partial(_unit, kind="level")), TEXT] | None = None
    area: Annotated[Unit, PlainValidator(partial(_unit, kind="area")), TEXT] | None = None

    @property
    def level_shown(self) -> Unit:
        """A table's levels may carry their own unit, and the file name none."""
        return self.level or parse_unit("m")

    def shown(self, kind: Kind) -> Unit:
        return self.level_shown if kind == "level" else self.of(kind)

    def of(self, kind: Kind) -> Unit:
        if kind in _FIXED_UNITS:
            return parse_unit(_FIXED_UNITS[kind])
        unit: Unit | None = getattr(self, kind)
        if unit is None:
            raise ValueError(f"the file does not say how {kind} is measured. Add `{kind}:` under units.")
        return unit
