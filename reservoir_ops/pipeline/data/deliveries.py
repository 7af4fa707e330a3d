"""What a feed has newly delivered, and putting it in the store."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from reservoir_ops.basin.record import Sample
from reservoir_ops.basin.schema.mistakes import Location
from reservoir_ops.basin.schema.sources import Forecast, Series
from reservoir_ops.feeds.recording import PassedOver
from reservoir_ops.store import feeds
from reservoir_ops.store.database import Connection
from reservoir_ops.store.feeds import Added, FeedKey

Sources = Mapping[FeedKey, Series | Forecast]


@dataclass(frozen=True)
class Delivery:
    file: str
    digest: str
    rows: pl.DataFrame
    passed_over: PassedOver = field(default_factory=PassedOver)
    latest: Sample | None = None


def store_deliveries(db: Connection, key: FeedKey, deliveries: list[Delivery]) -> list[Added]:
    # Asked here again, because another run may have stored the same content meanwhile.
    stored = stored_digests(db, key) if deliveries else {}
    add, added = feeds.add_observations if key.kind == "series" else feeds.add_forecasts, []
    for one in deliveries:
        if stored.get(one.file) != one.digest:
            added.append(add(db, key, one.file, one.digest, one.rows))
            feeds.add_account(db, one.passed_over)
            if one.latest:
                feeds.add_latest(db, one.latest)
    return added


def stored_digests(db: Connection, key: FeedKey) -> dict[str, str]:
    return {file: digest for file, (digest, _) in feeds.accounts(db, key).items()}


def location_of(key: FeedKey, source: Series | Forecast) -> Location:
    """In the basin file."""
    return ("series" if key.kind == "series" else "forecasts", key.feed, source.origin)
