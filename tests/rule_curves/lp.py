"""The linear programme of Cuvelier et al. with its receding horizon, for any network: the fast path's reference.

It shares no reasoning with the fast path. It writes out every scenario and every flow, so it suits small cases only,
and it leaves out what is not linear: evaporation, ratings and crests.
"""

from collections.abc import Iterable
from itertools import product

import cvxpy as cp
import numpy as np
from scipy import sparse

from reservoir_ops.basin import Floats, Network
from reservoir_ops.rule_curves.scenarios import Scenarios
from reservoir_ops.rule_curves.supply import Supply
from reservoir_ops.solver.balances import WithinAStep, junction_balance, mass_balance
from reservoir_ops.solver.deadline import within
from reservoir_ops.solver.program import Infeasible, Program

_TIME_LIMIT_S = 600.0


def curves_by_lp(network: Network, scenarios: Scenarios, steps: Iterable[int]) -> Floats:
    """[step, reservoir] for each of `steps`, the storages of least total that survive all windows; NaN if none do."""
    supply = Supply.of(network, scenarios.flows)
    return np.array([_least_start(supply, scenarios, step) for step in steps])


def _least_start(supply: Supply, scenarios: Scenarios, first: int) -> Floats:
    network, dams = supply.network, supply.network.reservoirs
    windows = _windows(scenarios, first)
    year, step = np.concatenate(windows).T
    begins = np.concatenate([np.arange(len(window)) == 0 for window in windows])
    rule = cp.Variable((1, dams.stop), bounds=[network.min_storage[[first - 1]], network.max_storage[[first - 1]]])
    storage = cp.Variable((len(step), dams.stop), bounds=[network.min_storage[step], network.max_storage[step]])
    capacity, need = supply.capacity[year, step], supply.need[year, step]
    flow = cp.Variable(capacity.shape, bounds=[np.zeros_like(capacity), capacity])
    previous = sparse.diags_array(1.0 * ~begins) @ sparse.eye_array(len(step), k=-1)
    # Water that nobody needs can always be spilt. `Supply` counts return flows as inflow, since demands are met.
    overflow = cp.Variable(need.shape, nonneg=True)
    flows = WithinAStep(network, supply.inflow[year, step], flow, overflow)
    constraints = [
        mass_balance(flows, previous @ storage + (1.0 * begins[:, None]) @ rule, storage, evaporated=0.0),
        *junction_balance(flows, slice(dams.stop, None)),
        *([flows.reaching(slice(dams.stop, None)) >= need[:, dams.stop :]] if network.node_count > dams.stop else []),
    ]
    program = Program([rule, storage, flow, overflow], constraints)
    try:
        with within(_TIME_LIMIT_S):
            program.minimise(np.isin(np.arange(program.size), program.columns(rule)).astype(np.float64))
    except Infeasible:
        return np.full(dams.stop, np.nan)
    return np.asarray(program.values[program.columns(rule)[0]])


def _windows(scenarios: Scenarios, first: int) -> list[list[tuple[int, int]]]:
    """The year and step of each step of each scenario that starts at step `first`."""
    count, steps = scenarios.known.shape
    later, step = np.divmod(first + np.arange(scenarios.horizon), steps)
    sequences: Iterable[Iterable[int]] = product(range(count), repeat=int(later[-1]) + 1)
    if not scenarios.mixed:
        sequences = (range(year, year + later[-1] + 1) for year in np.flatnonzero(scenarios.counted[:, first]))
    known = np.vstack([scenarios.known, np.zeros((later[-1], steps), dtype=bool)])
    windows = []
    for sequence in sequences:
        year = np.array(list(sequence))[later]
        until_gap = np.logical_and.accumulate(known[year, step])
        windows.append(list(zip(year[until_gap], step[until_gap], strict=True)))
    return windows
