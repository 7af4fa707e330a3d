"""Which of the columns are the lake's storage, its inflow and its release."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

import numpy as np

from reservoir_ops.basin.units import Unit, parse_unit
from reservoir_ops.drafting.answers import Answers, Question, Unanswered
from reservoir_ops.drafting.columns import Column, Holdings, Reading
from reservoir_ops.drafting.vocabulary import PER_CENT, Role, words_of
from reservoir_ops.errors import InputError, suggest
from reservoir_ops.feeds.cells.units import as_level, is_nameable
from reservoir_ops.feeds.cells.words import stem
from reservoir_ops.feeds.recording import plain, some

FULL_LAKE = "1 hm3"
"""Stands for the capacity in the unit of a storage in per cent, until that is known."""
_FEWEST_DAYS = 60
_WAYS_OUT = (Role.OUTFLOW, Role.RELEASE, Role.OUTLET)


@dataclass(frozen=True)
class Choice:
    storage: Reading
    """Or level."""
    inflow: Reading | None
    releases: list[Reading]
    """To be added up. The most complete comes first."""
    guide: Reading | None


def choose(found: Holdings, answers: Answers, zone: ZoneInfo) -> Choice:
    storage = _storage(found, answers)
    own = _of_the_same_lake(storage, found.columns)
    named = [_named(name, "release", found.columns) for name in answers.release]
    inflow = _named(answers.inflow, "inflow", found.columns) if answers.inflow else None
    free = [one for one in own if one not in (storage, inflow, *named)]
    inflow = inflow or _only([one for one in free if one.role is Role.INFLOW], "inflow", "is the lake's inflow")
    releases = named or [one for one in free if one.role in _WAYS_OUT]
    if len(totals := [one for one in releases if one.role is Role.OUTFLOW]) == 1 and not named:
        releases = [*totals, *(one for one in releases if one.role is Role.OUTLET and one.unit)]
    if not inflow and not releases:
        text = f"Which column is the lake's release, or else its inflow (--inflow)? {_listing(found, free)}"
        raise Unanswered(Question(text, "release", "COLUMN"))
    flows = [*filter(None, [inflow]), *releases]
    if len({storage, *flows}) <= len(flows):
        raise InputError("One column is named twice among --storage, --inflow and --release. Name each once.")
    units = [_state_unit(storage, answers), *(_flow_unit(one, answers) for one in flows)]
    if lacking := [one for one, unit in zip((storage, *flows), units, strict=True) if not unit]:
        doubted = [one for one in releases if len(releases) > 1 and not named]
        raise Unanswered(*(_unit_question(one, is_doubted=one in doubted) for one in lacking))
    state, *read = (one.read(unit, zone) for one, unit in zip((storage, *flows), filter(None, units), strict=True))
    gauged, outlets = read.pop(0) if inflow else None, sorted(read, key=lambda one: -one.count)
    if len(outlets) > 1 and not named:
        outlets = _all_that_leaves(outlets)
    for one in filter(None, [state, gauged or outlets[0]]):
        _require_days(one)
    guides = [one for one in free if one.role is Role.GUIDE and one.unit and is_nameable(one.unit)]
    return Choice(state, gauged, outlets, next((one.read(one.unit, zone) for one in guides if one.unit), None))


def _unit_question(column: Column, *, is_doubted: bool) -> Question:
    question = Question.of_unit(column.name, column.pattern, column.stated)
    return replace(
        question, text=question.text + " If it is no release, name those that are with --release." * is_doubted
    )


def _storage(found: Holdings, answers: Answers) -> Column:
    """A volume if there is one; then per cent of a capacity that was given, a level with its table, any per cent."""
    if answers.storage:
        return _named(answers.storage, "storage", found.columns)
    levels = [one for one in found.columns if one.role is Role.LEVEL]
    shares = [one for one in found.columns if one.role is Role.STORAGE and one.unit is PER_CENT]
    volumes = [one for one in found.columns if one.role is Role.STORAGE and one.unit is not PER_CENT]
    best = volumes or (answers.capacity and shares) or (found.tables and levels) or shares or levels
    if storage := _only(best, "storage", "is the storage or level of the one lake to draft"):
        return storage
    text = f"Which column is the lake's storage or level? {_listing(found, found.columns)}"
    raise Unanswered(Question(text, "storage", "COLUMN"))


def _of_the_same_lake(storage: Column, columns: list[Column]) -> list[Column]:
    """In a file of several lakes, those that have the words which set this one's storage apart."""

    def words(column: Column) -> set[str]:
        return set(words_of(column.label).split())

    alike = [one for one in columns if one is not storage and (one.role, one.unit) == (storage.role, storage.unit)]
    lake = words(storage).difference(*map(words, alike)) if alike and storage.role else set()
    others = set().union(*map(words, alike)) - words(storage) if lake else set()
    return [one for one in columns if lake & words(one) or not others & words(one)]


def _named(name: str, option: str, columns: list[Column]) -> Column:
    exact = [one for one in columns if plain(one.label) == plain(name)]
    fitting = exact or [one for one in columns if plain(name) in (plain(one.name), stem(one.name))]
    if column := _only(fitting, option, f'is meant by "{name}"'):
        return column
    raise InputError(f'--{option}: no column is called "{name}". {suggest(name, [one.label for one in columns])}')


def _only(columns: Sequence[Column], option: str, what: str) -> Column | None:
    if len(columns) > 1:
        raise Unanswered(Question(f"Which of {_quoted(columns)} {what}?", option, "COLUMN"))
    return columns[0] if columns else None


def _quoted(columns: Sequence[Column]) -> str:
    return some([f'"{one.label}"' for one in columns], 30)


def _listing(found: Holdings, columns: list[Column]) -> str:
    held = f"There are {_quoted(columns)}." if columns else "There is no other; add its file with another --from."
    return " ".join([held, *map(str, found.unread)])


def _state_unit(column: Column, answers: Answers) -> Unit | None:
    if plain(answers.said_of(column.name) or "") in ("%", "percent"):
        return parse_unit(f"% of {FULL_LAKE}")
    unit = answers.unit_of(column.name, "volume", "level") or column.unit
    if unit is PER_CENT:
        return parse_unit(f"% of {FULL_LAKE}")
    if unit and unit.kind == "volume" and not is_nameable(unit):
        return parse_unit(f"share of {unit.scale:g} hm3")
    if as_level(unit) and column.stated:
        return parse_unit("m")
    return unit if unit and unit.kind in ("volume", "level") else None


def _flow_unit(column: Column, answers: Answers) -> Unit | None:
    """A volume is that of its row's period. Only a reader that has seen the unit can add up hours."""
    unit = answers.unit_of(column.name, "flow", "volume") or column.unit
    if not unit or unit.kind not in ("flow", "volume") or not is_nameable(unit):
        return None
    if unit.kind == "flow":
        return unit
    daily = parse_unit(f"{unit.name}/day")
    return daily if column.stated or not column.is_hourly(column.entry(daily)) else None


def _all_that_leaves(outlets: list[Reading]) -> list[Reading]:
    """The one that is the sum of the others, or all if they can only be parts."""
    days = outlets[0].series.days
    outlets = [one for one in outlets if np.nan_to_num(one.series.values).any()] or outlets[:1]
    flows = np.nan_to_num(np.array([one.series.on(days) for one in outlets]).T)
    unsure = [number for number, one in enumerate(outlets) if one.column.role is not Role.OUTLET]
    for number in unsure:
        own, rest = flows[:, number], np.delete(flows, number, axis=1).sum(axis=1)
        if np.abs(own - rest).sum() <= 0.02 * own.sum():
            return [outlets[number]]
        # A total is never less than its parts.
        if len(unsure) == 1 and np.maximum(rest - own, 0).sum() > 0.05 * rest.sum():
            return outlets
    if not unsure or len(outlets) == 1:
        return outlets
    if len(unsure) == 1 and outlets[unsure[0]].column.role is Role.OUTFLOW:
        return [outlets[unsure[0]]]
    text = f"Which of {_quoted([one.column for one in outlets])} add up to all that leaves the lake?"
    raise Unanswered(Question(text, "release", "COLUMN, once for each"))


def _require_days(reading: Reading) -> None:
    known, where = np.flatnonzero(np.isfinite(reading.series.values)), reading.column.pattern
    if len(known) > 1 and np.median(np.diff(known)) > 7:
        raise InputError(f'{where}: "{reading.column.name}" is not a daily record, which a daily plan needs.')
    if len(known) < _FEWEST_DAYS:
        raise InputError(f'{where}: "{reading.column.name}" has {len(known)} days, and a draft needs {_FEWEST_DAYS}.')
