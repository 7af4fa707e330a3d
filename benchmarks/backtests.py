"""The backtests behind docs/backtests.md. Name the studies to run: folsom, shasta_trinity.

Results are kept in build/backtests, so an interrupted study goes on from where it stopped.
"""

import subprocess
import sys
import time
from pathlib import Path

from benchmarks.cases import EXAMPLES
from benchmarks.reference import reference

HOME = Path("build/backtests")
SEASONS = [f"{year}-11-19:{year + 1}-02-28" for year in range(2013, 2024)]


def backtest(basin: Path, periods: list[str], *more: str) -> None:
    started = time.perf_counter()
    command = [
        sys.executable,
        "-c",
        "from reservoir_ops.cli import main; main()",
        "backtest",
        str(basin),
        "--home",
        str(HOME),
    ]
    subprocess.run([*command, *(f"--period={period}" for period in periods), *more], check=True)
    print(f"That took {time.perf_counter() - started:.0f} s.\n", flush=True)


def folsom() -> None:
    policies = ("tree", "affine", "mean", "climatology", "perfect", "observed")
    backtest(reference() / "cases/folsom.yaml", SEASONS, *(f"--policy={name}" for name in policies))


if __name__ == "__main__":
    studies = {
        "folsom": folsom,
        "shasta_trinity": lambda: backtest(
            EXAMPLES / "shasta_trinity.yaml", ["2007-10-01:2017-09-30"], "--policy=tree"
        ),
    }
    for study in sys.argv[1:] or studies:
        studies[study]()
