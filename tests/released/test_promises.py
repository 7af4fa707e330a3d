"""What was released keeps working, and what it stored opens whole. Each release is taken from git and really run."""

import io
import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import duckdb
import pytest

from tests.backtest.history import with_history
from tests.folders import Folder

RELEASES = ["70581f2", "17e4bce"]
ROOT = Path(__file__).parents[2]
PLANT = {"max_flow": 9, "plant": {"forebay": 50, "tailwater": 0, "efficiency": 0.9}}


def start_probe(source, basin, home):
    words = [sys.executable, Path(__file__).with_name("probe.py"), basin, home, home.with_suffix(".json")]
    # Compiling a release's simulator would take longer than these few days do without.
    own = {"PYTHONPATH": str(source), "NUMBA_DISABLE_JIT": str(int(source != ROOT))}
    return subprocess.Popen(words, env=os.environ | own, stderr=subprocess.PIPE, text=True)


def unpacked(release, source):
    archive = subprocess.run(["git", "archive", release], cwd=ROOT, capture_output=True)
    if archive.returncode and not os.environ.get("RESERVOIR_OPS_SKIP_NOTHING"):
        pytest.skip(f"this checkout lacks commit {release}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(source, filter="data")
    for name in ("assets", "sensors"):
        (source / name).rename(source / "reservoir_ops" / name)
    return source


@pytest.fixture(scope="module")
def probed(tmp_path_factory):
    top = tmp_path_factory.mktemp("releases")
    sources = {release: unpacked(release, top / f"source-{release}") for release in RELEASES} | {"now": ROOT}
    folder = with_history(Folder.create(top / "basin", days=2600))
    goals = ["flood_flow", "min_flow", "rule_curve", {"flood_limit": 200, "energy": 1, "end_storage": 150}]
    folder.write_basin(**folder.changes | {"outlet": PLANT, "goals": goals, "rule_curves": {"flood": {"scale": 9}}})
    for probe in [start_probe(source, folder.basin, top / name) for name, source in sources.items()]:
        errors = probe.communicate()[1]
        assert probe.returncode == 0, errors
    return folder, top


@pytest.fixture(params=RELEASES)
def both(request, probed):
    """The basin, the release's home, and the interfaces of the release and of this checkout."""
    folder, top = probed
    then, now = (json.loads((top / f"{name}.json").read_text()) for name in (request.param, "now"))
    assert then["source"].startswith(str(top))
    return folder, top / request.param, then, now


def keys(value, path=()):
    """Every path to a key. An empty list or a null may stand for any content, and ends in `...`."""
    if isinstance(value, dict):
        return {found for key, part in value.items() for found in {(*path, key), *keys(part, (*path, key))}}
    if isinstance(value, list) and value:
        return {found for part in value for found in keys(part, path)}
    return {(*path, ...)} if value in (None, []) else set()


@pytest.mark.parametrize("part", ["options", "basin file", "json", "api"])
def test_every_released_name_is_still_there(both, part):
    *_, then, now = both
    present = keys(now[part])
    empty = {path[:-1] for path in present if path[-1] is ...} if part == "json" else set()
    lost = [path for path in keys(then[part]) - present if path[-1] is not ...]
    assert len(keys(then[part])) > 50
    assert [path for path in lost if not any(path[:depth] in empty for depth in range(len(path)))] == []


def test_dagster_keeps_its_released_names(both):
    *_, then, now = both
    assert len(then["dagster"]) > 8
    assert set(then["dagster"]) - set(now["dagster"]) == set()


def test_released_arguments_keep_their_places(both):
    *_, then, now = both
    for name, arguments in then["api"]["arguments"].items():
        assert now["api"]["arguments"][name][: len(arguments)] == arguments, name


def test_a_released_store_opens_whole_and_goes_on(both, cli, tmp_path):
    folder, home, then, _ = both

    store = next(home.rglob("tiny.duckdb"))
    with duckdb.connect(store, read_only=True) as db:
        tables = [name for (name,) in db.sql("show tables").fetchall() if name != "claims"]
        released = {name: db.table(name).columns for name in tables}

    def rows():
        with duckdb.connect(store, read_only=True) as db:
            return {name: set(map(repr, db.table(name).select(*own).fetchall())) for name, own in released.items()}

    def on_it(name, *more):
        return cli(name, folder.basin, "--home", home, "--json", *more).json

    before = rows()
    assert on_it("plans") == then["json"]["plans"]
    assert on_it("rule-curve", "--versions") == then["json"]["rule-curve versions"]
    assert on_it("rule-curve", "--version", 1)["curves"]
    for old in (then["json"]["run affine"], then["json"]["run"]):
        version = ("--date", folder.day, "--version", old["version"])
        assert on_it("plans", *version) == old
        assert on_it("why", *version)["reservoirs"][0]["sentences"]
        assert "Release on 10 March" in Path(on_it("report", *version)["report"]).read_text()
        assert on_it("export", *version, "--out", tmp_path / "plan.csv")["values"] > 0
        assert on_it("what-if", *version, "--inflow-scale", 2)["what_if"]["releases"]
    on_it("approve", "--withdraw", "--reason", "a test", "--by", "the test")
    assert on_it("run", "--date", folder.day)["version"] == 4
    assert on_it("diff", "--against", 2)["releases"]
    after = rows()
    assert [name for name in before if not before[name] <= after[name]] == []
