"""The production set-up of docs/production: a real PostgreSQL server, and the daemon as its service file starts it."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import pytest

from tests.end_to_end.test_daemon import eventually
from tests.folders import Folder

ROOT = Path(__file__).parents[2]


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


def test_the_daemon_on_postgres_plans_one_basin_although_another_is_broken(postgres, tmp_path, home, cli):
    import psycopg2

    now = datetime.now(UTC)
    folder = Folder.create(
        tmp_path / "basin", now.date(), timezone=f"Etc/GMT{now.hour - 12:+d}", schedule={"sensor_interval_s": 1}
    )
    (tmp_path / "broken.yaml").write_text("name: [")
    (home / "dagster").mkdir(parents=True)
    shutil.copy(ROOT / "docs/production/dagster.yaml", home / "dagster")
    environment = os.environ | {
        "DAGSTER_HOME": str(home / "dagster"),
        "DAGSTER_POSTGRES_URL": postgres,
        "RESERVOIR_OPS_BASINS": f"{tmp_path / 'broken.yaml'}{os.pathsep}{folder.basin}",
    }
    command = re.search(r"ExecStart=(.*)", (ROOT / "docs/production/reservoir-ops-daemon.service").read_text())[1]
    command = command.replace("/opt/reservoir-ops/bin", str(Path(sys.executable).parent)).replace(
        "/etc/reservoir-ops", str(ROOT)
    )

    def successes():
        with psycopg2.connect(postgres.replace("+psycopg2", "")) as db, db.cursor() as rows:
            rows.execute("SELECT count(*) FROM runs WHERE status = 'SUCCESS'")
            return rows.fetchone()[0]

    with subprocess.Popen(command.split(), env=environment, cwd=home, start_new_session=True) as daemon:
        try:
            eventually(lambda: cli("plans", folder.basin, "--json").json["plans"])
            assert eventually(successes) == 1
        finally:
            # As systemd would: the daemon's code server outlives it otherwise.
            os.killpg(daemon.pid, signal.SIGKILL)
