"""A migration that is killed, at each of its lines in turn."""

import gzip
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

from reservoir_ops.store.database import FORMAT_VERSION, Store

KILLED_AT_EACH_LINE = """
import itertools, os, shutil, signal, sys
from pathlib import Path
from reservoir_ops.store.database import Store

def kill_at(line, passed=itertools.count()):
    def trace(frame, event, _):
        if event == "line" and next(passed) == line:
            os.kill(os.getpid(), signal.SIGKILL)
        return trace if frame.f_code.co_name in ("_migrate", "copy_to") else None
    sys.settrace(trace)

original = Path(sys.argv[1])
for line in itertools.count():
    (path := original.parent / str(line) / "basins/tiny.duckdb").parent.mkdir(parents=True)
    shutil.copy(original, path)
    if not os.fork():
        kill_at(line)
        with Store(path).transaction():
            os._exit(0)
    if not os.WIFSIGNALED(os.wait()[1]):
        break
"""


def rows(db, columns):
    return {table: sorted(map(repr, db.table(table).select(*own).fetchall())) for table, own in columns.items()}


def layout(db):
    return {name: db.sql(f"DESCRIBE {name}").fetchall() for (name,) in db.sql("SHOW TABLES").fetchall()}


@pytest.mark.parametrize("written_as", range(1, FORMAT_VERSION))
def test_a_killed_migration_loses_nothing(tmp_path, written_as):
    original = tmp_path / "original.duckdb"
    original.write_bytes(gzip.decompress(Path(__file__).with_name(f"format_{written_as}.duckdb.gz").read_bytes()))
    with duckdb.connect(original, read_only=True) as db:
        columns = {name: db.table(name).columns for (name,) in db.sql("SHOW TABLES").fetchall() if name != "format"}
        before = rows(db, columns)
    subprocess.run([sys.executable, "-c", KILLED_AT_EACH_LINE, original], check=True)
    stores = list(tmp_path.glob("*/basins/tiny.duckdb"))
    assert len(stores) > 10
    with Store(tmp_path / "new/store.duckdb").transaction() as db:
        wanted = layout(db)
    for path in stores:
        with Store(path).transaction() as db:
            assert rows(db, columns) == before
            assert layout(db) == wanted
