"""A curve of any shape in a linear programme, by the incremental formulation.

A quantity fills the curve's straight pieces in order, and each piece has a column for the share that is filled. Where
the next piece is worth more than the last, a binary keeps it empty until the last is full. With the binaries relaxed,
what is left is the curve's concave envelope, and no formulation of one curve is tighter.
"""

from dataclasses import dataclass

import numpy as np

from reservoir_ops.basin import Bools, Floats, Ints
from reservoir_ops.solver.program import Program, rows_of


@dataclass(frozen=True)
class Binaries:
    """Each is by [binary]."""

    columns: Ints
    step: Ints
    node: Ints
    """Where in the river it acts."""
    quantity: Ints
    """The column of a flow or a storage. The binary is 1 where that is above `threshold`."""
    threshold: Floats

    def at(self, values: Floats) -> Floats:
        """[binary] as a solution's flows and storages have them."""
        return np.asarray(values[self.quantity] > self.threshold, dtype=np.float64)

    @classmethod
    def joined(cls, parts: "list[Binaries]") -> "Binaries":
        return cls(*(np.concatenate([getattr(one, key) for one in parts]) for key in cls.__annotations__))


@dataclass(frozen=True)
class Pieces:
    filled: Ints
    """[row, piece] the columns."""
    edges: Floats
    """[row, piece + 1]"""
    is_jump: Bools
    """[piece] whether it is filled in whole or not at all."""
    binaries: Binaries

    @classmethod
    def of(
        cls,
        program: Program,
        quantity: Ints,
        edges: Floats,
        worth: Floats,
        *,
        is_jump: Bools,
        step: Ints,
        node: int,
    ) -> "Pieces":
        """For [row] columns, whose curves have [row, edge] `edges`, and are `worth` so much there."""
        widths = np.diff(edges)
        is_real = widths > 0
        slopes = np.divide(np.diff(worth), widths, out=np.full(widths.shape, np.nan), where=is_real)
        steepens = np.diff(slopes) > 1e-7 * np.nanmax(np.abs(slopes), initial=0.0)
        # Pieces and the corners between them take turns in one chain, of which each link is no fuller than the last.
        is_used, is_binary = np.zeros((2, len(edges), 2 * widths.shape[1] - 1), dtype=bool)
        is_used[:, ::2], is_binary[:, ::2] = is_real, is_real & is_jump
        is_used[:, 1::2] = is_binary[:, 1::2] = steepens & ~is_jump[1:] & ~is_jump[:-1]
        chain = np.full(is_used.shape, program.add_columns(np.zeros(1), np.zeros(1))[0])
        chain[is_used] = used = program.add_columns(np.zeros(is_used.sum()), np.ones(is_used.sum()))
        if (follows := np.diff(np.nonzero(is_used)[0]) == 0).any():
            program.add_rows(rows_of(program.size, (used[1:][follows], 1.0), (used[:-1][follows], -1.0)), -np.inf, 0.0)
        program.add_rows(rows_of(program.size, (quantity, 1.0), (chain[:, ::2], -widths)), edges[:, 0], edges[:, 0])
        row, link = np.nonzero(is_binary)
        middle = (edges[row, (link + 1) // 2] + edges[row, link // 2 + 1]) / 2
        binaries = Binaries(chain[is_binary], step[row], np.full(len(row), node), quantity[row], middle)
        return cls(chain[:, ::2], edges, is_jump, binaries)
