"""Spending less time on starting up."""

import gc
import sys
from importlib.util import find_spec, module_from_spec


def collect_less_often() -> None:
    """The libraries and the definitions make a million objects that live to the end. Scanning them costs seconds."""
    gc.set_threshold(200_000, 20, 20)


def import_when_used(name: str) -> None:
    """`import` gets the package at once, but its code runs only when something in it is asked for.

    The standard library's LazyLoader would run it at `import name`, which looks at the module's `__spec__`.
    """
    if name in sys.modules or not (spec := find_spec(name)) or not (loader := spec.loader):
        return
    module = sys.modules[name] = module_from_spec(spec)
    # Importing a submodule asks for the path, and must run the package first.
    path = vars(module).pop("__path__")

    def load(attribute: str) -> object:
        del vars(module)["__getattr__"]
        module.__path__ = path
        loader.exec_module(module)
        return getattr(module, attribute)

    vars(module)["__getattr__"] = load
    package, _, own = name.rpartition(".")
    if package:
        setattr(sys.modules[package], own, module)
