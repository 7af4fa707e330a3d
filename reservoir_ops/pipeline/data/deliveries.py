"""What a feed has newly delivered, and putting it in the store."""

from collections.abc import Mapping
from dataclasses import dataclass

from reservoir_ops.basin.schema.mistakes import Location
from reservoir_ops.basin.schema.sources import Forecast, Series
from reservoir_ops.feeds.tidy import Tidied
from reservoir_ops.store import feeds, readings
from reservoir_ops.store.database import Connection
from reservoir_ops.store.feeds import Added, FeedKey

Sources = Mapping[FeedKey, Series | Forecast]


@dataclass(frozen=True)
class Delivery:
    file: str
    digest: str
    read: Tidied


def store_deliveries(db: Connection, key: FeedKey, deliveries: list[Delivery]) -> list[Added]:
    # Asked here again, because another run may have stored the same content meanwhile.
    stored = stored_digests(db, key) if deliveries else {}
    return [_store(db, key, one) for one in deliveries if stored.get(one.file) != one.digest]


def _store(db: Connection, key: FeedKey, delivery: Delivery) -> Added:
    file, read = delivery.file, delivery.read
    if key.kind == "forecast":
        added = feeds.add_forecasts(db, key, file, delivery.digest, read.rows, read.readings)
    else:
        added = feeds.add_observations(db, key, file, delivery.digest, read.rows)
        if read.readings is not None:
            readings.add(db, key, file, read.readings)
    feeds.add_account(db, read.passed_over)
    if read.latest:
        feeds.add_latest(db, read.latest)
    return added


def stored_digests(db: Connection, key: FeedKey) -> dict[str, str]:
    return {file: digest for file, (digest, _) in feeds.accounts(db, key).items()}


def location_of(key: FeedKey, source: Series | Forecast) -> Location:
    """In the basin file."""
    return ("series" if key.kind == "series" else "forecasts", key.feed, source.origin)
