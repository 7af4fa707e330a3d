"""The replayed days as one long table, with the quantities of a plan's export."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from reservoir_ops.backtest.measures import Outcome
from reservoir_ops.backtest.run import Backtest
from reservoir_ops.basin import Floats, Timeline
from reservoir_ops.pipeline.table_files import SUFFIXES, encoded, suffix_of, write_file


def days_table(backtest: Backtest) -> pl.DataFrame:
    """In the basin's units. Flows are a step's mean and storage is at its end."""
    parts = [
        pl.DataFrame(
            {
                "policy": policy,
                "place": np.repeat(places, len(values)),
                "quantity": quantity,
                **{name: np.tile(own, len(places)) for name, own in _times(outcome.network.timeline).items()},
                "value": values.T.ravel().round(9) + 0.0,
                "unit": unit,
            }
        )
        for policy, outcomes in backtest.beside_the_rule.items()
        for outcome in outcomes
        for quantity, unit, places, values in _quantities(outcome)
        if places
    ]
    timezone = backtest.baseline[0].network.basin.timezone
    return pl.concat(parts).filter(pl.col("value").is_finite()).with_columns(timezone=pl.lit(timezone))


def export_days(backtest: Backtest, path: Path) -> None:
    summary = backtest.version.content.summary
    about = {
        "basin": summary["basin"],
        "description": summary["description"],
        "periods": ", ".join(summary["periods"]),
        "notes": " ".join(summary["notes"]),
    }
    write_file(path, encoded(days_table(backtest), SUFFIXES[suffix_of(path)], "days", about))


def _times(steps: Timeline) -> dict[str, NDArray[Any]]:
    """By column. An instant has its offset, since an hour comes twice when the clocks go back."""
    if not steps.has_hours:
        return {"date": steps.days}
    edges = np.array([moment.isoformat() for moment in steps.moments])
    return {"start": edges[:-1], "end": edges[1:]}


def _quantities(outcome: Outcome) -> Iterator[tuple[str, str, list[str], Floats]]:
    """Each with its unit, its places and its [step, place] values."""
    network, run, basin = outcome.network, outcome.run, outcome.network.basin
    flow, volume, dams, links = basin.units.flow, basin.units.volume, list(basin.reservoirs), list(basin.links)
    per_flow = flow.scale * network.lengths[:, None]
    yield "release", flow.name, dams, run.release(network)[0] / per_flow
    yield "storage", volume.name, dams, run.storage[0] / volume.scale
    yield "level", basin.units.level_shown.name, dams, network.levels(run.storage[0]) / basin.units.level_shown.scale
    yield "flood_limit", volume.name, dams, network.flood_limit / volume.scale
    yield "overflow", flow.name, dams, run.overflow[0, :, network.reservoirs] / per_flow
    yield "inflow", flow.name, list(basin.nodes), run.reaching[0] / per_flow
    short = np.hstack([outcome.passed["min_flow"], outcome.passed["demand"]])
    yield "shortage", flow.name, [*basin.junctions, *basin.demands], short / per_flow
    yield "flow", flow.name, links, run.flow[0] / per_flow
    plants = basin.powered_links
    yield "energy", "MWh", [links[number] for number in plants], run.energy(network)[0][:, plants]
    for quantity, unit, values in outcome.trade.quantities() if basin.has_prices else ():
        yield quantity, unit, [links[number] for number in plants], values[0][:, plants]
