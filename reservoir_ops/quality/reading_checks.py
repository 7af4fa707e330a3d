"""What to tell the operator of a series' readings within days."""

from collections.abc import Iterator
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from reservoir_ops.basin.record import LONGEST_BRIDGED_S
from reservoir_ops.basin.schema.sources import Series
from reservoir_ops.basin.timeline import clock_label
from reservoir_ops.quality.readings import Screened
from reservoir_ops.quality.series import REASONS, Reason
from reservoir_ops.quality.suite import Check, Finding

_CHECKS: dict[Reason, Check] = {"range": "range", "balance": "balance", "spike": "spikes"}


def check_readings(
    name: str, screened: Screened, source: Series, at: datetime, zone: ZoneInfo, *, latest_blocks: bool
) -> Iterator[Finding]:
    given = screened.given
    for reason, check in _CHECKS.items():
        if (rows := np.flatnonzero(screened.faults.get(reason, False))).size:
            more = f", as are {len(rows) - 1} before it" if len(rows) > 1 else ""
            yield Finding(
                check,
                latest_blocks and bool(rows[-1] == len(given) - 1),
                f"{name}: the reading of {clock_label(given.ends[rows[-1]], zone)} "
                f"({source.unit.show(given.values[rows[-1]])}) is set aside{more}: {REASONS[reason]}.",
            )
    if len(given) > 1:
        allowed = max(LONGEST_BRIDGED_S, 2 * float(np.median(np.diff(given.ends))))
        if at.timestamp() - given.ends[-1] > allowed:
            last = clock_label(given.ends[-1], zone)
            yield Finding("staleness", False, f"{name}: the last reading is of {last}. Update {source.place}.")
