"""The cost of a replayed day, beside the latest release's, which is taken from git.

Each is the CPU time of a `backtest` of some days, less that of a one-day backtest, which pays for starting up.
"""

import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path

from benchmarks.published import publish
from benchmarks.reference import reference
from benchmarks.released import RELEASE, ROOT, cost_of, released
from reservoir_ops.sentences.tables import Table

CASES = {"fleet/nimrod": date(2011, 10, 1), "fleet/tieton": date(2011, 10, 1), "systems/white": date(2010, 10, 1)}


def backtest(source: Path, case: str, days: int) -> tuple[float, float]:
    """CPU seconds and peak MB, from an empty home."""
    with tempfile.TemporaryDirectory() as home:
        basin, first = reference().resolve() / "cases" / f"{case}.yaml", CASES[case]
        words = [
            *("backtest", str(basin), f"--home={home}", "--policy=tree", "--workers=1", "--json"),
            f"--period={first}:{first + timedelta(days - 1)}",
        ]
        cost = cost_of(source, *words)
    return cost.cpu_s, cost.peak_mb


def per_day(source: Path, case: str, days: int) -> tuple[float, float]:
    (start_up, _), (seconds, peak) = backtest(source, case, 1), backtest(source, case, days + 1)
    return (seconds - start_up) / days, peak


def main(days: int) -> None:
    rows = []
    with released() as folder:
        for source in (folder, ROOT):
            backtest(source, next(iter(CASES)), 1)  # Compiles the simulator.
        for case in CASES:
            (then, _), (now, peak) = (per_day(source, case, days) for source in (folder, ROOT))
            rows.append([f"`{Path(case).name}`", f"{now * 1e3:.0f}", f"{now / then:.2f}", f"{peak:.0f}"])
    publish("replay_speed", Table(["Case", "A day, ms", f"As a share of {RELEASE}'s", "Peak MB"], rows).markdown())


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 364)
