"""All calls to HEC's `hecdss`. This file runs as a program of its own, with a request in JSON on its standard input.

The library is in C. It writes to standard output, and on a damaged file it may crash or never return, so it is kept out
of the process that plans. It also imports nothing from the package, in order to start quickly.
"""

import json
import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from unittest import mock


def read(file: str, parts: list[str], most_values: int) -> dict[str, Any]:
    """Every pathname; and the values of the time series whose pathnames hold all of `parts`."""
    from hecdss import HecDss, hecdss, regular_timeseries
    from hecdss.record_type import RecordType

    series, others, count = [], [], 0
    # The library drops a zone that Python does not know, such as PST. Times are wanted as written, with that name.
    with (
        mock.patch.object(hecdss, "ZoneInfo", return_value=UTC),
        mock.patch.object(regular_timeseries, "ZoneInfo", return_value=UTC),
        HecDss(file) as dss,
    ):
        for path in dss.get_catalog().items:
            if path.recType not in (RecordType.RegularTimeSeries, RecordType.IrregularTimeSeries):
                others += [str(path)] * (path.recType != RecordType.LocationInfo)
                continue
            series.append(one := {"path": str(path.path_without_date())})
            if all(part in str(path).lower().replace(" ", "").replace("_", "") for part in parts):
                if (count := count + _size(path)) > most_values:
                    return {"too_many": count}
                one |= _values(dss.get(path))
    return {"series": series, "others": others}


def write(file: str, series: list[dict[str, Any]]) -> dict[str, Any]:
    from hecdss import HecDss, IrregularTimeSeries, RegularTimeSeries
    from hecdss.hecdss import DSS_UNDEFINED_VALUE

    with HecDss(file) as dss:
        for one in series:
            values = [DSS_UNDEFINED_VALUE if value is None else value for value in one["values"]]
            times = list(map(datetime.fromisoformat, one["times"]))
            about = {"units": one["unit"], "data_type": one["type"], "time_zone_name": one["zone"], "path": one["path"]}
            if one["path"].split("/")[5].startswith("IR-"):
                record = IrregularTimeSeries.create(values, times, **about)
            else:
                record = RegularTimeSeries.create(values, start_date=times[0], **about)
            if status := dss.put(record):
                raise OSError(f"status {status} for {one['path']}")
    return {}


def _size(path: Any) -> int:
    """About how many values a regular series has, from the dates of its first and last blocks."""
    from hecdss.dateconverter import DateConverter

    step_s, blocks = DateConverter.intervalString_to_sec(path.E), path.D.split("-")
    first, last = (datetime.strptime(blocks[end], "%d%b%Y").replace(tzinfo=UTC) for end in (0, -1))
    return int((last - first).total_seconds()) // step_s + 1 if isinstance(step_s, int) and step_s else 1


def _values(record: Any) -> dict[str, Any]:
    return {
        "unit": record.units,
        "type": record.data_type,
        "zone": record.time_zone_name or "",
        "times": [time.replace(tzinfo=UTC).timestamp() for time in record.times],
        "values": [float(value) for value in record.values],
        "quality": [int(code) for code in record.quality],
    }


def main() -> None:
    from hecdss import HecDss

    HecDss.set_global_debug_level(0)
    request = json.load(sys.stdin)
    answer = Path(request.pop("answer"))
    answer.write_text(json.dumps(write(**request) if "series" in request else read(**request)))


if __name__ == "__main__":
    main()
