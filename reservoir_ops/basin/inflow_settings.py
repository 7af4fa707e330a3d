"""The `inflow` section."""

from reservoir_ops.basin.fields import Section


class InflowSettings(Section):
    """How inflow scenarios are made."""
