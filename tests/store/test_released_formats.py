"""Stores as each released format wrote them. Add one when the format changes, and never make an old one again.

Each holds the synthetic basin of tests/folders.py: two versions of one day's plan, the second approved, and a backtest.
That of format 3 was migrated from that of format 2.
"""

import gzip
from pathlib import Path

import pytest

from reservoir_ops.store import backtests, results
from reservoir_ops.store.database import FORMAT_VERSION


@pytest.mark.parametrize("written_as", range(1, FORMAT_VERSION + 1))
def test_a_released_store_opens_whole_and_takes_new_plans(folder, cli, written_as):
    store = folder.workspace().store
    store.path.parent.mkdir(parents=True)
    store.path.write_bytes(gzip.decompress(Path(__file__).with_name(f"format_{written_as}.duckdb.gz").read_bytes()))

    listed = cli("plans", folder.basin, "--json").json["plans"]
    assert [(one["version"], one["in_force"]) for one in listed] == [(1, False), (2, True)]
    first = cli("plans", folder.basin, "--date", folder.day, "--version", 1, "--json").json
    assert first["releases"][0]["release_m3s"] == pytest.approx(1 / 0.0864)
    with store.transaction() as db:
        for kind, number in db.execute("SELECT kind, version FROM results").fetchall():
            version = results.numbered(db, kind, folder.day, number)
            assert version.content.hash() == version.content_hash
        (replay,) = results.numbered(db, "backtest", folder.day, 1).provenance["replays"].values()
        assert backtests.days_of(db, replay).height == 5

    assert cli("run", folder.basin, "--date", "2021-03-09", "--json").json["version"] == 1
    assert cli("query", folder.basin, "SELECT count(*) AS n FROM observations", "--json").json["rows"] == [{"n": 1600}]
