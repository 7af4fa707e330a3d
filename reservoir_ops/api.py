"""The Python API. Import its names from `reservoir_ops`. Frames are in the fixed units that their columns name."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any

import polars as pl

from reservoir_ops.dates import parse_day, parse_moment, parse_period
from reservoir_ops.documents.briefing import write_briefing
from reservoir_ops.documents.export import plan_table
from reservoir_ops.errors import InputError
from reservoir_ops.explanations.outlook import outlook_of
from reservoir_ops.explanations.why import explanation
from reservoir_ops.pipeline.data.ingest import ingest
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.models.curves import refresh_rule_curves
from reservoir_ops.pipeline.models.drought import publish_drought_policy
from reservoir_ops.pipeline.plans.publish import plan_json
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.pipeline.table_files import suffix_of
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.sentences.drought import outlook_rows
from reservoir_ops.store import results

_VIOLATIONS: Mapping[str, Any] = {
    **dict.fromkeys(("rule", "place", "date"), pl.String),
    **dict.fromkeys(("probability", "amount_m3s", "worst_m3s", "amount_hm3", "worst_hm3"), pl.Float64),
}


class Plan:
    """One stored version of a day's plan."""

    def __init__(self, stored: StoredPlan) -> None:
        self._stored = stored
        self.date: date = stored.day
        self.start: datetime = stored.start
        self.version: int = stored.version.number
        self.degraded: list[str] = list(stored.summary["degraded"])

    def releases(self) -> pl.DataFrame:
        """By reservoir and day, as expected over the scenarios."""
        return _dated(pl.DataFrame(self._stored.summary["releases"]))

    def links(self) -> pl.DataFrame:
        """By link and day: flow and energy."""
        return _dated(pl.DataFrame(self._stored.summary["links"]))

    def release_steps(self) -> pl.DataFrame:
        """As `releases`, by step. Only a plan with `planning.steps` has these, and the next two."""
        return self._timed("release_steps", "start", "end")

    def link_steps(self) -> pl.DataFrame:
        return self._timed("link_steps", "start", "end")

    def peaks(self) -> pl.DataFrame:
        """By place and quantity: the median and the highest of the scenarios' peaks, and their times."""
        return self._timed("peaks", "median_at", "highest_at")

    def gates(self) -> pl.DataFrame:
        """By link, each opening and for how long it stands."""
        return self._timed("gates", "start", "end")

    def violations(self) -> pl.DataFrame:
        """By limit, place and day: how likely it is passed, and by how much."""
        times = ("start", "end") * self._stored.steps.has_hours
        frame = pl.DataFrame(self._stored.summary["violations"], {**_VIOLATIONS, **dict.fromkeys(times, pl.String)})
        return self._with_times(_dated(frame), times)

    def scenarios(self) -> pl.DataFrame:
        """Every scenario, as `export --members` writes it: in the basin's units, which a column names."""
        return plan_table(self._stored, members=True)

    def why(self) -> dict[str, list[str]]:
        """By reservoir, what sets the day's release."""
        return {dam["reservoir"]: dam["sentences"] for dam in explanation(self._stored)}

    def outlook(self) -> pl.DataFrame:
        """For twelve months: the storage of all reservoirs, and the chance of each drought stage and of running dry."""
        if not (ahead := outlook_of(self._stored)):
            raise InputError(f"{self._stored.label} had no drought policy. Add planning.hedging, and plan again.")
        return _dated(pl.DataFrame(outlook_rows(ahead)))

    def briefing(self, path: str | Path | None = None) -> Path:
        """Write the briefing, by default into the home's `reports` folder."""
        return write_briefing(self._stored, Path(path) if path else None)

    def as_json(self) -> dict[str, Any]:
        """As `run --json` prints it."""
        return plan_json(self._stored.version)

    def _timed(self, table: str, *times: str) -> pl.DataFrame:
        if not (rows := self.as_json().get(table)):
            lacking = "link with gates" if table == "gates" else "planning.steps"
            raise InputError(f"{self._stored.label} has no {table}, since its basin file had no {lacking}.")
        return self._with_times(pl.DataFrame(rows, infer_schema_length=None), times)

    def _with_times(self, frame: pl.DataFrame, columns: Sequence[str]) -> pl.DataFrame:
        moments = pl.col(columns).str.to_datetime("%Y-%m-%dT%H:%M:%S%:z")
        return frame.with_columns(moments.dt.convert_time_zone(self._stored.basin.timezone))


class Basin:
    """A basin file and its store. Each call reads the file anew."""

    def __init__(self, path: Path, home: Home) -> None:
        self._path, self._home = path, home
        self.name: str = self._open().basin.name

    def plan(self, day: date | str | None = None, *, at: datetime | str | None = None) -> Plan:
        """Run the daily job, by default for today, and return the plan then in force. `at` is as for `run --at`."""
        from reservoir_ops.job import run_daily_job, warn_of

        if isinstance(day, datetime):
            raise InputError(f"{day} is a moment, not a day. Give it as `at`.")
        workspace = self._open()
        asked = workspace.asked_for(_day(day), None if at is None else parse_moment(str(at)))
        version = run_daily_job(self._home, asked, wanted := _day(day) or asked.day_asked_for or workspace.today())
        warn_of(workspace, wanted)
        return Plan(StoredPlan(workspace, version))

    def stored_plan(self, day: date | str | None = None, version: int | None = None) -> Plan:
        """By default the version in force, for the latest day that has one."""
        return Plan(StoredPlan.find(self._open(), _day(day), version))

    def plans(self) -> pl.DataFrame:
        """Every stored version."""
        with self._open().store.transaction() as db:
            history = results.plan_history(db, None)
        rows = [row | {"approved_by": row["approval"] and row["approval"]["by"]} for row in history]
        words = dict.fromkeys(("status", "approved_by", "content_hash"), pl.String)
        return _dated(pl.DataFrame(rows, {"date": pl.String, "version": pl.Int64, "in_force": pl.Boolean, **words}))

    def rule_curves(self, day: date | str | None = None) -> pl.DataFrame:
        """By reservoir and day of the year, the least storage that guarantees supply, from the record before `day`."""
        ingest(workspace := self._open())
        curves = refresh_rule_curves(workspace, _day(day) or workspace.today()).in_force.content.summary["curves"]
        return pl.DataFrame(
            [
                {"reservoir": c["reservoir"], "feasible": c["feasible"], **point}
                for c in curves
                for point in c["points"]
            ],
            {"reservoir": pl.String, "day": pl.String, "storage_hm3": pl.Float64, "feasible": pl.Boolean},
        )

    def drought_stages(self, day: date | str | None = None) -> pl.DataFrame:
        """By day of the year and wetness, the storage below which to cut each percentage of demand."""
        ingest(workspace := self._open())
        return pl.DataFrame(publish_drought_policy(workspace, _day(day) or workspace.today()).content.summary["stages"])

    def backtest(
        self,
        periods: Sequence[str] = (),
        policies: Sequence[str] = (),
        *,
        workers: int = 1,
        export: str | Path | None = None,
        inflow_scale: float = 1.0,
        forecast_scale: float = 1.0,
    ) -> pl.DataFrame:
        """One row of scores for each policy. A period is written "2016-11-19:2017-02-28"; by default, the latest years.

        `export` names a file for the replayed days.
        """
        from reservoir_ops.backtest.export import export_days
        from reservoir_ops.backtest.run import Request, run_backtest
        from reservoir_ops.backtest.study import Period

        if export:
            suffix_of(Path(export))
        request = Request(
            [Period(*parse_period(text)) for text in periods],
            policies,
            workers=workers,
            inflow_scale=inflow_scale,
            forecast_scale=forecast_scale,
        )
        result = run_backtest(self._open(), request)
        if export:
            export_days(result, Path(export))
        scores = result.version.content.summary["policies"]
        return pl.DataFrame(
            [
                {"policy": name, **{key: value for key, value in own.items() if not isinstance(value, dict | list)}}
                for name, own in scores.items()
            ]
        )

    def _open(self) -> Workspace:
        return Workspace.open(self._home, self._path)


def load_basin(path: str | Path, home: str | Path | None = None) -> Basin:
    """`home` is by default RESERVOIR_OPS_HOME or ~/.reservoir-ops, as for the commands."""
    return Basin(Path(path).resolve(), Home.locate(home))


def _day(day: date | str | None) -> date | None:
    return None if day is None else parse_day(str(day))


def _dated(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(pl.col("date").str.to_date("%Y-%m-%d"))
