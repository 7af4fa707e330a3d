"""Real floods at John Martin Dam under hourly plans, daily plans and the standing rule, on synthetic forecasts.

Name the years to run. It draws each in build/flood_by_the_hour, whose 1921.png is docs/flood-by-the-hour.png.
"""

import shutil
import sys
from datetime import time, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from matplotlib.dates import DateFormatter, DayLocator
from matplotlib.figure import Figure

from benchmarks.published import publish
from benchmarks.reference import reference
from reservoir_ops.backtest.measures import Outcome
from reservoir_ops.backtest.replayer import Replay, Replayer
from reservoir_ops.backtest.study import Period
from reservoir_ops.charts import figures as charts
from reservoir_ops.pipeline.home import Home
from reservoir_ops.pipeline.workspace import Workspace
from reservoir_ops.sentences.tables import Table

HOME, HOUR = Path("build/flood_by_the_hour"), np.timedelta64(1, "h")
FLOODS = {"1921": "june_1921", "1955": "may_1955", "1965": "june_1965_15min", "1999": "april_1999"}
MEMBERS, ISSUED_EVERY_H, LONGEST_LEAD_H = 20, 6, 8 * 24
POLICIES = {
    "tree": "hourly plans",
    "daily": "daily plans",
    "rule": "standing rule",
    "perfect": "hourly, perfect forecast",
}
COLOURS = {"tree": charts.WATER, "daily": "#e08214", "rule": "0.45", "perfect": "#1b9e77"}


def synthetic_forecasts(flows: pl.DataFrame, period: Period) -> pl.DataFrame:
    """Hourly ensembles from the real `flows`, wrong in size and in timing, and the more so the further ahead.

    Each issue has an error of its own, which lasts for about a day. It is as large as the spread of the members.
    """
    rng, start = np.random.default_rng(0), np.datetime64(period.first, "ms")
    hours, lead = (flows["time"].to_numpy() - start) / HOUR, np.arange(LONGEST_LEAD_H + 1)
    size, timing, lasts = 0.5 * -np.expm1(-lead / 24), 6 * -np.expm1(-lead / 24), np.exp(-ISSUED_EVERY_H / 24)
    error, issues = rng.standard_normal((2, 1, 1)), []
    for issued in range(0, 24 * len(period.days), ISSUED_EVERY_H):
        error = lasts * error + np.sqrt(1 - lasts**2) * rng.standard_normal((2, 1, 1))
        larger, later = error + np.random.default_rng(1).standard_normal((2, MEMBERS, 1))
        members = np.interp(issued + lead - later * timing, hours, flows["flow_cfs"]) * np.exp(larger * size)
        columns = {
            "issue_time": np.full(members.size, start + issued * HOUR),
            "valid_time": np.tile(start + (issued + lead) * HOUR, MEMBERS),
            "member": np.arange(MEMBERS).repeat(len(lead)),
            "flow_cfs": members.ravel().round(),
        }
        issues.append(pl.DataFrame(columns))
    return pl.concat(issues)


def laid_out(year: str) -> tuple[Workspace, Period]:
    """The basin, with the flood's own readings in place of the daily record on the days that they cover."""
    data, folder = reference() / "data/john_martin", HOME / year
    (folder / "inflow").mkdir(parents=True, exist_ok=True)
    moment = pl.concat_str("Date", "Time", separator=" ").str.to_datetime("%m/%d/%Y %H:%M")
    flood = pl.read_csv(data / f"flood_{FLOODS[year]}.csv").select(time=moment, flow_cfs="Flow")
    daily = pl.read_csv(data / "daily_inflow.csv.gz").select(pl.col("date").str.to_date("%m/%d/%Y"), "flow_cfs")
    midnights = flood["time"].filter(flood["time"].dt.time() == time()).dt.date()
    period = Period(midnights[0], midnights[-1] - timedelta(1))
    flood = flood.filter(pl.col("time").is_between(midnights[0], midnights[-1]))
    daily = daily.filter(~pl.col("date").is_between(period.first, period.last))
    noons = daily.select(time=pl.col("date").dt.combine(time(12), "us"), flow_cfs="flow_cfs")
    flows = pl.concat([flood, noons], how="vertical_relaxed").sort("time")
    tables = {"inflow/daily": daily, "inflow/flood": flood, "synthetic": synthetic_forecasts(flows, period)}
    for name, table in tables.items():
        table.write_csv(folder / f"{name}.csv", datetime_format="%Y-%m-%d %H:%M")
    (folder / "release.csv").write_text(f"date,release_cfs\n{period.first - timedelta(1)},500\n")
    shutil.copyfile(data / "stage_storage_discharge.csv", folder / "levels.csv")
    shutil.copyfile(Path(__file__).with_suffix(".yaml"), folder / "basin.yaml")
    return Workspace.open(Home(folder), folder / "basin.yaml"), period


def row(one: Outcome) -> list[str]:
    assert one.planned.all(), "the rule stood in for a plan"
    units = one.network.basin.units
    return [
        units.level_shown.digits(one.at_edges["level_m"].max()),
        units.flow.digits(one.peak_flow.max()),
        f"{units.volume.from_internal(one.flood.sum()):,.0f}",
        f"{units.volume.from_internal(one.passed['overflow'].sum()):,.0f}",
        str(one.passed["max_ramp"].any(axis=1).sum()),
        str(one.movements["outlet"].sum()),
    ]


def draw(outcomes: dict[str, Outcome], title: str, path: Path) -> None:
    network = outcomes["rule"].network
    units, edges = network.basin.units, network.timeline.moments
    figure = Figure(figsize=(9, 7.5), layout="constrained")
    inflow, level, river = figure.subplots(3, sharex=True, height_ratios=(2, 3, 4))
    came = outcomes["rule"].run.inflow[0, :, 0] / network.lengths / units.flow.scale
    inflow.fill_between(edges, np.r_[came, came[-1]], step="post", color="0.8")
    for policy, one in reversed(outcomes.items()):
        style, flow = {"color": COLOURS[policy], "label": POLICIES[policy]}, one.peak_flow / units.flow.scale
        level.plot(edges, one.at_edges["level_m"] / units.level_shown.scale, **style)
        river.step(edges, np.r_[flow, flow[-1]], where="post", **style)
    limit = {"color": charts.LIMIT_STYLES["flood_limit"][0], "linestyle": "--", "linewidth": 1}
    level.axhline(network.levels(network.max_storage)[0, 0] / units.level_shown.scale, label="top of the pool", **limit)
    river.axhline(network.stated("flood_flow")[0, 0] / units.flow.scale, label="banks", **limit)
    for axes, name in ((inflow, f"{title}: inflow, cfs"), (level, "Lake, ft"), (river, "River below the dam, cfs")):
        axes.set_title(name, loc="left", fontsize=10)
        axes.yaxis.set_major_formatter("{x:,.0f}")
        axes.margins(x=0)
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    for axes in (inflow, river):
        axes.set_ylim(bottom=0)
    for axes in (level, river):
        axes.legend(frameon=False, fontsize=9, reverse=True)
    river.xaxis.set(major_locator=DayLocator(), major_formatter=DateFormatter("%d %b"))
    figure.savefig(path, dpi=90)


def main(years: list[str]) -> None:
    rows = []
    for year in years:
        workspace, period = laid_out(year)
        with Replayer(workspace, [period], 1, None) as replayer:
            outcomes = dict(zip(POLICIES, replayer.outcomes([Replay(one, period) for one in POLICIES]), strict=True))
        name = f"{period.first:%B %Y}"
        rows += [[name, POLICIES[policy], *row(one)] for policy, one in outcomes.items()]
        draw(outcomes, f"John Martin Dam, {name}, on synthetic forecasts", HOME / f"{year}.png")
    header = ["Flood", "Policy", "Peak level, ft", "Peak flow, cfs", "Above the banks, af", "Overflow, af"]
    table = Table([*header, "Hours past the ramp", "Gate movements"], rows).markdown()
    publish("flood_by_the_hour", table) if years == list(FLOODS) else print(table)


if __name__ == "__main__":
    main(sys.argv[1:] or list(FLOODS))
