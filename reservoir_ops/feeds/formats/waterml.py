"""OGC WaterML 2, alone or in a sensor service's reply. A recording is named STATION/PROPERTY."""

import re
from collections import Counter
from dataclasses import replace
from datetime import timedelta
from xml.etree.ElementTree import Element

import polars as pl

from reservoir_ops.basin.schema.sources import Stamps
from reservoir_ops.errors import InputError
from reservoir_ops.feeds.cells.clocks import stated_clock
from reservoir_ops.feeds.cells.numbers import numbers
from reservoir_ops.feeds.cells.sheet import LINE, sheet_of
from reservoir_ops.feeds.cells.times import times
from reservoir_ops.feeds.formats.markup import elements, lines_of, located, tag
from reservoir_ops.feeds.recording import Hints, Recording

NAMESPACE = "opengis.net/waterml/2"
_XLINK = "{http://www.w3.org/1999/xlink}"
_SPACING = re.compile(r"P(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)S)?)?")


def waterml(name: str, text: str, hints: Hints) -> list[Recording]:
    *_, (_, root) = elements(name, text)
    for failure in root.iterfind(".//{*}ExceptionText"):
        raise InputError(f'{name}: this is an error from the service, not data: "{_text(failure)[:300]}".')
    about = {series: one for one in root.iter() if tag(one) == "OM_Observation" for series in one.iter() if _is(series)}
    found = []
    for series in filter(_is, root.iter()):
        if series.find("{*}point") is not None:
            observation = about.get(series, series)
            own = _label(observation.find("{*}procedure")) or _label(series)
            found.append((own, _recording(name, text, observation, series, hints)))
    counts, both = Counter(one.name for _, one in found), Counter((own, one.name) for own, one in found)
    named = [
        replace(one, full_name=f"{one.name}/{own if own and both[own, one.name] == 1 else number}")
        for number, (own, one) in enumerate(found, start=1)
    ]
    return [replace(one, name=str(one.full_name)) if counts[one.name] > 1 else one for one in named]


def _is(element: Element) -> bool:
    return tag(element).lower() in ("measurementtimeseries", "timeseries")


def _text(element: Element | None) -> str:
    return (element.text or "").strip() if element is not None else ""


def _term(element: Element | None) -> str:
    """The end of the address by which the standard names a kind of thing."""
    return re.split(r"[/#:=]", element.get(f"{_XLINK}href", "").strip().rstrip("/"))[-1] if element is not None else ""


def _label(element: Element | None) -> str:
    if element is None:
        return ""
    own_id = next((value for key, value in element.attrib.items() if key.endswith("}id")), "")
    return (element.get(f"{_XLINK}title") or _term(element) or own_id).strip().replace("/", " ")


def _station(feature: Element | None) -> str:
    """Its number if the file gives one, since that outlasts its name."""
    if feature is None:
        return ""
    inner = _text(feature.find("*/{*}identifier")) or _text(feature.find("*/{*}name")) or _label(feature.find("*"))
    number = _term(feature) if re.search(r"\d", _term(feature)) else ""
    return (number or inner or _label(feature)).rpartition("/")[2]


def _recording(name: str, text: str, observation: Element, series: Element, hints: Hints) -> Recording:
    quantity = observation.find("{*}observedProperty")
    label = "/".join(filter(None, [_station(observation.find("{*}featureOfInterest")), _label(quantity)])) or "value"
    place = f"{name}, points of {label}"
    units = {
        (uom.get("code") or uom.get(f"{_XLINK}title") or _term(uom)).strip() for uom in series.iterfind(".//{*}uom")
    }
    units |= {unit.strip() for value in series.iterfind("{*}point/*/{*}value") if (unit := value.get("uom"))}
    kinds = {_stamps(kind) for kind in series.iterfind(".//{*}interpolationType")}
    units -= {""}
    unit = min(units, default=None)

    def rows() -> pl.DataFrame:
        if len(units) > 1 or len(kinds) > 1:
            raise InputError(f"{place}: they differ in unit or in interpolation type. Export each kind on its own.")
        made = _text(observation.find("{*}resultTime//{*}timePosition"))
        return _rows(name, series, hints).with_columns(made=pl.lit(made))

    written = list(filter(None, map(_text, series.iterfind("{*}point/*/{*}time"))))
    # USGS stamps a day's value with its date, or with that date's noon or midnight, whatever its interpolation type.
    from_usgs = quantity is not None and "usgs.gov" in quantity.get(f"{_XLINK}href", "")
    clocks = {time.partition("T")[2][:5] for time in written}
    is_daily = clocks == {""} or (from_usgs and len(written) > 1 and clocks in ({"12:00"}, {"00:00"}))
    zone = _text(observation.find(".//{*}zoneOffset"))
    has_no_offset = not is_daily and not any(re.search(r"Z$|T.*[-+]", time) for time in written)
    return Recording(
        label,
        unit,
        rows,
        "day" if is_daily else next(iter(kinds), None),
        clock=stated_clock(zone, None) if zone and has_no_offset else None,
        lines=lines_of(text, unit=f'"{unit}"', clock="zoneOffset"),
        is_running_total=_text(series.find("{*}metadata//{*}cumulative")) in ("true", "1"),
    )


def _stamps(kind: Element) -> Stamps | None:
    words = f"{_term(kind)} {_label(kind)}".lower()
    marks: dict[str, Stamps] = {"prec": "period_end", "succ": "period_start", "continuous": "instant"}
    return "period_end" if "instanttotal" in words else next((marks[key] for key in marks if key in words), None)


def _rows(name: str, series: Element, hints: Hints) -> pl.DataFrame:
    points = list(map(_point, series.iterfind("{*}point/*")))
    base = series.find("{*}metadata//{*}baseTime")
    if counted := bool(_text(base)) and not any(point["time"] for point in points):
        points = [point | {"time": located(base, _text(base))} for point in points]
    if not (points := [point for point in points if any(point.values())]):
        return pl.DataFrame(schema={"time": pl.Datetime("us"), "value": pl.Float64})
    sheet = sheet_of(name, points, ["time", "value"])
    rows = times(sheet, "time", hints).with_columns(numbers(sheet, "value", hints), line=sheet.cells[LINE])
    return rows.with_columns(pl.col("time") + pl.int_range(pl.len()) * _spacing(name, series)) if counted else rows


def _point(point: Element) -> dict[str, str]:
    time, value = point.find("{*}time"), point.find("{*}value")
    is_missing = _term(point.find(".//{*}quality")) == "missing"
    moment = re.sub(r"^(\d{4}-\d\d-\d\d)(?:Z|[-+]\d\d:\d\d)$", r"\1", _text(time))
    return {"value": located(value, "" if is_missing else _text(value)), "time": located(time, moment)}


def _spacing(place: str, series: Element) -> timedelta:
    spacing = _text(series.find("{*}metadata//{*}spacing"))
    if not (found := _SPACING.fullmatch(spacing)) or not any(found.groups()):
        raise InputError(f'{place}: a spacing of "{spacing}" cannot be read. Export each point with its time.')
    days, hours, minutes, seconds = map(int, found.groups("0"))
    return timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)
