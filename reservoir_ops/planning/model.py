"""The multistage stochastic linear programme, assembled and compiled."""

import numpy as np

from reservoir_ops.basin import Floats, Ints
from reservoir_ops.planning.changes import Changes
from reservoir_ops.planning.cost import Cost
from reservoir_ops.planning.limits import beyond_the_best_load, empty_and_filled, high_water, soft_limits
from reservoir_ops.planning.parameters import Parameters
from reservoir_ops.planning.problem import Problem
from reservoir_ops.planning.structures import fixed_releases, licences, ratings, reversible_machines, spillways
from reservoir_ops.planning.water import Water, evaporated, spill_so_far
from reservoir_ops.simulation.simulator import Trajectory, simulate
from reservoir_ops.solver.balances import junction_balance, mass_balance, return_flows
from reservoir_ops.solver.program import Program


class TreeModel:
    """The programme, and the column in which each quantity is found, by [state, ...]."""

    def __init__(self, problem: Problem, *, limits_only: bool = False) -> None:
        """`limits_only` leaves out what just steadiness and `balance` need."""
        network, states = problem.network, problem.tree.states
        self.given = given = Parameters(problem)
        self.water = water = Water.declare(given)
        self.limits = soft_limits(water)
        self.changes = Changes.of(water) if network.basin.steadiness and not limits_only else None
        families = empty_and_filled, high_water, beyond_the_best_load
        self.empty_and_filled, self.high_water, self.bends = (
            [] if limits_only else family(water) for family in families
        )
        self.ratings, self.spillways = list(ratings(water)), list(spillways(water))
        self.balance = mass_balance(water, water.morning, water.storage, evaporated(water))
        limits = [
            limit
            for family in (*self.limits.values(), self.empty_and_filled, self.high_water, self.bends)
            for limit in family
        ]
        spilled, crest_bounds = spill_so_far(water)
        self.junction_balances = junctions = junction_balance(water, network.junctions)
        constraints = [
            self.balance,
            *junctions,
            *return_flows(water),
            *crest_bounds,
            *fixed_releases(water),
            *([self.changes.constraint] if self.changes else []),
            *licences(water),
            *reversible_machines(water),
            *(constraint for works in self.ratings for constraint in works.constraints),
            *(constraint for works in self.spillways for constraint in works.constraints),
            *(constraint for limit in limits for constraint in limit.constraints),
        ]
        self.program = program = Program(given.variables, constraints, network.basin.planning.seed, given.terms)
        self.pose(problem)
        self.costs: dict[str, Cost] = {}
        """By goal, kept here for as long as the model is."""
        self.storage: Ints = program.columns(water.storage)
        self.overflow: Ints = program.columns(water.overflow)
        self.flow: Ints = np.empty((len(states), len(network.source)), dtype=np.int64)
        self.flow[:, network.is_release] = program.columns(water.release)[states.node]
        self.flow[:, ~network.is_release] = program.columns(water.routed)
        if not water.routed.size:
            # Start with every outlet shut. With a river to route, presolve does better, and a start disables it.
            program.start_from(
                [
                    (self.balance, self.storage),
                    *((balance, self.overflow[:, network.junctions]) for balance in junctions),
                    *((totals, program.columns(spilled)) for totals in crest_bounds),
                ]
            )

    def pose(self, problem: Problem) -> None:
        """Take the numbers of a morning that `given` fit."""
        self.problem, self.losses = problem, problem.losses
        self.given.load(problem, self.program)
        self.output: dict[int, Cost] = {}
        """By link: a plant's MWh along its true curve, once it has been committed."""
        self.start_costs: list[Cost] = []

    def expected(self, cost: Cost) -> Floats:
        """[column] what to minimise for the mean of a cost over the paths."""
        return cost.expected(self.problem.tree.states, self.program.size)

    def water_value(self) -> Floats:
        """[reservoir] by how much the last linear objective would fall with one more hm3 in store this morning."""
        return np.asarray(-self.program.marginal_cost(self.balance)[self.problem.tree.states.step == 0].sum(axis=0))

    @property
    def no_water_value(self) -> Floats:
        return np.zeros(self.storage.shape[1])

    def by_path(self, columns: Ints) -> Floats:
        """[path, step, ...] the solution in [state, ...] columns."""
        return self.program.values[columns][self.problem.tree.states.of]

    def morning(self, storage: Floats) -> Floats:
        """[state, reservoir] from the same at the end of the day."""
        return np.vstack([storage, self.problem.start.storage])[self.problem.tree.states.parent]

    def simulate(self) -> Trajectory:
        """What the solution's flows would really do, if a cut in one path applies to its whole node."""
        network, tree = self.problem.network, self.problem.tree
        return simulate(
            network, self.problem.start, self.losses.inflow[tree.states.of], self.by_path(self.flow), tree.node
        )

    def evaporation_error(self) -> float:
        """The most, over any path, by which the solution's evaporation misses the true curves', in hm3."""
        network, states, dams = self.problem.network, self.problem.tree.states, self.losses.dams
        if not dams.size:
            return 0.0
        morning = self.morning(self.program.values[self.storage])
        planned = self.losses.base + (self.losses.slope[states.step] * morning)[:, dams]
        error = np.abs(planned - network.evaporated(states.step, morning)[:, dams]).sum(axis=1)
        return float(error[states.of].sum(axis=1).max())

    def restart_near(self, run: Trajectory) -> None:
        """Drop all that was held, and make evaporation exact along `run`."""
        self.losses = self.problem.losses_near(run.morning_storage)
        self.program.bounds[:, self.program.columns(self.water.base_loss)] = self.losses.base
        self.program.bounds[0, self.storage] = self.losses.floor
        self.program.restart()
