"""NetCDF time series by the CF conventions, as Delft-FEWS writes them. A recording is named STATION/VARIABLE."""

import math
import re
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from reservoir_ops.basin.schema.sources import Stamps
from reservoir_ops.errors import InputError
from reservoir_ops.feeds import limits
from reservoir_ops.feeds.cells.numbers import without_codes
from reservoir_ops.feeds.cells.times import iso
from reservoir_ops.feeds.recording import Contents, Hints, PassedOver, Payload, Recording

SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


@dataclass(frozen=True)
class _Axis:
    dimension: str | None
    """None where the file has a single label for all its values."""
    labels: pl.Series


def netcdf(payload: Payload, hints: Hints) -> Contents:
    import netCDF4

    try:
        # The library would treat a name that looks like an address as one, so it is not given the real name.
        with netCDF4.Dataset("feed.nc", memory=payload.content) as dataset:
            return _contents(payload.name, dataset, hints)
    except (OSError, RuntimeError):
        raise InputError(f"{payload.name}: the NetCDF file is cut short or damaged. Fetch it again.") from None


def _contents(name: str, dataset: Any, hints: Hints) -> Contents:
    variables = list(dataset.variables.values())
    limits.UNPACKED_BYTES.check(8 * sum(math.prod(variable.shape) for variable in variables), name)

    def marked(attribute: str, value: str, *names: str) -> Any:
        found = (v for v in variables if getattr(v, attribute, None) == value or v.name in names)
        return next(found, None)

    time = marked("standard_name", "time", "time")
    if time is None or time.ndim != 1:
        raise InputError(f"{name}: there is no time axis. Export the file as a CF time series.")
    axes = {"time": _Axis(time.dimensions[0], _moments(time))}
    bounds = _bounds(name, dataset, time)
    # By the conventions a time without an offset is in UTC, but loggers do not always know that.
    offset = (
        None if hints.timezone and not re.search(r"(?i)\d:\d.*(z|utc|gmt|[-+]\d[\d:]*)$", time.units.strip()) else 0
    )
    if (issued := marked("standard_name", "forecast_reference_time", "analysis_time")) is not None:
        labels = pl.Series([iso(moment, offset) for moment in _moments(issued)])
        axes["issued"] = _Axis(issued.dimensions[0] if len(labels) > 1 else None, labels)
    if made := re.match(r"[\d-]{10}[ T][\d:]{5,8}(?:[-+][\d:]{4,5})?", str(getattr(dataset, "date_created", ""))):
        axes["made"] = _Axis(None, pl.Series([made[0] if re.search(r":\d\d[-+]", made[0]) else f"{made[0]}Z"]))
    if (member := marked("standard_name", "realization", "realization")) is not None and member.ndim:
        limits.MEMBERS.check(member.shape[0], name)
        axes["member"] = _Axis(member.dimensions[0], _labels(member))
    stations = marked("cf_role", "timeseries_id", "station_id")
    places = list(_labels(stations)) if stations is not None else [""]
    across = stations.dimensions[0] if stations is not None and len(places) > 1 else None
    known = {across, *(axis.dimension for axis in axes.values())}
    recordings, unread = [], []
    for variable in variables:
        sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
        if variable is time or time.dimensions[0] not in sizes or variable.name == getattr(time, "bounds", None):
            continue
        on_axes = all(dimension in known or size == 1 for dimension, size in sizes.items())
        if not on_axes or np.dtype(variable.dtype).kind not in "fiu":
            unread.append(variable.name)
            continue
        periods = {} if re.search(r"time:\s*point", getattr(variable, "cell_methods", "")) else bounds
        values = _doubles(variable[:])
        for number, place in enumerate(places if across in sizes or across is None else [""]):
            own = np.take(values, [number], list(sizes).index(across)) if across in sizes else values
            limits.ROWS.check(own.size, name)
            rows = partial(_rows, own, list(sizes), axes | periods, offset, hints)
            label = f"{place}/{variable.name}" if place else variable.name
            about = " ".join(str(getattr(variable, key, "")) for key in ("long_name", "standard_name", "cell_methods"))
            recordings.append(Recording(label, getattr(variable, "units", None), rows, _stamps(variable), about=about))
    return Contents(name, "NetCDF", recordings, (), PassedOver(columns=tuple(unread)))


def _bounds(name: str, dataset: Any, time: Any) -> dict[str, _Axis]:
    """The `start` and `end` of the period that each time stands for, if the file gives them."""
    if not hasattr(time, "bounds"):
        return {}
    bounds = dataset.variables.get(time.bounds)
    if bounds is None or bounds.shape != (len(time), 2) or np.ma.is_masked(bounds[:]):
        raise InputError(
            f'{name}: the bounds of its times, "{time.bounds}", are missing or incomplete. Export it again.'
        )
    edges = np.sort(bounds[:], axis=1)
    if (edges[:, 0] == edges[:, 1]).all():
        return {}
    return {key: _Axis(time.dimensions[0], _moments(time, edges[:, n])) for n, key in enumerate(("start", "end"))}


def _doubles(values: Any) -> Any:
    """Single precision goes by way of its shortest decimal, so that a code of -999.9 stays just that."""
    if values.dtype != np.float32:
        return np.ma.filled(values.astype(np.float64), np.nan)
    decimals = pl.Series(np.ma.filled(values, np.nan).ravel()).cast(pl.String)
    return decimals.cast(pl.Float64).to_numpy().reshape(values.shape)


def _stamps(variable: Any) -> Stamps | None:
    """Delft-FEWS stamps a mean or sum at the end of its period."""
    methods = getattr(variable, "cell_methods", "")
    return "period_end" if "time: mean" in methods or "time: sum" in methods else None


def _moments(variable: Any, numbers: Any = None) -> pl.Series:
    """Its own, or other `numbers` in its units."""
    import netCDF4

    calendar, numbers = getattr(variable, "calendar", "standard"), variable[:] if numbers is None else numbers
    moments = netCDF4.num2date(
        np.ravel(numbers), variable.units, calendar, only_use_cftime_datetimes=False, only_use_python_datetimes=True
    )
    return pl.Series(np.array(moments, dtype="datetime64[us]")).dt.round("1s")


def _labels(variable: Any) -> pl.Series:
    """Positions stand in for labels that were never written."""
    variable.set_auto_chartostring(False)
    raw = variable[:]
    if variable.dtype == "S1":
        rows = np.atleast_2d(np.ma.filled(raw, b""))
        return pl.Series([b"".join(row).decode(errors="replace").strip("\0 ") for row in rows])
    labels = [str(label) for label in np.ravel(raw)]
    unwritten = np.ma.is_masked(raw) or len(set(labels)) < len(labels)
    return pl.Series([str(position) for position in range(len(labels))] if unwritten else labels)


def _rows(values: Any, dimensions: list[str], axes: dict[str, _Axis], offset: int | None, hints: Hints) -> pl.DataFrame:
    positions = dict(zip(dimensions, np.indices(values.shape).reshape(values.ndim, -1), strict=True))
    columns = {
        key: axis.labels.gather(positions[axis.dimension] if axis.dimension else np.zeros(values.size, dtype=int))
        for key, axis in axes.items()
        if axis.dimension is None or axis.dimension in positions
    }
    rows = pl.DataFrame({**columns, "value": without_codes(pl.Series(values.ravel()), hints)})
    return rows if offset is None else rows.with_columns(offset=pl.lit(offset, pl.Int32))
