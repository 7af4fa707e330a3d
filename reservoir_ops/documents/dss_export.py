"""A plan as series in HEC-DSS, named as HEC-ResSim names them."""

import unicodedata
from datetime import UTC
from pathlib import Path

import polars as pl

from reservoir_ops.basin import DAY
from reservoir_ops.basin.units import parse_unit
from reservoir_ops.errors import InputError
from reservoir_ops.feeds.formats.corps import known_unit
from reservoir_ops.feeds.formats.dss import NewSeries, with_series
from reservoir_ops.pipeline.plans.stored import StoredPlan

_PARAMETERS = {
    "release": ("FLOW-OUT", "PER-AVER"),
    "storage": ("STOR", "INST-VAL"),
    "level": ("ELEV", "INST-VAL"),
    "overflow": ("FLOW-OVERFLOW", "PER-AVER"),
    "inflow": ("FLOW-IN", "PER-AVER"),
    "flow": ("FLOW", "PER-AVER"),
    "energy": ("ENERGY", "PER-CUM"),
    "power": ("POWER", "PER-AVER"),
    "starts": ("COUNT-STARTS", "PER-CUM"),
    "price": ("PRICE", "PER-AVER"),
    "income": ("CURRENCY-INCOME", "PER-CUM"),
}


def with_plan(path: Path, table: pl.DataFrame, stored: StoredPlan) -> bytes:
    """The file at `path`, if there is one, with the plan added: people keep years of other records in the same file."""
    keys = [key for key in ("place", "quantity", "member") if key in table.columns]
    is_superseded = "standing" in table.columns and table["standing"][0] == "not in force"
    has_hours = "start" in table.columns
    series, start = [], f"{stored.start:%Y%m%d-%H%M}" if has_hours else f"{stored.day:%Y%m%d}-0000"
    for (place, quantity, *member), rows in table.group_by(keys, maintain_order=True):
        parameter, kind = _PARAMETERS[quantity]
        tags = "".join(f"C:{number:06}|" for number in member) + f"T:{start}|"
        parts = [
            _ascii(stored.basin.name),
            _ascii(place),
            parameter,
            "",
            "IR-Month" if has_hours else "1Day",
            f"{tags}PLAN V{stored.version.number}{' NOT IN FORCE' * is_superseded}",
        ]
        unit, factor = _hec_unit(quantity, rows["unit"][0])
        pathname = f"/{'/'.join(parts)}/"
        if has_hours:
            ends, values = [f"{end.astimezone(UTC):%FT%T}" for end in rows["end"]], (rows["value"] * factor).to_list()
            # In an irregular series a period runs from the time before, so the first needs one.
            opening = [] if kind == "INST-VAL" else [f"{rows['start'][0].astimezone(UTC):%FT%T}"]
            series.append(NewSeries(pathname, [*opening, *ends], [None] * len(opening) + values, unit, kind, "UTC"))
        else:
            # A level beyond the reservoir's table has no row.
            values = (rows.upsample("date", every="1d")["value"] * factor).to_list()
            first = f"{rows['date'][0] + DAY}T00:00"
            series.append(NewSeries(pathname, [first], values, unit, kind, stored.basin.timezone))
    if len({one.path.upper() for one in series}) < len(series):
        raise InputError(f"{path}: two places differ only in case or accents, which HEC-DSS ignores. Rename one.")
    try:
        before = path.read_bytes() if path.exists() else b""
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Choose another place for the file.") from None
    return with_series(str(path), before, series)


def _hec_unit(quantity: str, name: str) -> tuple[str, float]:
    """A unit that HEC's programs can convert, and the factor that takes a value into it."""
    if quantity in ("energy", "power", "starts", "price", "income"):
        return _ascii(name), 1.0
    spelling, theirs = known_unit(ours := parse_unit(name))
    return spelling, ours.scale / theirs.scale


def _ascii(name: str) -> str:
    """A pathname holds nothing else. Accents are dropped, and other letters go by their code points."""
    bare = "".join(
        c for c in unicodedata.normalize("NFKD", name.replace("\u2019", "'")) if not unicodedata.combining(c)
    )
    return "".join(letter if letter.isascii() else f"U+{ord(letter):04X}" for letter in bare)
