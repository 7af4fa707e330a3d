"""Bringing the store up to date with the feed files."""

from collections.abc import Iterator
from dataclasses import dataclass

from reservoir_ops.feeds.files import FeedFile, is_glob
from reservoir_ops.feeds.tidy import read_forecast, read_series
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.store import feeds
from reservoir_ops.store.feeds import Added, FeedKey
from reservoir_ops.store.results import digest


@dataclass(frozen=True)
class Ingested:
    feed: FeedKey
    files_read: int
    added: Added
    content_hash: str


def ingest(workspace: Workspace) -> list[Ingested]:
    """Read every file whose content is new. All are read before any is stored, so bad input changes nothing."""
    basin, store = workspace.basin, workspace.store
    files = dict(_feed_files(workspace))
    stored: dict[FeedKey, dict[str, str]] = {key: {} for key in files}
    if store.path.exists():
        with store.transaction() as db:
            stored = {key: feeds.file_digests(db, key) for key in files}
    tables = {
        (key, file): read_series(file, basin.series[key.feed])
        if key.kind == "series"
        else read_forecast(file, basin.forecasts[key.feed], basin.zone)
        for key in files
        for file in files[key]
        if stored[key].get(file.name) != file.digest
    }
    outcomes = []
    with store.transaction() as db:
        for key in files:
            # Asked again, because another run may have stored the same files meanwhile.
            digests = feeds.file_digests(db, key)
            fresh = [file for file in files[key] if (key, file) in tables and digests.get(file.name) != file.digest]
            add = feeds.add_observations if key.kind == "series" else feeds.add_forecasts
            added = sum((add(db, key, file.name, file.digest, tables[key, file]) for file in fresh), Added())
            outcomes.append(Ingested(key, len(fresh), added, digest(key.definition, feeds.file_digests(db, key))))
    return outcomes


def _feed_files(workspace: Workspace) -> Iterator[tuple[FeedKey, list[FeedFile]]]:
    basin = workspace.basin
    wanted = [("series", FeedKey.of_series(basin, name), feed.file) for name, feed in basin.series.items()]
    wanted += [("forecasts", FeedKey.of_forecast(basin, name), feed.file) for name, feed in basin.forecasts.items()]
    found = {pattern: workspace.files(pattern) for _, _, pattern in wanted}
    for section, key, pattern in wanted:
        awaited = section == "forecasts" and is_glob(pattern)
        if not found[pattern] and not awaited:
            problem = f"there is no file {workspace.file.path.parent / pattern}. Paths count from the basin file."
            raise workspace.file.document.error((section, key.feed, "file"), problem)
        yield key, found[pattern]
