"""No test runs the benchmarks, so nothing else would notice that a name which they use has gone."""

from importlib import import_module
from pathlib import Path

import pytest

SCRIPTS = sorted(path.stem for path in (Path(__file__).parents[2] / "benchmarks").glob("[a-z]*.py"))


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_benchmark_loads_and_says_what_it_is_for(name):
    assert import_module(f"benchmarks.{name}").__doc__
