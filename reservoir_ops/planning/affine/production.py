"""Expected energy under a rule: production at this morning's head, times the relative head.

Both are affine in inflow, so the mean of their product needs only its second moments (the paper's appendix B).
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from reservoir_ops.basin import Curve, Floats, Ints, Network
from reservoir_ops.basin.energy import plant_energy, plants
from reservoir_ops.planning.affine.counterpart import Terms
from reservoir_ops.planning.affine.river import OnePath
from reservoir_ops.solver.program import rows_of

_MOST_SEGMENTS = 4
_CURVE_ERROR = 0.003
"""As a share of a plant's highest production."""
_HEAD_REACH = 0.1
"""The head's slope is taken over this share of the live storage, either side of this morning's."""


@dataclass(frozen=True)
class Production:
    """Rows are each plant's days in turn; columns are the river's quantities."""

    output: sparse.csr_array
    """MWh, at their price, if the head stayed as it is this morning."""
    head: sparse.csr_array
    head_constant: Floats
    """[row] the relative head is this plus `head` times the quantities."""
    moments: Floats
    """[term, term] the expected products of 1 and the days' extra inflows."""

    @classmethod
    def add_to(cls, river: OnePath, *, fixed_head: bool = False) -> "Production":
        """Gives the river a quantity for each segment of a curve that bends."""
        network, model = river.network, river.model
        links, start = plants(network), model.problem.start.storage
        dams = np.minimum(network.source[links], network.reservoirs.stop - 1)
        outputs = [_output(river, link, start[dam]) for link, dam in zip(links, dams, strict=True)]
        size, heads, constants = model.program.size, [], []
        is_first = np.arange(len(network.days)) == 0
        for link, dam in zip(links, dams, strict=True):
            slope = 0.0 if fixed_head else _head_slope(network, link, dam, start[dam])
            night = model.storage[:, dam]
            heads.append(rows_of(size, (night, slope / 2), (np.roll(night, 1), slope / 2 * ~is_first)))
            constants.append(1 - slope * start[dam] * np.where(is_first, 0.5, 1.0))
        return cls(
            sparse.vstack([rows_of(size, (at, np.outer(network.price, rates))) for at, rates in outputs], format="csr"),
            sparse.vstack(heads, format="csr"),
            np.concatenate(constants),
            block_diag(1.0, river.inflows.covariance),
        )

    def expected(self, terms: Terms) -> float:
        output, head = self._factors(terms)
        return float(np.sum((output @ self.moments) * head))

    def gradient(self, terms: Terms) -> Terms:
        """Of `expected`: the first-order step of the paper's appendix C."""
        output, head = self._factors(terms)
        gradient = np.zeros_like(terms)
        gradient[: self.output.shape[1]] = (self.output.T @ head + self.head.T @ output) @ self.moments
        return gradient

    def _factors(self, terms: Terms) -> tuple[Floats, Floats]:
        own = terms[: self.output.shape[1]]
        head = self.head @ own
        head[:, 0] += self.head_constant
        return self.output @ own, head


def production_curve(network: Network, link: int, storage: float) -> Curve:
    """MWh against the flow past the dam: concave while the turbines take it, then falling as spill lifts the tailwater.

    The last point lies beyond the turbines' capacity. Where true production is not concave, this is its envelope.
    """
    plant = list(network.basin.links.values())[link].plant
    assert plant is not None
    top, stored = _top_flow(network, link), np.array(storage)
    grid = np.concatenate([np.linspace(0, top, 401), top * np.geomspace(1e-4, 1, 400), plant.knots])
    flows = np.unique(grid[grid <= top])
    energy = plant_energy(network, link, flows, stored, flows)
    knots = [0, len(flows) - 1]
    while len(knots) <= _MOST_SEGMENTS:
        missed = energy - np.interp(flows, flows[knots], energy[knots])
        if missed.max() <= _CURVE_ERROR * energy.max():
            break
        knots = sorted([*knots, int(missed.argmax())])
    spilling = plant_energy(network, link, np.array(top), stored, np.array(2 * top))
    return Curve((*flows[knots], 2 * top), (*energy[knots], float(spilling)))


def _output(river: OnePath, link: int, storage: float) -> tuple[Ints, Floats]:
    """[day, part] quantities, and the [part] MWh that a unit of each adds."""
    network, model = river.network, river.model
    curve = production_curve(network, link, storage)
    widths = np.diff(curve.x)
    *rising, falling = np.diff(curve.y) / widths
    segments = model.flow[:, [link]]
    if len(rising) > 1:
        # Better segments come first, so the programme fills them in order.
        segments = river.add(np.append(widths[:-2], np.inf))
        model.program.add_rows(rows_of(model.program.size, (segments, 1.0), (model.flow[:, link], -1.0)), 0.0, 0.0)
    beside = network.side_by_side[link] > 0
    spills = model.flow[:, beside & (np.arange(len(beside)) != link)]
    if network.overflows_along[network.source[link]] @ beside:
        spills = np.hstack([spills, model.overflow[:, [network.source[link]]]])
    return np.hstack([segments, spills]), np.append(rising, np.full(spills.shape[1], falling))


def _head_slope(network: Network, link: int, dam: int, storage: float) -> float:
    """The share by which production rises per hm3 stored, at a load too low for the plant's capacity to cap it."""
    empty, full = min(network.min_storage[:, dam].min(), storage), max(network.max_storage[:, dam].max(), storage)
    storages = np.clip(storage + _HEAD_REACH * (full - empty) * np.array([-1.0, 0.0, 1.0]), empty, full)
    flow = np.full(3, production_curve(network, link, storage).x[1] / 2)
    low, here, high = plant_energy(network, link, flow, storages, flow)
    return float((high - low) / (here * (storages[2] - storages[0]))) if here > 0 and full > empty else 0.0


def _top_flow(network: Network, link: int) -> float:
    capacity = float(network.max_flow[:, link].max())
    return (capacity if np.isfinite(capacity) else float(network.max_storage.max())) or 1.0
