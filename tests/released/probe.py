"""Describes the public interface of whichever `reservoir_ops` is on the path: probe.py BASIN HOME OUT."""

import contextlib
import inspect
import io
import json
import sys
from pathlib import Path

import typer

import reservoir_ops
from reservoir_ops.basin.load import json_schema
from reservoir_ops.cli import app, main
from reservoir_ops.definitions import definitions_for
from reservoir_ops.pipeline.home import Home

DAY, PERIOD = "2021-03-10", "2021-02-18:2021-02-21"


def command(*words):
    sys.argv, printed = ["reservoir-ops", *map(str, words), "--json"], io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.suppress(SystemExit):
        main()
    return json.loads(printed.getvalue())


def outputs(basin, home):
    def on_basin(name, *more):
        return command(name, basin, "--home", home, *more)

    correction = ("q", "--date", "2021-01-05", "--value", 2, "--reason", "a test", "--by", "the test")
    return {
        "init": command("init", home.parent / f"{home.name}-new"),
        "read": command("read", basin.parent / "records.csv"),
        "check": on_basin("check", "--date", DAY),
        "correct": on_basin("correct", *correction),
        "quarantine": on_basin("quarantine", "--date", DAY),
        "run affine": on_basin("run", "--date", DAY, "--method", "affine"),
        "run": on_basin("run", "--date", DAY),
        "why": on_basin("why"),
        "diff": on_basin("diff"),
        "what-if": on_basin("what-if", "--inflow-scale", 2),
        "replay": on_basin("replay"),
        "report": on_basin("report"),
        "export": on_basin("export", "--out", home / "plan.csv"),
        "approve": on_basin("approve", "--release", "lake=3", "--reason", "a test", "--by", "the test"),
        "alerts": on_basin("alerts"),
        "trade-off": on_basin("trade-off", "--date", DAY, "--weight", 0.5),
        "rule-curve": on_basin("rule-curve", "--date", DAY),
        "rule-curve versions": on_basin("rule-curve", "--versions"),
        "policy": on_basin("policy", "--date", DAY, "--segments", 1),
        "skill": on_basin("skill", "--period", PERIOD, "--members", 20),
        "backtest": on_basin("backtest", "--period", PERIOD, "--workers", 1, "--value-of-forecasts"),
        "query": on_basin("query", "select count(*) as n from results"),
        "backup": on_basin("backup", "--out", home / "copy.duckdb"),
        "restore": on_basin("restore", home / "copy.duckdb"),
        "plans": on_basin("plans"),
        **({"status": on_basin("status")} if "status" in typer.main.get_command(app).commands else {}),
    }


def api(basin, home):
    opened = reservoir_ops.load_basin(basin, home)
    plan = opened.stored_plan()
    members = {f"{type(one).__name__}.{name}": getattr(one, name) for one in (opened, plan) for name in dir(one)}
    members |= {name: getattr(reservoir_ops, name) for name in reservoir_ops.__all__}
    frames = {name: getattr(plan, name)() for name in ("releases", "links", "violations", "scenarios")}
    frames |= {"plans": opened.plans(), "curves": opened.rule_curves(DAY), "backtest": opened.backtest([PERIOD])}
    return {
        "arguments": {
            name: list(inspect.signature(member).parameters) if inspect.isroutine(member) else []
            for name, member in members.items()
            if not name.rpartition(".")[2].startswith("_")
        },
        "columns": {name: dict.fromkeys(frame.columns) for name, frame in frames.items()},
    }


def dagster_names(basin, home):
    repository = definitions_for(Home(home), [basin]).get_repository_def()
    named = (*repository.get_all_jobs(), *repository.sensor_defs, *repository.schedule_defs)
    return [one.name for one in named] + [key.to_user_string() for key in repository.assets_defs_by_key]


def basin_keys(schema, node):
    """Nested as in a file. Words to choose from count as keys too."""
    node = schema["$defs"][node["$ref"].rpartition("/")[2]] if "$ref" in node else node
    keys = {key: basin_keys(schema, part) for key, part in node.get("properties", {}).items()}
    inner = [node.get(way) for way in ("additionalProperties", "items", "propertyNames")]
    for part in (*node.get("anyOf", ()), *node.get("patternProperties", {}).values(), *inner):
        keys |= basin_keys(schema, part) if isinstance(part, dict) else {}
    return keys | dict.fromkeys(map(str, node.get("enum", ())))


if __name__ == "__main__":
    basin, home, out = map(Path, sys.argv[1:])
    commands = typer.main.get_command(app).commands
    interface = {
        "source": reservoir_ops.__file__,
        "options": {name: {o: None for p in one.params for o in p.opts} for name, one in commands.items()},
        "basin file": basin_keys(schema := json_schema(), schema),
        "json": outputs(basin, home),
        "api": api(basin, home),
        "dagster": dagster_names(basin, home),
    }
    out.write_text(json.dumps(interface))
