"""Changes to a river that should leave its flows as they are.

Each takes a river and a random generator. It returns the changed river, and for each link of the old one its new name.
"""

from copy import deepcopy
from dataclasses import replace

from tests.networks.rivers import DAYS, PLACES, SHAPES, WEATHERS, Builder, River
from tests.tiny import FIRST_DAY, merged

ACRE_FOOT, CFS, FOOT = 1233.48183754752e-6, 0.3048**3 * 0.0864, 0.3048
_SCALES = {
    **dict.fromkeys(("initial_storage", "min_storage", "max_storage", "flood_limit"), ACRE_FOOT),
    **dict.fromkeys(("flow", "min_flow", "flood_flow", "max_flow", "max_ramp"), CFS),
    "tailwater": FOOT,
}


def shuffled(river, rng):
    def mixed(section):
        return {name: section[name] for name in rng.permutation(list(section)).tolist()}

    content = river.content | {key: mixed(river.content[key]) for key in (*PLACES, "links")}
    return River(content, mixed(river.inflow), river.last_release), _same_names(river)


def renamed(river, rng):
    """Places, links and series, so that they sort in another order."""
    old = _names(river)
    new = {name: f"n{number}" for name, number in zip(old, rng.permutation(len(old)), strict=True)}
    return _with_names(river, new), {link: new[link] for link in river.content["links"]}


def in_other_units(river, rng):
    def converted(key, value):
        if key == "levels":
            return {storage / ACRE_FOOT: level / FOOT for storage, level in value.items()}
        if isinstance(value, dict):
            return {inner: converted(inner, one) for inner, one in value.items()}
        return value / _SCALES[key] if key in _SCALES else value

    sections = {key: converted(key, river.content[key]) for key in (*PLACES, "links")}
    units = {"volume": "af", "flow": "cfs", "level": "ft"}
    return replace(river, content=river.content | sections | {"units": units}), _same_names(river)


def beside_another_river(river, rng):
    """The other has its own series and weather, a long reach, and kinds of goal that this one lacks."""
    builder = Builder(rng, rng.choice(list(WEATHERS)), members=len(river.members))
    other = builder.river(rng.choice(SHAPES))
    first, second, *_ = builder.reservoirs.values()
    first["storage_target"] = 0.5 * first["max_storage"]
    second["zones"] = {"reserve": {"top": 0.4 * second["max_storage"], "weight": 3}}
    builder.demands["city"]["priority"] = 3
    builder.links["estuary"]["travel_time"] = 3.5
    other = _with_names(other, {name: f"far_{name}" for name in _names(other)})
    content = river.content | {key: other.content[key] | river.content[key] for key in (*PLACES, "links")}
    return River(content, other.inflow | river.inflow, other.last_release | river.last_release), _same_names(river)


def with_a_pipe_out_of_service(river, rng):
    """To a hamlet, which therefore gets nothing."""
    source = str(rng.choice([*river.content["reservoirs"], "town"]))
    outage = {"from": str(FIRST_DAY), "to": str(FIRST_DAY.replace(day=FIRST_DAY.day + DAYS))}
    pipe = {"from": source, "to": "hamlet", "outages": [outage]}
    return _with(river, demands={"hamlet": {"flow": 0.7}}, links={"pipe": pipe}), _same_names(river)


def with_a_dry_brook(river, rng):
    """It has a minimum flow, and no water can reach it."""
    brook = {"from": "brook", "to": str(rng.choice([*river.content["reservoirs"], "town"]))}
    return _with(river, junctions={"brook": {"min_flow": 0.7}}, links={"brook_mouth": brook}), _same_names(river)


def nudged(river, rng):
    """Each inflow and each lake's storage, by up to a millionth."""

    def near(value):
        return value * (1 + float(rng.uniform(-1e-6, 1e-6)))

    lakes = river.content["reservoirs"]
    moved = _with(river, reservoirs={name: {"initial_storage": near(lakes[name]["initial_storage"])} for name in lakes})
    return replace(moved, inflow={name: near(flows) for name, flows in river.inflow.items()}), _same_names(river)


def with_a_twin(river, rng):
    """A copy of a lake that no reach feeds, with all its links. Returns the name of each link's copy."""
    links = river.content["links"]
    fed = {link["to"] for name, link in links.items() if name.endswith("_reach")}
    lake = str(rng.choice([name for name in river.content["reservoirs"] if name not in fed]))
    copies = {
        name: deepcopy(link) | {end: "twin" for end in ("from", "to") if link[end] == lake}
        for name, link in links.items()
        if lake in (link["from"], link["to"])
    }
    twins = _with(
        river,
        reservoirs={"twin": deepcopy(river.content["reservoirs"][lake])},
        links={f"twin_{name}": link for name, link in copies.items()},
    )
    last_release = river.last_release | {"twin": river.last_release[lake]}
    return replace(twins, last_release=last_release), {name: f"twin_{name}" for name in copies}


def _with(river, **sections):
    return replace(river, content=merged(river.content, sections))


def _same_names(river):
    return {link: link for link in river.content["links"]}


def _names(river):
    return [*(name for key in (*PLACES, "links") for name in river.content[key]), *river.inflow]


def _with_names(river, new):
    def by_new_name(section):
        return {new[name]: value for name, value in section.items()}

    def pointing_anew(entry):
        return entry | {key: new[entry[key]] for key in ("from", "to", "inflow") if key in entry}

    sections = {
        key: {new[name]: pointing_anew(entry) for name, entry in river.content[key].items()}
        for key in (*PLACES, "links")
    }
    return River(river.content | sections, by_new_name(river.inflow), by_new_name(river.last_release))
