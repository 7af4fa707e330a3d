"""Running totals, such as a rain gauge's since October. Taken for amounts, they would be added up again and again."""

import re

import polars as pl

from reservoir_ops.basin.schema.sources import Feed
from reservoir_ops.errors import InputError
from reservoir_ops.feeds.cells.units import stated_unit
from reservoir_ops.feeds.recording import Recording

_WORDS = re.compile(
    r"(?i)^(?!.*(?:\d\s?h|daily|diari))"
    r".*(?:[ck]umul|(?<![a-z(])(?:ac)?cum(?![a-z/])|running.?(?:total|sum)|totali[sz]|to.date|(?<![a-z])ytd)"
)
"""Rain that is "accumulated over 24 h" is an amount, and in brackets "cum" is cubic metres."""
_MOST_FALLS = 0.05
"""The share of its steps at which a running total may fall, as it does when the gauge is emptied."""


def check_amounts(name: str, recording: Recording, rows: pl.DataFrame, feed: Feed | None) -> None:
    """A format's own mark is enough. A word in the name, or times marked as instants, need values that agree.

    With `stamps: instant` a feed of depths asks for the readings themselves, as an index of wetness does.
    """
    if feed and (feed.unit.kind not in ("depth", "flow") or (feed.unit.kind, feed.stamps) == ("depth", "instant")):
        return
    # A snowpack is marked as instants too, and rises all winter. It is in danger only of being summed.
    summed = feed and feed.unit.kind == "depth" and recording.stamps == "instant" and _within_days(rows)
    # A cumulative flow in cfs is the sum of the catchments upstream.
    stated = stated_unit(recording.unit)
    is_amount = feed and (feed.unit.kind == "depth" or (stated and stated.kind == "volume"))
    suspect = summed or (is_amount and _WORDS.search(f"{recording.name} {recording.about}"))
    if recording.is_running_total or (suspect and _hardly_falls(rows)):
        as_index = " If the total itself is wanted, as an index of wetness, add `stamps: instant`."
        raise InputError(
            f'{name}: "{recording.name}" holds running totals. Use a series of the amount in each period.'
            + (as_index if feed and feed.unit.kind == "depth" else "")
        )


def _within_days(rows: pl.DataFrame) -> bool:
    return rows["time"].n_unique() > rows["time"].dt.date().n_unique()


def _hardly_falls(rows: pl.DataFrame) -> bool:
    keys = [key for key in ("issued", "member") if key in rows.columns]
    given, step = rows.drop_nulls("value").sort(*keys, "time"), pl.col("value").diff()
    steps = given.select(step.over(keys) if keys else step).to_series().drop_nulls()
    is_positive = 2 * (given["value"] > 0).sum() > given.height
    return is_positive and len(steps) > 0 and (steps < 0).sum() <= max(_MOST_FALLS * len(steps), len(steps) > 9)
