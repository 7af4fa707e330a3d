"""Copies of a store: to keep, to go back to, and to query."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
import polars as pl

from reservoir_ops.errors import InputError, ResultError
from reservoir_ops.store.database import OFFLINE, Connection, Store, appearing_whole, format_of, frame, logs_of, scalar


def backup(store: Store, target: Path | None = None) -> Path:
    """The copy appears only once it has been read through."""
    _must_exist(store)
    target = target or store.spare_name("backup")
    if target.exists():
        raise InputError(f"{target} exists already. Choose another name.")
    with _writing(target), appearing_whole(target) as draft:
        with store.alone():
            store.copy_to(draft)
        _read_through(draft, store.path)
    return target


@contextmanager
def _writing(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ResultError(
            f"{target}: cannot write the backup ({error.strerror}). Check the disk's space and rights."
        ) from None


def _read_through(copy: Path, original: Path) -> None:
    try:
        with duckdb.connect(copy, read_only=True, config=OFFLINE) as db:
            _read_every_value(db, original)
    except duckdb.Error as error:
        cure = "Put an earlier backup in its place with `restore`."
        raise ResultError(
            f"{original} is damaged, so no backup was kept ({str(error).splitlines()[0]}). {cure}"
        ) from None


def _read_every_value(db: Connection, name: Path) -> None:
    """DuckDB checks each block's checksum as it reads it."""
    format_of(db, name)
    for (table,) in db.execute("SELECT table_name FROM duckdb_tables()").fetchall():
        db.execute(f'SELECT bit_xor(hash(COLUMNS(*))) FROM "{table}"').fetchall()


def restore(store: Store, source: Path, basin: str) -> Path | None:
    """Put a backup in the store's place. Returns where the store that was there has gone."""
    with store.alone(), appearing_whole(store.path) as draft:
        _prepare(source, draft, basin)
        return store.set_aside()


def _prepare(source: Path, draft: Path, basin: str) -> None:
    """One whole file that has been read through. A store that was set aside after a crash has a log to take in."""
    if not source.is_file():
        raise InputError(f"{source} cannot be restored: there is no such file.")
    shutil.copyfile(source, draft)
    for ending in logs_of(source):
        shutil.copyfile(f"{source}{ending}", f"{draft}{ending}")
    try:
        with duckdb.connect(draft, config=OFFLINE) as db:
            _read_every_value(db, source)
            owner = scalar(db, "SELECT any_value(summary ->> 'basin') FROM results WHERE kind = 'release_plan'")
            db.execute("CHECKPOINT")
    except (duckdb.Error, ResultError) as error:
        cause = str(error).splitlines()[0].replace(str(draft), str(source))
        raise InputError(f"{source} cannot be restored: {cause}") from None
    if owner not in (None, basin):
        raise InputError(f'{source} is a store of "{owner}", not of "{basin}". Give that basin\'s file.')


def query(store: Store, sql: str) -> pl.DataFrame:
    """On a private copy, so that however long it takes, the pipeline waits only for the copying."""
    with tempfile.TemporaryDirectory() as folder:
        _must_exist(store)
        with store.alone():
            store.copy_to(copy := Path(folder, store.path.name))
        try:
            with duckdb.connect(copy, read_only=True, config=OFFLINE) as db:
                if [statement.type for statement in db.extract_statements(sql)] != [duckdb.StatementType.SELECT]:
                    raise InputError("give one statement that only reads, such as SELECT or DESCRIBE.")
                return frame(db, sql)
        except duckdb.Error as error:
            raise InputError(f"the query failed: {error}") from None


def _must_exist(store: Store) -> None:
    if not store.path.exists():
        raise InputError(f"there is no store at {store.path}. Run the basin first, or check --home.")
