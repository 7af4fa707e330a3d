"""What a setting gains and risks, from its standing and the standing rule's. Both are in hm3."""

from collections.abc import Mapping
from typing import Any


def water_gained(own: Mapping[str, Any], rule: Mapping[str, Any]) -> float:
    return float(own["mean_storage_hm3"] - rule["mean_storage_hm3"])


def flood_added(own: Mapping[str, Any], rule: Mapping[str, Any]) -> float:
    """In the test where it adds most: the real seasons together, a scaled flood or a missed one."""
    return max(0.0, *(ours - rules for ours, rules in zip(flood_volumes(own), flood_volumes(rule), strict=True)))


def flood_volumes(own: Mapping[str, Any]) -> list[float]:
    return [own["flood_volume_hm3"], *own["scaled_flood_volumes_hm3"], *own["missed_flood_volumes_hm3"]]
