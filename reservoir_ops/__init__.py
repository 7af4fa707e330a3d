"""Daily release plans and rule curves for reservoirs.

The public interface is the command line, its JSON, the basin file and the names in `__all__`. Every module in this
package is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from reservoir_ops.errors import InputError, ResultError

if TYPE_CHECKING:
    from reservoir_ops.api import Basin, Plan, load_basin

__all__ = ["Basin", "InputError", "Plan", "ResultError", "load_basin"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """The libraries behind the API take seconds to import, which `--help` should not pay."""
        if name in __all__:
            return getattr(import_module("reservoir_ops.api"), name)
        raise AttributeError(f"module 'reservoir_ops' has no attribute {name!r}")
