"""Whole-process time and memory of the daily command on Folsom Lake.

Each is shown beside the time that Python takes, in the same run, just to import the libraries that the job needs.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.reference import reference

REPEATS = 3
PROGRAM = str(Path(sys.executable).with_name("reservoir-ops"))


def measure(*command: str) -> tuple[float, float]:
    """Seconds and peak MB."""
    started = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(command)}")
    return time.perf_counter() - started, usage.ru_maxrss / 1024


def one_round() -> dict[str, tuple[float, float]]:
    with tempfile.TemporaryDirectory() as home:
        run = (PROGRAM, "run", str(reference() / "cases/folsom.yaml"), "--home", home, "--json", "--date")
        return {
            "imports alone": measure(sys.executable, "-c", "import dagster, great_expectations, cvxpy, duckdb, polars"),
            "--help": measure(PROGRAM, "--help"),
            "run, empty home": measure(*run, "2017-02-06"),
            "run, next day": measure(*run, "2017-02-07"),
        }


def main() -> None:
    rounds = [one_round() for _ in range(REPEATS)]
    seconds = {name: statistics.median(one[name][0] for one in rounds) for name in rounds[0]}
    print(f"{'median of ' + str(REPEATS):18}{'seconds':>9}{'x imports':>11}{'peak MB':>9}")
    for name, taken in seconds.items():
        print(f"{name:18}{taken:9.2f}{taken / seconds['imports alone']:11.2f}{max(r[name][1] for r in rounds):9.0f}")


if __name__ == "__main__":
    main()
