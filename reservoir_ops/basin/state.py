"""The basin at the start of a day."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from reservoir_ops.basin.arrays import Floats


@dataclass(frozen=True)
class State:
    storage: Floats
    """[reservoir]"""
    last_release: Floats
    """[reservoir] yesterday's outflow; NaN where it is not known."""
    in_transit: Floats
    """[day, link] water already on its way, by the day it arrives: as many days as `Network.longest_delay`."""
    stage: tuple[int, int] = (0, 0)
    """Yesterday's drought stage, as the percentage of demand that it cuts; and for how many days it had then held."""
    conditions: Mapping[str, float] = field(default_factory=dict)
    """For each of `Basin.conditions`; NaN where it is not known."""
    last_flow: Floats | None = None
    """[link] yesterday's; NaN where it is not known."""
