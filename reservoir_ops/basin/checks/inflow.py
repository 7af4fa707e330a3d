"""Checks that the basin's forecasts and inflow models fit its series."""

from collections.abc import Iterator

from reservoir_ops.basin.model import Basin
from reservoir_ops.basin.schema.mistakes import KeyProblem
from reservoir_ops.errors import suggest


def inflow_problems(basin: Basin) -> Iterator[KeyProblem]:
    inflow = basin.inflow
    for name in inflow.catchments:
        if name not in basin.inflow_series:
            problem = f'"{name}" is no node\'s inflow. {suggest(name, basin.inflow_series)}'
            yield KeyProblem(problem, "inflow", "catchments", name)
    if "stages" in inflow.model_fields_set and not inflow.catchments:
        yield KeyProblem("no catchment would turn this weather into inflow. Add catchments.", "inflow", "stages")
    yield from _stage_problems(basin, "short_range", inflow.stages.short_range)
    yield from _stage_problems(basin, "medium_range", inflow.stages.medium_range)
    for source, forecast in basin.forecasts.items():
        staged = (*inflow.stages.short_range, *inflow.stages.medium_range)
        if forecast.of in (*basin.inflow_series, *basin.price_series) or source in staged:
            continue
        if forecast.of in inflow.weather_series:
            problem = "this forecast is in no stage. List it under inflow.stages, in short_range or medium_range."
            yield KeyProblem(problem, "forecasts", source)
        else:
            reason = (
                "is no node's inflow, no catchment's weather and no price of energy, so this forecast would go unused."
            )
            yield KeyProblem(f'"{forecast.of}" {reason}', "forecasts", source, "of")


def _stage_problems(basin: Basin, stage: str, sources: tuple[str, ...]) -> Iterator[KeyProblem]:
    forecast_by: dict[str, str] = {}
    for position, source in enumerate(sources):
        where = ("inflow", "stages", stage, position)
        if source not in basin.forecasts:
            yield KeyProblem(f'"{source}" is not a forecast. {suggest(source, basin.forecasts)}', *where)
        elif (series := basin.forecasts[source].of) not in basin.inflow.weather_series:
            yield KeyProblem(f'"{source}" forecasts "{series}", which is no catchment\'s weather. Remove it.', *where)
        elif series in forecast_by:
            yield KeyProblem(f'"{forecast_by[series]}" already forecasts "{series}" in this stage. Keep one.', *where)
        else:
            forecast_by[series] = source
