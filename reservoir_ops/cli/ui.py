"""`ui` and `desk`: the web desk, with Dagster's web server and daemon or without."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from reservoir_ops.cli.options import BasinsArgument, DaemonSilenceOption, HomeOption, JsonOption
from reservoir_ops.cli.output import note, print_json
from reservoir_ops.errors import InputError, ResultError
from reservoir_ops.webserver.access import LOOPBACK, Proxy, address_of, listen

if TYPE_CHECKING:
    from reservoir_ops.pipeline.home import Home
    from reservoir_ops.pipeline.workspace import Workspace

_WORKSPACE = "load_from:\n  - python_module: {module_name: reservoir_ops.definitions, location_name: reservoir_ops}\n"
_LAST_PORT = 65535
_DESK_FAILED = "The desk stopped by itself. What it printed above says why."


def ui(
    basins: BasinsArgument = None,
    port: Annotated[int, typer.Option(min=1, max=_LAST_PORT, help="Dagster's.")] = 3000,
    desk_port: Annotated[
        int | None, typer.Option(min=1, max=_LAST_PORT, help="By default the next port, or any if that is in use.")
    ] = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Serve the desk and the Dagster UI, and run the schedules and sensors.

    It listens on this machine only, and runs until Ctrl-C.
    """
    from reservoir_ops.pipeline.home import Home

    folder = Home.locate(home)
    named, workspaces = _basins(folder, basins)
    if port == desk_port or _is_listening(port):
        raise InputError(f"Port {port} is in use. Stop what uses it, or choose another with --port.")
    if desk_port is None:
        desk_port = 0 if port == _LAST_PORT or _is_listening(port + 1) else port + 1
    with listen(LOOPBACK, desk_port) as listener, _until_stopped():
        address, url = address_of(listener), f"http://{LOOPBACK}:{port}"
        print(f"The desk is at {address}", file=sys.stderr if as_json else sys.stdout, flush=True)
        for workspace in workspaces:
            folder.remember(workspace.basin.name, workspace.file.path, workspace.today())
        loaded = folder.basin_files()
        with _dagster(folder, named, port) as (dagster, log):
            from reservoir_ops.webserver.server import serving

            with serving(folder, named, listener, url) as desk:
                while dagster.poll() is None and not _is_listening(port):
                    time.sleep(0.2)
                if dagster.poll() is None and as_json:
                    print_json({"url": url, "desk_url": address, "basins": [one.basin.slug for one in workspaces]})
                elif dagster.poll() is None:
                    print(f"Dagster is at {url}, with schedules and sensors on. Ctrl-C stops both.", flush=True)
                while dagster.poll() is None and desk.is_alive():
                    desk.join(0.5)
                    if not named and set(now := folder.basin_files()) != set(loaded) and _reloaded(url):
                        loaded = now
                status = dagster.poll()
                raise ResultError(
                    _DESK_FAILED if status is None else f"Dagster stopped with status {status}. See {log}."
                )


def desk(
    basins: BasinsArgument = None,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="Beyond loopback, only with --proxy.")] = LOOPBACK,
    port: Annotated[int, typer.Option(min=0, max=_LAST_PORT, help="0 takes any that is free.")] = 3001,
    dagster_url: Annotated[str, typer.Option(metavar="URL", help="For the links to it.")] = f"http://{LOOPBACK}:3000",
    proxy: Annotated[
        list[str] | None, typer.Option(metavar="ADDRESS", help="Of the authenticating proxy. No other is answered.")
    ] = None,
    user_header: Annotated[str | None, typer.Option(metavar="NAME", help="In which the proxy names the user.")] = None,
    public_url: Annotated[str | None, typer.Option(metavar="URL", help="At which the proxy serves the desk.")] = None,
    approvers: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Who may decide: a name on each line. Others may look and try.")
    ] = None,
    daemon_silence: DaemonSilenceOption = 300,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Serve the desk alone, beside a Dagster that runs by itself."""
    from reservoir_ops.pipeline.home import Home

    folder, front = Home.locate(home), Proxy.of(proxy or (), user_header, public_url, approvers)
    if front and not approvers:
        note("Warning: everyone whom the proxy signs in may decide. --approvers names those who should.")
    if not dagster_url.startswith(("http://", "https://")):
        raise InputError(f'--dagster-url takes an address that starts with http:// or https://, not "{dagster_url}".')
    with listen(host, port, front) as listener, _until_stopped():
        (named, workspaces), address = _basins(folder, basins), address_of(listener, front)
        if as_json:
            print_json({"desk_url": address, "basins": [one.basin.slug for one in workspaces]})
        else:
            print(f"The desk is at {address}", flush=True)
        from reservoir_ops.webserver.server import serving

        with serving(folder, named, listener, dagster_url, front, timedelta(seconds=daemon_silence) or None) as server:
            server.join()
            raise ResultError(_DESK_FAILED)


def _basins(home: "Home", named: list[Path] | None) -> "tuple[list[Path] | None, list[Workspace]]":
    """The basin files, if any are named; and those of the named or known ones that load."""
    from reservoir_ops.pipeline.workspace import Workspace

    paths = list(dict.fromkeys(path.resolve() for path in named or home.basin_files()))
    if not paths:
        raise InputError(f"No basin has been run in {home.path}. Name a basin file, or run `demo` first.")
    workspaces: list[Workspace] = []
    for path in paths:
        try:
            workspaces.append(Workspace.open(home, path))
        except InputError as error:
            # The plans of one that has been run can still be shown.
            if path == paths[-1] and not workspaces and not set(paths) & {one.path for one in home.known().values()}:
                raise
            note(f"Warning: no plans will be made for this basin. {error}")
    names = [workspace.basin.slug for workspace in workspaces]
    for name, workspace in zip(names, workspaces, strict=True):
        if (first := workspaces[names.index(name)]) is not workspace:
            raise InputError(f'{first.file.path} and {workspace.file.path} are both called "{name}". Rename one.')
    return paths if named else None, workspaces


@contextmanager
def _dagster(home: "Home", paths: list[Path] | None, port: int) -> Iterator[tuple[subprocess.Popen[bytes], Path]]:
    """The process and its log."""
    from reservoir_ops.instance import database_faults_explained, open_instance
    from reservoir_ops.pipeline.home import BASINS_VARIABLE, HOME_VARIABLE, write_whole

    # Made now if need be, since Dagster and the desk would otherwise both set about it.
    with database_faults_explained(home):
        open_instance(home).dispose()
    instance = home.dagster()
    write_whole(instance / "workspace.yaml", _WORKSPACE)
    environment = os.environ | {
        "DAGSTER_HOME": str(instance),
        HOME_VARIABLE: str(home.path),
        **({BASINS_VARIABLE: os.pathsep.join(map(str, paths))} if paths else {}),
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")]),
    }
    command = [sys.executable, "-m", "dagster", "dev", "-w", "workspace.yaml", "--host", LOOPBACK, "--port", str(port)]
    log = instance / "ui.log"
    note(f"Starting Dagster; its log is {log} ...")
    with log.open("a") as output:
        server = subprocess.Popen(
            command, cwd=instance, env=environment, stdout=output, stderr=output, start_new_session=True
        )
    try:
        yield server, log
    finally:
        server.terminate()
        server.wait()


def _reloaded(url: str) -> bool:
    """Has Dagster load its definitions again, so that a new basin gets its schedule and sensors."""
    import httpx

    query = {"query": "mutation { reloadWorkspace { __typename } }"}
    with suppress(httpx.HTTPError):
        return httpx.post(f"{url}/graphql", json=query, timeout=120, trust_env=False).is_success
    return False


@contextmanager
def _until_stopped() -> Iterator[None]:
    """Ctrl-C, or a signal to stop, ends the block in good order."""
    stops = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    before = [signal.signal(stop, signal.default_int_handler) for stop in stops]
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        for stop, handler in zip(stops, before, strict=True):
            signal.signal(stop, handler)


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0
