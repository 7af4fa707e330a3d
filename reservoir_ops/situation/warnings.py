"""What the reader of a plan must be warned of: the banks, the risks, and faults in the data behind it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reservoir_ops.basin import DAY, Basin
from reservoir_ops.pipeline.data.validation import RECENT, series_findings
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.quality.forecasts import check_forecast
from reservoir_ops.quality.series import Role
from reservoir_ops.quality.suite import by_numpy
from reservoir_ops.sentences import words

_LIKELY = 0.5
_GAUGING_ERROR = 0.1


@dataclass(frozen=True)
class Risk:
    text: str
    is_harm: bool
    """A flood or a shortage, and not just a margin used up."""
    is_likely: bool
    """Whether it reaches the lowest of `alerts.risk_levels`."""


def over_the_banks(stored: StoredPlan, reservoir: str | None = None) -> list[str]:
    """For each river that will more likely than not be in flood when today's water gets there, from this or any dam."""
    basin, arrays, flow = stored.basin, stored.version.content.arrays, stored.basin.units.flow
    sentences = {}
    for row in stored.summary["violations"]:
        if row["rule"] != "flood_flow" or row["probability"] < _LIKELY or row["place"] in sentences:
            continue
        place, lead = row["place"], (np.datetime64(row["date"]) - np.datetime64(stored.day)).astype(int)
        dams = [dam for dam in basin.reservoirs if lead in _days_on_the_way(basin, dam, place)]
        if not dams or reservoir not in (None, *dams):
            continue
        bank = stored.network.flood_flow[lead, list(basin.junctions).index(place)]
        passing = arrays["reaching"][:, lead, basin.nodes.index(place)]
        median = -np.quantile(-passing, _LIKELY, weights=arrays["probability"], method="inverted_cdf")
        released = " and ".join(f"{flow.show(stored.releases_on(stored.day)[dam])} from {dam}" for dam in dams)
        sentences[place] = (
            f"Over the banks: with today's release of {released}, {place} carries about {flow.show(median)} "
            f"on {words.day(row['date'])}. It floods above {flow.show(bank)} "
            f"({words.chance(row['probability'])} chance)."
        )
    return list(sentences.values())


def risks(stored: StoredPlan) -> list[Risk]:
    """Gravest first."""
    least = min(stored.workspace.basin.alerts.risk_levels, default=1.0) - 1e-9
    return [
        Risk(
            words.risk(stored.summary, stored.basin, rule, place), words.danger_of(rule) in words.HARMS, chance >= least
        )
        for (rule, place), chance in words.highest_chances(stored.summary).items()
    ]


def data_faults(stored: StoredPlan) -> dict[str, list[str]]:
    """By series or forecast that the plan used: what the checks say of its last weeks, and what operators changed."""
    inputs, since = stored.inputs, stored.day - RECENT
    faults = {
        name: [found.message for found in series_findings(inputs, name, by_numpy, since)]
        for name in series_used(stored)
    }
    for name, fault in (*_beyond_the_outlets(stored), *_overruled(stored)):
        faults.get(name, []).append(fault)
    for name, source in stored.basin.forecasts.items():
        context = (source, stored.day, stored.basin.planning.horizon_days, inputs.observed[source.of].believable)
        # The plan's own `degraded` tells of an issue that is late, or that was set aside.
        findings = check_forecast(name, inputs.delivered[name], *context, by_numpy)
        faults[f"forecast {name}"] = [found.message for found in findings if found.check != "staleness"]
    return {name: found for name, found in faults.items() if found}


def _days_on_the_way(basin: Basin, source: str, place: str) -> set[int]:
    """After how many days water from a node reaches a place, without passing another dam."""
    days = set()
    for link in (link for link in basin.links.values() if link.source == source):
        onward = (
            {0} if link.to == place else _days_on_the_way(basin, link.to, place) if link.to in basin.junctions else ()
        )
        days |= {delay + later for delay, share in enumerate(link.travel_time) if share for later in onward}
    return days


def series_used(stored: StoredPlan) -> list[str]:
    basin = stored.basin
    named = {name for name, _ in basin.named_series.values()} | {one.from_level for one in basin.series.values()}
    named |= set(basin.inflow.weather_series)
    return [name for name, one in stored.inputs.observed.items() if one.role is not Role.OTHER or name in named]


def _beyond_the_outlets(stored: StoredPlan) -> Iterator[tuple[str, str]]:
    """A release on record that the basin file's works could not have passed: one of the two is wrong."""
    network, flow = stored.network, stored.basin.units.flow
    wanted = np.full(network.node_count, np.inf)
    wanted[network.demands] = network.demand[0]
    most = np.minimum(network.max_flow[0], wanted[network.target])
    for number, (name, dam) in enumerate(stored.basin.reservoirs.items()):
        released, capacity = stored.version.content.arrays["last_release"][number], most[network.source == number].sum()
        is_doubtful = not dam.spillway and released > (1 + _GAUGING_ERROR) * capacity > 0
        if dam.observed_release and is_doubtful and np.isfinite(network.max_flow[0, network.source == number]).any():
            told = f"{flow.show(released)} on {stored.day - DAY} is more than the outlets of {name} can pass"
            yield dam.observed_release, f"{dam.observed_release}: {told} ({flow.show(capacity)}), unless it overflowed."


def _overruled(stored: StoredPlan) -> Iterator[tuple[str, str]]:
    for name, series in stored.inputs.observed.items():
        for marks, done in ((series.vouched, "gave or released"), (series.set_aside_for("operator"), "set aside")):
            days = [day - series.lag for day in series.raw.days[marks].tolist() if day >= stored.day - RECENT]
            if days:
                yield name, f"{name}: an operator {done} its value {words.span(list(map(str, days)))}."
