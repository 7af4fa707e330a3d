"""The production set-up of docs/production: a real PostgreSQL server, and the daemon as its service file starts it."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import dagster as dg
import pytest
import yaml
from click.testing import CliRunner
from dagster._cli import cli as dagster_cli

from tests.end_to_end.test_daemon import eventually

ROOT = Path(__file__).parents[2]
RELEASED_SETTINGS = """
storage: {postgres: {postgres_url: {env: DAGSTER_POSTGRES_URL}}}
concurrency: {runs: {max_concurrent_runs: 2}}
run_monitoring: {enabled: true}
telemetry: {enabled: false}
nux: {enabled: false}
"""


@pytest.fixture
def postgres():
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or [shutil.which("initdb")]
    if not found[-1]:
        assert not os.environ.get("RESERVOIR_OPS_SKIP_NOTHING"), "PostgreSQL is not installed"
        pytest.skip("PostgreSQL is not installed")
    programs = Path(found[-1]).parent
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    # PostgreSQL refuses to run as root.
    as_user = {"user": "nobody"} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        if as_user:
            shutil.chown(folder, "nobody")

        def run(program, *words):
            subprocess.run([programs / program, *words], check=True, cwd=folder, stdout=subprocess.DEVNULL, **as_user)

        run("initdb", "-D", "data", "-U", "reservoir", "-A", "trust", "-E", "UTF8", "--no-sync")
        run("pg_ctl", "start", "-w", "-D", "data", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k {folder} -F")
        try:
            yield f"postgresql+psycopg2://reservoir@127.0.0.1:{port}/postgres"
        finally:
            run("pg_ctl", "stop", "-D", "data", "-m", "immediate")


def service_command(name):
    command = re.search(r"ExecStart=(.*)", (ROOT / f"docs/production/reservoir-ops-{name}.service").read_text())[1]
    programs = str(Path(sys.executable).parent)
    return command.replace("/opt/reservoir-ops/bin", programs).replace("/etc/reservoir-ops", str(ROOT)).split()


@pytest.mark.parametrize("name", ["daemon", "desk", "status", "webserver"])
def test_a_service_wants_the_network_since_waiting_for_it_does_not_start_it(name):
    unit = (ROOT / f"docs/production/reservoir-ops-{name}.service").read_text()
    assert sorted(re.findall(r"(?m)^(\w+)=network-online.target", unit)) == ["After", "Wants"]


def dagster(*words):
    result = CliRunner().invoke(dagster_cli, [*words, "-w", str(ROOT / "workspace.yaml")])
    assert result.exit_code == 0, result.output


def queue_a_backtest(instance, folder, scheduler):
    """As the launchpad would."""
    config = {"periods": [f"{folder.day - timedelta(9)}:{folder.day - timedelta(8)}"], "scheduler": scheduler}
    dagster(
        "job",
        "launch",
        "-j",
        "tiny_backtest",
        "--config-json",
        json.dumps({"ops": {"tiny__replay": {"config": config}}}),
    )
    return instance.get_runs(dg.RunsFilter(job_name="tiny_backtest"), limit=1)[0].run_id


def kill_once_it_works(instance, run_id):
    (step,) = eventually(lambda: instance.all_logs(run_id, dg.DagsterEventType.STEP_START))
    os.kill(step.dagster_event.pid, signal.SIGKILL)


def test_the_morning_survives_killed_studies_and_a_stopped_daemon_is_noticed(
    postgres, at_noon, monitor, webhook, tmp_path, home, cli, monkeypatch
):
    """From the settings as they were released, and beside a basin whose file is broken."""
    folder, settings = at_noon, home / "dagster/dagster.yaml"
    (tmp_path / "broken.yaml").write_text("name: [")
    settings.parent.mkdir(parents=True)
    settings.write_text(RELEASED_SETTINGS)
    monkeypatch.setenv("DAGSTER_HOME", str(settings.parent))
    monkeypatch.setenv("DAGSTER_POSTGRES_URL", postgres)
    monkeypatch.setenv("RESERVOIR_OPS_BASINS", f"{tmp_path / 'broken.yaml'}{os.pathsep}{folder.basin}")
    folder.changes |= {"forecasts": None}

    def checks(*options):
        told = cli("status", folder.basin, "--json", *options)
        return told.status, {one["check"]: one["status"] for one in json.loads(told.out)["checks"]}

    folder.write_basin(**folder.changes)
    assert checks()[1]["daemon"] == "critical"
    assert yaml.safe_load(settings.read_text()) == yaml.safe_load((ROOT / "docs/production/dagster.yaml").read_text())

    with dg.DagsterInstance.get() as instance, socket.create_server(("127.0.0.1", 0)) as silent:
        # A cluster that never answers keeps a study waiting.
        studies = [queue_a_backtest(instance, folder, f"tcp://127.0.0.1:{silent.getsockname()[1]}") for _ in range(2)]
        morning = datetime.now(folder.workspace().basin.zone) + timedelta(seconds=120)
        folder.write_basin(**folder.changes, schedule={"at": f"{morning:%H:%M}"})
        # From now on, however long the daemon takes to start.
        dagster("schedule", "start", "tiny_every_morning")
        with subprocess.Popen(service_command("daemon"), cwd=home, start_new_session=True) as daemon:
            try:
                kill_once_it_works(instance, studies[0])
                assert instance.get_run_by_id(studies[1]).status == dg.DagsterRunStatus.QUEUED
                kill_once_it_works(instance, studies[1])
                eventually(lambda: instance.get_run_by_id(studies[1]).is_failure)
                planned = dg.RunsFilter(job_name="tiny_daily", statuses=[dg.DagsterRunStatus.SUCCESS])
                (run,) = eventually(lambda: instance.get_runs(planned))
                assert run.tags["dagster/schedule_name"] == "tiny_every_morning"
                assert [request.path for request in monitor.requests] == ["/secret/tiny"]
                assert [checks()[1][name] for name in ("daemon", "plan")] == ["ok", "ok"]
            finally:
                # As systemd would: the daemon's code server outlives it otherwise.
                os.killpg(daemon.pid, signal.SIGKILL)

    time.sleep(1)
    status, found = checks("--daemon-silence", 1)
    assert (status, found["daemon"], found["plan"]) == (2, "critical", "ok")
    day_after = datetime.now(UTC) + timedelta(days=1, hours=3)
    monkeypatch.setattr(
        "reservoir_ops.status.datetime", SimpleNamespace(now=lambda _: day_after, fromtimestamp=datetime.fromtimestamp)
    )
    assert cli(*service_command("status")[1:]).status == 2
    assert f"tiny: there is no plan for {folder.day + timedelta(1)}" in webhook.titles
    assert len(monitor.requests) == 1
