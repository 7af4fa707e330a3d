"""A plan as one long table, and as the files that other programs read."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time
from pathlib import Path
from typing import Literal
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
import polars as pl

from reservoir_ops.basin import DAY, Floats, days_from
from reservoir_ops.basin.energy import step_energy
from reservoir_ops.decisions.log import standing_sentences
from reservoir_ops.pipeline.plans.stored import StoredPlan
from reservoir_ops.pipeline.table_files import SUFFIXES, TableFormat, encoded, suffix_of, write_file

Format = Literal[TableFormat, "pi-xml", "dss"]
_SUFFIXES: dict[str, Format] = {**SUFFIXES, ".xml": "pi-xml", ".dss": "dss"}


def plan_table(stored: StoredPlan, *, members: bool = False) -> pl.DataFrame:
    """In the basin's units. Flows are a day's mean and storage is at its end; without `members`, expected values."""
    probability, parts = stored.version.content.arrays["probability"], []
    for quantity, unit, places, values in _quantities(stored):
        shown = values if members else np.tensordot(probability, values, 1)[None]
        place, path, day = np.indices((len(places), *shown.shape[:2])).reshape(3, -1)
        columns = {
            "place": np.array(places)[place],
            "quantity": quantity,
            **({"member": path + 1, "probability": probability[path]} if members else {}),
            "date": days_from(stored.day, shown.shape[1])[day],
            "value": shown[path, day, place].round(9) + 0.0,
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
    """[path, day, link] MWh."""
    arrays, network = stored.version.content.arrays, stored.network
    first = np.broadcast_to(arrays["start_storage"], arrays["storage"][:, :1].shape)
    mean = (np.concatenate([first, arrays["storage"][:, :-1]], axis=1) + arrays["storage"]) / 2
    return step_energy(network, arrays["flow"], mean, arrays["overflow"])


def export(stored: StoredPlan, path: Path, form: Format | None = None, *, members: bool = False) -> int:
    """Returns the number of values written."""
    form = form or _SUFFIXES[suffix_of(path, _SUFFIXES)]
    table = plan_table(stored, members=members)
    if form == "dss":
        from reservoir_ops.documents.dss_export import with_plan

        content = with_plan(path, table, stored)
    else:
        content = _pi_xml(table, stored) if form == "pi-xml" else encoded(table, form, "plan", _about(stored))
    write_file(path, content)
    return len(table)


def _standing(stored: StoredPlan) -> str:
    """As it is now. A file goes on from here without the page that offered it."""
    if stored.standing().in_force != stored.version.number:
        return "not in force"
    return "in force" if stored.day == stored.workspace.today() else "was in force on its day"


def _quantities(stored: StoredPlan) -> Iterator[tuple[str, str, list[str], Floats]]:
    """Each with its unit, its places and its [path, day, place] values."""
    basin, arrays, network = stored.basin, stored.version.content.arrays, stored.network
    flow, volume, dams, links = basin.units.flow, basin.units.volume, list(basin.reservoirs), list(basin.links)
    yield "release", flow.name, dams, arrays["release"] / flow.scale
    yield "storage", volume.name, dams, arrays["storage"] / volume.scale
    yield "level", basin.units.level_shown.name, dams, network.levels(arrays["storage"]) / basin.units.level_shown.scale
    yield "overflow", flow.name, dams, arrays["overflow"][..., network.reservoirs] / flow.scale
    yield "inflow", flow.name, list(basin.nodes), arrays["reaching"] / flow.scale
    yield "flow", flow.name, links, arrays["flow"] / flow.scale
    if plants := basin.powered_links:
        yield "energy", "MWh", [links[number] for number in plants], energy_of(stored)[..., plants]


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
    """PI-XML has one fixed offset, so times are UTC. Each value is stamped at the end of its local day."""

    def start_of(day: date) -> dict[str, str]:
        moment = datetime.combine(day, time(), stored.basin.zone).astimezone(UTC)
        return {"date": f"{moment:%Y-%m-%d}", "time": f"{moment:%H:%M:%S}"}

    # The earliest version that has all these elements, and so one that every schema since accepts.
    root = Element("TimeSeries", xmlns="http://www.wldelft.nl/fews/PI", version="1.5")
    SubElement(root, "timeZone").text = "0.0"
    keys = [key for key in ("place", "quantity", "member") if key in table.columns]
    for (place, quantity, *member), rows in table.group_by(keys, maintain_order=True):
        header = SubElement(series := SubElement(root, "series"), "header")
        kind = {"storage": "instantaneous", "level": "instantaneous", "energy": "accumulative"}.get(quantity, "mean")
        ensemble = {"ensembleId": "plan", "ensembleMemberIndex": str(member[0])} if member else {}
        for tag, text in {"type": kind, "locationId": place, "parameterId": quantity, **ensemble}.items():
            SubElement(header, tag).text = text
        # A local day is not always 24 hours long.
        SubElement(header, "timeStep", unit="nonequidistant")
        SubElement(header, "startDate", start_of(rows["date"][0] + DAY))
        SubElement(header, "endDate", start_of(rows["date"][-1] + DAY))
        SubElement(header, "forecastDate", start_of(stored.day))
        SubElement(header, "missVal").text = "NaN"
        SubElement(header, "longName").text = f"{stored.label}: {rows['standing'][0]}"
        SubElement(header, "units").text = rows["unit"][0]
        for day, value in rows.select("date", "value").iter_rows():
            SubElement(series, "event", start_of(day + DAY), value=repr(value), flag="0")
    indent(root)
    return bytes(tostring(root, encoding="UTF-8", xml_declaration=True))
