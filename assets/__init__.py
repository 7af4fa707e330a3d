"""Dagster assets and checks. Each loads, calls the library and describes what came of it."""

from .checks import basin_checks
from .daily import basin_assets
from .scope import BasinScope, HomeResource

__all__ = ["BasinScope", "HomeResource", "basin_assets", "basin_checks"]
