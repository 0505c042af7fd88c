"""Changes and wash-ins as ports: the time course of each RANGE variable that they move."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.descriptions.inputs.inputs import Drive, Inputs, Transition
from rodneuron.descriptions.inputs.signals import Signal
from rodneuron.descriptions.networks.network import Network, Population
from rodneuron.descriptions.stimuli.changes import COUPLINGS
from rodneuron.engine.mechanisms import nmodl, sources
from rodneuron.engine.model import noise
from rodneuron.engine.model.junctions import PORTS
from rodneuron.engine.model.ports import Location, Port
from rodneuron.errors import BadValueError
from rodneuron.models.schema import Mechanism

_BATCH = 1_000_000  # values
# These scale a cascade's current and noise, or clamp its calcium, as it was at the start.
_CALIBRATIONS = {"per_dark", "gain", "replacement", "ca_held"}

# From some cells' positions in a list, and two sides of each knot, to values as [side, cell].
Course = Callable[[Ints, Floats], Floats]


def cautions(network: Network, inputs: Inputs) -> list[str]:
    """What to tell the user of the changes. Those that could do nothing are refused."""
    notes = []
    for change in inputs.changes:
        if change.name in COUPLINGS and not _junction_weights(network, change).any():
            raise BadValueError(f"no junction that {change.name} governs is there to change")
    for population in network.populations:
        names = {change.name for change in _reaching(population, inputs)}
        for mechanism in population.cell.mechanisms:
            for parameter in (p for p in mechanism.parameters if p.name in names):
                text = _text(mechanism)
                if text and parameter.variable not in {"dark_current", *nmodl.running(text)}:
                    raise BadValueError(
                        f"{parameter.name} only sets how {population.cell.label} starts, so it "
                        "cannot change during a run"
                    )
                if derived := nmodl.derived_from(text, parameter.variable) - _CALIBRATIONS:
                    notes.append(
                        f"{population.cell.label} works out {' and '.join(sorted(derived))} from "
                        f"{parameter.name} at the start, and a Change leaves that as it is. So it "
                        f"will not settle where a cell built with the new {parameter.name} rests."
                    )
    return notes


def variables(population: Population, inputs: Inputs) -> set[str]:
    """The RANGE variables that change in these cells."""
    return {name for _, name in _moved(population, inputs)} | {
        noise.stand_in(population, inputs, name) for _, name in _moved(population, inputs)
    }


def ports(network: Network, inputs: Inputs, read: Callable[[Location], Floats]) -> Iterator[Port]:
    """A port for every variable that changes. `read` gives what NEURON holds at the start."""
    for population in network.populations:
        changes = _reaching(population, inputs)
        if not changes:
            continue
        reached = population.subset(
            np.any([c.weights[population.members] for c in changes], axis=0)
        )
        for index, name in _moved(population, inputs):
            part, cells = reached.sections[index], reached.members
            course = partial(_range_value, reached, changes, index, name)
            drives = _drives(course, changes, _features(reached, changes), cells, network.size)
            for place in part.places:
                where = Location(place, cells, noise.stand_in(population, inputs, name))
                # Whole channels, dealt out to segments, bring each a share of their own.
                start, usual = read(where), part.values[name]
                share = np.ones(network.size)
                share[cells] = np.divide(start, usual, out=share[cells], where=usual != 0)
                scaled = [replace(drive, weights=drive.weights * share) for drive in drives]
                yield Port(_timing(population, name), where, scaled, [], start)
    yield from _junction_ports(network, [c for c in inputs.changes if c.name in COUPLINGS])


def _timing(population: Population, name: str) -> str:
    """When in a step a RANGE variable is read: for the currents, or only to advance the states."""
    for mechanism in population.cell.mechanisms:
        if (variable := name.removesuffix(f"_{mechanism.suffix}")) != name:
            text = _text(mechanism)
            if text and variable not in nmodl.in_currents(text):
                return "cascade rate" if "illumination" in text else "rate"
    return "parameter"


def _text(mechanism: Mechanism) -> str:
    own = sources.ours().get(mechanism.suffix, "")
    return sources.foreign(mechanism) if mechanism.source else own


def _reaching(population: Population, inputs: Inputs) -> list[Transition]:
    cell = population.cell
    known = (
        c
        for c in inputs.changes
        if c.name in (cell.currents if c.value is None else cell.definitions)
    )
    return sorted((c for c in known if c.weights[population.members].any()), key=lambda c: c.start)


def _moved(population: Population, inputs: Inputs) -> list[tuple[int, str]]:
    """The number of each compartment in which a RANGE variable changes, and its name."""
    cell, changes = population.cell, _reaching(population, inputs)
    if not changes:
        return []
    # Whatever depends on a value that is not a number is not one either.
    unknown = {change.name: np.full(1, np.nan) for change in changes}
    parts = cell.at(population.rows[:1], unknown).sections(np.zeros(1, np.int64))
    return [
        (index, name)
        for index, part in enumerate(parts)
        for name, value in part.values.items()
        if np.isnan(value).any()
    ]


def _features(population: Population, changes: list[Transition]) -> Floats:
    """All that the time course depends on, as [feature, cell]."""
    own = [values.ravel()[population.rows] for values in population.cell.varying.values()]
    return np.array([*own, *(change.weights[population.members] for change in changes)])


def _range_value(
    population: Population, changes: list[Transition], index: int, name: str, at: Ints, done: Floats
) -> Floats:
    """A Course. `done` is how far each change has gone, as [change, side]."""
    cell, sides = population.cell, done.shape[1]
    rows = np.tile(population.rows[at], sides)
    start = cell.at(rows, {})
    values: dict[str, Floats] = {}
    for change, progress in zip(changes, done, strict=True):
        share = np.outer(progress, change.weights[population.members[at]]).ravel()
        usual = start.parameters.get(change.name, cell.open_fractions.get(change.name, 1.0))
        before = values.get(change.name, usual)
        values[change.name] = before + share * ((change.value or 0) - before)
    return np.reshape(
        cell.at(rows, values).sections(np.arange(len(rows)))[index].values[name], (sides, -1)
    )


def _junction_weights(network: Network, change: Transition, pairs: Ints | None = None) -> Floats:
    """How far each junction goes: g_gap governs those within a kind, g_rod_cone the others."""
    network = network.whole or network
    pairs = network.bonds if pairs is None else pairs
    kind, receptor = np.zeros(network.size, int), np.zeros(network.size, bool)
    for number, population in enumerate(network.populations):
        kind[population.members], receptor[population.members] = (
            number,
            population.cell.kind != "neuron",
        )
    alike = kind[pairs[:, 0]] == kind[pairs[:, 1]]
    governed = alike if change.name == "g_gap" else ~alike & receptor[pairs].all(axis=1)
    return governed * change.weights[pairs].max(axis=1, initial=0)


def _junction_ports(network: Network, changes: list[Transition]) -> Iterator[Port]:
    if not changes:
        return
    changes, (cells, neighbours, g, ranks) = (
        sorted(changes, key=lambda c: c.start),
        network.half_junctions,
    )
    pairs = np.column_stack([cells, neighbours])
    features = np.array([g, *(_junction_weights(network, change, pairs) for change in changes)])

    def conductance(own: Floats, at: Ints, done: Floats) -> Floats:
        value = own[0, at]
        for change, progress, weights in zip(changes, done, own[1:, at], strict=True):
            value = value + np.outer(progress, weights) * (change.value - value)
        return value / 1000

    for rank in np.unique(ranks).tolist():
        these, (layer, port) = ranks == rank, divmod(rank, PORTS)
        own = features[:, these]
        drives = _drives(partial(conductance, own), changes, own, cells[these], network.size)
        where = Location(f"gap{layer}", cells[these], "gj", port)
        yield Port("rate", where, drives, [], own[0] / 1000)

    # The predictor must know of the strongest coupling, from the moment that it may come.
    whole = network.whole or network
    targets = (np.sign(_junction_weights(whole, change)) * change.value for change in changes)
    rise = replace(whole, g=np.max([whole.g, *targets], axis=0)).stiffness - whole.stiffness
    step = Drive("parameter", Signal.pulse(rise, changes[0].knots[0], None), np.ones(network.size))
    for layer in np.unique(ranks // PORTS).tolist() if rise else ():
        where = Location(f"gap{layer}", cells[ranks == layer * PORTS], "stiffness")
        yield Port("rate", where, [step], [], np.full(len(where.cells), whole.stiffness))


def _drives(
    course: Course, changes: list[Transition], features: Floats, cells: Ints, size: int
) -> list[Drive]:
    """The departures of `cells` from their start, as weights on a few shared time courses.

    One is enough for one change. Only changes that multiply, or temperature, need more.
    """
    times = np.unique(np.concatenate([change.knots for change in changes]))
    done = np.array([np.append(c.progress(times), c.progress(times, after=True)) for c in changes])
    _, distinct, alike = np.unique(features, axis=1, return_index=True, return_inverse=True)
    basis, batches = np.empty((done.shape[1], 0)), []
    for at in np.array_split(distinct, len(distinct) * done.shape[1] // _BATCH + 1):
        values = course(at, done)
        departures = values - values[0]
        while True:
            weights = np.linalg.lstsq(basis, departures, rcond=None)[0]
            left = np.abs(departures - basis @ weights).max(axis=0)
            if left.max() <= 1e-8 * np.abs(values).max():
                break
            basis = np.column_stack([basis, departures[:, left.argmax()]])
        batches.append(weights)
    every = np.zeros((basis.shape[1], size))
    padded = [np.pad(weights, [(0, len(every) - len(weights)), (0, 0)]) for weights in batches]
    every[:, cells] = np.hstack(padded)[:, alike.ravel()]
    return [
        Drive("parameter", Signal(times, *np.split(column, 2)), weights)
        for column, weights in zip(basis.T, every, strict=True)
    ]
