"""The units that go to HEC's programs and services, held against HEC's own library."""

from datetime import date
from types import SimpleNamespace

import polars as pl
import pytest
from hec import DssDataStore, UnitQuantity
from hec.unit import get_unit_name

from reservoir_ops.basin.units import parse_unit
from reservoir_ops.documents.dss_export import with_plan
from reservoir_ops.feeds.formats.corps import known_unit

VOLUMES = ["hm3", "mcm", "Mm3", "GL", "km3", "ML", "m3", "l", "ft3", "af", "acre-ft", "taf", "kaf", "maf"]
FLOWS = ["cfs", "kcfs", "cms", *(f"{volume}/{time}" for volume in VOLUMES for time in ("s", "h", "day", "year"))]
IN_SI = {"volume": ("m3", 1e6), "flow": ("cms", 1e6 / 86_400), "level": ("m", 1), "depth": ("mm", 1)}


def test_every_unit_has_a_stand_in_that_hec_knows_and_gives_the_same_size():
    for name in (*VOLUMES, *FLOWS, "m", "ft", "cm", "mm", "in", "in/day"):
        spelling, theirs = known_unit(ours := parse_unit(name))
        si, factor = IN_SI[ours.kind]
        assert get_unit_name(spelling) == spelling
        assert UnitQuantity(1.0, spelling).to(si).magnitude == pytest.approx(theirs.scale * factor, rel=1e-5), name


def test_hecs_library_reads_and_converts_an_exported_plan(tmp_path):
    day, file = date(2026, 3, 20), tmp_path / "plan.dss"
    given = {"storage": "taf", "release": "af/day", "level": "ft", "energy": "MWh"}
    table = pl.DataFrame({"place": "lake", "quantity": list(given), "date": day, "value": 2.0, "unit": given.values()})
    plan = SimpleNamespace(day=day, basin=SimpleNamespace(name="B", timezone="UTC"), version=SimpleNamespace(number=1))
    file.write_bytes(with_plan(file, table, plan))
    right = {"STOR": ("ac-ft", 2000), "FLOW-OUT": ("cfs", 2 * 43_560 / 86_400), "ELEV": ("m", 0.6096)}
    right |= {"ENERGY": ("kWh", 2000)}
    with DssDataStore.open(str(file)) as store:
        read = {path.split("/")[3]: store.retrieve(path) for path in store.catalog("timeseries")}
    for parameter, (unit, value) in right.items():
        assert read[parameter].to(unit).values == [pytest.approx(value)]
