"""The backtests behind docs/backtests.md. Name the studies to run: folsom, shasta_trinity, nakdong.

Results are kept in build/backtests, so an interrupted study goes on from where it stopped.
"""

import re
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.cases import EXAMPLES
from benchmarks.reference import reference

HOME = Path("build/backtests")
SEASONS = [f"{year}-11-19:{year + 1}-02-28" for year in range(2013, 2024)]
SMALL_TREE = "planning:\n  horizon_days: 10\n  members: 20\n  tree: {branch_after: [2], branches: [2], max_paths: 4}\n"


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
    """The case as written. The later calls reuse the first one's replays."""
    basin = reference() / "cases/folsom.yaml"
    for seasons in (SEASONS, SEASONS[:6], SEASONS[6:]):
        backtest(basin, seasons)
    backtest(basin, SEASONS[6:], "--policy=tree", "--value-of-forecasts")


def decade(example: str, period: str, policies: list[str]) -> None:
    """With a small tree, so that ten years take minutes."""
    text = re.sub(r"  (horizon_days|members): \d+\n", "", (EXAMPLES / f"{example}.yaml").read_text())
    HOME.mkdir(parents=True, exist_ok=True)
    (basin := HOME / f"{example}.yaml").write_text(text.replace("planning:\n", SMALL_TREE))
    backtest(basin, [period], *(f"--policy={policy}" for policy in policies))


if __name__ == "__main__":
    compared = ["tree", "climatology", "rule"]
    studies = {
        "folsom": folsom,
        "shasta_trinity": lambda: decade("shasta_trinity", "2007-10-01:2017-09-30", [*compared, "perfect", "observed"]),
        "nakdong": lambda: decade("nakdong", "2011-01-01:2020-12-31", compared),
    }
    for study in sys.argv[1:] or studies:
        studies[study]()
