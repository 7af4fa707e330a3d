"""Opening the store."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeAlias

import duckdb
import polars as pl
from filelock import FileLock, Timeout

from reservoir_ops.errors import ResultError

FORMAT_VERSION = 1
_WAIT_S = 120
_OFFLINE: dict[str, Any] = {"autoinstall_known_extensions": False}

Connection: TypeAlias = duckdb.DuckDBPyConnection


@dataclass(frozen=True)
class Store:
    path: Path

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """All or nothing, and alone.

        DuckDB lets one process in at a time and fails the others at once, so they queue on a lock file. Keep each
        transaction short: never solve or fit inside one.
        """
        self.path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with FileLock(f"{self.path}.lock", timeout=_WAIT_S), duckdb.connect(self.path, config=_OFFLINE) as db:
                db.begin()
                self._prepare(db)
                yield db
                db.commit()
        except Timeout:
            raise ResultError(f"{self.path}: another run has held the store for {_WAIT_S} s. Try again.") from None
        except duckdb.IOException as error:
            cure = "Close any notebook or DuckDB shell that has it open, and check the disk."
            raise ResultError(f"{self.path}: cannot use the store ({str(error).splitlines()[0]}). {cure}") from None

    def _prepare(self, db: Connection) -> None:
        if not scalar(db, "SELECT count(*) FROM duckdb_tables() WHERE table_name = 'format'"):
            db.execute(files(__package__).joinpath("schema.sql").read_text())
            db.execute("INSERT INTO format VALUES (?)", [FORMAT_VERSION])
        if (found := scalar(db, "SELECT max(version) FROM format")) > FORMAT_VERSION:
            raise ResultError(
                f"{self.path}: the store has format {found}, and this release reads up to {FORMAT_VERSION}. "
                "Upgrade reservoir-ops."
            )


def scalar(db: Connection, query: str, parameters: object = None) -> Any:
    rows = db.execute(query, parameters).fetchall()
    return rows[0][0] if rows else None


def frame(db: Connection, query: str, parameters: object = None) -> pl.DataFrame:
    table: pl.DataFrame = db.sql(query, params=parameters).pl()
    return table


def utc(moment: datetime | None = None) -> datetime:
    """A moment, by default now, as the store keeps it."""
    return (moment or datetime.now(UTC)).astimezone(UTC).replace(tzinfo=None)
