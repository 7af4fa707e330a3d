"""A process that solves for the desk, so that no solve can slow a page or take the desk down with it."""

import multiprocessing
import signal
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from reservoir_ops.errors import InputError, ResultError
from reservoir_ops.startup import collect_less_often

Result = TypeVar("Result")


class Worker:
    """It starts when first needed, and stays, since its imports take seconds."""

    def __init__(self) -> None:
        self._process: Any = None

    def run(self, work: Callable[[Callable[[str], None]], Result], progress: Callable[[str], None]) -> Result:
        if not (self._process and self._process.is_alive()):
            progress("Starting the solver")
            context = multiprocessing.get_context("spawn")
            self._pipe, theirs = context.Pipe()
            self._process = context.Process(target=_serve, args=[theirs], daemon=True)
            with theirs:
                self._process.start()
        try:
            self._pipe.send(work)
            while (said := self._pipe.recv())[0] == "step":
                progress(said[1])
        except (EOFError, OSError):
            self.stop()
            raise ResultError("The solver's process ended, perhaps for lack of memory. Try again.") from None
        if said[0] == "error":
            raise said[1]
        result: Result = said[1]
        return result

    def stop(self) -> None:
        """At any moment, since each change to a store is one transaction."""
        if self._process:
            self._process.kill()
            self._process.join()


def _serve(pipe: Connection) -> None:
    """Until the desk has gone."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_less_often()
    with suppress(EOFError, BrokenPipeError):
        while True:
            work = pipe.recv()
            try:
                answer = "result", work(lambda step: pipe.send(("step", step)))
            except (InputError, ResultError) as error:
                answer = "error", error
            except Exception as error:
                traceback.print_exc()
                answer = "error", ResultError(f"That failed unexpectedly: {error!r}. The desk's log has the details.")
            pipe.send(answer)
