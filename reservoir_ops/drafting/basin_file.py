"""The text of a drafted basin file."""

import math
import os
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from reservoir_ops.basin import Floats
from reservoir_ops.basin.units import Unit
from reservoir_ops.drafting.proposals import Proposals
from reservoir_ops.drafting.record import LakeRecord

_TEXT = """\
# yaml-language-server: $schema=basin.schema.json
name: {name}
description: Drafted from the operator's record.

# Each guess is named in every report. Check it against the dam's manual, correct it, then delete its line here.
draft:
  guesses:
{guesses}
  rules_from_record_until: {until}

{timezone}
units: {units}

{notes}
series:
{series}

reservoirs:
  lake:
    inflow: inflow
    observed_storage: storage
    observed_release: release
{lake}

junctions:
  river:
{river}
  downstream:
{downstream}

demands:
  users:
{users}

links:
  outlet:
    from: lake
    to: river
{outlet}
  intake: {{from: river, to: users}}
  reach: {{from: river, to: downstream}}

schedule: {{at: "06:00"}}
"""


@dataclass(frozen=True)
class Guess:
    key: str
    value: str
    """As the file has it."""
    shown: str
    reason: str


def guesses_of(record: LakeRecord, found: Proposals, *, zone_is_given: bool) -> list[Guess]:
    volume, flow, years = record.volume_unit, record.flow_unit, f"{found.since.year} to {found.until.year}"
    bottom, top = _rounded(found.min_storage, volume, math.floor), _rounded(found.max_storage, volume, math.ceil)

    def one(key: str, value: float, unit: Unit, reason: str) -> Guess:
        return Guess(key, f"{value:.10g}", f"{value:,.10g} {unit.name}", reason)

    def monthly(key: str, values: Floats | None, unit: Unit, reason: str) -> list[Guess]:
        if values is None:
            return []
        own = [_rounded(value, unit) for value in values]
        own = [min(max(value, bottom), top) for value in own] if unit is volume else own
        points = ", ".join(f'"{month:02}-15": {value:.10g}' for month, value in enumerate(own, start=1))
        text = f"{{linear: {{{points}}}}}" if unit is volume else f"[{', '.join(f'{value:.10g}' for value in own)}]"
        return [Guess(key, text, f"{min(own):,.10g} to {max(own):,.10g} {unit.name}", reason)]

    kept = (
        "the record's own guide curve" if found.guide_is_recorded else "what the lake held, floods aside, in good years"
    )
    most = "the lake's capacity" if found.max_storage == record.full else "the most in store on record"
    guesses = [
        one("reservoirs.lake.min_storage", bottom, volume, f"the least in store since {found.since.year}"),
        one("reservoirs.lake.max_storage", top, volume, most),
        *monthly("reservoirs.lake.flood_limit", found.guide_curve, volume, f"{kept}, {years}"),
        *monthly(
            "reservoirs.lake.forecast_limit",
            found.forecast_limit,
            volume,
            "a quarter of the flood space, used only on a forecast",
        ),
        one("junctions.river.flood_flow", _rounded(found.banks, flow), flow, f"released on 1 day in 500, {years}"),
        *monthly(
            "junctions.downstream.min_flow", found.min_flow, flow, f"released on 19 days in 20 of each month, {years}"
        ),
        *monthly(
            "demands.users.flow",
            found.demand,
            flow,
            f"what was usually released besides, with the lake drawn down, {years}",
        ),
        one(
            "links.outlet.max_flow",
            _rounded(found.outlet, flow, math.ceil),
            flow,
            "the most released on record",
        ),
    ]
    if record.full and record.full_is_guessed:
        guesses.append(Guess("series.storage.unit", "", f"100 % is {volume.show(record.full)}", record.full_is_guessed))
    return guesses + [Guess("timezone", "UTC", "UTC", "no --timezone was given")] * (not zone_is_given)


def text_of(name: str, levels_file: Path, record: LakeRecord, found: Proposals, guesses: list[Guess]) -> str:
    reasons = {guess.key: f"  # guess: {guess.reason}" for guess in guesses}

    def under(place: str, *first: str) -> str:
        own = (guess for guess in guesses if guess.key.startswith(f"{place}."))
        lines = (line for one in own for line in (reasons[one.key].strip(), f"{one.key.split('.')[-1]}: {one.value}"))
        return textwrap.indent("\n".join([*first, *lines]), "    ")

    units = {"volume": record.volume_unit.name, "flow": record.flow_unit.name}
    levels = []
    if table := record.table:
        units["level"] = table.level_unit.name
        entry = {"file": levels_file.name, "storage": "storage", "level": "level"}
        levels = [f"levels: {_inline(entry | {'units': {'storage': table.storage_unit.name}})}"]
    series = (
        f"  {key}: {_inline(_seen_from(levels_file.parent, entry))}{reasons.get(f'series.{key}.unit', '')}"
        for key, entry in record.series.items()
    )
    return _TEXT.format(
        name=name,
        guesses="\n".join(f"    - {guess.key}" for guess in guesses),
        until=found.until,
        timezone=f"timezone: {record.zone.key}{reasons.get('timezone', '')}",
        units=_inline(units),
        notes="\n".join(textwrap.fill(note, 120, initial_indent="# ", subsequent_indent="# ") for note in record.notes),
        series="\n".join(series),
        lake=under("reservoirs.lake", *levels),
        river=under("junctions.river"),
        downstream=under("junctions.downstream"),
        users=under("demands.users"),
        outlet=under("links.outlet"),
    )


def _rounded(value: float, unit: Unit, to_whole: Callable[[float], int] = round) -> float:
    """In the unit, to four figures."""
    if (shown := round(value / unit.scale, 9)) <= 0:
        return 0.0
    step = 10.0 ** (math.floor(math.log10(shown)) - 3)
    return float(f"{to_whole(round(shown / step, 6)) * step:.4g}")


def _seen_from(folder: Path, entry: dict[str, Any]) -> dict[str, Any]:
    """The record stays where the operator keeps it up. If that is near by, the two can be moved together."""
    if "file" not in entry:
        return entry
    path, folder = Path(entry["file"]).expanduser().resolve(), folder.resolve()
    return entry | {"file": os.path.relpath(path, folder) if path.is_relative_to(folder.parent) else str(path)}


def _inline(entry: dict[str, Any]) -> str:
    return yaml.safe_dump(entry, default_flow_style=True, sort_keys=False, allow_unicode=True, width=10_000).strip()
