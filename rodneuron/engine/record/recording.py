"""What to read from NEURON for each recorded name, as weighted sums of its variables."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from rodneuron import checks
from rodneuron.checks import Floats, Ints
from rodneuron.descriptions.cells.compartments import axial_links
from rodneuron.descriptions.inputs.inputs import Inputs
from rodneuron.descriptions.networks.network import Network, Population
from rodneuron.engine.model import noise
from rodneuron.engine.model.junctions import PORTS
from rodneuron.errors import UnknownNameError
from rodneuron.models.schema import Variable

_NOISY = {"photons": "PhotonNoise", "hcn_open": "ChannelNoise"}
_COUNTS = {
    noise.ABSORB: Variable("photons", "photons", "R*", lead=0),
    noise.CHANNELS: Variable("hcn_open", dict.fromkeys(("n2", "n3", "n4"), 1.0), "channels"),
}


@dataclass(frozen=True)
class Term:
    """`weight` times a NEURON variable in `place` of each of `cells`.

    Under the fixed step the variable is `lead` steps ahead of the voltage. A `slope` is a
    conductance, to be multiplied by the last step's change in voltage.
    """

    cells: Ints
    place: str
    variable: str
    weight: float | Floats = 1.0
    lead: float = 0.0
    index: int | None = None
    slope: bool = False


@dataclass
class Trace:
    """One recorded name: a sum of terms, plus `injected` times each cell's injected current."""

    unit: str
    terms: list[Term] = field(default_factory=list)
    injected: float | Floats = 0.0


@dataclass(frozen=True)
class Recording:
    """`channels` of `cells` (rising, without repeats) at `times`, and spikes of `spiking`."""

    channels: dict[str, Trace]
    cells: Ints
    times: Floats
    spiking: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    thresholds: Floats = field(default_factory=lambda: np.empty(0))


def of(
    network: Network, inputs: Inputs, names: tuple[str, ...], cells: Ints, times: Floats
) -> Recording:
    """The recording of `names`, and of the spikes of every cell that fires."""
    thresholds = np.full(network.size, np.nan)
    for population in network.populations:
        thresholds[population.members] = population.cell.model.spike_threshold
    spiking = np.flatnonzero(~np.isnan(thresholds))
    return Recording(
        plan(network, inputs, names, cells), cells, times, spiking, thresholds[spiking]
    )


def plan(network: Network, inputs: Inputs, names: tuple[str, ...], cells: Ints) -> dict[str, Trace]:
    """The channel for each name, which every one of `cells` must have."""
    channels: dict[str, Trace] = {}
    for population in network.populations:
        chosen = np.isin(population.members, cells)
        if not chosen.any():
            continue
        offered = _Catalogue(network, inputs, population.subset(chosen)).offered()
        for name in names:
            if name not in offered:
                mixed = len(network.populations) > 1
                raise UnknownNameError(
                    f"record: {_refusal(name, population, list(offered), mixed)}"
                )
            channel = offered[name]()
            if channels.setdefault(name, channel) is not channel:
                channels[name].terms += channel.terms
    if "i_clamp" in channels:
        channels["i_clamp"].injected = -np.isin(cells, inputs.clamped).astype(float)
    return channels


def _refusal(name: str, population: Population, offered: list[str], mixed: bool) -> str:
    if name == "i_clamp":
        return "i_clamp can only be recorded with a VoltageClamp"
    if name in _NOISY:
        return f"{name} can only be recorded from cells under {_NOISY[name]}()"
    if name.partition(".")[0] in population.cell.homes and name.partition(".")[2] in offered:
        return f"{name!r} cannot be recorded: this cell has it elsewhere, if at all"
    plain = [option for option in offered if ("." in option) == ("." in name)]
    hint = " Use cells=... to record only the cells that have it." if mixed else ""
    return checks.unknown(f"{population.cell.label} variable", name, plain) + hint


class _Catalogue:
    """Everything that can be recorded from the members of one population."""

    def __init__(self, network: Network, inputs: Inputs, population: Population) -> None:
        self._network, self._inputs, self._population = network, inputs, population
        self._cells = population.members
        self._noises = noise.placements(population, inputs)
        self._replaced = {n.partner: n.suffix for n in self._noises if n.suffix == noise.CHANNELS}

    def offered(self) -> dict[str, Callable[[], Trace]]:
        cell = self._population.cell
        parts = [part.name for part in self._population.sections]
        offered = self._in(parts)
        if cell.kind == "cascade":
            del offered["v"]
            return offered
        for place in ("inner", "outer", "terminal"):
            if (home := cell.homes[place]) in parts:
                offered |= {f"{place}.{k}": v for k, v in self._in([home]).items()}
        offered["i_gap"] = lambda: Trace("pA", list(self._gap()))
        offered["i_inj"] = lambda: Trace("pA", injected=1.0)
        if self._inputs.clamp_steps:
            offered["i_clamp"] = lambda: Trace("pA", list(self._clamp()))
        return offered

    def _in(self, parts: list[str]) -> dict[str, Callable[[], Trace]]:
        """Currents are summed over `parts`; anything else comes from the first that has it."""
        offered: dict[str, Callable[[], Trace]] = {
            "v": lambda: Trace("mV", [Term(self._cells, parts[0], "v")])
        }
        for mechanism in self._population.cell.mechanisms:
            holders = [p.name for p in self._population.holders(mechanism) if p.name in parts]
            if holders and mechanism.current:
                offered[mechanism.current] = partial(self._current, mechanism.current, parts)
            in_use = holders and mechanism.suffix not in self._replaced
            for variable in mechanism.variables if in_use else ():
                offered[variable.name] = partial(
                    self._state, variable, mechanism.suffix, holders[0]
                )
        for placed in self._noises:
            if placed.suffix in _COUNTS and placed.part.name in parts:
                count = _COUNTS[placed.suffix]
                offered[count.name] = partial(self._state, count, placed.suffix, placed.part.name)
        return offered

    def _state(self, variable: Variable, suffix: str, place: str) -> Trace:
        terms = [
            Term(
                self._cells, place, name if name == "cai" else f"{name}_{suffix}", w, variable.lead
            )
            for name, w in variable.terms.items()
        ]
        return Trace(variable.unit, terms)

    def _current(self, name: str, parts: list[str]) -> Trace:
        # NEURON evaluates i with the old voltage and states half a step newer. Moving it to
        # the new voltage along its slope, and averaging two steps, is second order.
        cell, cells, terms = self._population.cell, self._cells, []
        for mechanism in cell.mechanisms:
            for part in self._population.holders(mechanism) if mechanism.current == name else ():
                if part.name in parts:
                    suffix, area = self._replaced.get(mechanism.suffix, mechanism.suffix), part.area
                    terms.append(Term(cells, part.name, f"i_{suffix}", 10 * area, lead=-0.5))
                    terms.append(Term(cells, part.name, f"g_{suffix}", 5 * area, slope=True))
        for index, source in enumerate(self._inputs.sources):
            if source.current == name and cell.homes[source.place] in parts:
                reached = cells[source.weights[cells] != 0]
                terms.append(Term(reached, f"source{index}", "i", 1000.0, lead=-0.5))
        return Trace("pA", terms)

    def _gap(self) -> Iterator[Term]:
        yield Term(self._cells, "inner", "v", self._network.coupling[self._cells])
        cells, _, g, ranks = self._network.half_junctions
        wanted = np.isin(cells, self._cells)
        for rank in np.unique(ranks[wanted]).tolist():
            these = wanted & (ranks == rank)
            yield Term(cells[these], f"gap{rank // PORTS}", "vgap", -g[these], index=rank % PORTS)

    def _clamp(self) -> Iterator[Term]:
        """What leaves the clamped compartment, which is what the electrode supplies."""
        population = self._population.subset(np.isin(self._cells, self._inputs.clamped))
        clamped = _Catalogue(self._network, self._inputs, population)
        for name in population.cell.currents:
            yield from clamped._current(name, ["inner"]).terms
        yield from clamped._gap()
        for first, second, g in axial_links(population.sections):
            if first == "inner":
                yield Term(population.members, first, "v", g)
                yield Term(population.members, second, "v", -g)


def injected(inputs: Inputs, cells: Ints, times: Floats) -> Floats:
    """The injected current in pA, as [cell, time]."""
    total = np.repeat(inputs.holding_current[cells, None], len(times), axis=1)
    for drive in inputs.drives:
        if drive.port == "current":
            total += np.outer(drive.weights[cells], drive.signal.at(times))
    for source in inputs.sources:
        if source.mechanism == "RnInject":
            sine = np.sin(2e-3 * np.pi * source.settings["frequency"] * times)
            total += np.outer(source.weights[cells], source.settings["amplitude"] * sine)
    return total
