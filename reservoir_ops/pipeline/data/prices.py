"""What a plan must say of the prices that it follows."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from reservoir_ops.basin import DAY
from reservoir_ops.basin.units import show_duration
from reservoir_ops.pipeline.data.inputs import Inputs
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.scenarios.prices import WEEKS
from reservoir_ops.store import readings
from reservoir_ops.store.feeds import FeedKey


def price_notes(workspace: Workspace, inputs: Inputs) -> Iterator[str]:
    basin = inputs.basin
    for name, expected in inputs.prices.items():
        if forecast := expected.forecast:
            mean = f"the mean of {len(forecast.members)} members of " * (len(forecast.members) > 1)
            told = f"{name} is {mean}forecast {forecast.source} of {forecast.issued}"
            if expected.modelled_from is not None:
                until = datetime.fromtimestamp(expected.modelled_from, basin.zone)
                told += f" until {until:%Y-%m-%d %H:%M}, and then fades to the usual prices of the last {WEEKS} weeks"
            yield f"{told}."
    step = basin.planning.steps[0].every if basin.planning.steps else DAY
    for name in basin.price_series:
        with workspace.store.transaction() as db:
            given = readings.in_force(db, FeedKey.of_series(basin, name), since=inputs.at - 2 * DAY)
        if len(given) > 1 and (every := timedelta(seconds=int(given.ends[-1] - given.ends[-2]))) < step:
            cure = "Shorten" if basin.planning.steps else "Add"
            yield (
                f"{name} has a price every {show_duration(every)}, and this plan takes their mean over "
                f"{show_duration(step)}. {cure} planning.steps to follow them."
            )
