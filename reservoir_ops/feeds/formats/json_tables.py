"""A table in JSON of anyone's making, wherever in the document it sits."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from reservoir_ops.errors import InputError, suggest
from reservoir_ops.feeds import limits
from reservoir_ops.feeds.cells import words
from reservoir_ops.feeds.cells.sheet import Cell, Sheet, sheet_of
from reservoir_ops.feeds.cells.times import looks_like_date
from reservoir_ops.feeds.recording import Hints, plain, some

_SAMPLE_ROWS = 20
_HUB_EAU_UNITS = {"Q": "l/s", "H": "mm"}
"""Its documents give them; its replies do not."""


@dataclass(frozen=True)
class _Table:
    path: str
    records: list[dict[str, Any]]
    about: dict[str, Any]
    """The single values of the objects that hold it."""


def json_sheet(name: str, document: Any, hints: Hints) -> Sheet | None:
    """The table that `sheet` names by its keys, or else the only one with dates. None if there is no such table."""
    tables = {table.path: table for table in _tables(name, document, (), {}, hints)}
    chosen = [path for path in tables if not hints.sheet or plain(path) == plain(hints.sheet)]
    if tables and not chosen:
        hint = suggest(hints.sheet or "", list(tables)[:20])
        raise InputError(f'{name}: no dated rows stand under "{hints.sheet}". {hint} Correct `sheet:`.')
    if len(chosen) > 1:
        raise InputError(f'{name}: dated rows stand under {some(chosen)}. Choose, as in `sheet: "{chosen[0]}"`.')
    if not chosen:
        return None
    table = tables.pop(chosen[0])
    limits.ROWS.check(len(table.records), name)
    records = [_flat(name, record) for record in table.records]
    keys = dict.fromkeys(key for record in records for key in record)
    limits.COLUMNS.check(len(keys), name)
    limits.CELLS.check(len(keys) * len(records), name)
    return replace(
        sheet_of(name, records, keys),
        stacks=_hub_eau_unit(records),
        title="\n".join(f"{key}: {value}" for key, value in table.about.items()),
        facts={
            plain(key): Cell(getattr(value, "line", 1), value)
            for key, value in table.about.items()
            if isinstance(value, str)
        },
        notes=(f'The rows stand under "{table.path}".',) if table.path else (),
        passed_over=(f"Passed over the rows under {some(list(tables))}.",) if tables else (),
    )


def _tables(name: str, node: Any, path: tuple[str, ...], about: dict[str, Any], hints: Hints) -> Iterator[_Table]:
    """The innermost, since an object that holds a series often has a date of its own."""
    limits.JSON_DEPTH.check(len(path), name)
    if isinstance(node, dict):
        about = about | {key: value for key, value in node.items() if not isinstance(value, dict | list)}
    inner = [
        table
        for key, child in (node.items() if isinstance(node, dict) else enumerate(node, start=1))
        if isinstance(child, dict | list) and (isinstance(node, dict) or _holds_lists(child))
        for table in _tables(name, child, (*path, str(key)), _unit_beside(node) | about | _names_beside(node), hints)
    ]
    records = [] if inner else _records(node, about)
    names = {*words.DATE, *words.YEAR, *map(plain, hints.date_columns)}
    cells = [pair for record in records[:_SAMPLE_ROWS] for pair in _flat(name, record).items()]
    if any(words.role(key) in names or looks_like_date(str(value)) for key, value in cells):
        yield _Table(".".join(path), records, about)
    yield from inner


def _takes_turns(node: Any) -> bool:
    """Whether a list gives a date, its value, the next date, and so on."""
    if not isinstance(node, list) or not node or len(node) % 2:
        return False
    dated = [isinstance(item, str) and looks_like_date(item) for item in node[:_SAMPLE_ROWS]]
    return dated[0] and not any(dated[1::2]) and all(isinstance(item, str) for item in node[::2])


def _unit_beside(node: Any) -> dict[str, Any]:
    """Dates and values in turn have no place for their unit, so it stands in an object next to them."""
    if not isinstance(node, dict) or not any(map(_takes_turns, node.values())):
        return {}
    units = [one[key] for one in node.values() if isinstance(one, dict) for key in one if plain(key) in words.UNIT]
    return {"unit": units[0]} if len(units) == 1 else {}


def _holds_lists(node: Any) -> bool:
    return any(isinstance(child, list | dict) for child in (node.values() if isinstance(node, dict) else node))


def _names_beside(node: Any) -> dict[str, Any]:
    """The names of the columns, where rows are lists."""
    names = node.get("columns") if isinstance(node, dict) else None
    return {"columns": ",".join(map(str, names))} if isinstance(names, list) else {}


def _records(node: Any, about: dict[str, Any]) -> list[dict[str, Any]]:
    """From a list of objects, a list of lists, dates and values in turn, or an object of lists all as long."""
    if isinstance(node, dict):
        lists = {key: own for key, own in node.items() if isinstance(own, list) and not _holds_lists(own)}
        is_table = len(lists) > 1 and len(set(map(len, lists.values()))) == 1
        return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)] if is_table else []
    if _takes_turns(node):
        pairs = zip(node[::2], node[1::2], strict=True)
        # The UK's river flow archive gives a value that has a flag as a list of both.
        return [{"date": date, "value": value[0] if isinstance(value, list) else value} for date, value in pairs]
    if node and isinstance(node[0], list):
        names = str(about["columns"]).split(",") if "columns" in about else []
        names = names if len(names) == len(node[0]) else [f"column {n}" for n in range(1, len(node[0]) + 1)]
        return [dict(zip(names, row, strict=True)) for row in node] if all(isinstance(r, list) for r in node) else []
    return node if node and isinstance(node[0], dict) else []


def _flat(name: str, record: dict[str, Any], depth: int = 1) -> dict[str, Any]:
    """An inner object's keys follow its own and a dot. GeoJSON keeps a row under `properties`, which adds nothing."""
    limits.JSON_DEPTH.check(depth, name)
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            opening = "" if key == "properties" else f"{key}."
            flat |= {opening + inner: cell for inner, cell in _flat(name, value, depth + 1).items()}
        else:
            flat[key] = value
    return flat


def _hub_eau_unit(records: list[dict[str, Any]]) -> dict[str, list[Cell]]:
    for result, quantity in (("resultat_obs_elab", "grandeur_hydro_elab"), ("resultat_obs", "grandeur_hydro")):
        units = {_HUB_EAU_UNITS.get(str(record.get(quantity))[:1]) for record in records}
        if result in records[0] and len(units) == 1 and (unit := units.pop()):
            return {result: [Cell(1, f"{result} ({unit})")]}
    return {}
