"""The state that a run starts from: which steady states exist, and which one is taken."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.descriptions.base import digest
from rodneuron.descriptions.inputs.inputs import Inputs
from rodneuron.descriptions.networks.network import Network
from rodneuron.engine.model.state import State
from rodneuron.engine.process import host
from rodneuron.engine.rest import extremes
from rodneuron.engine.rest.newton import Probe
from rodneuron.errors import SimulationError

_SCAN = np.arange(-199.0, 62.0, 2.0)
_SURVEYED = 4
_UNSTABLE = 1e-5  # per ms; slower growth than this is lost in the finite differences
_REMEMBERED = 256
_RELEASE_ITERATIONS = 25


@dataclass
class Rest:
    """A starting state, and anything about it that the user should be told."""

    state: State
    notes: list[str]


_surveys: dict[bytes, Rest] = {}


def find(network: Network, inputs: Inputs, heard: Iterable[str] = ()) -> Rest:
    """The steady state of the whole network under its steady inputs.

    It includes the terminal currents that its synapses listen to, and those named in `heard`.
    """
    names = {*heard, *(group.synapse.model.listens_to for group in network.synapses)} - {"v"}
    if not names:
        return _whole(network, inputs, {})
    graded = tuple(group for group in network.synapses if group.synapse.model.listens_to == "v")
    darkness = Inputs.none(network)
    in_darkness = _whole(replace(network, synapses=graded), darkness, {}).state
    dark = _terminal_currents(network, darkness, in_darkness, names)
    rest = _whole(network, inputs, dark)
    currents = _terminal_currents(network, inputs, rest.state, names)
    return Rest(replace(rest.state, currents=currents, dark_currents=dark), rest.notes)


def _terminal_currents(
    network: Network, inputs: Inputs, state: State, names: set[str]
) -> dict[str, Floats]:
    with host.borrowed(), Probe(replace(network, synapses=()), inputs.background) as probe:
        probe.initialise(*probe.flat(state))
        return {name: probe.terminal_current(name) for name in names}


def _whole(network: Network, inputs: Inputs, dark: dict[str, Floats]) -> Rest:
    state = State({}, {})
    notes: list[str] = []
    steady = [inputs.background, inputs.holding_current, inputs.holding_voltage]
    uniform = len(network.populations) == 1 and not network.synapses
    for population in network.populations:
        members = population.members
        if population.cell.kind == "cascade":
            state.v["inner"] = np.zeros(network.size)
            return Rest(state, notes)
        points = extremes.features(population, steady)
        uniform = uniform and not points.size
        picks, nearest = extremes.spread_out(points, [0], _SURVEYED)
        for index, cell in enumerate(members[picks]):
            one = np.array([cell])
            found = _survey(network.copies(one), inputs.for_cells(one))
            state.put(members[nearest == index], found.state, network.size)
            notes = notes or found.notes
    if not uniform:
        solved = _solved(network, inputs, state, dark)
        state, notes = solved.state, list(dict.fromkeys(notes + solved.notes))
    return Rest(state, notes)


def _solved(network: Network, inputs: Inputs, guess: State, dark: dict[str, Floats]) -> Rest:
    """Spiking cells may have no rest, so they are held at first, and then let go if they can be."""
    free = np.isnan(inputs.holding_voltage)
    spiking = [
        p.subset(free[p.members])
        for p in network.populations
        if p.cell.model.spike_threshold is not None and free[p.members].any()
    ]
    held = inputs.holding_voltage.copy()
    for population in spiking:
        held[population.members] = guess.v["inner"][population.members]
    with host.borrowed():
        with Probe(_intact(network), inputs.background, dark) as probe:
            state = probe.solve(guess, replace(inputs, holding_voltage=held))
            if state is None:
                raise SimulationError(
                    "no resting state was found for these parameters, backgrounds and holding "
                    "currents"
                )
            if not spiking:
                return Rest(state, [])
            released = probe.solve(state, inputs, _RELEASE_ITERATIONS)
        if released and all(_quiet(network, p.members, released) for p in spiking):
            return Rest(released, [])
    return Rest(state, [_firing(" or ".join(dict.fromkeys(p.cell.label for p in spiking)))])


def _quiet(network: Network, cells: Ints, state: State) -> bool:
    """Whether the most depolarised of these cells are stable, each taken alone."""
    tested = np.sort(cells[np.argsort(state.v["inner"][cells])[-_SURVEYED:]])
    with Probe(network.copies(tested), np.zeros(len(tested))) as probe:
        return probe.growth_rate(state.for_cells(tested)) < _UNSTABLE


def _firing(label: str) -> str:
    return (
        f"{label} fires under its steady input, so it has no resting state. "
        "It starts at its rest without that input."
    )


def _intact(network: Network) -> Network:
    intact = tuple(replace(p, cell=p.cell.intact()) for p in network.populations)
    return replace(network, populations=intact)


def _survey(one: Network, inputs: Inputs) -> Rest:
    """The rest of a lone cell, remembered because sweeps ask for it again and again."""
    (population,) = one.populations
    key = digest(
        [
            [
                [part.suffixes, part.values, part.area, part.conductance, part.places]
                for part in population.sections
            ],
            [repr(population.cell.model), population.cell.rest_near],
            [inputs.background, inputs.holding_current, inputs.holding_voltage],
        ]
    )
    if key not in _surveys:
        with host.borrowed():
            found = _choose(one, inputs)
        if len(_surveys) >= _REMEMBERED:
            del _surveys[next(iter(_surveys))]
        _surveys[key] = found
    return _surveys[key]


def _choose(one: Network, inputs: Inputs) -> Rest:
    cell = one.populations[0].cell
    states = _steady_states(one, inputs)
    if not states:
        raise SimulationError(
            f"{cell.label} has no resting state between {_SCAN[0]:g} and {_SCAN[-1]:g} mV with "
            "these parameters, blocks and steady inputs: its currents never balance"
        )
    if not np.isnan(inputs.holding_voltage[0]):
        return Rest(states[0], [])
    with Probe(one, inputs.background) as probe:
        stable = [probe.growth_rate(state) < _UNSTABLE for state in states]
    spiking = cell.model.spike_threshold is not None and cell.rest_near is None
    if spiking and not any(stable) and inputs.holding_current[0]:
        unheld = _choose(one, replace(inputs, holding_current=np.zeros(1)))
        return Rest(unheld.state, [*unheld.notes, _firing(cell.label)])
    voltages = [float(state.v["inner"][0]) for state in states]
    if cell.rest_near is not None:
        taken = int(np.abs(np.array(voltages) - cell.rest_near).argmin())
    else:
        taken = stable.index(True) if any(stable) else 0
    notes = []
    # Unstable states above a single rest are just a spiking cell's threshold.
    if len(states) > 1 and cell.rest_near is None and not (spiking and sum(stable) == 1):
        listing = ", ".join(
            f"{v:.1f} mV ({'stable' if holds else 'unstable'})"
            for v, holds in zip(voltages, stable, strict=True)
        )
        notes.append(
            f"{cell.label} has several resting states with these parameters: {listing}. "
            f"The run starts at {voltages[taken]:.1f} mV; rest_near=... chooses another."
        )
    elif not stable[taken]:
        notes.append(
            f"{cell.label} has no stable resting state here: it starts balanced at "
            f"{voltages[taken]:.1f} mV, but any disturbance grows, so it may oscillate unprompted."
        )
    if any(level[0] > 1000 for level in states[taken].calcium.values()):
        notes.append(f"{cell.label} rests with over 1 mM of calcium inside: too little removes it.")
    return Rest(states[taken], notes)


def _steady_states(one: Network, inputs: Inputs) -> list[State]:
    """Every steady state of a lone cell, from its steady current-voltage curve."""
    one = _intact(one)
    held = not np.isnan(inputs.holding_voltage[0])
    voltages: Floats = inputs.holding_voltage if held else _SCAN
    copies = np.zeros(len(voltages), np.int64)
    with Probe(one.copies(copies), inputs.background[copies]) as probe:
        v = np.tile(voltages, probe.count // len(voltages))
        log_calcium = probe.balanced(v)
        current = probe.evaluate(v, log_calcium)[0].reshape(-1, len(voltages)).sum(axis=0)
        scanned = probe.state(v, log_calcium)
    excess = current - inputs.holding_current[0]
    starts = [i + int(abs(excess[i + 1]) < abs(excess[i])) for i in _crossings(excess)]
    if held or (not starts and inputs.holding_current[0]):
        # A strong holding current can carry the cell off the end of the scan.
        starts = [int(np.abs(excess).argmin())]
    states: dict[float, State] = {}
    with Probe(one, inputs.background) as probe:
        for start in starts:
            state = probe.solve(scanned.for_cells(np.array([start])), inputs)
            if state is not None:
                states.setdefault(round(float(state.v["inner"][0]), 3), state)
    return [states[v] for v in sorted(states)]


def _crossings(values: Floats) -> list[int]:
    return [int(index) for index in np.flatnonzero((values[:-1] < 0) != (values[1:] < 0))]
