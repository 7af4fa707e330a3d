"""Whether each series' keys suit its use, and the basin has what its derived series need."""

from collections.abc import Iterator

from reservoir_ops.basin.model import Basin
from reservoir_ops.basin.schema.mistakes import KeyProblem
from reservoir_ops.errors import suggest


def gauge_of(basin: Basin, name: str) -> str | None:
    """The series that says what entered a link, if there is one."""
    link = basin.links[name]
    only_outlet = sum(other.source == link.source for other in basin.links.values()) == 1
    dam = basin.reservoirs.get(link.source)
    return link.observed_flow or (dam.observed_release if dam and only_outlet else None)


def source_problems(basin: Basin) -> Iterator[KeyProblem]:
    for name, series in basin.series.items():
        limits = (limit.series for limit in basin.limit_series.values())
        ages = name in (*basin.inflow_series, *basin.inflow.weather_series, *basin.followed_series, *limits)
        if "max_age_days" in series.model_fields_set and not ages:
            cure = "Remove it; for storage, set fallbacks.storage_days."
            yield KeyProblem(f"this applies only to inflow, weather and limits. {cure}", "series", name, "max_age_days")
        if series.at and any(name == limit.series for limit in basin.limit_series.values()):
            yield KeyProblem("a limit applies at the end of its day. Remove this key.", "series", name, "at")
        if series.stamps == "instant" and series.unit.kind == "depth" and name in basin.inflow.weather_series:
            yield KeyProblem("rain falls over a period, not at an instant. Remove this key.", "series", name, "stamps")
        if series.from_level:
            yield from (KeyProblem(problem, "series", name, "from_level") for problem in _level(basin, name))
        if series.from_balance:
            found = _balance(basin, name, series.from_balance)
            yield from (KeyProblem(problem, "series", name, "from_balance") for problem in found)
        if series.sum_of:
            yield from (KeyProblem(problem, "series", name, "sum_of") for problem in _sum(basin, name, series.sum_of))


def _sum(basin: Basin, name: str, parts: tuple[str, ...]) -> Iterator[str]:
    for part in parts:
        if part not in basin.series:
            yield f'"{part}" is not a series. {suggest(part, basin.series)}'
        elif basin.series[part].is_derived:
            yield f'"{part}" is derived itself. List measured flows.'
        elif {basin.series[part].unit.kind, basin.series[name].unit.kind} != {"flow"}:
            yield f'only flows add up. Check the units of "{name}" and "{part}".'
        elif parts.count(part) > 1:
            yield f'"{part}" is listed twice. Keep one.'


def _level(basin: Basin, name: str) -> Iterator[str]:
    dams = {key: dam for key, dam in basin.reservoirs.items() if dam.observed_storage == name}
    if len(dams) != 1:
        yield f'this uses the levels of one reservoir. Make "{name}" its observed_storage.'
    for key, dam in dams.items():
        if dam.levels is None or len(set(dam.levels.y)) < len(dam.levels.y):
            yield f'this needs levels that rise with storage. Give them to "{key}".'


def _balance(basin: Basin, name: str, reservoir: str) -> Iterator[str]:
    if (dam := basin.reservoirs.get(reservoir)) is None:
        yield f'"{reservoir}" is not a reservoir. {suggest(reservoir, basin.reservoirs)}'
        return
    if dam.inflow != {name: 1} and dam.observed_release != name:
        yield f'a balance gives the whole local inflow. Write `inflow: {name}` under "{reservoir}".'
    if not dam.observed_storage or not dam.observed_release:
        yield f'a balance needs both observed_storage and observed_release. Give them to "{reservoir}".'
    gauges = {key: gauge_of(basin, key) for key, link in basin.links.items() if link.to == reservoir}
    for key, gauge in gauges.items():
        if gauge is None:
            yield f'what link "{key}" brings is unknown. Give it an observed_flow.'
    others = dam.inflow if dam.observed_release == name else [dam.observed_release]
    for used in (*others, *gauges.values()):
        if used and basin.series[used].from_balance:
            yield f'"{used}" comes from a balance itself. Use a measured flow there.'
