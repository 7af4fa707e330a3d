"""A year of a made-up pumped store on German prices and their published forecasts, through the command."""

import json
import resource
import subprocess
import sys
import tempfile
from typing import Any

from benchmarks.published import publish
from benchmarks.reference import reference
from reservoir_ops.sentences.tables import Table

YEAR = "2017-01-02:2017-12-31"
APART = {"tree": "33.3", "bound": "39.2", "timetable": "20.0", "perfect": ""}
"""Million EUR, by plain linear programmes that were written apart from this project."""


def replayed(policy: str, period: str = YEAR) -> tuple[dict[str, Any], float]:
    """Its scores, and the CPU seconds that the whole command takes with one worker, from an empty home."""
    with tempfile.TemporaryDirectory() as home:
        words = [
            "backtest",
            str(reference() / "cases/hourly/pumped_store.yaml"),
            f"--period={period}",
            f"--home={home}",
        ]
        command = [sys.executable, "-c", "from reservoir_ops.cli import main; main()", *words]
        before = _cpu_s()
        told = subprocess.check_output([*command, f"--policy={policy}", "--workers=1", "--json"])
        return json.loads(told)["policies"][policy], _cpu_s() - before


def _cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main() -> None:
    rows = []
    replayed("rule", "2017-01-02:2017-01-02")  # Compiles the simulator.
    for policy, apart in APART.items():
        scores, seconds = replayed(policy)
        rows.append([f"`{policy}`", f"{scores['income'] / 1e6:.2f}", apart, f"{scores['starts']:,}", f"{seconds:.0f}"])
        print(*rows[-1], file=sys.stderr)
    header = ["Policy", "Income, million EUR", "A plain programme", "Starts", "CPU, s"]
    publish("pumped_store", Table(header, rows).markdown())


if __name__ == "__main__":
    main()
