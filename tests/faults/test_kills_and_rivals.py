import os
import random
import subprocess
import sys
import time
from datetime import timedelta

import pytest

from reservoir_ops.pipeline.data.ingest import ingest
from reservoir_ops.store import results
from reservoir_ops.store.results import Content
from tests.faults.processes import finished, start
from tests.folders import EVERYTHING, Folder

KILLS = int(os.environ.get("RESERVOIR_OPS_KILLS", "3"))


def stored_plans(folder):
    """By day and version, the hash of the content as it reads now, which must be the one it was stored with."""
    with folder.workspace().store.transaction() as db:
        listed = results.plan_history(db, None)
        versions = [
            results.numbered(db, "release_plan", folder.day.fromisoformat(one["date"]), one["version"])
            for one in listed
        ]
    assert all(version.content.hash() == version.content_hash for version in versions)
    return {(one["date"], one["version"]): one["content_hash"] for one in listed}


def test_a_kill_at_any_moment_loses_nothing_and_the_next_run_finishes_the_job(folder, home, tmp_path):
    if "RESERVOIR_OPS_KILLS" in os.environ:
        folder = Folder.create(tmp_path / "everything", **EVERYTHING)
    words, log = (*folder.run, "--home", home), tmp_path / "log"
    assert finished(start((*folder.run, "--home", tmp_path / "warm"), log)) == 0, log.read_text()
    folder.write_forecast("first.csv", [2, 3, 4.5])
    started = time.monotonic()
    assert finished(start((*folder.run, "--home", tmp_path / "warm"), log)) == 0, log.read_text()
    whole_run, known, killed = time.monotonic() - started, {}, 0
    for point in range(3 * KILLS):
        folder.write_forecast("first.csv", [2, 3, 5 + point / 10])
        run = start(words, log)
        run.join(random.Random(point).random() * whole_run * 0.8)
        run.kill()
        assert finished(run) in (0, -9), log.read_text()
        killed += run.exitcode == -9
        now = stored_plans(folder)
        assert known.items() <= now.items()
        known = now
        if killed == KILLS or point % 5 == 4:
            assert finished(start(words, log)) == 0, log.read_text()
            wettest = folder.workspace().in_force("release_plan", folder.day).content.arrays["reaching"][..., 0].max()
            assert wettest == pytest.approx(5 + point / 10)
        if killed == KILLS:
            break
    assert killed == KILLS


def test_eight_writers_at_once_lose_and_double_nothing(folder, home, tmp_path):
    days = [folder.day - timedelta(number % 4) for number in range(8)]
    runs = [
        start(("run", folder.basin, "--date", day, "--home", home), tmp_path / f"log{n}") for n, day in enumerate(days)
    ]
    assert [finished(run) for run in runs] == [0] * 8, [path.read_text() for path in tmp_path.glob("log*")]
    assert set(stored_plans(folder)) == {(str(day), 1) for day in days}


def test_a_full_disk_fails_clearly_and_leaves_the_store_whole(folder, cli, home, tmp_path):
    first = cli(*folder.run).json
    folder.write_forecast("huge.csv", [2 + member / 7919 for member in range(1500)], days=20)
    log = tmp_path / "log"
    assert finished(start(("check", folder.basin, "--date", folder.day, "--home", home), log, largest_file=20_000)) == 1
    assert "Check the disk" in log.read_text()
    assert "Traceback" not in log.read_text()
    assert stored_plans(folder) == {(str(folder.day), 1): first["content_hash"]}
    assert sum(outcome.added.revised for outcome in ingest(folder.workspace())) == 1


def test_a_full_disk_under_dagsters_own_record_fails_clearly_too(folder, cli, home, tmp_path):
    first = cli(*folder.run).json
    assert finished(start((*folder.run, "--home", home), log := tmp_path / "log", largest_file=40_000)) == 1
    assert "Dagster cannot write its record of runs" in log.read_text()
    assert "Traceback" not in log.read_text()
    assert cli(*folder.run).json["content_hash"] == first["content_hash"]


def test_a_slow_run_on_older_inputs_is_kept_but_does_not_supersede(folder):
    slow, quick = folder.workspace(), folder.workspace()
    for workspace, name in ((quick, "newer"), (slow, "older")):
        workspace.publish("scenario_tree", folder.day, name, lambda name=name: (Content({"from": name}), {}))
    assert quick.in_force("scenario_tree", folder.day).content.summary == {"from": "newer"}
    with slow.store.transaction() as db:
        assert results.find(db, "scenario_tree", folder.day, "older").number == 2


def test_a_run_waits_for_a_notebook_that_has_the_store_open(folder):
    workspace = folder.workspace()
    ingest(workspace)
    opening = f"import duckdb, time; db = duckdb.connect({str(workspace.store.path)!r}, read_only=True)"
    code = f"{opening}; print(flush=True); time.sleep(1)"
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as notebook:
        notebook.stdout.readline()
        assert len(ingest(workspace)) == 3
