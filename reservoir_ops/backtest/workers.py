"""Where replays run: on this machine's cores, or on a Dask cluster. Each task is pure, so the results are the same."""

import os
import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context

import polars as pl

from reservoir_ops.backtest.replay import Task, replay
from reservoir_ops.backtest.study import Study
from reservoir_ops.errors import InputError, ResultError
from reservoir_ops.pipeline.workspace import code_version

Submit = Callable[[Task], Future[pl.DataFrame]]
_CONNECT_S = 15
_study_of_this_worker: list[Study] = []


@contextmanager
def workers(study: Study, count: int | None, scheduler: str | None) -> Iterator[tuple[Submit, int]]:
    """A way to hand out tasks, and how many are best under way at once."""
    if scheduler:
        with _cluster(study, scheduler) as submit:
            yield submit, 1_000
        return
    count = count or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)
    if count == 1:
        with ThreadPoolExecutor(1) as thread:
            yield lambda task: thread.submit(replay, study, task), 1
        return
    # Forking would copy the threads of Polars and DuckDB in whatever state they are.
    with ProcessPoolExecutor(count, get_context("spawn"), _receive, (pickle.dumps(study),)) as pool:
        yield lambda task: pool.submit(_replay_here, task), count


@contextmanager
def _cluster(study: Study, address: str) -> Iterator[Submit]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install the extra: pip install '.[dask]' in the checkout.") from None
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ResultError(
            f"no Dask scheduler answers at {address} ({error}). Start one, or check the address."
        ) from None
    with client:
        # Made by a task, and not scattered, so that the scheduler can make it again if its worker is lost.
        shared = client.submit(pickle.loads, pickle.dumps(study), pure=False)
        executor = client.get_executor(pure=False)
        yield lambda task: executor.submit(_replay_there, shared, task, code_version())


def _receive(study: bytes) -> None:
    _study_of_this_worker.append(pickle.loads(study))


def _replay_here(task: Task) -> pl.DataFrame:
    return replay(_study_of_this_worker[0], task)


def _replay_there(study: Study, task: Task, version: str) -> pl.DataFrame:
    if version != code_version():
        raise ResultError(f"a Dask worker has reservoir-ops {code_version()}, not {version}. Install the same on all.")
    return replay(study, task)
