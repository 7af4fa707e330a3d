"""Checks that the basin's forecasts and inflow models fit its series."""

from collections.abc import Iterator

from reservoir_ops.basin.fields import KeyProblem
from reservoir_ops.basin.model import Basin


def inflow_problems(basin: Basin) -> Iterator[KeyProblem]:
    for source, forecast in basin.forecasts.items():
        if forecast.of not in basin.inflow_series:
            reason = "is no node's inflow, so this forecast would go unused."
            yield KeyProblem(f'"{forecast.of}" {reason}', "forecasts", source, "of")
