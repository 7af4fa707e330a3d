"""The hourly cases through the command, from their files to its JSON."""

import numpy as np
import pytest

from reservoir_ops.basin import M3S
from tests.steps.test_john_martin import ACRE_FOOT, CFS, FOOT


def test_the_spillways_flood_peaks_as_plain_routing_has_it(reference, cli):
    plan = cli("run", reference / "cases/hourly/spillway.yaml", "--date", "1955-05-19", "--json").json
    peaks = {row["quantity"]: row["median"] for row in plan["peaks"]}
    assert peaks["level_m"] / FOOT == pytest.approx(3883.34, abs=0.01)
    assert peaks["outflow_m3s"] * M3S / CFS == pytest.approx(949_152, abs=1)


def test_the_gates_flood_has_the_least_volume_and_the_lowest_peak(reference, cli):
    plan = cli("run", reference / "cases/hourly/gates.yaml", "--date", "1955-05-19", "--json").json
    release = np.array([row["release_m3s"] for row in plan["release_steps"]]) * M3S / CFS
    assert (release - 3000).clip(0).sum() * CFS / 24 / ACRE_FOOT == pytest.approx(72_324, rel=0.01)
    assert release.max() == pytest.approx(13_562, rel=0.01)
