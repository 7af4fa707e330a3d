"""One thing that a basin's operator should know."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import IntEnum, StrEnum
from typing import Any


class Level(IntEnum):
    """The values are the exit codes of Nagios's plugins, which most monitoring systems take."""

    NOTE = 0
    WARNING = 1
    ALARM = 2


class Topic(StrEnum):
    """Within a level, the earlier comes first."""

    READING = "reading"
    BANKS = "banks"
    FLOOD = "flood"
    BASIN_FILE = "basin file"
    PLAN = "plan"
    RUN = "run"
    DAEMON = "daemon"
    WAITING = "waiting"
    DOUBT = "doubt"
    FEEDS = "feeds"
    SHORTAGE = "shortage"
    LIMIT = "limit"
    INPUTS = "inputs"
    STEPS = "steps"
    DECISION = "decision"
    CHANGE = "change"
    DATA = "data"


_ORDER = list(Topic)


@dataclass(frozen=True)
class Notice:
    level: Level
    topic: Topic
    title: str
    """A few words, for an alert's subject."""
    text: str
    event: str = ""
    """The same for as long as it lasts. Without one, no alert is sent."""
    implies: tuple[str, ...] = ()
    """Lesser events, which need no alert of their own when this one eases into them."""
    place: str | None = None
    """A node, a link or a series."""
    rule: str | None = None
    chance: float | None = None
    at: datetime | None = None
    """When it was read, or when the first step at risk begins."""
    version: int | None = None
    """Of the plan that it comes from."""

    @property
    def needs_a_person(self) -> bool:
        """A shortage or a used margin does not: the plan already makes the best of it."""
        least = Level.ALARM if self.topic is Topic.FLOOD else Level.WARNING
        return self.level >= least and _ORDER.index(self.topic) < _ORDER.index(Topic.SHORTAGE)

    @property
    def line(self) -> str:
        """For a terminal."""
        return f"{self.level.name.capitalize()}: {self.text}"

    def as_json(self) -> dict[str, Any]:
        own = {key: getattr(self, key) for key in ("topic", "title", "text", "place", "rule", "chance", "version")}
        return {"level": self.level.name.lower(), **own, "at": self.at and self.at.isoformat(timespec="seconds")}


def split(notices: Sequence[Notice], least: int = 1, *, every_alarm: bool = False) -> tuple[list[Notice], list[Notice]]:
    """Those to tell in full where room is short, and the rest: the worst, and all that says which plan to trust."""
    of_the_plan = (Topic.BASIN_FILE, Topic.PLAN, Topic.WAITING)
    grave = [one for one in notices if one.level and one.topic not in of_the_plan]
    worst = [one for place, one in enumerate(grave) if place < least or (every_alarm and one.level is Level.ALARM)]
    told = [one for one in notices if one in worst or one.topic in of_the_plan]
    return told, [one for one in notices if one not in told]


def worst_first(notices: Iterable[Notice]) -> tuple[Notice, ...]:
    return tuple(sorted(notices, key=lambda notice: (-notice.level, _ORDER.index(notice.topic))))
