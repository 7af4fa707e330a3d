"""`init --from`: its questions, and its account of what it found."""

import shlex
import sys
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

import typer

from reservoir_ops.cli.output import print_json, print_table
from reservoir_ops.drafting.answers import Answers, Unanswered
from reservoir_ops.drafting.draft import Drafted, write_draft
from reservoir_ops.errors import InputError
from reservoir_ops.sentences.tables import Table


def draft(basin: Path, records: list[str], answers: Answers, command: Callable[[str], str], *, as_json: bool) -> None:
    drafted = _asking(basin, records, answers, may_ask=sys.stdin.isatty() and not as_json)
    if as_json:
        guesses = [{"key": one.key, "value": one.shown, "reason": one.reason} for one in drafted.guesses]
        files = [str(path) for path in drafted.files]
        print_json({"basin_file": str(basin), "files": files, "notes": drafted.notes, "guesses": guesses})
        return
    print(*drafted.notes, sep="\n")
    print_table(Table(["Guessed", "As", "From"], [[one.key, one.shown, one.reason] for one in drafted.guesses], 3))
    print(f"\nWrote {', '.join(map(str, drafted.files))}. Every report names these guesses until you confirm them.")
    path, is_current = shlex.quote(str(basin)), drafted.last_day >= datetime.now(UTC).date()
    print(f"See what plans would have been worth:  {command(f'backtest {path}')}")
    if is_current:
        print(f"Plan today:                            {command(f'run {path}')}")
    else:
        print(f"Plan the day after the record ends:    {command(f'run {path} --date {drafted.last_day}')}")


def _asking(basin: Path, records: list[str], answers: Answers, *, may_ask: bool) -> Drafted:
    while True:
        try:
            return write_draft(basin, records, answers)
        except Unanswered as lacking:
            if not may_ask:
                raise
            for question in lacking.questions:
                several = " Join several with +." * (question.option == "release")
                answer = typer.prompt(question.text + several, prompt_suffix=" ", err=True)
                answers = answers.with_answer(question, answer.strip().strip('"'))
        except OSError as error:
            raise InputError(f"{basin.parent}: {error.strerror}. Choose a folder that you can write to.") from None
