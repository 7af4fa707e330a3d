"""The real web server and daemon, on loopback."""

import json
import socket
import subprocess
import sys
import time
from datetime import UTC, datetime
from itertools import takewhile
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import dagster as dg
import pytest

from tests.folders import Folder


def eventually(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(1)
    return result


@pytest.fixture
def todays_folder(tmp_path):
    """In a time zone where it is about noon, so that neither midnight nor the schedule comes during the test."""
    now = datetime.now(UTC)
    zone = f"Etc/GMT{now.hour - 12:+d}"
    return Folder.create(tmp_path / "basin", now.date(), timezone=zone, schedule={"sensor_interval_s": 1})


def test_a_dropped_forecast_gives_a_new_version_even_if_the_first_run_fails(todays_folder, cli, home):
    folder = todays_folder
    assert cli(*folder.run).json["version"] == 1
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [Path(sys.executable).with_name("reservoir-ops"), "ui", "--port", str(port), "--json"]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as ui,
        dg.DagsterInstance.from_config(str(home / "dagster")) as instance,
    ):
        try:
            url = json.loads("".join(takewhile(lambda line: line != "}\n", ui.stdout)) + "}")["url"]
            assert "dagster_version" in json.load(build_opener(ProxyHandler({})).open(f"{url}/server_info"))
            assert not instance.telemetry_enabled

            folder.set_record(1, "wet,55")
            folder.write_forecast("storm.csv", [9, 12, 15], issued=f"{folder.day}T01:00")
            eventually(lambda: instance.get_runs_count(dg.RunsFilter(statuses=[dg.DagsterRunStatus.FAILURE])))
            folder.set_record(1, "2,55")
            eventually(lambda: len(cli("plans", folder.basin, "--json").json["plans"]) == 2)
        finally:
            ui.terminate()
    assert ui.returncode == 0
    assert (
        cli("plans", folder.basin, "--version", 2, "--json").json["sources"][0]["issued"].startswith(f"{folder.day}T01")
    )
