"""Each basin's last daily run, from Dagster's record."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING

from reservoir_ops.pipeline.home import Home

if TYPE_CHECKING:
    from dagster import DagsterInstance

_STATES = {"SUCCESS": "succeeded", "FAILURE": "failed", "CANCELED": "was cancelled", "QUEUED": "is queued"}
_OVERLAP = timedelta(minutes=1)
"""For a run whose change was still being committed at the last look."""


@dataclass(frozen=True)
class Run:
    id: str
    number: int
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

    def __init__(self, home: Home) -> None:
        self._home = home
        self._instance: DagsterInstance | None = None
        self._runs: dict[str, Run] = {}
        self._asked: set[str] = set()
        self._looked_at = datetime.now(UTC)
        self.problem: str | None = "Not known yet"
        """Why no run can be told of."""

    def of(self, slug: str) -> Run | None:
        return None if self.problem else self._runs.get(f"{slug}_daily")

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
        from reservoir_ops.instance import open_instance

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
                self._runs[job] = Run(record.dagster_run.run_id, record.storage_id, state, at, cause)
        self._asked, self._looked_at = jobs, now
