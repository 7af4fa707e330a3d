"""The JSON of NOAA's national HEFS API, member by member. A recording is named POINT/PARAMETER, then any qualifier.

The service has had two layouts. The earlier has pages of `results`, and dates apart from times. The later has a list of
members for each issue. Times are UTC in both.
"""

from collections import defaultdict
from datetime import UTC, datetime
from functools import partial
from typing import Any

import polars as pl

from reservoir_ops.errors import InputError
from reservoir_ops.feeds import limits
from reservoir_ops.feeds.cells.numbers import numbers
from reservoir_ops.feeds.cells.sheet import sheet_of
from reservoir_ops.feeds.cells.times import times
from reservoir_ops.feeds.formats.pi_xml import STAMPS, UNRELIABLE
from reservoir_ops.feeds.recording import Hints, Recording

Member = dict[str, Any]


def members_of(document: Any) -> list[Member]:
    """Empty unless the document is from this service."""
    listed = document.get("results") if isinstance(document, dict) else document
    issues = listed if isinstance(listed, list) else []
    members = [one for issue in issues for one in (issue if isinstance(issue, list) else [issue])]
    ours = [one for one in members if isinstance(one, dict) and {"location_id", "parameter_id"} <= set(one)]
    return ours if any({"forecast_datetime", "forecast_date_date"} & set(one) for one in ours) else []


def issue_of(member: Member) -> datetime | None:
    return _moment(member, "forecast_datetime", "forecast_date_date", "forecast_date_time")


def is_member(trace: Member) -> bool:
    """The service also holds statistics of an ensemble, such as its percentiles, which have a qualifier."""
    return trace.get("ensemble_member_index") is not None or not trace.get("qualifier_id")


def _moment(member: Member, whole: str, date: str, time: str) -> datetime | None:
    try:
        moment = datetime.fromisoformat(member.get(whole) or f"{member[date]}T{member[time]}")
    except (KeyError, TypeError, ValueError):
        return None
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def _name(trace: Member) -> str:
    given = [] if is_member(trace) else trace["qualifier_id"]
    return "/".join([trace["location_id"], trace["parameter_id"], *([given] if isinstance(given, str) else given)])


def hefs_json(name: str, members: list[Member], hints: Hints) -> list[Recording]:
    groups: dict[str, dict[str, list[Member]]] = defaultdict(lambda: defaultdict(list))
    for member in members:
        if member.get("events") and issue_of(member):
            groups[_name(member)][member.get("ensemble_id") or ""].append(member)
    return [
        Recording(
            f"{label}/{ensemble}" if len(ensembles) > 1 else label,
            own[0].get("units"),
            partial(_rows, name, own, hints),
            STAMPS.get(own[0].get("type", "")),
            full_name=f"{label}/{ensemble}",
            is_running_total=own[0]["parameter_id"].startswith("PC"),
        )
        for label, ensembles in groups.items()
        for ensemble, own in ensembles.items()
    ]


def _rows(place: str, members: list[Member], hints: Hints) -> pl.DataFrame:
    if len({(member.get("units"), member.get("type")) for member in members}) > 1:
        raise InputError(f"{place}: the members differ in unit or type. Fetch them again.")
    limits.ROWS.check(sum(len(member["events"]) for member in members), place)
    events = []
    for member in members:
        made, number = _moment(member, "creation_datetime", "creation_date", "creation_time"), "ensemble_member_index"
        keys = {"issued": f"{issue_of(member):%FT%T}+00:00", "made": made and made.isoformat()}
        keys["member"] = "1" if member.get(number) is None else str(member[number])
        code = None if member.get("miss_val") is None else float(member["miss_val"])
        for event in member["events"]:
            is_missing = str(event.get("flag")) in UNRELIABLE or event.get("value") == code
            time = event.get("valid_datetime") or (event.get("date") and f"{event['date']}T{event['time']}")
            if time or event.get("value") is not None:
                events.append(keys | {"time": time, "value": None if is_missing else event.get("value")})
    sheet = sheet_of(place, events, [*keys, "time", "value"])
    rows = times(sheet, "time", hints).with_columns(numbers(sheet, "value", hints), *sheet.cells[list(keys)])
    return rows.with_columns(offset=pl.col("offset").fill_null(0) if "offset" in rows.columns else pl.lit(0, pl.Int32))
