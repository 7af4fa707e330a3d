"""Tables laid out like a calendar, with the hours of a day, the days of a month or the months of a year across."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import tzinfo

import polars as pl

from reservoir_ops.feeds.cells import periods, words
from reservoir_ops.feeds.cells.dating import Dating, water_year_shift, years_in
from reservoir_ops.feeds.cells.days import YEAR
from reservoir_ops.feeds.cells.numbers import numbers
from reservoir_ops.feeds.cells.sheet import LINE, Sheet
from reservoir_ops.feeds.cells.time_columns import has_times, holds_years
from reservoir_ops.feeds.cells.times import looks_like_date
from reservoir_ops.feeds.recording import Hints

_YEAR_LINE = re.compile(r"(?m)^(\d{4})年[\s,]*$")
_HOUR = re.compile(
    r"(?i)(?:h[er]?|hour|hora|heure|stunde|ora)?[ _]?(\d\d?)(?:[:h]?([0-5]\d)(?::00)?)?\s?(?:h|uhr|[時时시])?"
)
_TWO_YEARS = rf"^({YEAR})\s?[-/\u2013]\s?(?:\d\d)?(\d\d)$"
_DAY_MINUTES = 1440


@dataclass(frozen=True)
class Calendar:
    name: str
    starts: pl.DataFrame
    """For each row, the `time` from which its columns count."""
    steps: dict[str, str]
    """By column of values, how far it lies from there, as Polars spells a duration."""
    dating: tuple[str, ...]
    """The columns that date the rows."""
    clock: tuple[int, tzinfo] | None = None
    day_of_month: pl.Series | None = None
    """Where the rows are the days of each month."""
    note: str | None = None
    chosen: pl.Series | None = None
    """Its own rows, in a table that has a block of years for each place."""
    is_numbered: bool = False
    """Whether `steps` holds instead the number of each column's period, in a day of 23, 24 or 25 hours."""

    def rows(self, sheet: Sheet, hints: Hints) -> pl.DataFrame:
        if self.is_numbered:
            return self._numbered(sheet, hints)
        keys = self.starts.with_columns(sheet.cells[LINE], start=pl.col("time"), day=self.day_of_month)
        parts = [
            keys.with_columns(
                sheet.cells[column].alias("cell"),
                time=pl.col("start").dt.offset_by(step),
                ends_day=pl.lit(step == f"{_DAY_MINUTES}m"),
            )
            for column, step in self.steps.items()
        ]
        long = pl.concat(parts).sort(LINE, "time", maintain_order=True)
        month = long["start"].dt.month()
        if self.day_of_month is not None:
            month = long["time"].dt.month()
            long = long.with_columns(pl.col("time") + pl.duration(days=pl.col("day") - 1))
        by_day = self.day_of_month is not None or next(iter(self.steps.values())).endswith("d")
        closing = long["closes_day"] if "closes_day" in long.columns else pl.repeat(False, long.height, eager=True)
        own_day = long["time"] - closing.cast(pl.Int64).cast(pl.Duration("us"))
        exists = (own_day.dt.month() == month) | (not by_day)
        cells = replace(sheet, cells=long.select(LINE, pl.col("cell").alias(self.name)))
        values = numbers(cells, self.name, hints)
        cells.refuse(~exists & (values != 0).fill_null(False), self.name, "on a day that its month does not have.")
        closing |= long["ends_day"]
        rows = long.select("time", *["offset"] * ("offset" in long.columns), values, line=LINE)
        return (rows.with_columns(closes_day=closing) if closing.any() else rows).filter(exists)

    def _numbered(self, sheet: Sheet, hints: Hints) -> pl.DataFrame:
        keys = self.starts.select("time").with_columns(sheet.cells[LINE])
        parts = [keys.with_columns(cell=sheet.cells[column], period=pl.lit(n)) for column, n in self.steps.items()]
        long = pl.concat(parts).sort(LINE, maintain_order=True)
        spans = periods.numbered(long["time"], long["period"])
        values = numbers(replace(sheet, cells=long.select(LINE, pl.col("cell").alias(self.name))), self.name, hints)
        return spans.with_columns(values, line=long[LINE])


def calendars(sheet: Sheet, hints: Hints) -> list[Calendar]:
    """Empty unless the table is a calendar."""
    if sheet.called(words.ISSUE) or hints.issue_column:
        return []
    return (
        _days_across(sheet, hints)
        or _months_across(sheet, hints)
        or _periods_across(sheet, hints)
        or _hours_across(sheet, hints)
    )


def with_year_column(text: str) -> str:
    """Japan's water information system puts each year on a line of its own, above its months. No line moves."""
    if not _YEAR_LINE.search(text[:10_000]):
        return text
    lines, year = [], ""
    for line in text.split("\n"):
        if found := _YEAR_LINE.match(line):
            year, line = found[1], ""
        elif line.startswith(",1日"):
            line = "year,month," + ",".join(f"{day}日,flag {day}日" for day in range(1, 32)) + ",mean,flag"
        elif year and re.match(r"\s*\d+月,", line):
            line = f"{year}," + re.sub(r"-9999\.\d+", "", line).rstrip() + "," * (64 - line.count(","))
        lines.append(line)
    return "\n".join(lines)


def _days_across(sheet: Sheet, hints: Hints) -> list[Calendar]:
    """Families of columns numbered 1 to 31, by what their names have in common. Those of flags are left out."""
    numbered: dict[str, dict[int, str]] = defaultdict(dict)
    for column in sheet.columns:
        if found := re.fullmatch(r"(\D*)(\d{1,3})(\D*)", sheet.headers[column]):
            numbered[(found[1] + found[3].rstrip("日일")).strip(" _") or "value"][int(found[2])] = column
    families = {
        name: {columns[day]: f"{day - 1}d" for day in range(1, 32)}
        for name, columns in numbered.items()
        if set(columns) == set(range(1, 32)) and not re.search("(?i)status|flag|symbol|member|ens", name)
    }
    if not families:
        return []
    dating = Dating.find(sheet, hints, {column for columns in numbered.values() for column in columns.values()})
    # Every date is the first of a month, which shows where the day stands.
    day_first = sheet.cells[dating.date[0]].str.contains(r"^0?1\D").all()
    starts = dating.times("dmy" if day_first else "mdy")
    closing = starts["closes_day"].cast(pl.Int32) if "closes_day" in starts.columns else 0
    if len(dating.date) == 3 or not (starts["time"].dt.day() - closing == 1).all():
        return []
    return [Calendar(name, starts, steps, dating.columns, dating.stated_clock()) for name, steps in families.items()]


def _months_across(sheet: Sheet, hints: Hints) -> list[Calendar]:
    """Twelve months in turn, from any. A row is a year, or one day of each of its months."""
    months = {column: month for column in sheet.columns if (month := words.month_in(words.stem(column)))}
    opening = next(iter(months.values()), 1)
    if list(months.values()) != [(opening + n - 1) % 12 + 1 for n in range(12)] or sheet.called(words.MONTH):
        return []
    others = [column for column in sheet.columns if column not in months]
    named = [sheet.column(name, "date_column") for name in hints.date_columns]
    named = named or sheet.called((*words.WATER_YEAR, *words.YEAR))
    years = named or [c for c in others if holds_years(sheet.cells[c])]
    if not years or (opening == 1 and any(looks_like_date(sheet.cells[column][0]) for column in others)):
        return []
    year, note = years[0], None
    if opening > 1 and sheet.cells[year].str.contains(_TWO_YEARS).any():
        first, last = (sheet.cells[year].str.extract(_TWO_YEARS, n).cast(pl.Int32) for n in (1, 2))
        sheet.refuse(((first + 1) % 100 != last).fill_null(True), year, "which are not two years in turn.")
    else:
        shift = water_year_shift(sheet, hints, year, opening)
        first = years_in(sheet, year) + shift
        note = f"A water year bears the number of the year in which it {'ends' if shift else 'starts'}."
    starts = pl.select(time=pl.datetime(first, opening, 1))
    day = next(iter(named[1:] if hints.date_column else sheet.called(words.DAY)), None)
    days = sheet.cells[day].cast(pl.Int32, strict=False) if day else None
    if day and days is not None:
        sheet.refuse(~days.is_between(1, 31).fill_null(False), day, "which is not a day of the month.")
    steps = {column: f"{position}mo" for position, column in enumerate(months)}
    dating = (year, day) if day else (year,)
    whole = Calendar("value", starts, steps, dating, None, days, note if opening > 1 else None)
    return _by_place(whole, sheet, others[: others.index(year)]) or [whole]


def _by_place(whole: Calendar, sheet: Sheet, before: list[str]) -> list[Calendar]:
    """A column of names before the years, each written on every row of its block or on the first alone."""
    for column in before:
        names = sheet.cells[column].replace("", None).forward_fill()
        if not names.has_nulls() and names.n_unique() > 1 and names.str.contains(r"\pL").all():
            return [
                replace(
                    whole,
                    name=name,
                    starts=whole.starts.filter(own := names == name),
                    day_of_month=None if whole.day_of_month is None else whole.day_of_month.filter(own),
                    dating=(*whole.dating, column),
                    chosen=own,
                )
                for name in names.unique(maintain_order=True)
            ]
    return []


def _periods_across(sheet: Sheet, hints: Hints) -> list[Calendar]:
    """H1Q1 and so on; or H1 to H25, which leaves room for the day on which the clocks go back."""
    headers = pl.Series([re.sub(r"(?i)^(hour|hora|ora)[ _]?", "H", sheet.headers[column]) for column in sheet.columns])
    numbered = zip(sheet.columns, headers, periods.period_numbers(headers), strict=True)
    found = {column: (header, n) for column, header, n in numbered if n and header[0] in "Hh"}
    if len(found) == 24 or not periods.is_whole_day([n for _, n in found.values()]) or sheet.find(hints.column or "\0"):
        return []
    dating = Dating.find(sheet, hints, found)
    columns = {column: header for column, (header, _) in found.items()}
    clock = dating.stated_clock(timed=True)
    return [Calendar("value", dating.times(), columns, dating.columns, clock, is_numbered=True)]


def _hours_across(sheet: Sheet, hints: Hints) -> list[Calendar]:
    """Times in even steps through a day. Bare numbers count only as all 24 hours, and never in a forecast."""
    found = {column: hour for column in sheet.columns if (hour := _HOUR.fullmatch(words.stem(sheet.headers[column])))}
    minutes = [60 * int(hour[1]) + int(hour[2] or 0) for hour in found.values()]
    if len(minutes) < 2 or (hints.column and (sheet.find(hints.column) or "*" in hints.column)):
        return []
    if minutes[-1] == 0 and minutes[0] > 0:
        minutes[-1] = _DAY_MINUTES
    step = _DAY_MINUTES // len(minutes)
    whole_day = minutes in (list(range(0, _DAY_MINUTES, step or 1)), list(range(step, _DAY_MINUTES + 1, step or 1)))
    bare = all(hour[0].isdecimal() for hour in found.values())
    if bare:
        is_hours = whole_day and not hints.is_forecast and (len(minutes) == 24 or all(h[2] for h in found.values()))
    else:
        marked = all(re.search(r"[:時时시]", hour[0]) for hour in found.values())
        is_hours = whole_day or (marked and minutes == sorted(set(minutes)) and minutes[-1] <= _DAY_MINUTES)
    if not is_hours:
        return []
    dating = Dating.find(sheet, hints, found)
    if dating.clock or has_times(sheet.cells[dating.date[0]]):
        return []
    steps = {column: f"{minute}m" for column, minute in zip(found, minutes, strict=True)}
    return [Calendar("value", dating.times(), steps, dating.columns, dating.stated_clock(timed=True))]
