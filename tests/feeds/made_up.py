"""Replies and files with invented values, in the layouts that the agencies' own clients and examples show."""

import json
from datetime import datetime, timedelta

DAILY_MEAN = "DAM.Flow-Res In.Ave.~1Day.1Day.Rev"


def cwms_page(rows, name=DAILY_MEAN, **more):
    """Each row is a time, a value and a quality code."""
    columns = [{"name": name, "ordinal": n} for n, name in enumerate(["date-time", "value", "quality-code"], start=1)]
    values = [[int(datetime.fromisoformat(time).timestamp() * 1000), *rest] for time, *rest in rows]
    about = {"name": name, "office-id": "SWT", "units": "cfs", "time-zone": "US/Central", "value-columns": columns}
    return json.dumps(about | {"values": values} | more)


def hefs_member(issued, year, flow, steps=13, point="DAMC1"):
    """With no steps, only its header."""
    times = [datetime.fromisoformat(issued) + timedelta(hours=6 * n) for n in range(steps)]
    events = [{"flag": "0", "value": flow, "valid_datetime": f"{time:%Y-%m-%dT%H:%M:%SZ}"} for time in times]
    header = {"location_id": point, "parameter_id": "QINE", "ensemble_id": "MEFP", "ensemble_member_index": year}
    header |= {"forecast_datetime": issued, "type": "instantaneous", "units": "CFS"}
    return header | ({"events": events} if steps else {})


def waterml(points, kind="AverageSucc", unit="cumec", metadata="", quantity="Discharge"):
    """Each point is a time and a value, either of which may be None."""
    pairs = "".join(
        "<w:point><w:MeasurementTVP>"
        + (f"<w:time>{time}</w:time>" if time else "")
        + ('<w:value xsi:nil="true"/>' if value is None else f"<w:value>{value}</w:value>")
        + "</w:MeasurementTVP></w:point>"
        for time, value in points
    )
    return f"""<w:Collection xmlns:w="http://www.opengis.net/waterml/2.0" xmlns:om="http://www.opengis.net/om/2.0"
xmlns:xlink="http://www.w3.org/1999/xlink" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
<w:observationMember><om:OM_Observation>
<om:observedProperty xlink:href="http://example.org/{quantity}" xlink:title="Discharge"/>
<om:featureOfInterest xlink:href="http://example.org/stations/4711" xlink:title="Upper weir"/>
<om:result><w:MeasurementTimeseries>
<w:metadata><w:MeasurementTimeseriesMetadata>{metadata}</w:MeasurementTimeseriesMetadata></w:metadata>
<w:defaultPointMetadata><w:DefaultTVPMeasurementMetadata>
<w:uom code="{unit}"/><w:interpolationType xlink:href="http://www.opengis.net/def/waterml/2.0/interpolationType/{kind}"/>
</w:DefaultTVPMeasurementMetadata></w:defaultPointMetadata>{pairs}
</w:MeasurementTimeseries></om:result></om:OM_Observation></w:observationMember></w:Collection>"""


def dss_file(folder, *records):
    """Written by HEC's library. Each record is a pathname, its first time, values, unit, type, zone and any quality."""
    from hecdss import HecDss, RegularTimeSeries

    HecDss.set_global_debug_level(0)
    with HecDss(str(file := folder / "made_up.dss")) as dss:
        for path, first, values, unit, kind, zone, *quality in records:
            start, codes = datetime.fromisoformat(first), quality[0] if quality else []
            record = RegularTimeSeries.create(
                values, [], codes, units=unit, data_type=kind, start_date=start, path=path
            )
            record.time_zone_name = zone
            assert dss.put(record) == 0
    content = file.read_bytes()
    file.unlink()
    return content


def pi_xml(events, header="", zone="<timeZone>0</timeZone>"):
    """Each event is a time and a value. The first stands on line 3."""
    rows = "".join(f'\n<event date="{time:%F}" time="{time:%T}" value="{value}"/>' for time, value in events)
    return f"""<TimeSeries xmlns="http://www.wldelft.nl/fews/PI">{zone}
<series><header><locationId>A</locationId><parameterId>P</parameterId>{header}</header>{rows}
</series></TimeSeries>"""
