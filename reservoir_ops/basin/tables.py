"""Long tables, which a basin file may keep in CSV files of their own."""

import csv
import io
import os
import re
from pathlib import Path
from typing import Any

from reservoir_ops.basin.document import Document
from reservoir_ops.basin.schema.mistakes import Location
from reservoir_ops.basin.units import parse_number
from reservoir_ops.errors import suggest

_TABLES: dict[str, tuple[str, ...]] = {
    "levels": ("storage", "level"),
    "areas": ("storage", "area"),
    "water_value": ("storage", "value"),
    "rating": ("stage", "flow"),
    "max_flow_by_level": ("level", "flow"),
    "max_flow_by_storage": ("storage", "flow"),
    "gates": ("level", "opening", "flow"),
    "spillway_by_level": ("level", "flow"),
    "spillway_by_storage": ("storage", "flow"),
    "steps": ("threshold", "value"),
    "linear": ("threshold", "value"),
    "tailwater": ("flow", "level"),
    "power": ("flow", "power"),
}
"""What each maps from and to. Columns are named by these roles, so that they cannot be taken in the wrong order."""
_MOST_BYTES = 5_000_000


def read_tables(document: Document, folder: Path) -> bool:
    """Put each table's rows in place of the entry that names its file. Says whether there was one."""

    def within(entry: Any, location: Location) -> int:
        if isinstance(entry, list):
            return sum(within(item, (*location, place)) for place, item in enumerate(entry))
        found = 0
        for key, value in entry.items() if isinstance(entry, dict) else ():
            if len(location) > 1 and key in _TABLES and isinstance(value, dict) and "file" in value:
                try:
                    entry[key], found = _rows(value, _TABLES[key], folder), found + 1
                except ValueError as error:
                    raise document.error((*location, key), str(error)) from None
            elif location or key in ("reservoirs", "junctions", "demands", "links"):
                found += within(value, (*location, key))
        return found

    return bool(within(document.content, ()))


def with_variables(path: str) -> str:
    """`${NAME}` stands for an environment variable. A folder that it names is counted from the working directory."""
    for name in re.findall(r"\$\{(\w+)\}", path):
        if not (value := os.environ.get(name)):
            raise ValueError(f"{path} needs the environment variable {name}. Set it.")
        path = path.replace(f"${{{name}}}", str(Path(value).resolve()) if Path(value).is_dir() else value)
    return path


def _rows(entry: dict[str, Any], roles: tuple[str, ...], folder: Path) -> dict[str, Any]:
    keys, stated = ["file", *roles, "units"], entry.get("units", {})
    for key in entry.keys() - set(keys):
        raise ValueError(f"this table's file has no key {key}. {suggest(key, keys)}")
    if not all(isinstance(entry.get(role), str) for role in roles):
        named = ", ".join(f"{role}: {heading}" for role, heading in zip(roles, "ABC", strict=False))
        raise ValueError(f"name the file's columns, as in {{file: table.csv, {named}}}.")
    if not isinstance(stated, dict) or stated.keys() - set(roles):
        raise ValueError(f"give units for {' or '.join(roles)}, as in units: {{{roles[0]}: UNIT}}.")
    name, columns, units = entry["file"], [entry[role] for role in roles], [stated.get(role, "") for role in roles]
    header, *lines = _lines(folder / with_variables(str(name))) or [(1, [])]
    for column in (one for one in columns if header[1].count(one) != 1):
        raise ValueError(f'{name} needs one column "{column}" in its first row. {suggest(column, header[1])}')
    rows: dict[str, Any] = {}
    for number, cells in lines:
        if len(cells) != len(header[1]):
            raise ValueError(f"{name}:{number}: this row has {len(cells)} cells, and the first {len(header[1])}.")
        try:
            *outer, x, y = (
                f"{parse_number(cells[header[1].index(c)])!r} {unit}".strip()
                for c, unit in zip(columns, units, strict=True)
            )
        except ValueError as error:
            raise ValueError(f"{name}:{number}: {error}") from None
        own = rows.setdefault(outer[0], {}) if outer else rows
        if x in own:
            raise ValueError(f"{name}:{number}: {columns[-2]} {x} is given twice. Keep one row.")
        own[x] = y
    return rows


def _lines(path: Path) -> list[tuple[int, list[str]]]:
    """The rows that hold anything, with their line numbers."""
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise ValueError(f"{path.name} is too large for a table. Check its name.")
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
        delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
        return [(reader.line_num, [cell.strip() for cell in row]) for row in reader if "".join(row).strip()]
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}.") from None
    except (UnicodeError, csv.Error):
        raise ValueError(f"{path.name} is not CSV text in UTF-8. Save it as that.") from None
