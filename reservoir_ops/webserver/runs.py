"""Each basin's last daily run, and the daemon's pulse, from Dagster's record."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING

from reservoir_ops.pipeline.home import Home
from reservoir_ops.situation.notices import Notice
from reservoir_ops.situation.of_the_service import failed_run, silent_daemon

if TYPE_CHECKING:
    from dagster import DagsterInstance

_STATES = {"SUCCESS": "succeeded", "FAILURE": "failed", "CANCELED": "was cancelled", "QUEUED": "is queued"}
_OVERLAP = timedelta(minutes=1)
"""For a run whose change was still being committed at the last look."""


@dataclass(frozen=True)
class Run:
    id: str
    number: int
    day: str
    state: str
    """Words that follow "it"."""
    at: datetime
    cause: str
    """Of a failure."""

    @property
    def failed(self) -> bool:
        return self.state in ("failed", "was cancelled")


class LastRuns:
    """Pages read what was last fetched, so that none waits for Dagster's database."""

    def __init__(self, home: Home, silence: timedelta | None) -> None:
        self._home, self._silence = home, silence
        self._heard: datetime | None = None
        self._instance: DagsterInstance | None = None
        self._runs: dict[str, Run] = {}
        self._asked: set[str] = set()
        self._looked_at = datetime.now(UTC)
        self.problem: str | None = "Not known yet"
        """Why no run can be told of."""

    def of(self, slug: str) -> Run | None:
        return None if self.problem else self._runs.get(f"{slug}_daily")

    def notices(self, slug: str) -> list[Notice]:
        run = self.of(slug)
        failed = [failed_run(run.day, run.cause or f"It {run.state}.")] if run and run.failed else []
        return [*failed, *filter(None, [self._daemon()])]

    @property
    def daemon(self) -> str:
        """For the top of every page. Empty if plans are started some other way."""
        state = "not known" if self.problem else "not running" if self._daemon() else "running"
        return f"Daemon {state}" * bool(self._silence)

    def _daemon(self) -> Notice | None:
        return (
            silent_daemon(self._heard, self._looked_at, self._silence) if self._silence and not self.problem else None
        )

    def refresh(self, slugs: Collection[str]) -> None:
        try:
            if (self._home.path / "dagster").exists():
                self._fetch({f"{slug}_daily" for slug in slugs})
        except Exception as error:
            # Only its kind: the message of a database's error may hold the password.
            self.problem = f"Dagster's record cannot be read ({type(error).__name__})"
        else:
            self.problem = None

    def close(self) -> None:
        if self._instance:
            self._instance.dispose()

    def _fetch(self, jobs: set[str]) -> None:
        from dagster import RunsFilter

        from reservoir_ops.failures import failure_of
        from reservoir_ops.instance import daemon_last_heard, open_instance

        instance = self._instance = self._instance or open_instance(self._home)
        now = datetime.now(UTC)
        records = list(instance.get_run_records(RunsFilter(updated_after=self._looked_at - _OVERLAP)))
        for job in jobs - self._asked:
            records += instance.get_run_records(RunsFilter(job_name=job), limit=1)
        for record in records:
            job, state = record.dagster_run.job_name, _STATES.get(record.dagster_run.status.value, "is running")
            last = self._runs.get(job)
            is_news = not last or (
                last.state != state if last.number == record.storage_id else last.number < record.storage_id
            )
            if job in jobs and is_news:
                at = record.update_timestamp.replace(tzinfo=record.update_timestamp.tzinfo or UTC)
                cause = str(failure_of(instance, record.dagster_run.run_id)) if state == "failed" else ""
                self._runs[job] = Run(
                    record.dagster_run.run_id,
                    record.storage_id,
                    record.dagster_run.tags.get("dagster/partition", "a day"),
                    state,
                    at,
                    cause,
                )
        self._asked, self._looked_at, self._heard = jobs, now, daemon_last_heard(instance)
