"""The connected parts of a graph."""

from collections.abc import Hashable, Iterable, Set
from typing import TypeVar

_Thing = TypeVar("_Thing", bound=Hashable)


def connected(ties: Iterable[Set[_Thing]]) -> list[frozenset[_Thing]]:
    """The sets of things that these ties hold together, in the order in which each is first named."""
    part_of: dict[_Thing, frozenset[_Thing]] = {}
    for tie in ties:
        whole = frozenset(tie).union(*(part_of.get(thing, ()) for thing in tie))
        part_of |= dict.fromkeys(whole, whole)
    return list(dict.fromkeys(part_of.values()))
