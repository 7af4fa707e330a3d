"""Records and forecasts as the tidy tables that the store takes: the basin's days, in the package's units."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, time, tzinfo
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from reservoir_ops.basin import DAY
from reservoir_ops.basin.record import LEAST_COVERAGE, Sample
from reservoir_ops.basin.schema.sources import Feed, Forecast, Series, Stamps
from reservoir_ops.errors import InputError
from reservoir_ops.feeds import daily, limits, within_days
from reservoir_ops.feeds.agreement import check_clock, check_stamps, choose, unit_of_values
from reservoir_ops.feeds.cells.clocks import clock_named
from reservoir_ops.feeds.cells.units import stated_unit
from reservoir_ops.feeds.formats.detect import read_contents
from reservoir_ops.feeds.issues import issue_of_file, labelled, when_made
from reservoir_ops.feeds.months import spread_over_months
from reservoir_ops.feeds.recording import Hints, PassedOver, Payload, Recording
from reservoir_ops.feeds.totals import check_amounts

_READINGS_OF_TWO_DAYS = 3000
_ToDays = Callable[[pl.DataFrame], pl.DataFrame]


@dataclass(frozen=True)
class Tidied:
    rows: pl.DataFrame
    """As `read_series` or `read_forecast` gives them."""
    passed_over: PassedOver
    latest: Sample | None = None
    """Of a record that is kept by the hour, whose last day the rows cannot show yet."""
    readings: pl.DataFrame | None = None
    """The values within days, if they were asked for. Columns: a forecast's issued and member; starts, ends, value."""

    def where(self, rows: pl.Expr, readings: pl.Expr) -> "Tidied":
        kept = None if self.readings is None else self.readings.filter(readings)
        return Tidied(self.rows.filter(rows), self.passed_over, readings=kept)


@dataclass(frozen=True)
class _Timed:
    """Rows that have a `moment`, and perhaps one at which their period `opens`, in place of a day."""

    rows: pl.DataFrame
    stamps: Stamps | None
    to_days: _ToDays


def read_feed(pages: Sequence[Payload], feed: Series | Forecast, zone: ZoneInfo, *, finely: bool = False) -> Tidied:
    source = _Source.read(pages, feed, zone, finely=finely)
    return _series(source, feed) if isinstance(feed, Series) else _forecast(source, pages[0])


def read_series(pages: Sequence[Payload], series: Series, zone: ZoneInfo) -> pl.DataFrame:
    """Columns: day, value (null where missing), copies (how often the row is repeated), coverage (share of the day)."""
    return read_feed(pages, series, zone).rows


def read_forecast(pages: Sequence[Payload], forecast: Forecast, zone: ZoneInfo) -> pl.DataFrame:
    """Columns: issued, member, day, value, copies, known_from (UTC); sorted by the first three."""
    return read_feed(pages, forecast, zone).rows


def _series(source: "_Source", series: Series) -> Tidied:
    if "member" in source.rows.columns and source.rows["member"].n_unique() > 1:
        raise InputError(f"{source.name}: this is an ensemble, not a record. List it under forecasts.")
    source = replace(source, rows=source.rows.drop("member", "issued", "made", strict=False))
    days, readings = source.tables([], at_start=series.at == "start_of_day", monthly=bool(series.monthly))
    if series.monthly:
        return Tidied(spread_over_months(source.name, days, total=series.monthly == "total"), source.passed_over)
    return Tidied(days, source.passed_over, source.latest(), readings)


def _forecast(source: "_Source", page: Payload) -> Tidied:
    rows = source.rows
    if "issued" not in rows.columns:
        rows = rows.with_columns(issued=pl.lit(issue_of_file(source.name, source.recording, page)))
    members = rows["member"] if "member" in rows.columns else pl.repeat("1", rows.height, eager=True)
    names = members.unique().sort()
    limits.MEMBERS.check(len(names), source.name)
    cells = rows["issued"].unique().cast(pl.String)
    issues = [labelled(cell, source.clock, source.zone) for cell in cells]
    known_from = dict(sorted(issues))
    labels = pl.Series([label for label, _ in issues], dtype=pl.Enum(list(known_from)))
    issued = labels.gather(rows["issued"].cast(pl.Enum(cells)).to_physical())
    if "made" in rows.columns:
        known_from |= when_made(rows.with_columns(issued=issued), known_from, source.clock, page.received_at)
    source = replace(source, rows=rows.with_columns(issued=issued, member=members.cast(pl.Enum(names))))
    days, readings = source.tables(["issued", "member"], at_start=False)
    days = _whole_days(source.name, days)
    moments = pl.Series(list(known_from.values()), dtype=pl.Datetime("us"))
    days = days.with_columns(known_from=moments.gather(days["issued"].to_physical()))
    return Tidied(days, source.passed_over, readings=readings)


@dataclass(frozen=True)
class _Source:
    """The rows of the recording that a feed asks for, with values in the package's units."""

    name: str
    recording: Recording
    rows: pl.DataFrame
    feed: Feed
    zone: ZoneInfo
    passed_over: PassedOver
    finely: bool
    """Whether the values within days are wanted too."""

    @classmethod
    def read(cls, pages: Sequence[Payload], feed: Feed, zone: ZoneInfo, *, finely: bool) -> "_Source":
        parts, passed_over = [], PassedOver()
        for page in pages:
            contents = read_contents(page, Hints.of(feed))
            recording = choose(contents, feed.column)
            unit = unit_of_values(contents.name, recording, feed)
            parts.append(recording.rows())
            others = tuple(one.label for one in contents.recordings if one is not recording)
            passed_over += contents.passed_over + PassedOver(columns=others)
        rows = pl.concat(parts, how="diagonal")
        if rows.is_empty():
            raise InputError(f"{contents.name}: there are no values in it. Check the station and the period.")
        check_clock(contents.name, recording, rows, feed)
        check_amounts(contents.name, recording, rows, feed)
        rows = rows.with_columns((pl.col("value") - unit.zero) * unit.scale)
        return cls(contents.name, recording, rows, feed, zone, passed_over, finely)

    @property
    def clock(self) -> tzinfo:
        """Of the times that carry no offset."""
        return self.recording.clock or (clock_named(self.feed.timezone) if self.feed.timezone else self.zone)

    @property
    def is_total(self) -> bool:
        """The file knows best whether a value is an amount or a rate: 1 mm in each hour is 24 mm/day."""
        unit = (not self.feed.unit_in_file and stated_unit(self.recording.unit)) or self.feed.unit
        return unit.kind in ("depth", "volume") and "/" not in unit.name

    @property
    def is_state(self) -> bool:
        """Whether a day's value is a reading at one moment, not a mean or sum."""
        return self.feed.unit.kind in ("volume", "level")

    @property
    def _is_read_off(self) -> bool:
        """Whether each value is of its own moment, as a state is, or a running total that is used as an index."""
        return self.is_state or (self.is_total and (self.feed.unit.kind, self.feed.stamps) == ("depth", "instant"))

    def latest(self) -> Sample | None:
        """The last reading up to now, if readings come more than once a day."""
        rows = self.rows
        now, is_amount = datetime.now(UTC), self.is_total and not self.is_state
        if is_amount or (self.feed.stamps or self.recording.stamps) == "day":
            return None
        rows = rows.filter(pl.col("value").is_finite(), pl.col("time") < now.replace(tzinfo=None) + DAY)
        if (rows := rows.sort("time", maintain_order=True).tail(_READINGS_OF_TWO_DAYS)).is_empty():
            return None
        if "end" not in rows.columns and (rows["time"].dt.time() == time()).all():
            # These are dates, even where the clocks skip a midnight.
            return None
        if "end" in rows.columns:
            rows = rows.with_columns(moment=daily.period_seconds(self.name, rows, self.clock)[1])
        else:
            rows = rows.with_columns(daily.utc_seconds(self.name, rows, self.clock))
        rows = rows.filter(pl.col("moment") <= now.timestamp()).sort("moment")
        gaps = rows["moment"].unique().sort().diff()
        if len(gaps) < 2 or not (gaps <= daily.DAY_S * 0.9).any():
            return None
        return Sample(datetime.fromtimestamp(rows["moment"][-1], UTC), rows["value"][-1])

    def tables(
        self, keys: list[str], *, at_start: bool, monthly: bool = False
    ) -> tuple[pl.DataFrame, pl.DataFrame | None]:
        """The days, and any readings within them. With `at_start`, a state belongs to the day that it opens.

        Columns of the days: `keys`, day, value, copies, coverage.
        """
        placed = self._placed(keys, at_start=at_start, monthly=monthly)
        if not isinstance(placed, _Timed):
            return placed, None
        return self._for_each(placed.rows, keys, placed.to_days), self._readings(placed, keys) if self.finely else None

    def _readings(self, timed: _Timed, keys: list[str]) -> pl.DataFrame | None:
        if self._is_read_off:
            return timed.rows.select(*keys, starts="moment", ends="moment", value="value")
        # Every market dates a price by the start of its period.
        stamps = timed.stamps or ("period_start" if self.feed.unit.kind == "price" else "instant")
        return within_days.readings(timed.rows, keys, stamps, total=self.is_total)

    def _placed(self, keys: list[str], *, at_start: bool, monthly: bool) -> pl.DataFrame | _Timed:
        """The days themselves, if the file gives nothing finer."""
        rows, stamps = self.rows, self.feed.stamps or self.recording.stamps
        elsewhere = "offset" in rows.columns or self.feed.timezone or self.recording.clock
        if "start" in rows.columns:
            check_stamps(self.name, rows, self.feed)
            start, length = rows["start"], rows["end"] - rows["start"]
            whole_days = (length == DAY).all() and (start.dt.truncate("1d") == start).all()
            if monthly or stamps == "day" or (whole_days and not elsewhere):
                return self._dated(rows, (start + length / 2).dt.date(), keys, earlier=False)
            if not self.is_state:
                return _Timed(self._with_periods(keys), stamps, self._from_periods)
            if (length < DAY).all():
                at_ends = partial(self._from_times, stamps="period_end", at_start=at_start)
                return _Timed(self._with_periods(keys), stamps, at_ends)
            rows, stamps = rows.with_columns(time="end"), "period_end"
        at_midnight = (rows["time"].to_physical() % (daily.DAY_S * 10**6) == 0).all()
        if stamps is None and "closes_day" in rows.columns and (rows["closes_day"].all() or not self.is_state):
            stamps = "period_end"
        exact = stamps in ("period_start", "period_end") or (stamps == "instant" and self.is_state)
        if stamps == "day" or (at_midnight and not (exact and elsewhere)):
            ends_day = stamps == "period_end" or (stamps == "instant" and self.is_state)
            if stamps == "day" and "closes_day" in rows.columns:
                rows = rows.with_columns(pl.col("time") - pl.duration(seconds=pl.col("closes_day").cast(pl.Int32)))
            return self._dated(rows, rows["time"].dt.date(), keys, earlier=ends_day and not at_start)
        moments = daily.utc_seconds(self.name, rows, self.clock)
        local = pl.from_epoch(moments).dt.replace_time_zone("UTC").dt.convert_time_zone(self.zone.key)
        if stamps is None and (local.dt.time() == time()).all():
            return self._dated(rows, local.dt.date(), keys, earlier=False)
        rows = self._once_each(rows.with_columns(moments), keys, "moment")
        return _Timed(rows, stamps, partial(self._from_times, stamps=stamps, at_start=at_start))

    def _for_each(self, rows: pl.DataFrame, keys: list[str], to_days: _ToDays) -> pl.DataFrame:
        """The days of each issue and member."""
        found = []
        for part in rows.partition_by(keys) if keys else [rows]:
            repeated = pl.from_epoch(part.filter(pl.col("copies") > 1)["moment"]).dt.replace_time_zone("UTC")
            twice = pl.col("day").is_in(repeated.dt.convert_time_zone(self.zone.key).dt.date().implode())
            days = to_days(part).select("day", "value", (1 + twice.cast(pl.Int32)).alias("copies"), "coverage")
            found.append(part.select(keys).head(1).join(days, how="cross", maintain_order="right") if keys else days)
        return pl.concat(found)

    def _with_periods(self, keys: list[str]) -> pl.DataFrame:
        """Columns: `keys`, value, copies; and the `moment` at which each period ends, and that at which it `opens`."""
        rows = daily.without_skipped(self.rows, self.clock)
        opens, ends = daily.period_seconds(self.name, rows, self.clock)
        rows = rows.with_columns(moment=ends, opens=opens)
        periods = rows.group_by("moment").agg(pl.col("opens").min())
        return self._once_each(rows, keys, "moment").join(periods, on="moment", maintain_order="left")

    def _from_periods(self, rows: pl.DataFrame) -> pl.DataFrame:
        starts, ends = (rows[key].to_numpy().astype(float) for key in ("opens", "moment"))
        if (starts[1:] < ends[:-1]).any() or (starts >= ends).any():
            raise InputError(f"{self.name}: the periods of its values overlap or are empty. Use a series whose do not.")
        return daily.over_periods(starts, ends, rows["value"].to_numpy(), self.zone, total=self.is_total)

    def _dated(self, rows: pl.DataFrame, days: pl.Series, keys: list[str], *, earlier: bool) -> pl.DataFrame:
        rows = rows.with_columns(day=days).with_columns(pl.col("day") - DAY if earlier else pl.col("day"))
        return self._once_each(rows, keys, "day").with_columns(coverage=1.0)

    def _from_times(self, rows: pl.DataFrame, stamps: Stamps | None, *, at_start: bool) -> pl.DataFrame:
        moments, values = rows["moment"].to_numpy(), rows["value"].to_numpy()
        if self._is_read_off:
            days = daily.at_midnights(moments, values, self.zone)
            return days if at_start else days.with_columns(pl.col("day") - DAY)
        if len(moments) < 2:
            cure = "If it stands for its whole day, add `stamps: day`."
            raise InputError(f"{self.name}: a single time of day does not show what period it covers. {cure}")
        if stamps in (None, "instant") and (self.is_total or (stamps is None and daily.steps(moments).min() > 43_200)):
            raise InputError(
                f"{self.name}: it does not say which hours a value covers. Add `stamps: period_end` if they end at "
                "its time, `stamps: period_start` if they start then, or `stamps: day` if only the date counts."
            )
        return daily.over_days(moments, values, stamps or "instant", self.zone, total=self.is_total)

    @property
    def _cure(self) -> str:
        """For rows that differ in their values alone. It names only keys that would have an effect."""
        if self.feed.stamps == "day" and self.rows["time"].n_unique() > self.rows["time"].dt.date().n_unique():
            return "The file has several times a day, so remove `stamps: day`."
        if not self.recording.in_a_table:
            return "Keep one of them."
        members = ", or name the members' column with `member_column:`" if isinstance(self.feed, Forecast) else ""
        return (
            f"Keep one row, or choose the rows with `where:`{members}. If a column holds the day or the hour, list it "
            "under `date_column:` after the date's."
        )

    def _once_each(self, rows: pl.DataFrame, keys: list[str], when: str) -> pl.DataFrame:
        """One row per key, in order. An exact repeat is counted; a repeat with another value cannot be settled here."""
        # One integer stands for all the keys, which sorts many times faster than they do.
        key = rows[when].to_physical().cast(pl.Int64).to_numpy()
        key, span = key - key.min(), int(np.ptp(key)) + 1
        for name in reversed(keys):
            codes = rows[name].to_physical().to_numpy().astype(np.int64)
            key, span = key + codes * span, span * (int(codes.max()) + 1)
        order = np.argsort(key, kind="stable")
        if np.diff(key[order]).all():
            return rows.select(*keys, when, "value")[order].with_columns(copies=pl.lit(1, pl.Int32))
        line = pl.col("line") if "line" in rows.columns else pl.lit(None, pl.UInt32)
        merged = (
            rows.with_columns(line=line)
            .group_by(*keys, when)
            .agg(
                value=pl.col("value").max(),
                least=pl.col("value").min(),
                copies=pl.len().cast(pl.Int32),
                time=pl.col("time").first(),
                first=pl.col("line").min(),
                last=pl.col("line").max(),
            )
        )
        for row in merged.filter(pl.col("value") != pl.col("least")).sort("last", when).head(1).iter_rows(named=True):
            what = ", ".join(f"{name} {row[name]}" for name in (*keys, "day" if when == "day" else "time"))
            place, other = (f":{row['last']}", f"also on line {row['first']}") if row["last"] else ("", "given twice")
            raise InputError(
                f'{self.name}{place}: {what} is {other}, with another "{self.recording.name}". {self._cure}'
            )
        return merged.select(*keys, when, "value", "copies").sort(*keys, when)


def _whole_days(name: str, days: pl.DataFrame) -> pl.DataFrame:
    """Less the days at either end of an issue for which no member has enough of a value."""
    if days["value"].has_nulls() or (days["coverage"] < LEAST_COVERAGE).any():
        days = days.with_columns(value=pl.when(pl.col("coverage") >= LEAST_COVERAGE).then("value"))
        given = pl.col("day").filter(pl.col("value").is_not_null())
        # An issue with no value at all stays as it is, for the checks to report.
        days = days.filter(
            pl.col("day").is_between(given.min().over("issued"), given.max().over("issued")).fill_null(True)
        )
    if days.is_empty():
        raise InputError(f"{name}: there are no values in it. Check the station and the period.")
    spans = days.group_by("issued").agg(span=pl.col("day").max() - pl.col("day").min())["span"]
    limits.FORECAST_DAYS.check(spans.dt.total_days().sort()[-1], name)
    return days.drop("coverage")
