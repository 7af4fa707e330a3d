"""Asking the services that are due, and no more often than they allow."""

import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from reservoir_ops.basin.schema.sources import Forecast, Series
from reservoir_ops.errors import InputError
from reservoir_ops.feeds import allowance, services, web
from reservoir_ops.feeds.queries import query
from reservoir_ops.feeds.recording import PassedOver
from reservoir_ops.feeds.tidy import Tidied
from reservoir_ops.pipeline.data.deliveries import Delivery, Sources, location_of, store_deliveries
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.store import feeds, fetches
from reservoir_ops.store.database import Connection
from reservoir_ops.store.feeds import Added, FeedKey
from reservoir_ops.store.fetches import Fetch
from reservoir_ops.store.results import digest

_LAST_START_S = 10
"""After this a sensor starts no further feed, so that each has its full time. Its next look takes up the rest."""


def ask_services(workspace: Workspace, sources: Sources, *, hurried: bool) -> dict[FeedKey, list[Added]]:
    """Each answer is stored as it comes, since it may never be given again. The store is not held while waiting."""
    patience, zone, today = web.HURRIED if hurried else web.PATIENT, workspace.basin.zone, workspace.today()
    rationed = [key for key, source in sources.items() if _is_rationed(source)]
    every: list[Series | Forecast] = [*workspace.basin.series.values(), *workspace.basin.forecasts.values()]
    spacing = allowance.least_interval(query(one, zone, today, today).address for one in every if _is_rationed(one))
    added, opened = {}, time.monotonic()
    for key, source in sources.items():
        if hurried and time.monotonic() > opened + _LAST_START_S:
            break
        interval = timedelta(minutes=source.poll_minutes)
        if key in rationed and "poll_minutes" not in source.model_fields_set:
            interval = max(interval, spacing)
        with workspace.store.transaction() as db:
            now, last = datetime.now(UTC), fetches.last(db, key)
            if last and not _is_due(last, interval, now, hurried=hurried):
                continue
            stored = services.Stored(feeds.last_observed(db, key), feeds.file_digests(db, key).keys())
            free = (
                _free_from(db, query(source, zone, today, stored.until).address, rationed) if key in rationed else now
            )
        wait_s = (free - datetime.now(UTC)).total_seconds()
        if wait_s > patience.longest_wait_s:
            problem = f"Open-Meteo's allowance is used up until {free:%Y-%m-%d %H:%M} UTC. Raise `poll_minutes:`."
            fetched = services.Fetched([], {}, problem, free)
        elif wait_s > 0 and hurried:
            continue
        else:
            time.sleep(max(wait_s, 0))
            try:
                fetched = services.fetch(source, zone, stored, patience, finely=workspace.basin.keeps_hours_of(source))
            except InputError as error:
                raise workspace.file.document.error(location_of(key, source), str(error)) from None
        deliveries = [
            Delivery(name, _content(read), replace(read, passed_over=PassedOver()))
            for name, read in fetched.read.items()
        ]
        with workspace.store.transaction() as db:
            fetches.add(db, key, Fetch(now, fetched.problem, fetched.not_before), fetched.replies)
            added[key] = store_deliveries(db, key, deliveries)
    return added


def _is_rationed(source: Series | Forecast) -> bool:
    return source.open_meteo is not None and source.open_meteo.key_env is None


def _is_due(last: Fetch, interval: timedelta, now: datetime, *, hurried: bool) -> bool:
    """After a failure a run asks again at once, unless the service has said when to come back. A sensor waits."""
    if last.not_before and now < last.not_before:
        return False
    return bool(last.problem and not hurried) or now >= last.asked_at + interval


def _free_from(db: Connection, address: str, rationed: list[FeedKey]) -> datetime:
    """By our own count of Open-Meteo's calls, and by its refusal of any of these feeds, which holds for them all."""
    now = datetime.now(UTC)
    made = fetches.requests_since(db, "open_meteo", now - max(allowance.CALLS))
    refusals = [last.not_before for key in rationed if (last := fetches.last(db, key)) and last.not_before]
    return max([allowance.free_from(address, [one for one in made if "apikey=" not in one[1]], now), *refusals])


def _content(read: Tidied) -> str:
    """Of the values alone: a reply's bytes may differ every time, as does an issue that is timed by its receipt."""
    tables = (rows for rows in (read.rows, read.readings) if rows is not None)
    content = digest(*(rows.drop("issued", "known_from", strict=False).write_csv() for rows in tables))
    return content + (digest(read.latest) if read.latest else "")
