import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

from reservoir_ops.errors import InputError
from reservoir_ops.pipeline.data.ingest import ingest
from reservoir_ops.store import backups, database

COUNT = "SELECT count(*) AS n FROM observations"


@pytest.fixture
def store(folder):
    ingest(folder.workspace())
    return folder.workspace().store


def test_a_backup_brings_a_damaged_store_back_and_the_damaged_one_is_kept(folder, store, cli):
    backup = cli("backup", folder.basin, "--json").json["backup"]
    store.path.write_bytes(b"ruined")
    damaged = cli("plans", folder.basin)
    assert (damaged.status, "`restore`" in damaged.err) == (1, True)
    replaced = cli("restore", folder.basin, backup, "--json").json["replaced"]
    assert cli("query", folder.basin, COUNT, "--json").json == {"rows": [{"n": 1600}]}
    assert Path(replaced).read_bytes() == b"ruined"


def test_what_is_not_a_store_is_not_restored(folder, store, cli):
    before = store.path.read_bytes()
    assert cli("restore", folder.basin, folder.basin).status == 2
    assert store.path.read_bytes() == before


@pytest.mark.parametrize("sql", ["DELETE FROM observations", "SELECT nothing FROM nowhere", "SELECT 1; SELECT 2"])
def test_a_query_that_writes_or_is_wrong_exits_2(folder, store, cli, sql):
    assert cli("query", folder.basin, sql).status == 2


def test_a_migration_backs_up_first_and_is_all_or_nothing(store, home, monkeypatch):
    """With a made-up next format, whose migration can be made to fail."""
    current = database.FORMAT_VERSION
    monkeypatch.setattr(database, "FORMAT_VERSION", current + 1)
    monkeypatch.setitem(database.MIGRATIONS, current, "DELETE FROM observations; SELECT error('half way')")
    with pytest.raises(duckdb.Error, match="half way"), store.transaction():
        pass
    monkeypatch.setitem(database.MIGRATIONS, current, "ALTER TABLE observations ADD COLUMN note TEXT")
    with store.transaction() as db:
        assert db.execute("SELECT count(*), count(note) FROM observations").fetchall() == [(1600, 0)]
        assert database.format_of(db, store.path) == current + 1
    with duckdb.connect(max(home.glob("backups/*format*"))) as old:
        assert (database.format_of(old, store.path), database.scalar(old, COUNT)) == (current, 1600)


def crash_after_deleting_a_day(store):
    """The deletion is committed, and stands only in the log."""
    code = "import duckdb, os, sys; db = duckdb.connect(sys.argv[1]); db.execute(sys.argv[2]); os._exit(9)"
    sql = "DELETE FROM observations WHERE day = (SELECT min(day) FROM observations)"
    subprocess.run([sys.executable, "-c", code, store.path, sql], check=False)
    assert database.logs_of(store.path)


def count(store):
    with store.transaction() as db:
        return database.scalar(db, COUNT)


@pytest.mark.parametrize("left", [b"", b"ruined", None])
def test_a_log_that_a_crash_left_is_not_replayed_into_the_backup(store, left):
    copy = backups.backup(store)
    crash_after_deleting_a_day(store)
    store.path.unlink() if left is None else store.path.write_bytes(left)
    backups.restore(store, copy, "tiny")
    assert count(store) == 1600


def test_nor_into_a_new_store(store):
    crash_after_deleting_a_day(store)
    store.path.unlink()
    assert count(store) == 0


def test_a_store_that_was_replaced_comes_back_with_what_its_log_held(store):
    copy = backups.backup(store)
    crash_after_deleting_a_day(store)
    backups.restore(store, backups.restore(store, copy, "tiny"), "tiny")
    assert count(store) == 1598


def test_a_backup_that_is_damaged_within_does_not_replace_the_store(store):
    content = bytearray((copy := backups.backup(store)).read_bytes())
    with duckdb.connect(copy, read_only=True) as db:
        block = database.scalar(db, "SELECT max(block_id) FROM pragma_storage_info('observations')")
    content[3 * 4096 + block * 2**18 + 100] ^= 255
    copy.write_bytes(content)
    with pytest.raises(InputError, match="cannot be restored"):
        backups.restore(store, copy, "tiny")
    assert count(store) == 1600
