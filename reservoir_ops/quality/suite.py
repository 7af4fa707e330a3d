"""Rules on a table, and what to tell the operator of those that it breaks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from reservoir_ops.quality.expectations import Columns, Failing, verdicts
from reservoir_ops.quality.rules import Rule

Check = Literal["range", "gaps", "duplicates", "spikes", "partial", "balance", "staleness", "completeness", "delivery"]


@dataclass(frozen=True)
class Finding:
    check: Check
    blocks: bool
    """An error stops what depends on the data; a warning does not."""
    message: str


@dataclass(frozen=True)
class QualityTest:
    """One rule, and what to tell the operator if it fails."""

    check: Check
    rule: Rule
    explain: Callable[[list[int]], str]
    """Takes the numbers of the failing rows."""
    blocks: Callable[[list[int]], bool] | bool = False


Judge = Callable[[Columns, Sequence[QualityTest]], list[Failing]]


def run_suite(
    columns: Columns, tests: Sequence[QualityTest], judge: Judge | None = None, first_row: int = 0
) -> list[Finding]:
    """The rules that a table breaks. One that could not be evaluated counts as an error.

    Rows before `first_row` are old news, and are told of only if they block.
    """
    findings = []
    for test, rows in zip(tests, (judge or by_great_expectations)(columns, tests), strict=True):
        if isinstance(rows, str):
            findings.append(Finding(test.check, True, f"The {test.check} check could not run: {rows}"))
        elif rows is not None:
            blocks = test.blocks(rows) if callable(test.blocks) else test.blocks
            recent = [row for row in rows if row >= first_row]
            if blocks or recent or not rows:
                findings.append(Finding(test.check, blocks, test.explain(recent or rows)))
    return findings


def by_numpy(columns: Columns, tests: Sequence[QualityTest]) -> list[Failing]:
    """For a page or a backtest, which cannot wait seconds for the library."""
    return [test.rule.failing(columns) for test in tests]


def by_great_expectations(columns: Columns, tests: Sequence[QualityTest]) -> list[Failing]:
    return verdicts(columns, [test.rule.expectation() for test in tests])
