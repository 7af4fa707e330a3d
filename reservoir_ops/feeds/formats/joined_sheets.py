"""A record that a workbook keeps on several sheets, such as one for each year."""

from collections.abc import Callable
from dataclasses import replace
from fnmatch import fnmatchcase

import polars as pl

from reservoir_ops.errors import InputError
from reservoir_ops.feeds.formats.workbooks import sheets_of
from reservoir_ops.feeds.recording import Contents, Hints, PassedOver, Payload, Recording, some


def joined_sheets(payload: Payload, hints: Hints, read: Callable[[Payload, Hints], Contents]) -> Contents:
    """Those that the pattern `hints.sheet` fits. Each is read by itself, so its columns may stand in any order."""
    every = list(sheets_of(payload, hints.sheet))
    if not (names := [name for name in every if fnmatchcase(name, hints.sheet or "")]):
        raise InputError(f'{payload.name}: "{hints.sheet}" fits none of its sheets, {some(every)}. Correct `sheet:`.')
    found: dict[str, dict[str, Recording]] = {}
    for name in names:
        contents = read(replace(payload, name=f'{payload.name}, sheet "{name}"'), replace(hints, sheet=name))
        for one in contents.recordings:
            found.setdefault(one.label, {})[name] = one
    lacking = {label: [name for name in names if name not in parts] for label, parts in found.items()}
    passed_over = [f'"{label}" is not on the sheets {some(own)}.' for label, own in lacking.items() if own]
    if others := [name for name in every if name not in names]:
        passed_over.append(f"Passed over the other sheets: {some(others)}.")
    recordings = [_joined(payload.name, parts) for parts in found.values()]
    notes = (f"Joined the sheets {some(names)}.",)
    return Contents(payload.name, contents.format, recordings, notes, PassedOver(tuple(passed_over)))


def _joined(file: str, parts: dict[str, Recording]) -> Recording:
    first_name, first = next(iter(parts.items()))

    def rows() -> pl.DataFrame:
        for name, one in parts.items():
            if (one.unit, one.clock, one.stamps) != (first.unit, first.clock, first.stamps):
                raise InputError(
                    f'{file}: the sheets "{first_name}" and "{name}" state another unit or clock for "{one.label}". '
                    "Make them alike, or narrow `sheet:`."
                )
        return pl.concat((one.rows() for one in parts.values()), how="diagonal_relaxed")

    return replace(first, rows=rows)
