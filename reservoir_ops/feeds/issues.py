"""When a forecast was issued, and from when a plan may know it."""

from datetime import UTC, date, datetime, time, timedelta, tzinfo
from zoneinfo import ZoneInfo

import polars as pl

from reservoir_ops.basin import DAY
from reservoir_ops.errors import InputError
from reservoir_ops.feeds.cells.times import issue_in_name
from reservoir_ops.feeds.recording import Payload, Recording

_LONGEST_IN_THE_MAKING = timedelta(days=2)
"""A forecast that was made longer after its time of issue is a hindcast or an export, and stands for that time."""


def issue_of_file(name: str, recording: Recording, page: Payload) -> str:
    """For a file whose rows give none."""
    if page.received_at:
        return page.received_at.isoformat(timespec="seconds")
    if issued := issue_in_name(name) or issue_in_name(page.name):
        return issued
    cure = "Name that column with `issue_column:`, or put" if recording.in_a_table else "Put"
    raise InputError(
        f"{name}: it does not say when it was issued. {cure} the date in the file's name, as in 2024-01-31.csv "
        "or 2024-01-31T1200Z.csv."
    )


def labelled(text: str, clock: tzinfo, zone: ZoneInfo) -> tuple[str, datetime]:
    """An issue's label, and the moment (UTC) from which plans may use it."""
    if "T" in text:
        moment = datetime.fromisoformat(text)
        moment = (moment if moment.tzinfo else moment.replace(tzinfo=clock)).astimezone(zone)
        text = moment.isoformat()
    else:
        moment = datetime.combine(date.fromisoformat(text) + DAY, time(), zone)
    return text, moment.astimezone(UTC).replace(tzinfo=None)


def when_made(
    rows: pl.DataFrame, issued: dict[str, datetime], clock: tzinfo, received_at: datetime | None
) -> dict[str, datetime]:
    """By issue, the moment (UTC) at which its last member was computed, where the file puts that after its issue."""
    found: dict[str, datetime] = {}
    for label, text in rows.select("issued", pl.col("made").cast(pl.String)).unique().rows():
        try:
            made = datetime.fromisoformat(text or "")
        except ValueError:
            continue
        made = made if made.tzinfo else made.replace(tzinfo=clock)
        made = min(made, received_at or made).astimezone(UTC).replace(tzinfo=None)
        if found.get(label, issued[label]) < made <= issued[label] + _LONGEST_IN_THE_MAKING:
            found[label] = made
    return found
