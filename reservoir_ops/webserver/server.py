"""Running the desk."""

import socket
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path

import uvicorn

from reservoir_ops.pipeline.home import Home
from reservoir_ops.situation.address import remember_address
from reservoir_ops.webserver.access import Proxy, address_of
from reservoir_ops.webserver.app import Desk
from reservoir_ops.webserver.guard import Tokens
from reservoir_ops.webserver.overview import Overview
from reservoir_ops.webserver.runs import LastRuns
from reservoir_ops.webserver.tasks import Tasks

_MOST_CONNECTIONS = 200
_USUAL_SILENCE = timedelta(minutes=5)


@contextmanager
def serving(
    home: Home,
    basin_files: Sequence[Path] | None,
    listener: socket.socket,
    dagster_url: str,
    proxy: Proxy | None = None,
    daemon_silence: timedelta | None = _USUAL_SILENCE,
) -> Iterator[threading.Thread]:
    """In threads of this process, until the block ends. The thread that is given ends only if the server fails.

    Without `basin_files`, it shows every basin that has been run in the home, or is run later.
    """
    overview = Overview(home, lambda: basin_files or home.basin_files(), LastRuns(home, daemon_silence))
    desk = Desk(overview, Tasks(), dagster_url.rstrip("/"), Tokens.of(home), proxy)
    config = uvicorn.Config(
        desk.app(),
        http="h11",  # which bounds the size of the headers
        ws="none",
        lifespan="off",
        proxy_headers=False,  # the guard must see the true peer
        server_header=False,
        limit_concurrency=_MOST_CONNECTIONS,
        timeout_graceful_shutdown=2,
        log_config=None,
        access_log=False,
    )
    server, stop = uvicorn.Server(config), threading.Event()
    remember_address(home, address_of(listener, proxy))
    threads = [
        threading.Thread(target=server.run, args=[[listener]], daemon=True),
        threading.Thread(target=desk.overview.keep_warm, args=[stop], daemon=True),
    ]
    for thread in threads:
        thread.start()
    try:
        yield threads[0]
    finally:
        server.should_exit = True
        stop.set()
        desk.tasks.close()
        for thread in threads:
            thread.join()
        desk.overview.runs.close()
