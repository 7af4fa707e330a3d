"""A plan as one long table, and as the files that other programs read."""

from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
import polars as pl

from reservoir_ops.basin import Floats
from reservoir_ops.basin.energy import step_energy
from reservoir_ops.basin.income import Trade
from reservoir_ops.decisions.log import standing_sentences
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.pipeline.table_files import SUFFIXES, TableFormat, encoded, suffix_of, write_file

Format = Literal[TableFormat, "pi-xml", "dss"]
_SUFFIXES: dict[str, Format] = {**SUFFIXES, ".xml": "pi-xml", ".dss": "dss"}


def plan_table(stored: StoredPlan, *, members: bool = False) -> pl.DataFrame:
    """In the basin's units. Flows are a step's mean and storage is at its end; without `members`, expected values."""
    probability, parts, steps = stored.version.content.arrays["probability"], [], stored.steps
    edges = (
        pl.Series(steps.edges * 1_000_000).cast(pl.Datetime("us", "UTC")).dt.convert_time_zone(stored.basin.timezone)
    )
    for quantity, unit, places, values in _quantities(stored):
        shown = values if members else np.tensordot(probability, values, 1)[None]
        place, path, step = np.indices((len(places), *shown.shape[:2])).reshape(3, -1)
        columns = {
            "place": np.array(places)[place],
            "quantity": quantity,
            **({"member": path + 1, "probability": probability[path]} if members else {}),
            "date": steps.days[step],
            **({"start": edges.gather(step), "end": edges.gather(step + 1)} if steps.has_hours else {}),
            "value": shown[path, step, place].round(9) + 0.0,
            "unit": unit,
        }
        parts.append(pl.DataFrame(columns))
    return (
        pl.concat(parts)
        .drop_nans("value")
        .with_columns(
            timezone=pl.lit(stored.basin.timezone),
            plan_date=stored.day,
            version=stored.version.number,
            standing=pl.lit(_standing(stored)),
        )
    )


def energy_of(stored: StoredPlan) -> Floats:
    """[path, step, link] MWh."""
    arrays, network = stored.version.content.arrays, stored.network
    first = np.broadcast_to(arrays["start_storage"], arrays["storage"][:, :1].shape)
    mean = (np.concatenate([first, arrays["storage"][:, :-1]], axis=1) + arrays["storage"]) / 2
    return step_energy(network, arrays["flow"], mean, arrays["overflow"])


def trade_of(stored: StoredPlan) -> Trade:
    arrays = stored.version.content.arrays
    return Trade(stored.network, arrays["flow"], energy_of(stored), arrays.get("last_flow"))


def export(stored: StoredPlan, path: Path, form: Format | None = None, *, members: bool = False) -> int:
    """Returns the number of values written."""
    form = form or _SUFFIXES[suffix_of(path, _SUFFIXES)]
    table = plan_table(stored, members=members)
    if form == "dss":
        from reservoir_ops.documents.dss_export import with_plan

        content = with_plan(path, table, stored)
    elif form == "pi-xml":
        content = _pi_xml(table, stored)
    else:
        # As text a time keeps its offset, which tells the two hours apart when the clocks go back.
        as_text = table.with_columns(pl.selectors.datetime().dt.to_string("%Y-%m-%dT%H:%M:%S%:z"))
        content = encoded(table if form == "parquet" else as_text, form, "plan", _about(stored))
    write_file(path, content)
    return len(table)


def _standing(stored: StoredPlan) -> str:
    """As it is now. A file goes on from here without the page that offered it."""
    if stored.standing().in_force != stored.version.number:
        return "not in force"
    return "in force" if stored.day == stored.workspace.today() else "was in force on its day"


def _quantities(stored: StoredPlan) -> Iterator[tuple[str, str, list[str], Floats]]:
    """Each with its unit, its places and its [path, step, place] values."""
    basin, paths, network = stored.basin, stored.prospect.paths, stored.network
    flow, volume, dams, links = basin.units.flow, basin.units.volume, list(basin.reservoirs), list(basin.links)
    yield "release", flow.name, dams, paths("release") / flow.scale
    yield "storage", volume.name, dams, paths("storage") / volume.scale
    yield "level", basin.units.level_shown.name, dams, network.levels(paths("storage")) / basin.units.level_shown.scale
    yield "overflow", flow.name, dams, paths("overflow")[..., network.reservoirs] / flow.scale
    yield "inflow", flow.name, list(basin.nodes), paths("reaching") / flow.scale
    yield "flow", flow.name, links, paths("flow") / flow.scale
    if plants := basin.powered_links:
        yield "energy", "MWh", [links[number] for number in plants], energy_of(stored)[..., plants]
    for quantity, unit, values in trade_of(stored).quantities() if "market" in stored.summary else ():
        yield quantity, unit, [links[number] for number in plants], values[..., plants]


def _about(stored: StoredPlan) -> dict[str, str]:
    return {
        "basin": stored.basin.name,
        "description": f"{stored.summary['description']} {stored.workspace.basin.draft.warning}".strip(),
        "plan": stored.label,
        "timezone": stored.basin.timezone,
        "degraded": " ".join(stored.summary["degraded"]),
        "approval": " ".join(standing_sentences(stored)),
    }


def _pi_xml(table: pl.DataFrame, stored: StoredPlan) -> bytes:
    """PI-XML has one fixed offset, so times are UTC. Each value is stamped at the end of its step."""

    def stamp(moment: datetime) -> dict[str, str]:
        return {"date": f"{moment.astimezone(UTC):%Y-%m-%d}", "time": f"{moment.astimezone(UTC):%H:%M:%S}"}

    steps = stored.steps
    is_even = steps.has_hours and len(set(np.diff(steps.edges))) == 1
    # A local day is not always 24 hours long.
    spacing = {"unit": "second", "multiplier": str(np.diff(steps.edges)[0])} if is_even else {"unit": "nonequidistant"}
    # The earliest version that has all these elements, and so one that every schema since accepts.
    root = Element("TimeSeries", xmlns="http://www.wldelft.nl/fews/PI", version="1.5")
    SubElement(root, "timeZone").text = "0.0"
    keys = [key for key in ("place", "quantity", "member") if key in table.columns]
    for (place, quantity, *member), rows in table.group_by(keys, maintain_order=True):
        header = SubElement(series := SubElement(root, "series"), "header")
        kind = "accumulative" if quantity in ("energy", "starts", "income") else "mean"
        kind = "instantaneous" if quantity in ("storage", "level") else kind
        ensemble = {"ensembleId": "plan", "ensembleMemberIndex": str(member[0])} if member else {}
        for tag, text in {"type": kind, "locationId": place, "parameterId": quantity, **ensemble}.items():
            SubElement(header, tag).text = text
        ends = (
            rows["end"].to_list()
            if steps.has_hours
            else [steps.moments[(day - stored.day).days + 1] for day in rows["date"]]
        )
        SubElement(header, "timeStep", spacing)
        SubElement(header, "startDate", stamp(ends[0]))
        SubElement(header, "endDate", stamp(ends[-1]))
        SubElement(header, "forecastDate", stamp(stored.start))
        SubElement(header, "missVal").text = "NaN"
        SubElement(header, "longName").text = f"{stored.label}: {rows['standing'][0]}"
        SubElement(header, "units").text = rows["unit"][0]
        for end, value in zip(ends, rows["value"], strict=True):
            SubElement(series, "event", stamp(end), value=repr(value), flag="0")
    indent(root)
    return bytes(tostring(root, encoding="UTF-8", xml_declaration=True))
