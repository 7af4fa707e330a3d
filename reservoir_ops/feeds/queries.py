"""What to ask each service."""

import re
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

from reservoir_ops.basin import DAY
from reservoir_ops.basin.schema.services import Cdec, Cnrfc, Cwms, Hefs, OpenMeteo, Usgs
from reservoir_ops.basin.schema.sources import Forecast, Series
from reservoir_ops.basin.units import Unit, parse_unit
from reservoir_ops.feeds.formats.corps import known_unit

_USGS_PAGE = 10_000
_CWMS_PAGE = 100_000
_FEWER_YEARS = "Ask for fewer years with `since:`."
_OPEN_METEO = {
    # The host's name, the path, and how many days ahead it goes.
    "weather": ("api", "forecast", 16),
    "ensemble": ("ensemble-api", "ensemble", 35),
    "archive": ("archive-api", "archive", 0),
    "flood": ("flood-api", "flood", 30),
}
_WEATHER_PAST_DAYS = 92
_OPEN_METEO_UNITS = {"degF": {"temperature_unit": "fahrenheit"}, "in": {"precipitation_unit": "inch"}}


@dataclass(frozen=True)
class Query:
    address: str
    column: str | None
    """The series that the reply must hold. One that lacks it has dropped the station."""
    headers: dict[str, str] = field(default_factory=dict)
    unit: Unit | None = None
    """The one that is asked for, where that may not be the feed's."""
    asking_for_less: str = "Ask for less at a time."


def query(feed: Series | Forecast, zone: ZoneInfo, today: date, stored_until: date | None) -> Query:
    if feed.url:
        address = re.sub(r"(?<!\$)\{date:([^{}]*)\}", lambda found: today.strftime(found[1]), feed.url)
        return Query(address, feed.column, feed.headers)
    if isinstance(feed, Forecast):
        if feed.hefs:
            return hefs_query(feed.hefs, feed.column, None)
        return _cnrfc(feed.cnrfc) if feed.cnrfc else _open_meteo(feed, zone, None, today)
    within_day = (feed.cdec and feed.cdec.step != "daily") or (feed.cwms and _is_within_day(feed.cwms))
    years = 1 if within_day else 25
    start = feed.since or date(today.year - years, today.month, 1)
    if stored_until:
        start = max(start, min(stored_until, today) - feed.look_back_days * DAY)
    if feed.usgs:
        return _usgs(feed.usgs, start, feed.column)
    if feed.cwms:
        return _cwms(feed.cwms, feed.unit, *(datetime.combine(day, time(), zone) for day in (start, today + DAY)))
    return _cdec(feed.cdec, start, today) if feed.cdec else _open_meteo(feed, zone, start, today)


def hefs_query(hefs: Hefs, column: str | None, issue: datetime | None) -> Query:
    """The members of an issue; or without one, the headers of all that the service holds."""
    parameters: dict[str, object] = {"location_id": hefs.point, "parameter_id": hefs.parameter}
    parameters |= {"forecast_datetime": f"{issue:%Y-%m-%dT%H:%M:%SZ}"} if issue else {}
    address = _address(hefs.base_url, f"hefs/v1/{'ensembles' if issue else 'headers'}/", parameters)
    return Query(address, column or f"{hefs.point}/{hefs.parameter}")


def _address(base: str, path: str, parameters: dict[str, object]) -> str:
    return f"{base.rstrip('/')}/{path}?{urlencode(parameters, safe='/${}')}"


def _usgs(usgs: Usgs, start: date, column: str | None) -> Query:
    site = usgs.site if "-" in usgs.site else f"USGS-{usgs.site}"
    parameters = {
        "f": "json",
        "monitoring_location_id": site,
        "parameter_code": usgs.parameter,
        "statistic_id": usgs.statistic,
        "time": f"{start}/..",
        "skipGeometry": "true",
        "limit": _USGS_PAGE,
    }
    return Query(
        _address(usgs.base_url, "ogcapi/v1/collections/daily/items", parameters),
        column or f"{site.removeprefix('USGS-')}/{usgs.parameter}/{usgs.statistic}",
        {"X-Api-Key": f"${{{usgs.key_env}}}"} if usgs.key_env else {},
        asking_for_less=_FEWER_YEARS,
    )


def _cdec(cdec: Cdec, start: date, today: date) -> Query:
    station, duration = cdec.station.upper(), cdec.step[0].upper()
    # A bare date means its first moment, so today's hours need tomorrow as the end.
    end = today if cdec.step == "daily" else today + DAY
    parameters = {"Stations": station, "SensorNums": cdec.sensor, "dur_code": duration, "Start": start, "End": end}
    address = _address(cdec.base_url, "dynamicapp/req/CSVDataServlet", parameters)
    return Query(address, f"{station}/{cdec.sensor}/{duration}")


def _is_within_day(cwms: Cwms) -> bool:
    return not re.search("(?i)day|week|month|year", cwms.name.split(".")[3])


def _cwms(cwms: Cwms, unit: Unit, start: datetime, end: datetime) -> Query:
    """The service converts to any unit that it knows. It answers an alias under the location's own name."""
    _, parameter, *rest, _ = cwms.name.split(".")
    if unit.kind == "flow" and parameter.lower().startswith("volume"):
        spelling, unit = "m3", parse_unit("m3/day")
    else:
        spelling, unit = ("EN", unit) if unit.kind == "number" else known_unit(unit)
    parameters: dict[str, object] = {
        "office": cwms.office.upper(),
        "name": cwms.name,
        "unit": spelling,
        "begin": start.astimezone(UTC).isoformat(),
        "end": end.astimezone(UTC).isoformat(),
        "page-size": _CWMS_PAGE,
        "trim": "true",
    }
    headers = {"Accept": "application/json;version=2"}
    headers |= {"Authorization": f"apikey ${{{cwms.key_env}}}"} if cwms.key_env else {}
    address = _address(cwms.base_url, "timeseries", parameters)
    return Query(address, ".".join([parameter, *rest]), headers, unit, _FEWER_YEARS)


def _cnrfc(cnrfc: Cnrfc) -> Query:
    return Query(f"{cnrfc.base_url.rstrip('/')}/csv/{cnrfc.point}_hefs_csv_{cnrfc.step}.csv", cnrfc.point)


def _open_meteo(feed: Series | Forecast, zone: ZoneInfo, start: date | None, today: date) -> Query:
    """A record from `start`, or without one a forecast."""
    service: OpenMeteo | None = feed.open_meteo
    assert service is not None
    host, path, days_ahead = _OPEN_METEO[service.api]
    parameters: dict[str, object] = {"latitude": service.latitude, "longitude": service.longitude}
    parameters |= {"daily": service.variable} | ({} if service.api == "flood" else {"timezone": zone.key})
    if start is None:
        parameters |= {"forecast_days": days_ahead} | ({"ensemble": "true"} if service.api == "flood" else {})
    elif service.api == "weather":
        parameters |= {"past_days": min((today - start).days, _WEATHER_PAST_DAYS), "forecast_days": 1}
    else:
        parameters |= {"start_date": start, "end_date": today - DAY}
    parameters |= _OPEN_METEO_UNITS.get(feed.unit.name.removesuffix("/day"), {})
    parameters |= {"models": service.model} if service.model else {}
    parameters |= {"apikey": f"${{{service.key_env}}}"} if service.key_env else {}
    base = service.base_url or f"https://{'customer-' * bool(service.key_env)}{host}.open-meteo.com"
    return Query(_address(base, f"v1/{path}", parameters), f"daily/{service.variable}")
