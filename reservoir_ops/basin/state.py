"""The basin as a step begins."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from reservoir_ops.basin.arrays import Floats


@dataclass(frozen=True)
class State:
    storage: Floats
    """[reservoir]"""
    last_release: Floats
    """[reservoir] the outflow of the step before, as a rate; NaN where it is not known."""
    in_transit: Floats
    """[step, link] water already on its way, by the step in which it arrives.

    There are as many as `Network.longest_delay`, and perhaps one more if the first step is a short one.
    """
    stage: tuple[int, int] = (0, 0)
    """Yesterday's drought stage, as the percentage of demand that it cuts; and for how many days it had then held."""
    conditions: Mapping[str, float] = field(default_factory=dict)
    """For each of `Basin.conditions`; NaN where it is not known."""
    last_flow: Floats | None = None
    """[link] the rate in the step before; NaN where it is not known."""
