"""Newton's method for a steady state, with NEURON evaluating the mechanisms.

Each mechanism's INITIAL block puts its own states at rest. That leaves two unknowns per
compartment: the voltage, and the calcium at which the pool neither fills nor drains.
"""

from collections import defaultdict
from types import TracebackType

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.descriptions.cells.compartments import axial_links
from rodneuron.descriptions.inputs.inputs import Inputs
from rodneuron.descriptions.networks.network import Network
from rodneuron.engine.mechanisms.loader import neuron
from rodneuron.engine.model.sections import Sections
from rodneuron.engine.model.state import State, apply_background
from rodneuron.engine.model.synapses import SynapsePoints
from rodneuron.engine.process import host

Target = tuple[str, Ints, str]

_NUDGE = 1e-5
_DENSE_LIMIT = 300


class Probe:
    """Cells without junctions, whose compartments ("nodes") can be held at any state."""

    def __init__(
        self, network: Network, background: Floats, dark: dict[str, Floats] | None = None
    ) -> None:
        self.network = network
        self.sections = Sections(network, "rn_probe")
        try:
            apply_background(network, self.sections, background)
            self._index()
            self._add_synapses(dark or {})
        except BaseException:
            self.sections.delete()
            raise

    def __enter__(self) -> "Probe":
        return self

    def __exit__(self, kind: object, error: object, trace: TracebackType | None) -> None:
        self.sections.delete()

    def _index(self) -> None:
        network = self.network
        self.node: dict[str, Ints] = defaultdict(lambda: np.full(network.size, -1))
        voltages: list[Target] = []
        currents: list[Target] = []
        starts: list[Target] = []
        levels: list[Target] = []
        owners, areas, pools = [], [], [np.empty(0, np.int64)]
        links, conductances, count = [], [], 0
        for population in network.populations:
            cells = population.members
            for part, place in ((p, place) for p in population.sections for place in p.places):
                self.node[place][cells] = nodes = count + np.arange(len(cells))
                count += len(cells)
                voltages.append((place, cells, "v"))
                for mechanism in population.cell.mechanisms:
                    suffix = mechanism.suffix
                    if mechanism.current and suffix in part.suffixes:
                        currents.append((place, cells, f"i_{suffix}"))
                        owners.append(nodes)
                        areas.append(np.broadcast_to(part.area / part.segments, cells.shape))
                    if mechanism.pool and suffix in part.suffixes:
                        starts.append((place, cells, f"ca_start_{suffix}"))
                        level = "cai" if mechanism.pool == "cai" else f"{mechanism.pool}_{suffix}"
                        levels.append((place, cells, level))
                        pools.append(nodes)
            for first, second, g in axial_links(population.sections):
                links.append(np.column_stack([self.node[first][cells], self.node[second][cells]]))
                conductances.append(np.broadcast_to(g, cells.shape))
        self.count = count
        self.links = np.concatenate([self.node["inner"][network.bonds], *links])
        self.conductances = np.concatenate([network.g, *conductances])
        self.pools = np.concatenate(pools)
        self._owners = np.concatenate([np.empty(0, np.int64), *owners])
        self._to_picoamperes = 10 * np.concatenate([np.empty(0), *areas])
        self._v, self._currents, self._starts, self._levels = map(
            self.sections.pointers, (voltages, currents, starts, levels)
        )
        self.usual_log_calcium = np.log(self._starts.read())

    def _add_synapses(self, dark: dict[str, Floats]) -> None:
        network, inner = self.network, self.node["inner"]
        self._terminals = np.maximum(inner, self.node.get("terminal", inner))
        self._synapses, rest = [], State({}, {}, dark, dark)
        for group in network.synapses:
            segments = list(self.sections.segments("inner", group.post))
            self._synapses.append(SynapsePoints(group.synapse, network, group.pre, segments, rest))
        points = [point for group in self._synapses for point in group.points.tolist()]
        self._synaptic = host.Pointers((point._ref_i for point in points), len(points))
        self._heard = host.Pointers((t for g in self._synapses for t in g.targets()), len(points))
        self._pres = np.concatenate(
            [inner[:0], *(self._terminals[g.pre] for g in network.synapses)]
        )
        self._posts = np.concatenate([inner[:0], *(inner[g.post] for g in network.synapses)])

    def terminal_current(self, name: str) -> Floats:
        """That current (pA) in each cell's terminal as last initialised; NaN if it has none."""
        current = np.full(self.network.size, np.nan)
        for population in self.network.populations:
            if found := population.terminal_current(name):
                pointers = self.sections.pointers([(found[0], population.members, found[1])])
                current[population.members] = pointers.read() * found[2]
        return current

    def _listen(self, v: Floats, u: Floats) -> None:
        """Let each synapse hear its presynaptic terminal at these voltages and calcium levels."""
        groups, heard = self.network.synapses, {"v": v[self._terminals]}
        for name in {group.synapse.model.listens_to for group in groups} - {"v"}:
            self.initialise(v, u)
            heard[name] = self.terminal_current(name)
        self._heard.write(
            np.concatenate([heard[g.synapse.model.listens_to][g.pre] for g in groups])
        )

    def initialise(self, v: Floats, log_calcium: Floats) -> None:
        self._v.write(v)
        self._starts.write(np.exp(log_calcium))
        neuron().finitialize()

    def evaluate(self, v: Floats, log_calcium: Floats) -> tuple[Floats, Floats]:
        """Each node's membrane current (pA), and how each pool drifts in one tiny step."""
        h = neuron()
        h.dt = 1e-3
        self.initialise(v, log_calcium)
        current = np.bincount(
            self._owners, self._currents.read() * self._to_picoamperes, self.count
        )
        current = current + np.bincount(self._posts, 1000 * self._synaptic.read(), self.count)
        before = self._levels.read()
        if self.pools.size:
            h.fadvance()
        return current.astype(float), self._levels.read() - before

    def flat(self, state: State) -> tuple[Floats, Floats]:
        """`state` as the arguments of `evaluate`."""
        v, calcium = np.empty((2, self.count + 1))
        for place, nodes in self.node.items():
            v[nodes], calcium[nodes] = state.v[place], state.calcium[place]
        return v[:-1], np.log(calcium[self.pools])

    def state(self, v: Floats, log_calcium: Floats) -> State:
        """The inverse of `flat`."""
        calcium = np.full(self.count + 1, np.nan)
        calcium[self.pools] = np.exp(log_calcium)
        both = np.append(v, np.nan), calcium
        return State(*({place: x[nodes] for place, nodes in self.node.items()} for x in both))

    def balanced(self, v: Floats) -> Floats:
        """Roughly, the log calcium at which each pool rests at these voltages."""
        log_calcium = self.usual_log_calcium
        for halving in range(16 if self.pools.size else 0):
            log_calcium = log_calcium + np.sign(self.evaluate(v, log_calcium)[1]) * 8 / 2**halving
        return log_calcium

    def solve(self, guess: State, inputs: Inputs, iterations: int = 200) -> State | None:
        """The steady state near `guess` under the steady `inputs`, if there is one."""
        v, log_calcium = self.flat(guess)
        injected, held = np.zeros(self.count), np.zeros(self.count, bool)
        injected[self.node["inner"]] = inputs.holding_current
        held[self.node["inner"]] = ~np.isnan(inputs.holding_voltage)
        if held.any():
            for row in self.node.values():
                wanted = (row >= 0) & ~np.isnan(inputs.holding_voltage)
                v[row[wanted]] = inputs.holding_voltage[wanted]
            log_calcium = self.balanced(v)
        for iteration in range(iterations):
            with np.errstate(all="ignore"):
                dv, du = self._newton_step(v, log_calcium, injected, held)
            largest = np.abs(np.concatenate([dv, 5 * du])).max()
            if not np.isfinite(largest):
                return None
            # Feedback through a ribbon's threshold can send full steps round in a circle.
            reach = 5 * 0.9 ** max(iteration - 100, 0) if self._pres.size else 5
            v, log_calcium = v + np.clip(dv, -reach, reach), log_calcium + np.clip(du, -1, 1)
            if largest < 1e-6:
                return self.state(v, log_calcium)
        return None

    def _newton_step(
        self, v: Floats, u: Floats, injected: Floats, held: np.ndarray
    ) -> tuple[Floats, Floats]:
        pools, (first, second) = self.pools, self.links.T
        transmission = self._transmission(v, u)
        current, drift = self.evaluate(v, u)
        current_v, drift_v = self.evaluate(v + _NUDGE, u)
        current_u, drift_u = self.evaluate(v, u + _NUDGE) if pools.size else (current, drift)
        # Calcium is local, so it is eliminated: du = offset + gain * dv.
        per_drift = np.divide(-1, drift_u - drift, out=np.zeros_like(u), where=drift_u != drift)
        offset, gain = drift * _NUDGE * per_drift, (drift_v - drift) * per_drift
        flow = self.conductances * (v[first] - v[second])
        residual = current - injected
        residual += np.bincount(first, flow, self.count) - np.bincount(second, flow, self.count)
        slope, by_calcium = (current_v - current) / _NUDGE, (current_u - current)[pools] / _NUDGE
        residual[pools] += by_calcium * offset
        slope[pools] += by_calcium * gain

        nodes, g = np.arange(self.count), self.conductances
        rows = np.concatenate([nodes, first, second, first, second, self._posts])
        columns = np.concatenate([nodes, first, second, second, first, self._pres])
        entries = np.concatenate([slope, g, g, -g, -g, transmission]) * ~held[rows]
        entries[: self.count][held] = 1
        dv = _solve(entries, rows, columns, -residual * ~held)
        return dv, offset + gain * dv[pools]

    def _transmission(self, v: Floats, u: Floats) -> Floats:
        """Each synapse's pA per mV of its presynaptic voltage. They are left hearing `v`."""
        currents = np.zeros((2, len(self._pres)))
        for row, nudge in enumerate((_NUDGE, 0) if self._pres.size else ()):
            self._listen(v + nudge, u)
            self.initialise(v, u)
            currents[row] = self._synaptic.read()
        return 1000 * (currents[0] - currents[1]) / _NUDGE

    def growth_rate(self, state: State) -> float:
        """How fast (per ms) the worst small disturbance of `state` grows."""
        solver = host.cvode()
        solver.active(1)
        try:
            self.initialise(*self.flat(state))
            y, slope = host.vector(), host.vector()
            solver.states(y)
            rest = np.array(host.view(y))
            slope.resize(len(rest))

            def derivative(offset: Floats) -> Floats:
                solver.f(0, host.fill(y, rest + offset), slope)
                return np.array(host.view(slope))

            nudges = 1e-6 * (np.abs(rest) + 1e-4)
            jacobian = np.array([derivative(d) - derivative(-d) for d in np.diag(nudges)])
        finally:
            solver.active(0)
        return float(np.linalg.eigvals(np.nan_to_num(jacobian.T / (2 * nudges))).real.max())


def _solve(entries: Floats, rows: Ints, columns: Ints, right: Floats) -> Floats:
    size = len(right)
    try:
        if size <= _DENSE_LIMIT:
            matrix = np.bincount(rows * size + columns, entries, size * size).reshape(size, size)
            return np.asarray(np.linalg.solve(matrix, right), dtype=float)
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        factors = splu(csc_array((entries, (rows, columns))), permc_spec="MMD_AT_PLUS_A")
        return np.asarray(factors.solve(right))
    except (np.linalg.LinAlgError, RuntimeError):
        return np.full(size, np.nan)
