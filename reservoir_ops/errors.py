"""The ways in which a command can fail. Each carries a message written for the user."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(Exception):
    """Something the user supplied is wrong. The message says where, what, and what to do. Exit status 2."""


class ResultError(Exception):
    """The input was understood but no trustworthy result follows from it. Exit status 1."""


class PlanningError(ResultError):
    """The solver gave nothing, or the simulator rejected what it gave. A simpler method may still succeed."""


def suggest(word: str, valid: Iterable[str]) -> str:
    """A closing sentence that offers the nearest valid word, or all of them when none is near."""
    words = {option.lower(): option for option in valid}
    if nearest := get_close_matches(word.lower(), words, n=1):
        return f'Did you mean "{words[nearest[0]]}"?'
    return f"Choose from: {', '.join(words.values())}." if words else "None is defined."
