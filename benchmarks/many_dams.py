"""How a plan's time grows with the dams and the days: equal synthetic lakes above one town, through `run`."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.published import publish
from benchmarks.reference import reference
from benchmarks.released import ROOT, cost_of
from reservoir_ops.sentences.tables import Table

SIZES = ((4, 14), (40, 14), (4, 140))


def measure(dams: int, days: int) -> tuple[float, float, str]:
    """Seconds in building and solving, peak MB, and the fallback."""
    with tempfile.TemporaryDirectory() as folder:
        script = reference().resolve() / "faults/networks/many_dams.py"
        subprocess.run([sys.executable, "-B", script, str(dams), str(days)], cwd=folder, check=True)
        words = ["run", f"{folder}/basin.yaml", "--date=2024-03-01", f"--home={folder}/home", "--json"]
        peak = cost_of(ROOT, *words).peak_mb
        stored = subprocess.run(
            [Path(sys.executable).with_name("reservoir-ops"), *words], check=True, capture_output=True
        )
    plan = json.loads(stored.stdout)
    return plan["timings_s"]["build"] + plan["timings_s"]["solve"], peak, plan["fallback"] or "none"


def main() -> None:
    found = [measure(*size) for size in SIZES]
    rows = [
        [str(dams), str(days), f"{seconds:.1f}", f"{seconds / found[0][0]:.1f}", f"{peak:.0f}", fallback]
        for (dams, days), (seconds, peak, fallback) in zip(SIZES, found, strict=True)
    ]
    publish(
        "many_dams", Table(["Dams", "Days", "Planning, s", "Times the first", "Peak MB", "Fallback"], rows).markdown()
    )


if __name__ == "__main__":
    main()
