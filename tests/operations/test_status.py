"""`status`, the alert for an overdue plan, and the heartbeat."""

import json
from datetime import date, datetime, time, timedelta
from types import SimpleNamespace

import dagster as dg
import pytest

from reservoir_ops.definitions import definitions_for
from reservoir_ops.pipeline.home import Home
from reservoir_ops.situation.health import disk, signs_of
from reservoir_ops.situation.notices import Level
from reservoir_ops.situation.of_the_service import day_due
from tests.feeds.server import Answer
from tests.tiny import tiny


def checks(cli, *options):
    told = cli("status", "--json", "--daemon-silence", 0, *options)
    return told.status, {one["check"]: one["status"] for one in json.loads(told.out)["checks"] if one["status"] != "ok"}


@pytest.fixture(autouse=True)
def room(monkeypatch):
    usage = SimpleNamespace(free=50e9)
    monkeypatch.setattr("reservoir_ops.situation.health.shutil", SimpleNamespace(disk_usage=lambda _: usage))
    return usage


def test_the_status_follows_a_morning(at_noon, cli, monitor, webhook):
    folder = at_noon
    folder.write_basin(**folder.changes, lake={"flood_limit": 80})
    folder.set_record(1, None)
    assert cli("run", folder.basin, "--date", folder.day - timedelta(1)).status == 0
    assert checks(cli, "--alert")[0] == checks(cli, "--alert")[0] == 2
    assert (webhook.titles, monitor.requests) == ([f"tiny: there is no plan for {folder.day}"], [])

    assert cli(*folder.run).status == 0
    assert checks(cli) == (1, {"feeds": "warning", "inputs": "warning", "backup": "warning"})
    assert [request.path for request in monitor.requests] == ["/secret/tiny"]

    folder.set_record(1, "2,55")
    monitor.will(Answer(status=503))
    rerun = cli(*folder.run)
    assert (rerun.status, "(status 503)" in rerun.err, "secret" in rerun.err) == (0, True, False)
    assert cli("backup", folder.basin).status == 0
    with folder.workspace().store.alone():
        assert checks(cli) == (0, {})
    assert cli("status", "--daemon-silence", 0).out.startswith("OK: all is well\n")
    later = signs_of(folder.workspace(), folder.workspace().opened_at + timedelta(3))
    assert [sign.level for sign in later if sign.check == "backup"] == [Level.WARNING]

    heard = len(monitor.requests)
    folder.write_basin(**folder.changes, planning={"time_limit_s": 1e-9})
    assert cli(*folder.run).json["fallback"]
    # The fallback releases the same in every scenario, so the wettest takes the lake above a flood limit of 60.
    assert (checks(cli), len(monitor.requests)) == ((1, {"plan": "warning", "limit": "warning"}), heard)


def test_the_sensor_tells_of_a_lacking_plan_even_if_the_store_is_ruined(at_noon, webhook, home):
    sensor = definitions_for(Home(home), [at_noon.basin]).resolve_sensor_def("tiny_alerts")
    (store := at_noon.workspace().store.path).parent.mkdir(parents=True)
    store.write_bytes(b"ruined")
    for _ in range(2):
        with dg.DagsterInstance.ephemeral() as instance, pytest.raises(Exception, match="cannot open the store"):
            sensor(dg.build_sensor_context(instance=instance))
    assert webhook.titles == [f"tiny: there is no plan for {at_noon.day}"]


def test_a_broken_basin_file_and_a_queue_without_room_are_told(folder, cli, home):
    settings = Home(home).dagster() / "dagster.yaml"
    settings.write_text(settings.read_text().replace("max_concurrent_runs: 2", "max_concurrent_runs: 1"))
    folder.write_basin(alerts={"plan_by": "05:00"})
    told = cli("status", folder.basin)
    assert (told.status, told.out.splitlines()[0]) == (2, "CRITICAL: daemon, basin file, queue")
    assert "the daily job starts only at 06:00" in told.out


@pytest.mark.parametrize(
    ("keys", "due"),
    [({}, "08:00"), ({"alerts": {"plan_by": "06:30"}}, "06:30"), ({"schedule": {"at": "23:00"}}, "23:59")],
)
def test_when_a_plan_is_due(keys, due):
    basin = tiny(timezone="Asia/Seoul", **keys)
    moment = datetime.combine(date(2024, 5, 2), time.fromisoformat(due), basin.zone)
    assert [day_due(basin, moment - timedelta(seconds=early)).day for early in (1, 0)] == [1, 2]


def test_the_disk_needs_room_for_copies_of_the_stores(home, room):
    (home / "basins").mkdir(parents=True)
    with (home / "basins/big.duckdb").open("wb") as sparse:
        sparse.truncate(10**9)
    levels = []
    for room.free in (3.1e9, 2.9e9, 1.05e9):
        levels.append(disk(Home(home)).level)
    assert levels == [Level.NOTE, Level.WARNING, Level.ALARM]
