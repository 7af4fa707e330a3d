"""Versioned results: validated series, models, trees, curves and plans."""

import hashlib
import io
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from reservoir_ops.store import desk
from reservoir_ops.store.database import Connection, scalar, utc

Kind = Literal[
    "validated_series",
    "inflow_model",
    "scenario_tree",
    "least_storage",
    "rule_curves",
    "seasonal_policy",
    "drought_policy",
    "release_plan",
    "forecast_skill",
    "backtest",
    "tuning",
    "explanation",
    "commentary",
]
_SPANS_DAYS: set[Kind] = {
    "backtest",
    "drought_policy",
    "inflow_model",
    "least_storage",
    "rule_curves",
    "seasonal_policy",
    "tuning",
}
_COLUMNS = "kind, version, identity, content_hash, created_at, summary, arrays, provenance"


@dataclass(frozen=True)
class Content:
    """A result itself: what a person reads, as JSON, and the numbers behind it."""

    summary: Mapping[str, Any]
    arrays: Mapping[str, NDArray[Any]] = field(default_factory=dict)

    def hash(self) -> str:
        return digest(self.summary, *(part for name in sorted(self.arrays) for part in (name, self.arrays[name])))


@dataclass(frozen=True)
class Version:
    kind: Kind
    number: int
    identity: str
    """Two results with the same identity are the same version."""
    content_hash: str
    created_at: datetime
    content: Content
    provenance: dict[str, Any]


class _Packed(Mapping[str, NDArray[Any]]):
    """Stored arrays, each unpacked when it is first used. Most readers want few of them."""

    def __init__(self, packed: bytes) -> None:
        self._packed, self._file = packed, np.load(io.BytesIO(packed), allow_pickle=False)
        self._unpacked: dict[str, NDArray[Any]] = {}

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._unpacked:
            self._unpacked[name] = self._file[name]
        return self._unpacked[name]

    def __iter__(self) -> Iterator[str]:
        yield from self._file.files

    def __len__(self) -> int:
        return len(self._file.files)

    def __reduce__(self) -> tuple[type, tuple[bytes]]:
        return _Packed, (self._packed,)


def digest(*parts: object) -> str:
    """A hash of arrays and of anything that JSON can hold."""
    total = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            total.update(f"{part.dtype}{part.shape}".encode() + part.tobytes())
        else:
            total.update(json.dumps(part, sort_keys=True, default=str).encode() + b"\0")
    return total.hexdigest()


def find(db: Connection, kind: Kind, day: date, identity: str) -> Version | None:
    return _one(db, "kind = ? AND scope = ? AND identity = ?", [kind, _scope(kind, day), identity])


def newest(db: Connection, kind: Kind, day: date, prefix: str) -> Version | None:
    """Of those whose identity starts so."""
    condition = "kind = ? AND scope = ? AND starts_with(identity, ?) ORDER BY version DESC LIMIT 1"
    return _one(db, condition, [kind, _scope(kind, day), prefix])


def numbered(db: Connection, kind: Kind, day: date, number: int) -> Version | None:
    return _one(db, "kind = ? AND scope = ? AND version = ?", [kind, _scope(kind, day), number])


def in_force(db: Connection, kind: Kind, day: date) -> Version | None:
    number = _number_in_force(db, kind, day)
    return None if number is None else numbered(db, kind, day, number)


def ever_in_force(db: Connection, kind: Kind, first: date, last: date) -> Iterator[tuple[date, Version]]:
    """For the days of a span, the latest day first and then the latest to be put in force."""
    query = """SELECT day, version FROM publications WHERE kind = ? AND day BETWEEN ? AND ?
               GROUP BY ALL ORDER BY day DESC, max(id) DESC"""
    for day, number in db.execute(query, [kind, first, last]).fetchall():
        if version := numbered(db, kind, day, number):
            yield day, version


def provenances(db: Connection, kind: Kind) -> dict[int, dict[str, Any]]:
    """By version, for a kind whose versions count across days."""
    rows = db.execute("SELECT version, provenance FROM results WHERE kind = ? ORDER BY version", [kind]).fetchall()
    return {number: json.loads(provenance) for number, provenance in rows}


def last_published_day(db: Connection, kind: Kind) -> date | None:
    day: date | None = scalar(db, "SELECT arg_max(day, id) FROM publications WHERE kind = ?", [kind])
    return day


def plan_history(db: Connection, day: date | None) -> list[dict[str, Any]]:
    """Every version of the plans for one day, or for all."""
    rows = db.execute(
        """WITH current AS (
               SELECT scope, arg_max(version, id) AS latest
               FROM publications WHERE kind = 'release_plan' GROUP BY scope)
           SELECT scope, version, version = latest, summary ->> 'status', content_hash, created_at
           FROM results JOIN current USING (scope)
           WHERE kind = 'release_plan' AND scope = coalesce(?, scope) ORDER BY scope, version""",
        [day and day.isoformat()],
    ).fetchall()
    keys = ("date", "version", "in_force", "status", "content_hash", "created_at")
    plans = [dict(zip(keys, (*row[:-1], row[-1].replace(tzinfo=UTC).isoformat()), strict=True)) for row in rows]
    approved = {(str(one.day), one.version): one.as_json() for one in desk.approvals(db, day)}
    return [plan | {"approval": approved.get((plan["date"], plan["version"]))} for plan in plans]


def add(db: Connection, kind: Kind, day: date, identity: str, content: Content, provenance: dict[str, Any]) -> Version:
    """Store a result as the next version, unless one with its identity is there already."""
    if existing := find(db, kind, day, identity):
        return existing
    scope = _scope(kind, day)
    number = scalar(db, "SELECT count(*) + 1 FROM results WHERE kind = ? AND scope = ?", [kind, scope])
    arrays = io.BytesIO()
    np.savez_compressed(arrays, allow_pickle=False, **content.arrays)
    texts = [json.dumps(part, allow_nan=False) for part in (content.summary, provenance)]
    row = [kind, scope, number, identity, content.hash(), utc(), *texts, arrays.getvalue()]
    db.execute("INSERT INTO results VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", row)
    stored = numbered(db, kind, day, number)
    assert stored is not None
    return stored


def publish(db: Connection, version: Version, day: date) -> None:
    """Put a version in force for a day. A plan that would replace an approved one is held for the operator instead."""
    if version.kind == "release_plan" and desk.approval(db, day):
        desk.hold(db, day, version.number)
    else:
        put_in_force(db, version, day)


def put_in_force(db: Connection, version: Version, day: date) -> None:
    """Whatever has been approved."""
    if _number_in_force(db, version.kind, day) != version.number:
        db.execute(
            "INSERT INTO publications SELECT count(*) + 1, ?, ?, ?, ?, ? FROM publications",
            [version.kind, day, _scope(version.kind, day), version.number, utc()],
        )


def _scope(kind: Kind, day: date) -> str:
    return "" if kind in _SPANS_DAYS else day.isoformat()


def _number_in_force(db: Connection, kind: Kind, day: date) -> int | None:
    number: int | None = scalar(
        db, "SELECT arg_max(version, id) FROM publications WHERE kind = ? AND day = ?", [kind, day]
    )
    return number


def _one(db: Connection, condition: str, parameters: list[object]) -> Version | None:
    rows = db.execute(f"SELECT {_COLUMNS} FROM results WHERE {condition}", parameters).fetchall()
    if not rows:
        return None
    kind, number, identity, content_hash, created_at, summary, arrays, provenance = rows[0]
    content = Content(json.loads(summary), _Packed(arrays))
    return Version(
        kind, number, identity, content_hash, created_at.replace(tzinfo=UTC), content, json.loads(provenance)
    )
