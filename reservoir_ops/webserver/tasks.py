"""Carrying out orders apart from the pages, a few at a time."""

import logging
import secrets
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from queue import LifoQueue

from reservoir_ops.decisions.approval import Stale
from reservoir_ops.errors import InputError, ResultError
from reservoir_ops.webserver.forms import Order
from reservoir_ops.webserver.guard import Fields
from reservoir_ops.webserver.orders import Outcome
from reservoir_ops.webserver.worker import Worker

MOST_SOLVES = 2
MOST_OPEN = 6
"""Tasks that run or wait, of those that solve and again of those that do not."""
_KEPT = 50


class Busy(ResultError):
    """Too much has been asked for already."""


@dataclass
class Task:
    basin: str
    form: str
    fields: Fields
    """As typed, to fill the form in again."""
    user: str | None
    order: Order | None = None
    steps: list[str] = field(default_factory=list)
    outcome: Outcome | None = None
    error: str | None = None
    is_stale: bool = False
    """Whether it was refused because its page was out of date. It is then shown again on the latest."""
    id: str = field(default_factory=secrets.token_urlsafe)
    started: float = field(default_factory=time.monotonic)

    def fail(self, error: InputError | ResultError) -> None:
        self.is_stale, self.error = isinstance(error, Stale), str(error)

    @property
    def is_open(self) -> bool:
        return self.outcome is None and self.error is None

    @property
    def seconds(self) -> int:
        return round(time.monotonic() - self.started)


class Tasks:
    """A plain approval has a lane of its own, so that it never waits behind a solve."""

    def __init__(self) -> None:
        self._tasks: dict[str, Task] = {}
        self._lock, self._workers = threading.Lock(), [Worker() for _ in range(MOST_SOLVES)]
        self._lanes = {True: ThreadPoolExecutor(MOST_SOLVES), False: ThreadPoolExecutor(MOST_OPEN)}
        self._idle: LifoQueue[Worker] = LifoQueue()
        for worker in self._workers:
            self._idle.put(worker)

    def get(self, key: str) -> Task | None:
        return self._tasks.get(key)

    def start(self, task: Task, order: Order) -> Task:
        """Or returns the open task that asks for the same, as after a double click."""
        with self._lock:
            rivals = [one for one in self._tasks.values() if one.is_open and one.order]
            for one in rivals:
                if (one.basin, one.form, one.fields, one.user) == (task.basin, task.form, task.fields, task.user):
                    return one
            if sum(one.order is not None and one.order.solves == order.solves for one in rivals) >= MOST_OPEN:
                raise Busy(f"Nothing was done: {MOST_OPEN} requests are being worked on already. Try again shortly.")
            task.order, self._tasks[task.id] = order, task
            for done in [one for one in self._tasks.values() if not one.is_open][:-_KEPT]:
                del self._tasks[done.id]
        self._lanes[order.solves].submit(self._carry_out, task, order)
        return task

    def close(self) -> None:
        for lane in self._lanes.values():
            lane.shutdown(wait=False, cancel_futures=True)
        for worker in self._workers:
            worker.stop()

    def _carry_out(self, task: Task, order: Order) -> None:
        worker = self._idle.get() if order.solves else None
        try:
            task.outcome = worker.run(order.work, task.steps.append) if worker else order.work(task.steps.append)
        except (InputError, ResultError) as error:
            task.fail(error)
        except Exception as error:
            logging.getLogger(__name__).exception("%s failed.", order.title)
            task.error = f"That failed unexpectedly: {error!r}. The desk's log has the details."
        finally:
            if worker:
                self._idle.put(worker)
