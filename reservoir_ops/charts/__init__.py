"""Results as charts: plans in SVG, and studies by Matplotlib."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from reservoir_ops.charts import curves, drought, figures, skill

    __all__ = ["curves", "drought", "figures", "skill"]
else:

    def __getattr__(name: str) -> object:
        """`charts.curves` is imported when it is first named, since Matplotlib takes a second."""
        if name in ("curves", "drought", "figures", "skill"):
            return import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
