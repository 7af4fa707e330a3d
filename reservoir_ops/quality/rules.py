"""What a column of data must satisfy. Each rule is declared once, for Great Expectations and for NumPy alike."""

from dataclasses import dataclass

import numpy as np

from reservoir_ops.basin import Bools, Floats
from reservoir_ops.quality.expectations import Columns, Expectation, Failing

_HUGE = 1e300
"""Great Expectations takes neither infinity nor a range that is open at both ends."""


@dataclass(frozen=True)
class Between:
    """Every value that is present lies in a range, ends included."""

    column: str
    least: float = -np.inf
    greatest: float = np.inf

    def outside(self, values: Floats) -> Bools:
        return (values < self.least) | (values > self.greatest)

    def failing(self, columns: Columns) -> Failing:
        return np.flatnonzero(self.outside(columns[self.column])).tolist() or None

    def expectation(self) -> Expectation:
        bounds = {"min_value": max(self.least, -_HUGE), "max_value": min(self.greatest, _HUGE)}
        return "ExpectColumnValuesToBeBetween", {"column": self.column, **bounds}


@dataclass(frozen=True)
class Present:
    """No value is missing."""

    column: str

    def failing(self, columns: Columns) -> Failing:
        return np.flatnonzero(np.isnan(columns[self.column])).tolist() or None

    def expectation(self) -> Expectation:
        return "ExpectColumnValuesToNotBeNull", {"column": self.column}


@dataclass(frozen=True)
class FallsTo:
    """The least value is at most this."""

    column: str
    greatest: float

    def failing(self, columns: Columns) -> Failing:
        return None if np.nanmin(columns[self.column]) <= self.greatest else []

    def expectation(self) -> Expectation:
        return "ExpectColumnMinToBeBetween", {"column": self.column, "max_value": self.greatest}


@dataclass(frozen=True)
class Distinct:
    """There are at least so many different values."""

    column: str
    least: int

    def failing(self, columns: Columns) -> Failing:
        return None if len(np.unique(columns[self.column])) >= self.least else []

    def expectation(self) -> Expectation:
        return "ExpectColumnUniqueValueCountToBeBetween", {"column": self.column, "min_value": self.least}


Rule = Between | Present | FallsTo | Distinct
