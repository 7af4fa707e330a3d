"""Delft-FEWS PI-XML. A recording is named LOCATION/PARAMETER, followed by any qualifiers and ensemble that it needs."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import partial
from xml.etree.ElementTree import Element
from zoneinfo import ZoneInfo

import polars as pl

from reservoir_ops.basin.schema.sources import Stamps
from reservoir_ops.errors import InputError
from reservoir_ops.feeds.cells.clocks import NAME_THE_ZONE, stated_clock
from reservoir_ops.feeds.cells.numbers import numbers
from reservoir_ops.feeds.cells.sheet import LINE, sheet_of
from reservoir_ops.feeds.cells.times import iso, times
from reservoir_ops.feeds.formats.markup import elements, lines_of, located, tag
from reservoir_ops.feeds.recording import Hints, Recording

STAMPS: dict[str, Stamps] = {"instantaneous": "instant", "accumulative": "period_end", "mean": "period_end"}
UNRELIABLE = ["6", "7", "8", "9", "10"]
_WITH_SUMMER_TIME = {
    "WET": "Europe/Lisbon",
    "CET": "Europe/Brussels",
    "MET": "Europe/Brussels",
    "EET": "Europe/Athens",
    "EST": "America/New_York",
    "CST": "America/Chicago",
    "MST": "America/Denver",
    "PST": "America/Los_Angeles",
    "AET": "Australia/Sydney",
}


@dataclass(frozen=True)
class _Series:
    header: dict[str, str]
    qualifiers: tuple[str, ...]
    events: list[dict[str, object]]

    @property
    def name(self) -> str:
        return "/".join([self.header["locationId"], self.header["parameterId"], *self.qualifiers])


def pi_xml(name: str, text: str, hints: Hints) -> list[Recording]:
    offset, clock = None, None
    groups: dict[str, dict[str, list[_Series]]] = defaultdict(lambda: defaultdict(list))
    for depth, element in elements(name, text):
        if depth == 0 and tag(element) != "TimeSeries":
            kind = "a web page" if tag(element).lower() == "html" else f"XML of <{tag(element)}>"
            raise InputError(f"{name}: this is {kind}, not PI-XML or WaterML 2. Check where it came from.")
        if depth != 1:
            continue
        if tag(element) == "timeZone":
            offset = round(float(element.text or "") * 3600)
        elif tag(element) == "daylightSavingObservingTimeZone":
            clock = _clock(f"{name}:{lines_of(text, at=tag(element))['at']}", (element.text or "").strip(), hints)
        elif tag(element) == "series" and (series := _series(element)).events:
            groups[series.name][series.header.get("ensembleId", "")].append(series)
        element.clear()
    return [
        Recording(
            f"{label}/{ensemble}" if len(ensembles) > 1 and ensemble else label,
            _one_unit(name, members),
            partial(_rows, name, members, offset, hints),
            STAMPS.get(members[0].header.get("type", "")),
            needs_timezone=offset is None and clock is None,
            clock=clock,
            lines=lines_of(text, unit=f"units>{members[0].header.get('units')}<", clock="imeZone>"),
            about=members[0].header.get("parameterName", ""),
        )
        for label, ensembles in groups.items()
        for ensemble, members in ensembles.items()
    ]


def _clock(place: str, zone: str, hints: Hints) -> tzinfo:
    if clock := ZoneInfo(_WITH_SUMMER_TIME[zone]) if zone in _WITH_SUMMER_TIME else stated_clock(zone, hints.timezone):
        return clock
    raise InputError(f'{place}: the zone "{zone}" is not known. {NAME_THE_ZONE}')


def _series(element: Element) -> _Series:
    fields = [field for child in element if tag(child) == "header" for field in child]
    header = {tag(field): _moment(field) if "date" in field.attrib else (field.text or "").strip() for field in fields}
    qualifiers = sorted((field.text or "").strip() for field in fields if tag(field) == "qualifierId")
    events: list[dict[str, object]] = [
        {"time": _moment(event), "value": event.get("value"), "flag": event.get("flag")}
        for event in element
        if tag(event) == "event" and (event.get("date") or event.get("value"))
    ]
    return _Series(header, tuple(qualifiers), events)


def _moment(element: Element) -> str:
    return located(element, f"{element.get('date', '')} {element.get('time', '00:00:00')}")


def _one_unit(name: str, members: list[_Series]) -> str | None:
    if len(units := {member.header.get("units") for member in members}) > 1:
        raise InputError(f"{name}: the members of {members[0].name} are in different units. Export it again.")
    return units.pop() or None


def _rows(name: str, members: list[_Series], offset: int | None, hints: Hints) -> pl.DataFrame:
    parts = []
    is_forecast = any(re.match("forecastDate|ensembleMember", key) for one in members for key in one.header)
    for series in members:
        header, dating = series.header, Hints(date_format=hints.date_format)
        sheet = sheet_of(name, series.events, ["time", "value", "flag"])
        values = numbers(sheet, "value", replace(hints, missing=(*hints.missing, header.get("missVal", ""))))
        rows = times(sheet, "time", dating).with_columns(values.set(sheet.cells["flag"].is_in(UNRELIABLE), None))
        rows = rows.select("time", "value", offset=pl.lit(offset, pl.Int32), line=sheet.cells[LINE])
        if is_forecast:
            stated = header.get("forecastDate") or header["startDate"]
            issued = times(sheet_of(name, [{"forecastDate": stated}], ["forecastDate"]), "forecastDate", dating)
            member = header.get("ensembleMemberId") or header.get("ensembleMemberIndex") or "1"
            label = iso(issued["time"][0], offset)
            made = f"{header.get('creationDate')}T{header.get('creationTime', '')[:8]}{label[19:]}"
            rows = rows.with_columns(issued=pl.lit(label), member=pl.lit(member), made=pl.lit(made))
        parts.append(rows)
    return pl.concat(parts).drop(["offset"] * (offset is None))
