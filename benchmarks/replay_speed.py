"""The cost of a replayed day of the fleet, beside the first release's, which is taken from git.

Each is the CPU time of a `backtest` of a year, less that of a one-day backtest, which pays for starting up.
"""

import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path

from benchmarks.fleet import FLEET, fleet_case
from benchmarks.released import RELEASE, ROOT, cost_of, released
from reservoir_ops.sentences.tables import Table

FIRST = date(2011, 10, 1)


def backtest(source: Path, case: str, days: int) -> tuple[float, float]:
    """CPU seconds and peak MB, from an empty home."""
    with tempfile.TemporaryDirectory() as home:
        words = [
            *("backtest", str(fleet_case(case)), f"--home={home}", "--policy=tree", "--workers=1", "--json"),
            f"--period={FIRST}:{FIRST + timedelta(days - 1)}",
        ]
        cost = cost_of(source, *words)
    return cost.cpu_s, cost.peak_mb


def per_day(source: Path, case: str, days: int) -> tuple[float, float]:
    (start_up, _), (seconds, peak) = backtest(source, case, 1), backtest(source, case, days + 1)
    return (seconds - start_up) / days, peak


def main(days: int) -> None:
    rows, totals = [], [0.0, 0.0]
    with released() as folder:
        for source in (folder, ROOT):
            backtest(source, FLEET[0], 1)  # Compiles the simulator.
        for case in FLEET:
            (then, _), (now, peak) = (per_day(source, case, days) for source in (folder, ROOT))
            rows.append([f"`{case}`", f"{then * 1e3:.0f}", f"{now * 1e3:.1f}", f"{then / now:.0f}", f"{peak:.0f}"])
            totals = [totals[0] + then, totals[1] + now]
    then, now = (total / len(FLEET) for total in totals)
    rows.append(["Mean", f"{then * 1e3:.0f}", f"{now * 1e3:.1f}", f"{then / now:.0f}", ""])
    print(Table(["Case", f"At {RELEASE}, ms", "Now, ms", "Times cheaper", "Peak MB"], rows).markdown())


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 365)
