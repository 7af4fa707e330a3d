"""Random rivers of several dams, from a seed, with their weather. Volumes are hm3 and flows hm3/day."""

from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property

import numpy as np
import yaml

from reservoir_ops.basin.load import parse_basin
from tests.tiny import FIRST_DAY

DAYS = 6
SHAPES = ("parallel", "cascade", "tunnels", "mixed")
WEATHERS = {"flood": (14.0, 0.75, 0.97), "drought": (0.4, 0.1, 0.17), "calm": (2.5, 0.3, 0.7)}
"""A typical inflow, and the least and the most that the lakes start with, as shares of their capacity."""
PLACES = ("reservoirs", "junctions", "demands")


@dataclass(frozen=True)
class River:
    content: dict
    """The basin file, less its series."""
    inflow: dict
    """By series, [member, day]. The members are equally likely."""
    last_release: dict
    """By reservoir."""

    @cached_property
    def basin(self):
        series = {name: {"file": "unread.csv", "column": name, "unit": "hm3/day"} for name in self.inflow}
        return parse_basin(yaml.safe_dump(self.content | {"series": series}, sort_keys=False))

    @property
    def members(self):
        """[member, day, series]"""
        return np.stack([self.inflow[name] for name in self.basin.inflow_series], axis=-1)


def random_river(seed):
    """Twelve seeds in a row give each shape in each weather. Every fifth has an ensemble, starting with the second."""
    builder = Builder(np.random.default_rng(seed), list(WEATHERS)[seed % 3], members=5 if seed % 5 == 1 else 1)
    return builder.river(SHAPES[seed % 4])


class Builder:
    def __init__(self, rng, weather, members):
        self.rng, self.members = rng, members
        self.typical, *self.fill = WEATHERS[weather]
        self.reservoirs, self.junctions, self.demands, self.links, self.inflow = {}, {}, {}, {}, {}

    def river(self, shape):
        """Two to four lakes, each with a reach of its own, above one town."""
        lakes = [f"lake_{n}" for n in range(self.rng.integers(2, 5))]
        self.junctions["town"] = {"flood_flow": self.number(15, 30)} | self.sometimes(0.6, inflow=self.series(0.3))
        self.junctions["mouth"] = self.sometimes(0.6, min_flow=self.number(0.5, 3))
        self.links["estuary"] = {"from": "town", "to": "mouth"}
        self.demand("city", "town", returns_to="mouth")
        for lake, following in zip(lakes, [*lakes[1:], None], strict=True):
            joint = self.rng.choice(SHAPES[:3]) if shape == "mixed" else shape
            self.lake(lake, drains_to=following if following and joint == "cascade" else "town")
            if following and joint == "tunnels":
                self.links[f"{lake}_tunnel"] = {"from": lake, "to": following} | self.works(2, 6)
        units = {"volume": "hm3", "flow": "hm3/day", "level": "m"}
        sections = {key: getattr(self, key) for key in (*PLACES, "links")}
        content = {"name": "random", "timezone": "UTC", "units": units, **sections, "planning": {"horizon_days": DAYS}}
        return River(content, self.inflow, {lake: self.number(0, 4) for lake in lakes})

    def lake(self, name, drains_to):
        full, reach = self.number(40, 160), f"{name}_tail"
        self.reservoirs[name] = {
            "inflow": self.series(1.0),
            "initial_storage": self.number(*self.fill) * full,
            "min_storage": 0.1 * full,
            "max_storage": full,
            "levels": {0: 20, full / 3: 40, full: 55},
            **self.sometimes(0.8, flood_limit=self.number(0.6, 0.85) * full),
            **self.sometimes(0.25, max_ramp=self.number(2, 8)),
        }
        self.junctions[reach] = self.sometimes(0.6, min_flow=self.number(0.2, 1.5))
        self.junctions[reach] |= self.sometimes(0.4, flood_flow=self.number(8, 20))
        ends = {"from": name, "to": reach}
        outlet = ends | self.works(3, 9) | self.sometimes(0.4, plant={"tailwater": 10, "efficiency": 0.9})
        self.links |= {f"{name}_outlet": outlet, f"{name}_gates": ends | {"spill": True}}
        self.links |= self.sometimes(0.3, **{f"{name}_second_outlet": dict(outlet)})
        delay = self.rng.choice([0, 0, 1, 2, 0.5, 1.3]).item()
        self.links[f"{name}_reach"] = {"from": reach, "to": drains_to} | ({"travel_time": delay} if delay else {})
        if self.rng.random() < 0.5:
            self.demand(f"{name}_users", name if self.rng.random() < 0.6 else reach, returns_to="town")

    def demand(self, name, source, returns_to):
        self.demands[name] = {"flow": self.number(1, 6)} | self.sometimes(0.25, priority=2)
        self.links[f"{name}_intake"] = {"from": source, "to": name} | self.sometimes(0.3, **self.works(2, 8))
        self.links |= self.sometimes(0.25, **{f"{name}_drain": {"from": name, "to": returns_to, "share": 0.4}})

    def works(self, least, most):
        first = FIRST_DAY + timedelta(int(self.rng.integers(DAYS - 1)))
        outage = {"from": str(first), "to": str(first + timedelta(int(self.rng.integers(3))))}
        return {"max_flow": self.number(least, most)} | self.sometimes(0.2, outages=[outage])

    def series(self, size):
        name, shape = f"flow_{len(self.inflow)}", (self.members, DAYS)
        wander = self.rng.normal(0, 0.3, shape).cumsum(axis=1)
        self.inflow[name] = size * self.typical * self.number(0.5, 1.5) * np.exp(wander)
        return name

    def number(self, low, high):
        return float(self.rng.uniform(low, high))

    def sometimes(self, chance, /, **keys):
        return keys if self.rng.random() < chance else {}
