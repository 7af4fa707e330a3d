"""Asking a service for a feed, page by page, and reading its answer."""

import json
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

from reservoir_ops.basin.schema.services import Hefs
from reservoir_ops.basin.schema.sources import Forecast, Series
from reservoir_ops.basin.timeline import seconds_at
from reservoir_ops.errors import InputError
from reservoir_ops.feeds import allowance, limits
from reservoir_ops.feeds.formats import hefs_api
from reservoir_ops.feeds.formats.replies import next_page, parse_json, reported_error, rows_key
from reservoir_ops.feeds.queries import Query, hefs_query, query
from reservoir_ops.feeds.recording import Payload, Reply
from reservoir_ops.feeds.tidy import Tidied, read_feed
from reservoir_ops.feeds.web import Conversation, Patience, ServiceError, same_host


@dataclass(frozen=True)
class Stored:
    """What the store already has of a feed."""

    until: date | None = None
    deliveries: Collection[str] = ()


@dataclass(frozen=True)
class Fetched:
    replies: list[Reply]
    read: dict[str, Tidied] = field(default_factory=dict)
    """By name, oldest first. Empty if there is a problem."""
    problem: str | None = None
    not_before: datetime | None = None

    @property
    def deliveries(self) -> dict[str, pl.DataFrame]:
        """The days' rows alone."""
        return {name: one.rows for name, one in self.read.items()}


def fetch(
    feed: Series | Forecast, zone: ZoneInfo, stored: Stored, patience: Patience, *, finely: bool = False
) -> Fetched:
    """Only a fault in the set-up raises. Whatever the service does wrong comes back as a problem."""
    today = datetime.now(zone).date()
    talk = Conversation(patience, allowance.pause_s if feed.open_meteo else None)
    asked = query(feed, zone, today, stored.until)
    try:
        first = talk.get(asked.address, asked.headers)
        try:
            reply = _whole(talk, asked, first)
            if isinstance(feed, Forecast) and feed.hefs:
                deliveries = _hefs_issues(talk, feed, feed.hefs, zone, reply, stored, finely=finely)
            else:
                deliveries = {feed.origin: _read(feed, reply, asked, zone, finely=finely)}
        except InputError as error:
            raise ServiceError(str(error)) from None
    except ServiceError as error:
        not_before = datetime.now(UTC) + timedelta(seconds=error.wait_s) if error.wait_s else None
        return Fetched(talk.replies, {}, talk.redacted(str(error)), not_before)
    return Fetched(talk.replies, deliveries)


def _whole(talk: Conversation, asked: Query, first: Payload) -> Payload:
    """A reply in JSON with the rows of all its pages, since one page may lack some of the series that others have."""
    whole = page = _document(first)
    key, seen, size = rows_key(whole), {asked.address}, len(first.content)
    pages = replace(limits.PAGES, cure=asked.asking_for_less)
    while key and (address := next_page(page, asked.address)):
        if not same_host(address, asked.address) or address in seen:
            raise ServiceError(f"{first.name}: its next page is on another host, or is one that it has sent already.")
        seen.add(address)
        pages.check(len(seen), first.name)
        reply = talk.get(address, asked.headers)
        limits.FILE_BYTES.check(size := size + len(reply.content), first.name)
        if rows_key(page := _document(reply)) != key:
            raise ServiceError(f"{reply.name}: this page is not like the first: {reported_error(page) or 'no rows'}.")
        whole[key] += page[key]
    if len(seen) == 1:
        return first
    rest = {name: value for name, value in whole.items() if name not in ("links", "next", "next-page")}
    return replace(first, content=json.dumps(rest).encode())


def _document(reply: Payload) -> Any:
    text = reply.content.decode("utf-8-sig", "replace")
    return (
        parse_json(reply.name, text) if text.lstrip().startswith(("{", "[{", "[[", "[]", "[\n", "[\r", "[ ")) else None
    )


def _hefs_issues(
    talk: Conversation, feed: Forecast, hefs: Hefs, zone: ZoneInfo, headers: Payload, stored: Stored, *, finely: bool
) -> dict[str, Tidied]:
    """The newest issue, which may still be gaining members; and those before it that the store lacks."""
    document = _document(headers)
    own = [one for one in hefs_api.members_of(document) if one["location_id"] == hefs.point]
    # Percentiles may be listed before the members that they sum up.
    own = own if feed.column else list(filter(hefs_api.is_member, own)) or own
    issues = sorted(filter(None, set(map(hefs_api.issue_of, own))), reverse=True)
    if own and not issues:
        raise ServiceError(f"{headers.name}: the times of issue in the reply are not understood.")
    if not issues:
        said = reported_error(document) or "it lists no forecast"
        raise ServiceError(f"{headers.name}: {said}. Check the point and the parameter.")

    def members(issue: datetime) -> Tidied:
        asked = hefs_query(hefs, feed.column, issue)
        reply = _whole(talk, asked, talk.get(asked.address, asked.headers))
        is_own = pl.col("issued").cast(pl.String) == issue.astimezone(zone).isoformat()
        read = _read(feed, reply, asked, zone, finely=finely).where(is_own, is_own)
        if read.rows.is_empty():
            raise ServiceError(f"{reply.name}: the reply holds other issues than the one that was asked for.")
        return read

    names = {issue: f"hefs {issue:%Y-%m-%dT%H:%MZ}" for issue in issues}
    found = {names[issues[0]]: members(issues[0])}
    for issue in [issue for issue in issues[1:] if names[issue] not in stored.deliveries][: talk.patience.past_issues]:
        try:
            found[names[issue]] = members(issue)
        except (ServiceError, InputError) as error:
            # Today's plan does not need it. The reply is kept, and the next run asks again.
            if isinstance(error, ServiceError) and error.passing:
                break
    return dict(reversed(found.items()))


def _read(feed: Series | Forecast, reply: Payload, asked: Query, zone: ZoneInfo, *, finely: bool) -> Tidied:
    if reply.content.strip().count(b"\n") == 0 and feed.origin == "cdec":
        raise ServiceError(f"{reply.name}: the reply is empty. Check the station and the sensor.")
    as_asked = feed.model_copy(update={"column": asked.column, "unit": asked.unit or feed.unit})
    read = read_feed([reply], as_asked, zone, finely=finely)
    if isinstance(feed, Series) and feed.open_meteo:
        # For today Open-Meteo gives a forecast, which must not stand in the record.
        today = datetime.now(zone).date()
        read = read.where(pl.col("day") < today, pl.col("ends") <= seconds_at(today, zone))
    if read.rows["value"].is_null().all():
        raise ServiceError(f"{reply.name}: every value in the reply is missing. Check the station and the period.")
    return read
