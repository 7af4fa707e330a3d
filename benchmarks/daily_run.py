"""Whole processes beside the latest release's, taking turns. Name the parts to run: runs, basins."""

import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from urllib.request import ProxyHandler, Request, build_opener

from benchmarks.reference import reference
from benchmarks.released import RELEASE, ROOT, Cost, cost_of, released
from reservoir_ops.pipeline.home import Home
from reservoir_ops.sentences.tables import Table
from tests.folders import Folder

REPEATS, BASINS = 5, 50
RUNS = {
    "`run` from an empty home": "2017-02-06",
    "`run` for the next day": "2017-02-07",
    "The same again": "2017-02-07",
}


def _one_round(source: Path) -> list[Cost]:
    with tempfile.TemporaryDirectory() as home:
        run = ("run", str(reference() / "cases/folsom.yaml"), "--home", home, "--json", "--date")
        return [cost_of(source, *run, day) for day in RUNS.values()]


def _row(name: str, then: list[float], now: list[float], *more: str) -> list[str]:
    return [name, f"{median(then):.1f}", f"{median(now):.1f}", f"{median(then) / median(now):.2f}", *more]


def runs(release: Path) -> list[list[str]]:
    """On Folsom Lake. The median passes over the first round's compiling."""
    rounds = [[_one_round(source) for source in (release, ROOT)] for _ in range(REPEATS)]
    rows = []
    for place, name in enumerate(RUNS):
        then, now = ([one[side][place] for one in rounds] for side in (0, 1))
        peak = f"{median(one.peak_mb for one in now):.0f}"
        rows.append(_row(name, [one.seconds for one in then], [one.seconds for one in now], peak))
    return rows


def _until_loaded(source: Path, home: Path, basins: list[Path]) -> float:
    """From starting the web server until it answers with every basin's assets."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    environment = os.environ | {
        "PYTHONPATH": str(source),
        "RESERVOIR_OPS_HOME": str(home),
        "RESERVOIR_OPS_BASINS": os.pathsep.join(map(str, basins)),
        "DAGSTER_HOME": str(Home(home).dagster()),
    }
    command = [
        Path(sys.executable).with_name("dagster-webserver"),
        "-w",
        "workspace.yaml",
        "-h",
        "127.0.0.1",
        "-p",
        str(port),
    ]
    body = json.dumps({"query": "{assetNodes {assetKey {path}}}"}).encode()
    request = Request(f"http://127.0.0.1:{port}/graphql", body, {"Content-Type": "application/json"})
    started = time.perf_counter()
    quiet = subprocess.DEVNULL
    with subprocess.Popen(
        command, cwd=source, env=environment, stdout=quiet, stderr=quiet, start_new_session=True
    ) as server:
        try:
            while time.perf_counter() - started < 120:
                try:
                    nodes = json.load(build_opener(ProxyHandler({})).open(request))["data"]["assetNodes"]
                except OSError:
                    nodes = []
                if len({node["assetKey"]["path"][0] for node in nodes}) == len(basins):
                    return time.perf_counter() - started
                time.sleep(0.1)
        finally:
            # With its code server, which would otherwise linger into the next measurement.
            os.killpg(server.pid, signal.SIGKILL)
    raise SystemExit("the UI did not load")


def basins(release: Path) -> list[list[str]]:
    with tempfile.TemporaryDirectory() as place:
        files = [Folder.create(Path(place, f"basin{n}"), name=f"basin{n}").basin for n in range(BASINS)]
        rows = []
        for name, shown in {"one small basin": files[:1], f"{BASINS} small basins": files}.items():
            home = Path(place, "home")
            rounds = [[_until_loaded(one, home, shown) for one in (release, ROOT)] for _ in range(REPEATS)]
            then, now = map(list, zip(*rounds, strict=True))
            rows.append(_row(f"The web server loads {name}", then, now, ""))
    return rows


if __name__ == "__main__":
    parts = {"runs": runs, "basins": basins}
    with released() as folder:
        found = [row for part in sys.argv[1:] or parts for row in parts[part](folder)]
    print(Table(["", f"At {RELEASE}, s", "Now, s", "Times quicker", "Peak MB"], found).markdown())
