"""Great Expectations, in this process or in one that has been importing it meanwhile."""

import atexit
import os
import pickle
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from typing import IO, Any

from numpy.typing import NDArray

from reservoir_ops.memo import remembered
from reservoir_ops.startup import collect_less_often, import_when_used

Columns = Mapping[str, NDArray[Any]]
Expectation = tuple[str, dict[str, Any]]
"""Its class in Great Expectations, and its arguments."""
Failing = list[int] | str | None
"""The rows that break a rule, of which a rule on a whole column names none; why it could not run; None if it holds."""

_idle_helpers: list[tuple[IO[bytes], IO[bytes]]] = []
"""Where to ask, and where to read. One that is cut short is not put back, so no answer meets the wrong question."""


def verdicts(columns: Columns, expectations: Sequence[Expectation]) -> list[Failing]:
    """A table that has just been judged by the same expectations is not judged again."""

    def question() -> bytes:
        layout = [(name, values.dtype, values.shape) for name, values in columns.items()]
        cells = (repr(one.tolist()).encode() if one.dtype == object else one.tobytes() for one in columns.values())
        return b"".join([repr([version("great-expectations"), layout, expectations]).encode(), *cells])

    def answer() -> list[Failing]:
        # Without a helper, or if it has failed, this process gives the answer or raises the error.
        with suppress(IndexError, OSError, EOFError, pickle.UnpicklingError):
            questions, answers = _idle_helpers.pop()
            pickle.dump((dict(columns), expectations), questions)
            questions.flush()
            found: list[Failing] = pickle.load(answers)
            _idle_helpers.append((questions, answers))
            return found
        return _validate(columns, expectations)

    return remembered(question, answer)


@cache
def import_aside() -> None:
    """A second process imports the library while this one does other work, and gives the verdicts from then on.

    It ends with its input, so it does not outlive a run that is killed.
    """
    if "great_expectations" in sys.modules:
        return
    pipe, command = subprocess.PIPE, [sys.executable, "-P", "-m", __name__]
    with suppress(OSError):
        helper = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
        assert helper.stdin
        assert helper.stdout
        atexit.register(helper.communicate)
        atexit.register(helper.kill)
        _idle_helpers.append((helper.stdin, helper.stdout))


def _serve() -> None:
    collect_less_often()
    answers = os.fdopen(os.dup(1), "wb")
    # Whatever a library prints must not get among the answers.
    os.dup2(2, 1)
    _library()
    while True:
        pickle.dump(_validate(*pickle.load(sys.stdin.buffer)), answers)
        answers.flush()


def _validate(columns: Columns, expectations: Sequence[Expectation]) -> list[Failing]:
    import pandas as pd

    gx, batches = _library()
    suite = gx.ExpectationSuite(
        name="feed",
        expectations=[
            getattr(gx.expectations, kind)(**arguments, meta={"rule": number})
            for number, (kind, arguments) in enumerate(expectations)
        ],
    )
    batch = batches.get_batch({"dataframe": pd.DataFrame(columns)})
    outcome = batch.validate(suite, result_format={"result_format": "COMPLETE", "partial_unexpected_count": 0})
    return [
        _exception(result.exception_info)
        or (None if result.success else [int(row) for row in result.result.get("unexpected_index_list", [])])
        for result in sorted(outcome.results, key=lambda result: result.expectation_config.meta["rule"])
    ]


def _exception(info: Mapping[str, Any] | None) -> str | None:
    """The library reports a crash either directly or per metric."""
    reports = [info] if info and "raised_exception" in info else list((info or {}).values())
    return next((str(report["exception_message"]) for report in reports if report["raised_exception"]), None)


@cache
def _library() -> tuple[Any, Any]:
    """The library and a source of pandas batches. The import takes seconds, so it waits until a check runs."""
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    # These serve only expectations about distributions, and take two fifths of the import.
    import_when_used("scipy.stats")
    import_when_used("altair")
    import great_expectations as gx
    from great_expectations.data_context.types.base import ProgressBarsConfig

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("feeds").add_dataframe_asset("table")
    return gx, asset.add_batch_definition_whole_dataframe("whole")


if __name__ == "__main__":
    with suppress(EOFError):
        _serve()
