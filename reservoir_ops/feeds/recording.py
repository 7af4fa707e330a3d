"""What every reader takes and gives."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, tzinfo

import polars as pl

from reservoir_ops.basin.schema.sources import MISSING_CODES, READING_KEYS, Decimal, Feed, Forecast, Stamps, WaterYear


@dataclass(frozen=True)
class Payload:
    """The bytes of a file, of a file in an archive, or of a reply."""

    name: str
    content: bytes
    received_at: datetime | None = None


@dataclass(frozen=True)
class Reply:
    """What a service sent, fit to be stored: wherever a secret stood, its variable's name stands."""

    address: str
    status: int
    content: bytes
    received_at: datetime


@dataclass(frozen=True)
class Hints:
    """The basin file's keys that settle what a file leaves open."""

    column: str | None = None
    where: Mapping[str, str] = field(default_factory=dict)
    missing: tuple[str, ...] = MISSING_CODES
    sheet: str | None = None
    encoding: str | None = None
    decimal: Decimal | None = None
    date_column: str | tuple[str, ...] | None = None
    date_format: str | None = None
    issue_column: str | None = None
    member_column: str | None = None
    timezone: str | None = None
    water_year: WaterYear | None = None
    is_forecast: bool = False

    @classmethod
    def of(cls, feed: Feed) -> "Hints":
        keys = feed.model_dump(include=set(READING_KEYS - {"stamps", "unit_in_file"}))
        return cls(**keys, is_forecast=isinstance(feed, Forecast))

    @property
    def date_columns(self) -> tuple[str, ...]:
        return (self.date_column,) if isinstance(self.date_column, str) else self.date_column or ()


@dataclass(frozen=True)
class Recording:
    """One quantity at one place, as its file gives it."""

    name: str
    unit: str | None
    """In the file's own words."""
    rows: Callable[[], pl.DataFrame]
    """Read on demand, so that a fault in a column that nobody uses refuses nothing.

    Always `time` (the clock as written) and `value` (null where missing). Where the file has them: `offset` (seconds
    east of UTC), `line`, `member`, `closes_day` (written as 24:00), `issued` and `made` (ISO text: the time for which
    a forecast was issued, and that at which it was computed); and `start` and `end`, on the same clock as `time`, of
    the period that a value covers. With `since`, a midnight, those three count the time that has passed since then.
    """
    stamps: Stamps | None = None
    where: Mapping[str, str] = field(default_factory=dict)
    """What sets it apart from others of the same name in a long table."""
    needs_timezone: bool = False
    """Whether the format leaves its clock to be agreed, so that the basin's cannot be assumed."""
    clock: tzinfo | None = None
    """The one that the file names for all its times."""
    lines: Mapping[str, int] = field(default_factory=dict)
    """Where the file states the `unit` and the `clock`."""
    full_name: str | None = None
    """With the parts that are needed only in a file that holds others like it."""
    is_running_total: bool = False
    """Whether the format marks it as one."""
    about: str = ""
    """What the file says of it besides its name."""
    in_a_table: bool = True
    """Otherwise its format has a fixed layout, on which keys such as `where` have no effect."""

    @property
    def label(self) -> str:
        return " ".join([*self.where.values(), self.name])


@dataclass(frozen=True)
class PassedOver:
    """All in a file that gives no value."""

    rows: tuple[str, ...] = ()
    """A sentence for each kind."""
    columns: tuple[str, ...] = ()
    """Or series, in a format that has no columns."""

    def __add__(self, other: "PassedOver") -> "PassedOver":
        rows, columns = (*self.rows, *other.rows), (*self.columns, *other.columns)
        return PassedOver(tuple(dict.fromkeys(rows)), tuple(dict.fromkeys(columns)))

    @property
    def sentences(self) -> tuple[str, ...]:
        names = some([f'"{name}"' for name in self.columns])
        return (*self.rows, f"Not used: {names}.") if names else self.rows


@dataclass(frozen=True)
class Contents:
    name: str
    format: str
    recordings: list[Recording]
    notes: tuple[str, ...] = ()
    """What was decided on the way."""
    passed_over: PassedOver = PassedOver()


def some(items: Sequence[object], most: int = 12) -> str:
    return ", ".join(map(str, items[:most])) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def plain(name: str) -> str:
    """A name without what people vary freely: case, spaces, underscores and the forms of a letter."""
    return re.sub(r"[\s_\u200b\ufeff]+", "", unicodedata.normalize("NFKC", name).casefold())
