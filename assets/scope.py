"""What all the assets of one basin share."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Self

import dagster as dg

from reservoir_ops.basin.load import BasinFile
from reservoir_ops.dates import parse_moment
from reservoir_ops.errors import InputError, ResultError
from reservoir_ops.instance import logs_kept_open
from reservoir_ops.memo import remembering
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.presence import present
from reservoir_ops.pipeline.workspace import AT_TAG, METHOD_TAG, Workspace
from reservoir_ops.situation.of_the_service import due_at


class HomeResource(dg.ConfigurableResource[None]):
    """The folder that holds the basins' stores."""

    path: str

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator[Self]:  # type: ignore[override]
        """For as long as the run lasts, it shows that it is alive."""
        home = Home(Path(self.path))
        with ExitStack() as stack:
            stack.enter_context(remembering(home.cache))
            if context.run:
                stack.enter_context(present(home, context.run.run_id))
                stack.enter_context(logs_kept_open(home, context.run.run_id))
            yield self

    @contextmanager
    def open(self, basin_file: Path, run: dg.DagsterRun | None = None) -> Iterator[Workspace]:
        """Reads the basin file anew, so an edit needs no reload. A failure shows as its message, not as a stack.

        With a `run`, it plans by the method and from the moment that the run's tags name.
        """
        try:
            workspace, tags = Workspace.open(Home(Path(self.path)), basin_file), run.tags if run else {}
            workspace = workspace.planning_by(tags.get(METHOD_TAG))
            if AT_TAG in tags:
                workspace = workspace.asked_for(
                    date.fromisoformat(tags["dagster/partition"]), parse_moment(tags[AT_TAG])
                )
            yield workspace
        except (InputError, ResultError) as error:
            raise dg.Failure(str(error), {"bad_input": isinstance(error, InputError)}, allow_retries=False) from None


@dataclass(frozen=True)
class BasinScope:
    name: str
    path: Path
    has_forecasts: bool
    has_seasonal_policy: bool
    hedges: bool
    days: dg.DailyPartitionsDefinition
    due: dg.FreshnessPolicy
    """Each day's plan is made between midnight and its deadline. Nothing done later that day counts for the next."""

    @classmethod
    def of(cls, file: BasinFile, home: Home) -> "BasinScope":
        basin, known = file.basin, home.known().get(file.basin.name)
        candidates = (basin.schedule.first_day, known and known.first_day, datetime.now(basin.zone).date())
        first_day = min(day for day in candidates if day)
        # A plan is made at the start of its day, so today is a partition too.
        days = dg.DailyPartitionsDefinition(start_date=first_day.isoformat(), timezone=basin.timezone, end_offset=1)
        hedges = basin.planning.hedging is not None
        late = due_at(basin)
        since_midnight = timedelta(hours=late.hour, minutes=late.minute)
        due = dg.FreshnessPolicy.cron(f"{late.minute} {late.hour} * * *", since_midnight, basin.timezone)
        return cls(basin.slug, file.path, bool(basin.forecasts), basin.seasonal is not None, hedges, days, due)

    def key(self, asset: str) -> dg.AssetKey:
        return dg.AssetKey([self.name, asset])


def day_of(context: dg.AssetExecutionContext | dg.AssetCheckExecutionContext) -> date:
    return date.fromisoformat(context.partition_key)
