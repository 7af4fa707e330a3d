"""Bringing the store up to date with the feeds."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

from reservoir_ops.basin.schema.sources import Forecast, Series
from reservoir_ops.errors import InputError
from reservoir_ops.feeds.cells.times import issue_in_name
from reservoir_ops.feeds.files import FeedFile, is_glob
from reservoir_ops.feeds.recording import PassedOver, plain, some
from reservoir_ops.feeds.tidy import read_feed
from reservoir_ops.pipeline.data.deliveries import Delivery, Sources, location_of, store_deliveries, stored_digests
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.store import feeds, fetches
from reservoir_ops.store.database import Connection
from reservoir_ops.store.feeds import Added, FeedKey
from reservoir_ops.store.fetches import Fetch
from reservoir_ops.store.results import digest

ATTENDED = "reservoir_ops/attended"
"""The tag of a run that someone is watching, and that should therefore stop at a file that cannot be read."""
_MOST_SAID = 3
"""How many files of one feed are reported singly."""


@dataclass(frozen=True)
class Ingested:
    feed: FeedKey
    files_read: int
    added: Added
    content_hash: str
    problem: str | None = None
    """Why its service gave nothing, or one of its files could not be read."""
    passed_over: tuple[str, ...] = ()
    """The rows and columns of its files that give no value to any feed."""


@dataclass(frozen=True)
class _Unread:
    file: str
    error: InputError
    is_superseded: bool = False
    """Whether it is a forecast that a later file has replaced."""


@dataclass
class _Files:
    """Of one feed."""

    new: list[Delivery] = field(default_factory=list)
    unread: list[_Unread] = field(default_factory=list)


def ingest(workspace: Workspace, *, keep_going: bool = False) -> list[Ingested]:
    """Read every file whose content is new, and ask every service that is due.

    All files are read before anything is stored, so bad input changes nothing. With `keep_going` a file that cannot be
    read is left out instead. That, like a service that fails, is for the checks to report.
    """
    sources = _sources(workspace)
    read = _read_files(workspace, {key: source for key, source in sources.items() if source.file})
    if not keep_going and (unread := [one for files in read.values() for one in files.unread]):
        raise unread[0].error
    fetched = _ask(workspace, {key: source for key, source in sources.items() if source.is_fetched}, hurried=False)
    outcomes = []
    with workspace.store.transaction() as db:
        for key in sources:
            added = fetched.get(key, []) + (_store(db, key, read[key]) if key in read else [])
            last = fetches.last(db, key)
            content = digest(key.definition, feeds.file_digests(db, key))
            outcomes.append(Ingested(key, len(added), sum(added, Added()), content, last.problem if last else None))
        said = _passed_over(db, {key: sources[key] for key in read})
    return [replace(one, passed_over=said.get(one.feed, ())) for one in outcomes]


def poll_series(workspace: Workspace, *, files: bool) -> None:
    """Ask the services of records that are due, briefly enough for a sensor; and if so told, read their files."""
    sources = {key: own for key, own in _sources(workspace).items() if key.kind == "series"}
    _ask(workspace, {key: own for key, own in sources.items() if own.is_fetched}, hurried=True)
    if read := _read_files(workspace, {key: own for key, own in sources.items() if own.file and files}):
        with workspace.store.transaction() as db:
            for key, own in read.items():
                _store(db, key, own)


def poll_forecasts(workspace: Workspace) -> list[FeedKey]:
    """Ask the forecast services that are due, briefly enough for a sensor. Gives every forecast that has a service."""
    sources = {key: own for key, own in _sources(workspace).items() if key.kind == "forecast" and own.is_fetched}
    _ask(workspace, sources, hurried=True)
    return list(sources)


def _store(db: Connection, key: FeedKey, files: _Files) -> list[Added]:
    """What is new, and any change in which files cannot be read."""
    added, last = store_deliveries(db, key, files.new), fetches.last(db, key)
    if (problem := _problem(db, key, files.unread)) != (last and last.problem):
        fetches.add(db, key, Fetch(datetime.now(UTC), problem, None), [])
    return added


def _sources(workspace: Workspace) -> Sources:
    basin = workspace.basin
    series = {FeedKey.of_series(basin, name): own for name, own in basin.series.items() if not own.is_derived}
    return {**series, **{FeedKey.of_forecast(basin, name): own for name, own in basin.forecasts.items()}}


def _ask(workspace: Workspace, sources: Sources, *, hurried: bool) -> dict[FeedKey, list[Added]]:
    if not sources:
        return {}
    from reservoir_ops.pipeline.data.polling import ask_services

    return ask_services(workspace, sources, hurried=hurried)


def _read_files(workspace: Workspace, sources: Sources) -> dict[FeedKey, _Files]:
    found = {source.place: workspace.files(source.place) for source in sources.values()}
    stored: dict[FeedKey, dict[str, str]] = {key: {} for key in sources}
    if sources and workspace.store.path.exists():
        with workspace.store.transaction() as db:
            stored = {key: stored_digests(db, key) for key in sources}
    return {key: _read(workspace, key, source, found[source.place], stored[key]) for key, source in sources.items()}


def _read(
    workspace: Workspace, key: FeedKey, source: Series | Forecast, found: list[FeedFile], stored: dict[str, str]
) -> _Files:
    is_forecast, files, errors = isinstance(source, Forecast), _Files(), {}
    finely = workspace.basin.keeps_hours_of(source)
    if not found and not (is_forecast and is_glob(source.place)):
        problem = f"there is no file {workspace.file.path.parent / source.place}. Paths count from the basin file."
        files.unread.append(_Unread(source.place, workspace.file.document.error(location_of(key, source), problem)))
    for file in found:
        try:
            if stored.get(file.name) != (content := file.digest_as_read(finely=finely)):
                read = read_feed([file.payload], source, workspace.basin.zone, finely=finely)
                files.new.append(Delivery(file.name, content, read))
        except InputError as error:
            errors[file] = error
    for file, fault in errors.items():
        later = (other for other in found if other not in errors and _is_later(other, file))
        files.unread.append(_Unread(str(file.path), fault, is_forecast and any(later)))
    return files


def _is_later(file: FeedFile, other: FeedFile) -> bool:
    """By the dates in their names, or else by when they were written."""
    own, others = issue_in_name(file.name), issue_in_name(other.name)
    if own and others and own != others:
        return own > others
    try:
        return file.path.stat().st_mtime_ns > other.path.stat().st_mtime_ns
    except OSError:
        return False


def _problem(db: Connection, key: FeedKey, unread: list[_Unread]) -> str | None:
    """A forecast that a later one has replaced is reported only once."""
    due = [one for one in unread if not (one.is_superseded and fetches.was_reported(db, key, one.file))]
    due.sort(key=lambda one: one.is_superseded)
    more = f" Nor can these be read: {', '.join(one.file for one in due[_MOST_SAID:])}." if due[_MOST_SAID:] else ""
    return " ".join(str(one.error) for one in due[:_MOST_SAID]) + more or None


def _passed_over(db: Connection, sources: Sources) -> dict[FeedKey, tuple[str, ...]]:
    """Each file is accounted for once, under the first feed that reads it. Files that are alike share a sentence."""
    first: dict[tuple[str, str], tuple[FeedKey, PassedOver]] = {}
    for key, source in sources.items():
        for file, (_, own) in feeds.accounts(db, key).items():
            reader, before = first.setdefault(table := (file, plain(source.sheet or "")), (key, own))
            unused = tuple(column for column in before.columns if column in own.columns)
            first[table] = reader, PassedOver((before + own).rows, unused)
    alike: dict[FeedKey, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for (file, _), (key, passed_over) in first.items():
        if passed_over.sentences:
            alike[key][" ".join(passed_over.sentences)].append(file)
    said = {}
    for key, groups in alike.items():
        lines = [f"{some(files, 1)}: {sentences}" for sentences, files in groups.items()]
        rest = sum(map(len, list(groups.values())[_MOST_SAID:]))
        said[key] = (*lines[:_MOST_SAID], *[f"For {rest} older files of {key.feed}, see `read`."] * bool(rest))
    return said
