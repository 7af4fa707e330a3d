"""HEC-DSS 7. A recording is named by its pathname without the date: /BASIN/PLACE/FLOW//1Day/VERSION/.

The members of a collection, whose F parts open with C:000001| and so on, are one recording. A tag such as
T:20240131-1200| is the time of issue.
"""

import json
import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta, tzinfo
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import polars as pl

from reservoir_ops.basin.schema.sources import Stamps
from reservoir_ops.errors import InputError
from reservoir_ops.feeds import limits
from reservoir_ops.feeds.cells.clocks import NAME_THE_ZONE, clock_named, standard_time, stated_clock
from reservoir_ops.feeds.cells.numbers import without_codes
from reservoir_ops.feeds.formats import corps
from reservoir_ops.feeds.recording import Contents, Hints, PassedOver, Payload, Recording, plain, some

SIGNATURE = b"ZDSS"
_VERSION = slice(16, 17)
_LENGTH = slice(40, 48)
"""Where the header gives the file's length, in words of eight bytes."""
_TAG = re.compile(r"(?i)([CTNVR]):([^|]*)\|")
_DATES = re.compile(r"(?i)(?<=/)\d\d[a-z]{3}\d{4}(?: ?- ?\d\d[a-z]{3}\d{4})?(?=/[^/]*/[^/]*/$)")
_UNDEFINED = -3.4e38
_CODES = (-901.0, -902.0)
"""For a missing value and a missing record, in files that were converted from version 6."""

Record = dict[str, Any]


@dataclass(frozen=True)
class NewSeries:
    """One to write."""

    path: str
    times: list[str]
    """Of each value; for a regular series, only of the first."""
    values: list[float | None]
    unit: str
    type: str
    zone: str


def dss_contents(payload: Payload, hints: Hints) -> Contents:
    column = _DATES.sub("", hints.column or "")
    parts = [plain(part) for part in _TAG.sub("", column).split("/") if part]
    request = {"parts": parts, "most_values": limits.ROWS.most}
    answer, _ = _ask_library(payload.name, payload.content, request)
    limits.ROWS.check(answer.get("too_many", 0), payload.name)
    limits.ROWS.check(sum(len(record.get("values", ())) for record in answer["series"]), payload.name)
    groups: dict[str, list[Record]] = defaultdict(list)
    for record in answer["series"]:
        is_named = plain(record["path"]) == plain(column)
        # A record that was not asked for comes without values; one that is empty has none.
        if record.get("values") != []:
            groups[record["path"] if is_named else _TAG.sub("", record["path"])].append(record)
    recordings = [
        _recording(payload.name, name, records, hints, asked=plain(name) == plain(column))
        for name, records in groups.items()
    ]
    others = f"Passed over records that are no time series: {some(answer['others'], 5)}."
    return Contents(payload.name, "HEC-DSS", recordings, (), PassedOver((others,) if answer["others"] else ()))


def with_series(name: str, content: bytes, series: Sequence[NewSeries]) -> bytes:
    """A file, which may be empty, with these added. Its other records stay."""
    return _ask_library(name, content, {"series": [asdict(one) for one in series]})[1]


def _ask_library(name: str, content: bytes, request: dict[str, Any]) -> tuple[dict[str, Any], bytes]:
    """Its answer, and the file afterwards. It works on a copy, because it opens every file for writing."""
    if content and not content.startswith(SIGNATURE):
        raise InputError(f"{name}: this is not a HEC-DSS file. Choose another name, or remove it.")
    if (version := content[_VERSION].decode("latin-1")) in ("4", "5", "6"):
        raise InputError(
            f"{name}: this is a HEC-DSS file of version {version}, and HEC's library reads only version 7. "
            "Convert it in HEC-DSSVue."
        )
    # The library would give what is left of the records, and say nothing.
    if content and len(content) < max(8 * (int.from_bytes(content[_LENGTH], "little") - 1), _LENGTH.stop):
        raise InputError(f"{name}: the HEC-DSS file is cut short or damaged. Copy it again once it is closed.")
    if find_spec("hecdss") is None:
        raise InputError(f"{name}: HEC-DSS needs HEC's library. Install it with `pip install 'reservoir-ops[dss]'`.")
    with tempfile.TemporaryDirectory() as folder:
        file, answer = Path(folder, "copy.dss"), Path(folder, "answer.json")
        if content:
            file.write_bytes(content)
        try:
            done = subprocess.run(
                [sys.executable, "-P", str(Path(__file__).with_name("dss_library.py"))],
                input=json.dumps(request | {"file": str(file), "answer": str(answer)}).encode(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                timeout=limits.DSS_SECONDS.most,
                check=False,
            )
        except subprocess.TimeoutExpired:
            raise limits.DSS_SECONDS.error(name) from None
        if done.returncode or not answer.exists():
            said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200] or "it crashed"
            raise InputError(f"{name}: HEC's library cannot use the file ({said}). It may be cut short or damaged.")
        return json.loads(answer.read_text()), file.read_bytes() if "series" in request else b""


def _recording(file: str, name: str, records: list[Record], hints: Hints, *, asked: bool) -> Recording:
    first, place = records[0], f"{file}, {name}"
    kind, length = first.get("type", "").upper(), corps.duration(name.split("/")[5])
    is_period = kind.startswith("PER-")
    # A reading each day or month, at 24:00, belongs to the day that it closes.
    closes = not is_period and bool(length and length.endswith(("d", "w", "mo", "y")))
    clock = _clock(first.get("zone", ""), hints)

    def rows() -> pl.DataFrame:
        if len({(one["unit"], one["type"], one["zone"]) for one in records}) > 1:
            raise InputError(f"{place}: its members differ in unit, type or zone. Store them alike.")
        if first["zone"] and clock is None:
            raise InputError(f'{place}: the zone "{first["zone"]}" is not known, or could be several. {NAME_THE_ZONE}')
        return pl.concat(map(partial(_rows, length if is_period else None, closes, hints), _latest(records)))

    stamps: Stamps | None = "period_end" if is_period else None if closes or not kind else "instant"
    return Recording(
        name,
        first.get("unit"),
        rows,
        stamps,
        clock=clock,
        full_name=hints.column if asked else None,
        is_running_total=kind == "INST-CUM" or (kind == "INST-VAL" and corps.is_gathered(name.split("/")[3])),
    )


def _clock(zone: str, hints: Hints) -> tzinfo | None:
    """A regular series has no gap when the clocks change, so the feed may put it on the zone's standard time."""
    clock, given = stated_clock(zone, hints.timezone) if zone else None, hints.timezone and clock_named(hints.timezone)
    return given if clock and isinstance(given, tzinfo) and standard_time(clock) == standard_time(given) else clock


def _tags(record: Record) -> dict[str, str]:
    return {key.upper(): value for key, value in _TAG.findall(record["path"].split("/")[6])}


def _latest(records: list[Record]) -> list[Record]:
    """Of several versions of a member's issue, which their V tags tell apart, the last."""
    in_turn = sorted(records, key=lambda record: _tags(record).get("V", ""))
    latest = {tuple(sorted((_tags(record) | {"V": ""}).items())): record for record in in_turn}
    if len({tuple(sorted(_tags(record).keys() & {"C", "T"})) for record in records}) > 1:
        raise ValueError("only some of its records have a member or a time of issue")
    return list(latest.values())


def _rows(length: str | None, closes: bool, hints: Hints, record: Record) -> pl.DataFrame:
    values, tags = pl.Series(record["values"], dtype=pl.Float64), _tags(record)
    unusable = corps.is_unusable(pl.Series(record["quality"] or [0] * len(values))) | (values < _UNDEFINED)
    time = pl.from_epoch(pl.Series(record["times"]).cast(pl.Int64)).cast(pl.Datetime("us"))
    rows = pl.DataFrame({"time": time, "value": without_codes(values.set(unusable, None), hints, *_CODES)})
    if closes and (time.dt.truncate("1d") == time).all():
        rows = rows.with_columns(closes_day=True)
    if "C" in tags:
        rows = rows.with_columns(member=pl.lit(tags["C"].lstrip("0") or "0"))
    if "T" in tags:
        day, clock = datetime.fromisoformat(tags["T"][:8]), tags["T"][9:]
        issued = day + timedelta(hours=int(clock[:2]), minutes=int(clock[2:4]))
        rows = rows.with_columns(issued=pl.lit(issued.isoformat()), made=pl.lit(tags.get("V", "").replace("-", "T")))
    return corps.with_periods(rows, length) if length else rows
