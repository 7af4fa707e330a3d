"""What a run need not load."""

import subprocess
import sys

from reservoir_ops.memo import remembered, remembering

HEAVY = {"great_expectations", "matplotlib", "cvxpy", "numba", "statsmodels"}
RERUN = f"""
import atexit, sys
from reservoir_ops.cli import main
atexit.register(lambda: print(sorted({HEAVY} & set(sys.modules))))
main()
"""


def test_a_rerun_with_nothing_new_loads_no_heavy_library_and_warns_alike(folder, cli):
    folder.set_record(3, None)
    first = cli(*folder.run)
    rerun = subprocess.run([sys.executable, "-c", RERUN, *map(str, folder.run)], capture_output=True, text=True)
    assert "Warning" in first.err
    assert (rerun.stdout, rerun.stderr) == (f"{first.out}[]\n", first.err)


def test_a_new_day_is_judged_in_a_second_process_as_it_would_be_in_this_one(folder, cli, tmp_path):
    folder.set_record(3, None)
    apart = subprocess.run([sys.executable, "-c", RERUN, *map(str, folder.run)], capture_output=True, text=True)
    assert "cvxpy" in apart.stdout.splitlines()[-1]
    assert "great_expectations" not in apart.stdout.splitlines()[-1]
    assert "Warning" in apart.stderr
    assert apart.stderr == cli(*folder.run, "--home", tmp_path / "other").err


def test_the_checks_still_run_when_the_second_process_has_died():
    script = """
import numpy as np, psutil
from reservoir_ops.quality.expectations import import_aside, verdicts
import_aside()
(helper,) = psutil.Process().children()
helper.kill()
print(verdicts({"q": np.array([1.0, -1.0])}, [("ExpectColumnValuesToBeBetween", {"column": "q", "min_value": 0})]))
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[[1]]\n"


def test_a_package_that_waits_to_be_used_still_hands_out_its_submodules():
    script = """
import sys
from reservoir_ops.startup import import_when_used
import_when_used("xml.dom")
import xml.dom
print("xml.dom.domreg" in sys.modules)
from xml.dom.minidom import parseString
print(parseString("<a/>").nodeType == xml.dom.Node.DOCUMENT_NODE)
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "False\nTrue\n"


def test_a_torn_answer_is_given_again(tmp_path):
    answers = iter(range(9))

    def ask(question):
        with remembering(tmp_path):
            return remembered(question.encode, lambda: [next(answers)])

    assert [ask("a"), ask("b"), ask("a")] == [[0], [1], [0]]
    for path in tmp_path.glob("*.json"):
        path.write_text("[")
    assert ask("a") == [2]
