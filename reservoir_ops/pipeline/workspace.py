"""A basin file together with its store."""

import hashlib
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, time
from functools import cache
from importlib.metadata import version as installed_version
from pathlib import Path
from typing import Any

import reservoir_ops
from reservoir_ops.basin import Basin
from reservoir_ops.basin.arrays import HOUR_S
from reservoir_ops.basin.checks.affine import affine_problems
from reservoir_ops.basin.load import BasinFile, load_basin
from reservoir_ops.basin.tables import with_variables
from reservoir_ops.basin.timeline import seconds_at
from reservoir_ops.errors import InputError, ResultError
from reservoir_ops.feeds.files import FeedFile, find_files
from reservoir_ops.pipeline.home import Home
from reservoir_ops.planners import PLANNERS
from reservoir_ops.store import feeds, precedence, results
from reservoir_ops.store.database import Connection, Store
from reservoir_ops.store.results import Content, Kind, Version, digest

METHOD_TAG = "reservoir_ops/method"
"""A Dagster run with this tag plans by that method, whatever the basin file says."""
AT_TAG = "reservoir_ops/at"
"""And one with this, from that moment of its day."""


@dataclass(frozen=True)
class Workspace:
    file: BasinFile
    store: Store
    opened_at: datetime = field(default_factory=lambda: datetime.now(UTC))
    """Before any input was read. Open a workspace for each piece of work."""
    at: datetime | None = None
    """The moment from which its day is planned, with what was known by then."""
    on_the_clock: bool = True
    """Whether a plan in steps starts on the clock's last hour, or shorter step, and not at the very moment."""

    @classmethod
    def open(cls, home: Home, basin_file: Path) -> "Workspace":
        file = load_basin(basin_file)
        _require_its_own_store(home, file)
        return cls(file, Store(home.store_path(file.basin.name)))

    @classmethod
    def as_last_read(cls, home: Home, file: BasinFile) -> "Workspace":
        """The file as it is now, or else as it was. A broken one fails the runs, just when alerts are needed."""
        try:
            return cls.open(home, file.path)
        except InputError:
            return cls(file, Store(home.store_path(file.basin.name)))

    @property
    def basin(self) -> Basin:
        return self.file.basin

    def planning_by(self, method: str | None) -> "Workspace":
        """With this in place of the file's `planning.method`, which is part of every result's identity."""
        if method in (None, self.basin.planning.method):
            return self
        if method not in PLANNERS:
            raise InputError(f'"{method}" is not a planning method. Choose {" or ".join(PLANNERS)}.')
        basin = self.basin.with_planning(method=method)
        for problem in affine_problems(basin):
            raise self.file.document.error(problem.location, str(problem))
        return replace(self, file=replace(self.file, basin=basin))

    def planning_at(self, moment: datetime | None, *, on_the_clock: bool = False) -> "Workspace":
        """A moment without a zone is on the basin's clock. A time that autumn repeats is the first of the two."""
        if moment is None:
            return self
        zone, written = self.basin.zone, f"{moment:%Y-%m-%d %H:%M}"
        at = (moment if moment.tzinfo else moment.replace(tzinfo=zone)).astimezone(UTC).astimezone(zone)
        if not moment.tzinfo and at.replace(tzinfo=None) != moment:
            raise InputError(f"The clocks of {zone} skipped {written}. Choose a time before or after the change.")
        if at > (now := datetime.now(UTC)):
            raise InputError(f"{written} is still to come: it is {now.astimezone(zone):%Y-%m-%d %H:%M} in {zone}.")
        return replace(self, at=at, on_the_clock=on_the_clock)

    def today(self) -> date:
        return datetime.now(self.basin.zone).date()

    def known_at(self, day: date) -> datetime:
        """How far a plan for `day` may see: to `at` if that is of the day; else to its start, or now while it lasts."""
        if self.at and self.at.date() == day:
            return self.at
        if day > self.today():
            raise InputError(f"{day} has not begun in {self.basin.timezone}. Choose {self.today()} or an earlier day.")
        return datetime.now(UTC) if day == self.today() else datetime.combine(day, time(), self.basin.zone)

    def start_of_plan(self, known_at: datetime) -> datetime:
        if not self.on_the_clock or not (steps := self.basin.planning.steps):
            return known_at
        zone, tick = self.basin.zone, math.gcd(int(steps[0].every.total_seconds()), HOUR_S)
        moment, midnight = seconds_at(known_at, zone), seconds_at(known_at.astimezone(zone).date(), zone)
        return datetime.fromtimestamp(moment - (moment - midnight) % tick, zone)

    def asked_for(self, day: date | None, at: datetime | None) -> "Workspace":
        """As `--date` and `--at` say. For a basin with steps, a day is its midnight."""
        if at is None:
            is_begun = day and self.basin.planning.steps and day <= self.today()
            return self.planning_at(datetime.combine(day, time(), self.basin.zone) if day and is_begun else None)
        if not self.basin.planning.steps:
            cure = "Set planning.steps, as in [{every: 1 h, for: 2 days}], or give a day."
            raise InputError(f"{self.file.path} is planned by days, so no plan can start at {at:%H:%M}. {cure}")
        asked, zone = self.planning_at(at), self.basin.zone
        first, second = (at.replace(tzinfo=at.tzinfo or zone, fold=fold) for fold in (0, 1))
        if not at.tzinfo and first.utcoffset() != second.utcoffset():
            choices = " or ".join(f'"{one.isoformat(" ", "minutes")}"' for one in (first, second))
            raise InputError(f"The clocks of {zone} showed {at:%Y-%m-%d %H:%M} twice. Say which: {choices}.")
        if day not in (None, asked.day_asked_for):
            raise InputError(
                f"{asked.at:%Y-%m-%d %H:%M} in {zone} is not on {day}. Give only the moment, or only the day."
            )
        return asked

    @property
    def day_asked_for(self) -> date | None:
        return self.at.date() if self.at else None

    def files(self, pattern: str) -> list[FeedFile]:
        try:
            pattern = with_variables(pattern)
        except ValueError as error:
            raise InputError(f"{self.file.path}: {error}") from None
        return find_files(self.file.path.parent, pattern)

    def publish(
        self, kind: Kind, day: date, identity: str, make: Callable[[], tuple[Content, dict[str, Any]]]
    ) -> Version:
        """Put the result with this identity in force for `day`, making it first if the store lacks it.

        If a run that began later has published meanwhile, the result is stored but that run's stays in force.
        """
        version = self.keep(kind, day, identity, make)
        with self.store.transaction() as db:
            if precedence.claim(db, kind, day, self.opened_at):
                results.publish(db, version, day)
        return version

    def keep(self, kind: Kind, day: date, identity: str, make: Callable[[], tuple[Content, dict[str, Any]]]) -> Version:
        """The stored result with this identity, made now if there is none, without putting it in force.

        `make` returns the content, and what to record about it besides the basin file, seed, code and feeds.
        """
        with self.store.transaction() as db:
            if version := results.find(db, kind, day, identity):
                return version
            provenance = self.provenance(db)
        content, about = make()
        with self.store.transaction() as db:
            return results.add(db, kind, day, identity, content, provenance | about)

    def provenance(self, db: Connection) -> dict[str, Any]:
        """Of any result that is made now."""
        return {
            "basin_file": self.file.text,
            "seed": self.basin.planning.seed,
            "code_version": code_version(),
            "last_ingest": feeds.last_ingest(db),
            **({"at": self.at.isoformat()} if self.at else {}),
        }

    def in_force(self, kind: Kind, day: date) -> Version:
        with self.store.transaction() as db:
            version = results.in_force(db, kind, day)
        if version is None:
            raise ResultError(f"{self.basin.name} has no {kind} for {day}. Run the daily job for that day.")
        return version

    def identity(self, *inputs: object) -> str:
        """For a result that follows from `inputs`, this basin and this code."""
        return digest(self.basin.fingerprint(), code_version(), *inputs)


def _require_its_own_store(home: Home, file: BasinFile) -> None:
    """A store belongs to the file that last ran it, for as long as that file is there and bears its name."""
    name = file.basin.name
    if not (known := home.known_as(name)) or not known.path.is_file() or known.path.samefile(file.path):
        return
    with suppress(InputError):
        if load_basin(known.path).basin.name != name:
            return
    raise file.document.error(
        ("name",),
        f'the plans of "{name}" in {home.path} are those of {known.path}. If this is another basin, give it another '
        "name. If the file has only moved, delete or rename the old copy, and run again.",
    )


@cache
def code_version() -> str:
    """The release, and a hash of the source so that an edited checkout is told apart from it."""
    root = Path(reservoir_ops.__file__).parent
    sources = (p for p in sorted(root.rglob("*.py")) if p.relative_to(root).parts[0] not in ("assets", "sensors"))
    source_hash = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    return f"{installed_version('reservoir-ops')}+{source_hash[:12]}"
