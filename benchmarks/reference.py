"""Where the real records are."""

import os
from pathlib import Path


def reference() -> Path:
    if not (folder := os.environ.get("RESERVOIR_OPS_REFERENCE")):
        raise SystemExit("Set RESERVOIR_OPS_REFERENCE to the folder of real records; docs/development.md describes it.")
    return Path(folder).resolve()
