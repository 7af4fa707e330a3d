"""A real Dask scheduler and two worker processes, on loopback."""

import subprocess
import sys
from datetime import timedelta

import pytest
from distributed import Client, LocalCluster

from reservoir_ops.backtest.run import Request, run_backtest
from reservoir_ops.backtest.study import Period
from tests.backtest.history import FIRST, with_history

PERIODS = [Period(FIRST - timedelta(65), FIRST - timedelta(31)), Period(FIRST - timedelta(30), FIRST + timedelta(5))]
POLICIES = ["tree", "mean", "perfect"]


@pytest.fixture
def cluster():
    with LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        dashboard_address=None,
        protocol="tcp://",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as local:
        command = [sys.executable, "-m", "dask", "worker", local.scheduler_address, "--nthreads", "1", "--no-nanny"]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            with Client(local, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=120)
            yield local.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_cluster_that_loses_a_worker_gives_what_local_processes_give(folder, cluster, monkeypatch, tmp_path):
    history, (address, workers) = with_history(folder), cluster
    local = run_backtest(history.workspace(), Request(PERIODS, POLICIES, workers=2))
    killed_at = []

    def kill_a_worker(done, total):
        if done and not killed_at:
            workers[0].kill()
            killed_at.append(done / total)

    monkeypatch.setenv("RESERVOIR_OPS_HOME", str(tmp_path / "other"))
    remote = run_backtest(history.workspace(), Request(PERIODS, POLICIES, scheduler=address), kill_a_worker)
    assert killed_at[0] < 0.5
    assert remote.version.content_hash == local.version.content_hash
