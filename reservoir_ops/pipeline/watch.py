"""Deciding when new forecasts call for a run."""

import uuid
from collections.abc import Iterable
from datetime import date
from typing import Self

from pydantic import BaseModel

from reservoir_ops.feeds.files import FeedFile
from reservoir_ops.pipeline.data.ingest import poll_forecasts
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.store import feeds, precedence, results
from reservoir_ops.store.database import Connection
from reservoir_ops.store.feeds import FeedKey
from reservoir_ops.store.results import digest

MOST_ATTEMPTS = 6
_DIGITS = 16


class Watch(BaseModel):
    """What the sensor remembers between looks."""

    listing: str = ""
    """A hash of the files' names, sizes and times at the last look."""
    examined: str = ""
    """The same when their content was last read."""
    contents: set[str] = set()
    """What was in them then."""
    fetched: int = 0
    """The number of the last ingest from a service that has been dealt with."""
    request: str = "none"
    """The key of the last run asked for. Each is new, because a failed run uses its key up."""
    requested_at: float = 0.0
    attempts: int = 0

    @classmethod
    def start(cls, workspace: Workspace) -> Self:
        """Whatever the last plan already saw is not news."""
        with workspace.store.transaction() as db:
            through = _seen_by_last_plan(db)
            keys = [FeedKey.of_forecast(workspace.basin, name) for name in workspace.basin.forecasts]
            return cls(
                contents={one[:_DIGITS] for key in keys for one in feeds.file_digests(db, key, through).values()}
            )

    def look(self, workspace: Workspace, now: float, *, failed: bool) -> str | None:
        """Why no run is due; or None, with a new `request`. `failed` is whether the last request's run did."""
        if self._service_has_news(workspace):
            self._ask(now, attempt=1)
            return None
        files, listing = listing_of(workspace, (forecast.file for forecast in workspace.basin.forecasts.values()))
        settled, self.listing = listing == self.listing, listing
        if files and not settled:
            return "Forecast files have changed since the last look and may still be being written."
        if listing != self.examined:
            contents = {file.digest[:_DIGITS] for file in files}
            news, self.contents, self.examined = contents - self.contents, contents, listing
            if news:
                self._ask(now, attempt=1)
                return None
        if not failed:
            return "No new forecast."
        if self.attempts >= MOST_ATTEMPTS:
            return f"The run failed {self.attempts} times. Mend the cause, then start the job or deliver a forecast."
        if now < self.requested_at + workspace.basin.schedule.sensor_interval_s * 3 ** (self.attempts - 1):
            return "The last run failed and will be tried again shortly."
        self._ask(now, attempt=self.attempts + 1)
        return None

    def _service_has_news(self, workspace: Workspace) -> bool:
        """A reply is stored as it comes, whole, so it needs no time to settle."""
        if not (keys := poll_forecasts(workspace)):
            return False
        with workspace.store.transaction() as db:
            newest, planned = max(feeds.last_ingest_of(db, key) for key in keys), _seen_by_last_plan(db)
        dealt_with, self.fetched = max(self.fetched, planned), newest
        return newest > dealt_with

    def _ask(self, now: float, attempt: int) -> None:
        self.request, self.requested_at, self.attempts = uuid.uuid4().hex, now, attempt


def listing_of(workspace: Workspace, patterns: Iterable[str | None]) -> tuple[list[FeedFile], str]:
    """The files, and a hash of their names, sizes and times."""
    files = [file for pattern in sorted(set(filter(None, patterns))) for file in workspace.files(pattern)]
    return files, digest([(file.name, (stat := file.path.stat()).st_size, stat.st_mtime_ns) for file in files])


def _seen_by_last_plan(db: Connection) -> int:
    """The plan for the latest day. A backfill ingests today's forecast too, but does not plan with it."""
    day = precedence.last_day_before(db, "release_plan", date.max)
    plan = results.in_force(db, "release_plan", day) if day else None
    return int(plan.provenance["last_ingest"]) if plan else 0
