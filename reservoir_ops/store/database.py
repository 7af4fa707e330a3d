"""Opening the store, and bringing an older one up to date."""

import shutil
import tempfile
import time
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

FORMAT_VERSION = 3
MIGRATIONS = {
    1: """ALTER TABLE backtest_days ADD COLUMN stage INTEGER[] DEFAULT [0, 0];
          ALTER TABLE backtest_days ADD COLUMN conditions DOUBLE[] DEFAULT [];
          CREATE TABLE passed_over (
              ingest BIGINT NOT NULL, unused_rows TEXT[] NOT NULL, unused_columns TEXT[] NOT NULL)""",
    2: """CREATE TABLE latest_readings (ingest BIGINT NOT NULL, read_at TIMESTAMP NOT NULL, value DOUBLE NOT NULL);
          CREATE TABLE readings (
              ingest BIGINT NOT NULL, starts TIMESTAMP NOT NULL, ends TIMESTAMP NOT NULL, value DOUBLE);
          CREATE TABLE forecast_readings (
              ingest BIGINT NOT NULL, issued TEXT NOT NULL, member TEXT NOT NULL,
              starts TIMESTAMP NOT NULL, ends TIMESTAMP NOT NULL, value DOUBLE)""",
}
"""By format, the SQL that turns it into the next. Change schema.sql to match, and keep a test store of each format."""
OFFLINE: dict[str, Any] = {"autoinstall_known_extensions": False}
_WAIT_S = 600

Connection: TypeAlias = duckdb.DuckDBPyConnection

_idle_engines: list[Connection] = []
"""Starting DuckDB takes ten times as long as attaching a file to it, and a run makes dozens of transactions."""


@dataclass(frozen=True)
class Store:
    path: Path

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """All or nothing, and alone. Keep it short: never solve, fit or fetch inside one."""
        with self.alone():
            if not self.path.exists():
                self._create()
            with self._connect() as db:
                if (found := format_of(db, self.path)) == FORMAT_VERSION:
                    db.begin()
                    yield db
                    db.commit()
                    return
            self._migrate(found)
        with self.transaction() as db:
            yield db

    @contextmanager
    def alone(self) -> Iterator[None]:
        """DuckDB lets one process in at a time and fails the others at once, so they queue on a lock file.

        The system frees that lock when its holder dies.
        """
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with FileLock(f"{self.path}.lock", timeout=_WAIT_S):
                yield
        except Timeout:
            raise ResultError(f"{self.path}: another run has held the store for {_WAIT_S} s. Stop it.") from None
        except (duckdb.IOException, duckdb.FatalException, duckdb.TransactionException, OSError) as error:
            cure = "What was stored before is whole. Check the disk's space and rights, then run again."
            raise ResultError(f"{self.path}: cannot use the store ({str(error).splitlines()[0]}). {cure}") from None

    def copy_to(self, target: Path) -> None:
        """Call it while `alone`. The copy is one whole file, or is not there at all."""
        with self._connect() as db:
            db.execute("CHECKPOINT")
        with appearing_whole(target) as draft:
            shutil.copyfile(self.path, draft)

    def set_aside(self) -> Path | None:
        """Call it while `alone`, before another file takes the store's place. Returns the copy, if there was a store.

        The store is copied as it is, since it may be too damaged to open. Its logs are moved: DuckDB would replay them
        into the next file of that name.
        """
        aside, logs = self.spare_name("replaced"), logs_of(self.path)
        if self.path.exists():
            with appearing_whole(aside) as draft:
                shutil.copyfile(self.path, draft)
        for ending in logs:
            aside.parent.mkdir(exist_ok=True)
            shutil.move(f"{self.path}{ending}", f"{aside}{ending}")
        return aside if aside.exists() else None

    def spare_name(self, why: str) -> Path:
        return self.path.parents[1] / "backups" / f"{self.path.stem}-{utc():%Y%m%dT%H%M%S%f}-{why}.duckdb"

    @contextmanager
    def _connect(self) -> Iterator[Connection]:
        """The file is open for only this long. After any failure the engine is given up, which closes it too."""
        try:
            engine = _idle_engines.pop()  # in one step, since the desk decides in several threads
        except IndexError:
            engine = duckdb.connect(config=OFFLINE)
        try:
            with engine.cursor() as db:
                self._attach(db)
                yield db
        except BaseException:
            engine.close()
            raise
        try:
            engine.execute("DETACH store")
        except duckdb.Error:
            # Only the checkpoint failed. What was committed is in the log, from which the next opening takes it.
            engine.close()
        else:
            _idle_engines.append(engine)

    def _attach(self, db: Connection) -> None:
        """Waits for a program that has opened the file by itself, such as a notebook."""
        deadline, quoted = time.monotonic() + _WAIT_S, str(self.path).replace("'", "''")
        while True:
            try:
                db.execute(f"ATTACH '{quoted}' AS store (TYPE duckdb); USE store")
                return
            except duckdb.IOException as error:
                if "lock" not in str(error).partition(str(self.path))[0]:
                    cure = "If it is damaged, put a backup in its place with `restore`."
                    raise ResultError(f"{self.path}: cannot open the store ({error}). {cure}") from None
                if time.monotonic() > deadline:
                    cure = "Close it, and use `query` or `backup`, which hold nothing up."
                    raise ResultError(f"{self.path}: another program has the store open. {cure}") from None
                time.sleep(0.2)

    def _create(self) -> None:
        self.set_aside()
        with appearing_whole(self.path) as draft, duckdb.connect(draft, config=OFFLINE) as db:
            db.execute(files(__package__).joinpath("schema.sql").read_text())
            db.execute("INSERT INTO format VALUES (?)", [FORMAT_VERSION])
            db.execute("CHECKPOINT")

    def _migrate(self, found: int) -> None:
        self.copy_to(self.spare_name(f"format-{found}"))
        with self._connect() as db:
            db.begin()
            for version in range(found, FORMAT_VERSION):
                db.execute(MIGRATIONS[version])
                db.execute("INSERT INTO format VALUES (?)", [version + 1])
            db.commit()


@contextmanager
def appearing_whole(path: Path) -> Iterator[Path]:
    """A draft to write, which then takes the place of `path` in one step."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as folder:
        yield (draft := Path(folder, path.name))
        draft.replace(path)


def logs_of(path: Path) -> list[str]:
    """The endings of the write-ahead logs that a crash has left beside a file."""
    return [ending for ending in (".wal", ".wal.checkpoint", ".wal.recovery") if Path(f"{path}{ending}").exists()]


def format_of(db: Connection, path: Path) -> int:
    try:
        found = int(scalar(db, "SELECT max(version) FROM format"))
    except duckdb.CatalogException:
        raise ResultError(f"{path} is a DuckDB file, but not a store of reservoir-ops. Move it away.") from None
    if found > FORMAT_VERSION:
        reads = f"this release reads up to {FORMAT_VERSION}"
        raise ResultError(f"{path}: the store has format {found}, and {reads}. Upgrade reservoir-ops.")
    return found


def scalar(db: Connection, query: str, parameters: object = None) -> Any:
    rows = db.execute(query, parameters).fetchall()
    return rows[0][0] if rows else None


def frame(db: Connection, query: str, parameters: object = None) -> pl.DataFrame:
    table: pl.DataFrame = db.sql(query, params=parameters).pl()
    return table


def utc(moment: datetime | None = None) -> datetime:
    """A moment, by default now, as the store keeps it."""
    return (moment or datetime.now(UTC)).astimezone(UTC).replace(tzinfo=None)
