"""What the user says of a record, and what must be asked of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from reservoir_ops.basin.units import Kind, Unit, parse_unit
from reservoir_ops.errors import InputError
from reservoir_ops.feeds.cells.units import stated_unit
from reservoir_ops.feeds.recording import Hints, plain


@dataclass(frozen=True)
class Question:
    text: str
    option: str
    """That answers it."""
    placeholder: str
    column: str | None = None
    """Whose unit is wanted."""

    @classmethod
    def of_unit(cls, column: str, file: str, stated: str | None = None) -> "Question":
        why = f'"{stated}" is not a unit that fits' if stated else "The file does not say"
        return cls(f'In which unit is "{column}" of {file}? {why}.', "unit", "UNIT", column)

    def __str__(self) -> str:
        answer = f'"{self.column}={self.placeholder}"' if self.column else self.placeholder
        return f"{self.text} Answer with --{self.option} {answer}"


class Unanswered(InputError):
    def __init__(self, *questions: Question) -> None:
        super().__init__("\n".join([*map(str, questions), "Nothing was written."]))
        self.questions = questions


@dataclass(frozen=True)
class Answers:
    """The options of `init --from`. Each overrules what the files suggest."""

    storage: str | None = None
    """A column of storage, per cent or level."""
    inflow: str | None = None
    release: Sequence[str] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    """By column."""
    capacity: str | None = None
    levels: Path | None = None
    timezone: str | None = None
    hints: Hints = field(default_factory=Hints)

    def said_of(self, column: str) -> str | None:
        return next((unit for name, unit in self.units.items() if plain(name) == plain(column)), None)

    def unit_of(self, column: str, *kinds: Kind) -> Unit | None:
        if (said := self.said_of(column)) is None:
            return None
        try:
            return unit if (unit := stated_unit(said)) and unit.kind in kinds else parse_unit(said, kinds[0])
        except ValueError as error:
            raise InputError(f'--unit "{column}={said}": {error}') from None

    def with_answer(self, question: Question, answer: str) -> "Answers":
        match question.option:
            case "unit":
                return replace(self, units={**self.units, str(question.column): answer})
            case "release":
                return replace(self, release=[name.strip() for name in answer.split("+")])
            case "levels":
                return replace(self, levels=Path(answer))
            case "capacity":
                return replace(self, capacity=answer)
            case "inflow":
                return replace(self, inflow=answer)
        return replace(self, storage=answer)
