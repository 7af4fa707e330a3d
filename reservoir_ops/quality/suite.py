"""Rules on a table, and what to tell the operator of those that it breaks."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from reservoir_ops.quality.expectations import Columns, Failing, verdicts

Check = Literal["range", "gaps", "duplicates", "spikes", "partial", "balance", "staleness", "completeness", "delivery"]
_OF_A_COLUMN: dict[str, Callable[[NDArray[Any]], float]] = {
    "ExpectColumnMinToBeBetween": np.nanmin,
    "ExpectColumnMaxToBeBetween": np.nanmax,
    "ExpectColumnUniqueValueCountToBeBetween": lambda values: len(np.unique(values)),
}


@dataclass(frozen=True)
class Finding:
    check: Check
    blocks: bool
    """An error stops what depends on the data; a warning does not."""
    message: str


@dataclass(frozen=True)
class QualityTest:
    """One expectation, and what to tell the operator if it fails."""

    check: Check
    expectation: str
    """Its class in Great Expectations."""
    arguments: Mapping[str, Any]
    explain: Callable[[list[int]], str]
    """Takes the numbers of the failing rows."""
    blocks: Callable[[list[int]], bool] | bool = False


Judge = Callable[[Columns, Sequence[QualityTest]], list[Failing]]


def run_suite(
    columns: Columns, rules: Sequence[QualityTest], judge: Judge | None = None, first_row: int = 0
) -> list[Finding]:
    """The rules that a table breaks. One that could not be evaluated counts as an error.

    Rows before `first_row` are old news, and are told of only if they block.
    """
    findings = []
    for rule, rows in zip(rules, (judge or by_great_expectations)(columns, rules), strict=True):
        if isinstance(rows, str):
            findings.append(Finding(rule.check, True, f"The {rule.check} check could not run: {rows}"))
        elif rows is not None:
            blocks = rule.blocks(rows) if callable(rule.blocks) else rule.blocks
            recent = [row for row in rows if row >= first_row]
            if blocks or recent or not rows:
                findings.append(Finding(rule.check, blocks, rule.explain(recent or rows)))
    return findings


def by_numpy(columns: Columns, rules: Sequence[QualityTest]) -> list[Failing]:
    """The same verdicts for a page, which cannot wait seconds for the library."""

    def failing(rule: QualityTest) -> Failing:
        values = columns[rule.arguments["column"]]
        least, most = rule.arguments.get("min_value", -np.inf), rule.arguments.get("max_value", np.inf)
        if of_all := _OF_A_COLUMN.get(rule.expectation):
            return None if least <= of_all(values) <= most else []
        is_bad = np.isnan(values) if rule.expectation.endswith("NotBeNull") else (values < least) | (values > most)
        return np.flatnonzero(is_bad).tolist() or None

    return list(map(failing, rules))


def by_great_expectations(columns: Columns, rules: Sequence[QualityTest]) -> list[Failing]:
    return verdicts(columns, [(rule.expectation, dict(rule.arguments)) for rule in rules])
