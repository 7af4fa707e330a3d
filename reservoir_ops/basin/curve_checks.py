"""Checks that the `rule_curves` section fits the basin."""

from collections.abc import Iterator

from reservoir_ops.basin.fields import KeyProblem
from reservoir_ops.basin.model import Basin
from reservoir_ops.errors import suggest


def curve_problems(basin: Basin) -> Iterator[KeyProblem]:
    settings = basin.rule_curves
    for name in settings.current:
        if name not in basin.reservoirs:
            message = f'"{name}" is not a reservoir. {suggest(name, basin.reservoirs)}'
            yield KeyProblem(message, "rule_curves", "current", name)
    for flood, design in settings.flood.design.items() if settings.flood else ():
        where = ("rule_curves", "flood", "design", flood, "inflow")
        for name in design.inflow:
            if name not in basin.inflow_series:
                yield KeyProblem(f'"{name}" is not an inflow. {suggest(name, basin.inflow_series)}', *where, name)
        for name in basin.inflow_series:
            if name not in design.inflow:
                yield KeyProblem(f'the flood needs a flow for every inflow. Add "{name}".', *where)
