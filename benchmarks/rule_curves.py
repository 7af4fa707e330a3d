"""CPU time of the minimum curves: at full size, and beside the linear programme on sizes that it can run.

With `--plot FILE`, draws the curves of Shasta, Trinity and Folsom beside the limits in their basin files.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.reference import reference
from reservoir_ops.basin import day_of_year
from reservoir_ops.charts.curves import finish_year, rule_curve_chart
from reservoir_ops.charts.figures import LIMIT_STYLES
from reservoir_ops.pipeline.data.ingest import ingest
from reservoir_ops.pipeline.data.inputs import Inputs
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.rule_curves.curves import CurveDrawing
from reservoir_ops.rule_curves.summary import curve_summary
from reservoir_ops.rule_curves.year import History
from tests.rule_curves.lp import curves_by_lp

EXAMPLES = Path(__file__).parents[1] / "examples"


def load(path: Path) -> History:
    with tempfile.TemporaryDirectory() as home:
        workspace = Workspace.open(Home(Path(home)), path)
        ingest(workspace)
        return History.before(workspace.today(), workspace.basin, Inputs.load(workspace, workspace.today()).record)


def varied(history: History, years: int | None = None, *, linear: bool = False, **settings: Any) -> History:
    """With only the last complete years, other settings, and if `linear` no evaporation or ratings."""
    basin = history.basin
    changes: dict[str, Any] = {"rule_curves": basin.rule_curves.model_copy(update=settings)}
    if linear:
        for section, key in (("reservoirs", "evaporation"), ("links", "max_flow_by_storage")):
            changes[section] = {
                name: one.model_copy(update={key: None}) for name, one in getattr(basin, section).items()
            }
    rows = history.complete[-years:] if years else slice(None)
    year = replace(history.year, step=changes["rule_curves"].step)
    return replace(history, basin=basin.model_copy(update=changes), year=year, flows=history.flows[rows])


def timed(work: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    """The median CPU seconds, and the result."""
    seconds = []
    for _ in range(repeats):
        started = time.process_time()
        result = work()
        seconds.append(time.process_time() - started)
    return float(np.median(seconds)), result


def fast(history: History) -> tuple[float, Any]:
    return timed(lambda: CurveDrawing(replace(history)).minimum.storage, 3)


def beside_lp(label: str, history: History) -> None:
    minimum = CurveDrawing(history).minimum
    seconds, storage = fast(history)
    lp_seconds, by_lp = timed(lambda: curves_by_lp(minimum.network, minimum.scenarios, range(len(storage))), 1)
    gap = np.abs(storage.sum(axis=1) - by_lp.sum(axis=1)).max()
    print(f"{label:52}{seconds:9.4f}{lp_seconds:9.1f}{lp_seconds / seconds:9,.0f}{gap:12.1e}")


def plot(histories: list[History], path: Path) -> None:
    summaries = [curve_summary(CurveDrawing(history)) for history in histories]
    drawn = summaries[0] | {key: [c for one in summaries for c in one[key]] for key in ("curves", "flood_curves")}
    units = histories[0].basin.units
    figure = rule_curve_chart(drawn, units)
    dams = [(history, dam) for history in histories for dam in range(len(history.basin.reservoirs))]
    for axes, (history, dam) in zip(figure.axes, dams, strict=True):
        days = axes.lines[0].get_xdata()
        rows = np.argsort(day_of_year(history.year.days))[day_of_year(days - 1)]
        for key, label in (("flood_limit", "published flood limit"), ("min_storage", "min storage")):
            limit, (colour, style) = getattr(history.network, key)[rows, dam], LIMIT_STYLES[key]
            axes.plot(days, limit / units.volume.scale, color=colour, linestyle=style, linewidth=1, label=label)
        finish_year(axes, axes.get_title("left"))
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path)
    path = parser.parse_args().plot
    eupen = load(reference() / "cases/eupen.yaml")
    folsom, shasta = load(EXAMPLES / "folsom_curves.yaml"), load(EXAMPLES / "shasta_trinity.yaml")
    if path:
        plot([shasta, folsom], path)
        return
    mix = {"method": "mix", "guarantee_days": 730}
    print(f"{'':52}{'fast, s':>9}{'LP, s':>9}{'ratio':>9}{'gap, hm3':>12}")
    for label, history in {
        "Folsom, 23 years mixed, weekly, 730 days": varied(folsom, 23, step="week", **mix),
        "Folsom, 112 years mixed, daily, 730 days": varied(folsom, 112, **mix),
        "Shasta-Trinity, 3 reservoirs merged, daily, 365 days": shasta,
    }.items():
        print(f"{label:52}{fast(history)[0]:9.4f}")
    beside_lp("Eupen, 4 years mixed, weekly, 730 days", varied(eupen, 4, step="week", **mix))
    beside_lp("Shasta-Trinity merged, monthly, 365 days, linear", varied(shasta, step="month", linear=True))


if __name__ == "__main__":
    main()
