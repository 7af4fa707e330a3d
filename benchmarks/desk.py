"""How long the web desk's pages take, with fifty basins, at rest and while runs write to the one that is shown.

Each basin is a copy of the demo: three reservoirs, 25 years of eleven series, and a week of plans. The desk and the
runs are real processes, and a page's time is from the request to its last byte.
"""

import json
import shutil
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta
from itertools import takewhile
from pathlib import Path

import httpx

from reservoir_ops import load_basin
from reservoir_ops.demo.files import drop_forecast, write_demo

PROGRAM = Path(sys.executable).with_name("reservoir-ops")
BASINS, DAYS, RUNS = 50, 7, 3
LOOKS_AT_REST = 20
PAUSE_S = 0.25


def fifty_basins(home: Path, days: list[date]) -> list[Path]:
    first = write_demo(home / "demo", 0, days[-1])
    for day in days:
        load_basin(first, home).plan(day).briefing()
    files = [first]
    for name in (f"copy{number}" for number in range(1, BASINS)):
        files.append(first.with_name(f"{name}.yaml"))
        files[-1].write_text(first.read_text().replace("name: demo", f"name: {name}"))
        shutil.copy(home / "basins/demo.duckdb", home / f"basins/{name}.duckdb")
    return files


@contextmanager
def desk(home: Path, files: list[Path]) -> Iterator[httpx.Client]:
    command = [PROGRAM, "desk", *files, "--home", home, "--port", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = json.loads("".join(takewhile(lambda line: line != "}\n", server.stdout)) + "}")["desk_url"]
            with httpx.Client(base_url=address, trust_env=False, timeout=300) as client:
                yield client
        finally:
            server.terminate()


def replan(home: Path) -> None:
    for _ in range(RUNS):
        drop_forecast(home / "demo", 0)
        subprocess.run([PROGRAM, "run", home / "demo/basin.yaml", "--home", home], check=True, capture_output=True)


def look(client: httpx.Client, days: list[date], number: int) -> dict[str, float]:
    """The earlier days come round less often than the desk keeps a plan, so each is worked out anew."""
    pages = {
        "front page": "/",
        "plan in force": "/basins/demo",
        "an earlier day": f"/basins/demo/{days[number % (DAYS - 1)]}",
    }
    seconds = {}
    for name, path in pages.items():
        time.sleep(PAUSE_S)
        started = time.perf_counter()
        while "Still reading" in client.get(path).raise_for_status().text:
            pass  # a front page counts only once it is whole
        seconds[name] = time.perf_counter() - started
    return seconds


def report(state: str, looks: list[dict[str, float]]) -> None:
    for page in looks[0]:
        taken = sorted(one[page] for one in looks)
        figures = (statistics.median(taken), taken[int(0.9 * len(taken))], taken[-1])
        print(f"{f'{page}, {state}':40}{len(taken):6}", *(f"{seconds:9.3f}" for seconds in figures), flush=True)


def main() -> None:
    days = [datetime.now(UTC).date() - timedelta(age) for age in reversed(range(DAYS))]
    with tempfile.TemporaryDirectory() as folder:
        files = fifty_basins(home := Path(folder), days)
        with desk(home, files) as client:
            started, first = time.perf_counter(), client.get("/").elapsed.total_seconds()
            while any(words in client.get("/").text for words in ("Still reading", "Not known yet")):
                time.sleep(1)
            print(f"From the start: a first page in {first:.1f} s, all basins in {time.perf_counter() - started:.1f} s")
            print(f"{'seconds':40}{'looks':>6}{'median':>10}{'9 in 10':>10}{'slowest':>10}")
            report("at rest", [look(client, days, number) for number in range(LOOKS_AT_REST)])
            (writer := threading.Thread(target=replan, args=[home])).start()
            looks: list[dict[str, float]] = []
            while writer.is_alive():
                looks.append(look(client, days, len(looks)))
            report("while runs write", looks)
            assert f"Version {1 + RUNS} is in force" in client.get("/basins/demo").text


if __name__ == "__main__":
    main()
