"""A basin file from an operator's record, in one go."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from reservoir_ops.basin import DAY, DailySeries
from reservoir_ops.basin.load import json_schema
from reservoir_ops.basin.schema.fields import zone_named
from reservoir_ops.demo.files import name_for, refuse_to_overwrite
from reservoir_ops.drafting.answers import Answers, Unanswered
from reservoir_ops.drafting.basin_file import Guess, guesses_of, text_of
from reservoir_ops.drafting.choice import choose
from reservoir_ops.drafting.columns import Holdings, holdings_of
from reservoir_ops.drafting.proposals import propose
from reservoir_ops.drafting.record import LakeRecord
from reservoir_ops.errors import InputError, suggest
from reservoir_ops.feeds.recording import plain, some
from reservoir_ops.pipeline.home import write_whole
from reservoir_ops.quality.series import LONGEST_FILLED_GAP

_KEY = re.compile(r"`(sheet|where|missing|decimal|date_column|date_format|encoding):(?: \[?([^`\]]*)\]?)?`")


@dataclass(frozen=True)
class Drafted:
    files: list[Path]
    notes: list[str]
    guesses: list[Guess]
    last_day: date
    """For which the record allows a plan."""


def write_draft(basin: Path, patterns: Sequence[str], answers: Answers) -> Drafted:
    """Nothing is written until all is settled, and nothing is overwritten."""
    refuse_to_overwrite(basin)
    if not (zone := zone_named(answers.timezone or "UTC")):
        raise InputError(f'--timezone: "{answers.timezone}" is not a time zone. Use a name such as Europe/Brussels.')
    try:
        found = holdings_of(patterns, answers)
        _check_units_are_used(found, answers)
        record = LakeRecord.of(choose(found, answers, ZoneInfo(zone)), found, answers, ZoneInfo(zone))
    except Unanswered:
        raise
    except InputError as error:
        raise InputError(_with_options(str(error))) from None
    record.notes += _passed_over(found, record)
    series = record.screened(datetime.now(ZoneInfo(zone)).date())
    storage, inflow, release = (series[name] for name in ("storage", "inflow", "release"))
    _check_the_balance_gives_days(record, series)
    if not (np.nan_to_num(release.on(storage.days) * storage.values) > 0).any():
        raise InputError("No day has both a believable storage and a release. Check the columns, and their units.")
    proposals = propose(storage, release, record.guide(), record.full)
    guesses = guesses_of(record, proposals, zone_is_given=bool(answers.timezone))
    levels, schema = basin.with_name(f"{basin.stem}.levels.csv"), basin.with_name("basin.schema.json")
    texts = {levels: record.table.as_csv()} if record.table else {}
    refuse_to_overwrite(*texts)
    texts |= {} if schema.exists() else {schema: json.dumps(json_schema(), indent=1)}
    texts[basin] = text_of(name_for(basin), levels, record, proposals, guesses)
    for path, text in texts.items():
        write_whole(path, text)
    last_day = min(storage.last_observed or date.min, (inflow.last_observed or date.min) + DAY)
    return Drafted(list(texts)[::-1], record.notes, guesses, last_day)


def _check_units_are_used(found: Holdings, answers: Answers) -> None:
    names = [*(one.name for one in found.columns), *(name for table in found.tables for name in table.columns)]
    for name in answers.units:
        if plain(name) not in map(plain, names):
            raise InputError(f'--unit: no column is called "{name}". {suggest(name, names)}')


def _check_the_balance_gives_days(record: LakeRecord, series: dict[str, DailySeries]) -> None:
    read = np.flatnonzero(np.isfinite(series["storage"].values))
    apart = int(np.median(np.diff(read))) if len(read) > 1 else 0
    for flow in ("inflow", "release"):
        if "from_balance" in record.series[flow] and apart > LONGEST_FILLED_GAP + 1:
            raise InputError(
                f'"{record.choice.storage.column.label}" is read every {apart} days, too seldom to work out the daily '
                f"{flow}. Add a record of the {flow} with --from, or fill in the days between the readings."
            )


def _passed_over(found: Holdings, record: LakeRecord) -> list[str]:
    used = [one.column for one in (*record.readings.values(), record.choice.guide) if one]
    unused = [f'"{one.label}"' for one in found.columns if one not in used]
    unused += [f"the level table in {table.cells.place}" for table in found.tables[1:]]
    return [f"Not used: {some(unused)}."] * bool(unused) + [f"Passed over: {error}" for error in found.unread]


def _with_options(message: str) -> str:
    """The readers name a basin file's keys, and there is no such file yet."""
    message = _KEY.sub(lambda key: f"--{key[1].replace('_', '-')} {key[2] or ''}".strip(), message)
    if re.search(r"time \d.* with another", message):
        message += " If the clock keeps summer time, name it with --timezone."
    return message
