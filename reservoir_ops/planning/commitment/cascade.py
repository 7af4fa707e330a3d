"""A proposal for all the plants: each lake in turn, from the top of the river, is planned by itself."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from reservoir_ops.basin import Floats, Ints
from reservoir_ops.basin.energy import is_running
from reservoir_ops.planning.commitment.curves import Committed
from reservoir_ops.planning.commitment.pond import Pond, best_releases
from reservoir_ops.planning.model import TreeModel
from reservoir_ops.simulation.simulator import Trajectory, simulate
from reservoir_ops.solver.deadline import time_left
from reservoir_ops.solver.mixed import Mixed


@dataclass(frozen=True)
class Station:
    """A plant, and the one outlet of a lake that feeds it: its own link, or a channel to its forebay."""

    plant: Committed
    outlet: int
    dam: int
    forebay: int
    """The node that the plant's link leaves."""

    @property
    def nodes(self) -> list[int]:
        return [self.dam, self.forebay]


@dataclass(frozen=True)
class Guide:
    """What a proposal is steered by."""

    values: Floats
    """[column] a solution, which stands wherever nothing is proposed."""
    duals: Floats
    """[row] the prices at which each lake deals with the rest of the river."""
    water_values: Floats
    """[row] duals again, of which only the lakes' own are read."""
    loyalty: float
    """How much it counts to leave the next lake's releases possible."""
    storages: int
    """How many levels of storage tell states apart; and next, how many of flow."""
    flows: int


class Cascade:
    def __init__(self, model: TreeModel, plants: list[Committed], mixed: Mixed, bounds: Floats, curves: Ints) -> None:
        """`bounds` are those of each column, and `curves` are the rows that state curves and ratings."""
        self._model, self._mixed, self._bounds, self._curves = model, mixed, bounds, curves
        self._plants = plants

    @cached_property
    def stations(self) -> list[Station]:
        """From the top of the river. A plant that several links feed has none."""
        network, found = self._model.problem.network, []
        for plant in self._plants:
            forebay = int(network.source[plant.link])
            feeding = [plant.link] if network.is_release[plant.link] else np.flatnonzero(network.target == forebay)
            if len(feeding) == 1 and network.is_release[feeding[0]]:
                found.append(Station(plant, int(feeding[0]), int(network.source[feeding[0]]), forebay))
        return sorted(found, key=lambda one: network.order.tolist().index(one.dam))

    def propose(self, stations: list[Station], guide: Guide) -> Floats:
        """[column] the guide's values, with the flows and storages that these stations would choose."""
        model, states, values = self._model, self._model.problem.tree.states, guide.values.copy()
        for station in stations:
            bounds = self._bounds.copy()
            time_left()
            for path in np.argsort(model.problem.inflow.sum(axis=(1, 2))):
                pond = self._pond(station, path, self._run(values), guide, bounds)
                release = model.flow[states.of[path], station.outlet]
                values[release] = bounds[:, release] = best_releases(pond, guide.storages, guide.flows)
                flow = pond.anyway + pond.arrives @ values[release]
                values[model.flow[states.of[path], station.plant.link]] = flow
                spills = model.flow[states.of[path]][:, self._spills(station)]
                values[spills] = bounds[0, spills]
        run = self._run(values)
        values[model.storage] = run.storage[states.path, states.step]
        return values

    def _spills(self, station: Station) -> Ints:
        network = self._model.problem.network
        links = np.flatnonzero((network.source == station.dam) & network.is_spill)
        return np.setdiff1d(links, station.outlet)

    def _leeway(self, station: Station, own: Ints, values: Floats) -> tuple[Floats, float]:
        """[less or more, step] the water that the next lake could do without, and could hold; and its live storage."""
        model, network = self._model, self._model.problem.network
        if (below := network.ends_up[network.target[station.plant.link]]) >= network.reservoirs.stop:
            return np.zeros((2, len(own))), np.inf
        room = self._bounds[:, model.storage[own, below]]
        size = max(float(np.ptp(room)), 1e-9)
        for link in (link for link in network.ratings if network.source[link] == below):
            needed = network.ratings[link].inverse()(values[model.flow[own, link]] / network.lengths)
            room[0, :-1] = np.maximum(room[0, :-1], needed[1:])
        return room - values[model.storage[own, below]], size

    def _run(self, values: Floats) -> Trajectory:
        model, problem = self._model, self._model.problem
        of = problem.tree.states.of
        return simulate(problem.network, problem.start, model.losses.inflow[of], values[model.flow][of])

    def _worth(self, station: Station, duals: Floats) -> Floats:
        """[column] to all of the programme that the station's own dynamic programme does not hold."""
        model, network, duals = self._model, self._model.problem.network, duals.copy()
        duals[self._curves] = duals[model.program.rows_for(model.balance)[:, station.dam]] = 0.0
        if station.forebay != station.dam:
            (balance,) = model.junction_balances
            duals[model.program.rows_for(balance)[:, station.forebay - network.junctions.start]] = 0.0
        return self._mixed.worth(duals)

    def _arrives(self, station: Station) -> sparse.csr_array:
        """[step, step of release] the share that reaches the plant."""
        network, steps = self._model.problem.network, len(self._model.problem.network.days)
        if station.forebay == station.dam:
            return sparse.eye_array(steps, format="csr")
        routing = network.routing_at(np.arange(steps))[..., station.outlet] * network.kept[station.forebay]
        sent, delay = np.nonzero(routing * (np.add.outer(*map(np.arange, routing.shape)) < steps))
        return sparse.csr_array((routing[sent, delay], (sent + delay, sent)), shape=(steps, steps))

    def _pond(self, station: Station, path: int, run: Trajectory, guide: Guide, bounds: Floats) -> Pond:
        """Along one path, as if that were certain."""
        model, problem, network = self._model, self._model.problem, self._model.problem.network
        states, dam, outlet, plant = problem.tree.states, station.dam, station.outlet, station.plant
        own, arrives, worth = states.of[path], self._arrives(station), self._worth(station, guide.duals)
        release, turbine, storage = model.flow[own, outlet], model.flow[own, plant.link], model.storage[own, dam]
        in_state, in_node = states.probability[own], np.bincount(states.node, states.probability)[states.node[own]]
        chance = in_node if outlet == plant.link else in_state
        per_release = worth[release] / in_node + (outlet != plant.link) * (worth[turbine] / in_state) @ arrives
        water_value = -guide.water_values[model.program.rows_for(model.balance)[own, dam]] / in_state

        spills = self._spills(station)
        others = np.setdiff1d(np.flatnonzero(network.source == dam), [outlet, *spills])
        leaving = run.flow[path][:, others].sum(axis=1) + bounds[0, model.flow[own][:, spills]].sum(axis=1)
        # Paths that share a release must all have the water for it, and the room.
        apart = (run.reaching[..., dam] - run.reaching[path, :, dam]).cumsum(axis=1)
        apart *= problem.tree.node == problem.tree.node[path]
        room = bounds[:, storage] - [apart.min(axis=0), apart.max(axis=0)]
        leeway, size = self._leeway(station, own, guide.values)
        return Pond(
            storage=problem.start.storage[dam],
            inflow=run.reaching[path, :, dam] - run.evaporated[path, :, dam] - leaving,
            room=np.array([room[0], room.max(axis=0)]),
            releases=bounds[:, release],
            rating=network.ratings.get(outlet),
            lengths=network.lengths,
            ramps=np.array([network.limits[way][:, dam] for way in ("ramp_down", "ramp_up")]),
            last_rate=problem.last_flow[outlet],
            arrives=arrives,
            anyway=guide.values[turbine] - arrives @ guide.values[release],
            edges=plant.pieces.edges[own],
            income=np.pad(worth[plant.pieces.filled[own]].cumsum(axis=1), ((0, 0), (1, 0))) / chance[:, None],
            is_jump=plant.pieces.is_jump,
            start_cost=np.zeros(len(own)) if plant.starts is None else -worth[plant.starts[own]] / chance,
            ran=bool(is_running(network, problem.last_flow)[plant.link]),
            per_release=per_release,
            per_storage=worth[storage] / in_state,
            per_spill=worth[model.flow[own, spills[0]]] / in_node if spills.size else -np.abs(water_value),
            water_value=np.r_[water_value[1:], 0.0],
            usual=guide.values[release],
            leeway=leeway @ arrives,
            straying=guide.loyalty * np.abs(per_release).mean() / size * network.lengths,
        )
