"""Real runs in processes of their own, forked from one that has paid for the imports."""

import multiprocessing
import resource
import signal
import sys

CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(
    [
        "great_expectations",
        "reservoir_ops.job",
        "reservoir_ops.pipeline.plans.ladder",
        "reservoir_ops.charts.figures",
        "statsmodels.tsa.statespace.sarimax",
    ]
)


def _command(words, log, largest_file):
    from reservoir_ops.cli import main

    with open(log, "w", buffering=1) as sys.stderr:  # noqa: PTH123
        sys.stdout, sys.argv = sys.stderr, ["reservoir-ops", *map(str, words)]
        if largest_file:
            signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
            resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))
        try:
            main()
        finally:
            sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__


def start(words, log, largest_file=None):
    process = CONTEXT.Process(target=_command, args=(words, log, largest_file))
    process.start()
    return process


def finished(process):
    process.join(600)
    return process.exitcode
