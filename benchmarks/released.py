"""The latest release, taken from git, to run side by side with the checkout."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

RELEASE = "17e4bce"
ROOT = Path(__file__).parents[1]


class Cost(NamedTuple):
    seconds: float
    cpu_s: float
    peak_mb: float


@contextmanager
def released() -> Iterator[Path]:
    """A folder for PYTHONPATH, compiled as an installation would be."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        for name in ("assets", "sensors"):
            Path(folder, name).rename(Path(folder, "reservoir_ops", name))
        subprocess.run([sys.executable, "-m", "compileall", "-q", f"{folder}/reservoir_ops"], check=True)
        yield Path(folder)


def cost_of(source: Path, *words: str) -> Cost:
    """Of one whole command."""
    command = [sys.executable, "-c", "from reservoir_ops.cli import main; main()", *words]
    threads, quiet = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}, subprocess.DEVNULL
    started = time.perf_counter()
    process = subprocess.Popen(command, cwd=source, env=os.environ | threads, stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"This failed in {source}: reservoir-ops {' '.join(words)}")
    return Cost(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
