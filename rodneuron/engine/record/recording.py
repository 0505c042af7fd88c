"""What a run records: which names, of which cells, at which times."""

from dataclasses import dataclass, field, replace

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.descriptions.inputs.inputs import Inputs
from rodneuron.descriptions.networks.network import Network
from rodneuron.engine.record.catalogue import Catalogue, Trace


@dataclass(frozen=True)
class RecordingPlan:
    """`traces` of `cells` (rising, without repeats) at `times`, and spikes of `spiking`."""

    traces: dict[str, Trace]
    cells: Ints
    times: Floats
    spiking: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    thresholds: Floats = field(default_factory=lambda: np.empty(0))

    def cells_of(self, name: str) -> Ints:
        own = self.traces[name].cells
        return self.cells if own is None else own

    def starting_at(self, voltages: dict[str, Floats]) -> "RecordingPlan":
        """The same, with the ERG measured from its value at these `voltages` of each place."""
        if "erg" not in self.traces:
            return self
        erg, start = self.traces["erg"], np.zeros(self.cells.max(initial=-1) + 1)
        for term in erg.terms:
            start[term.cells] += term.weight * voltages[term.place][term.cells]
        changes = {"erg": replace(erg, baseline=start[self.cells])}
        return replace(self, traces=self.traces | changes)


def of(
    network: Network, inputs: Inputs, names: tuple[str, ...], cells: Ints, times: Floats
) -> RecordingPlan:
    """The recording of `names`, and of the spikes of every cell that fires."""
    thresholds = np.full(network.size, np.nan)
    for population in network.populations:
        thresholds[population.members] = population.cell.model.spike_threshold
    spiking = np.flatnonzero(~np.isnan(thresholds))
    return RecordingPlan(
        plan(network, inputs, names, cells), cells, times, spiking, thresholds[spiking]
    )


def plan(network: Network, inputs: Inputs, names: tuple[str, ...], cells: Ints) -> dict[str, Trace]:
    """The trace for each name, which every one of `cells` must have."""
    traces: dict[str, Trace] = {}
    for population in network.populations:
        chosen = np.isin(population.members, cells)
        if not chosen.any():
            continue
        catalogue = Catalogue(network, inputs, population.subset(chosen))
        for name in names:
            trace = catalogue.trace(name)
            if traces.setdefault(name, trace) is not trace:
                traces[name].terms += trace.terms
    if "i_clamp" in traces:
        electrode = np.broadcast_to(inputs.electrode, network.size)[cells]
        traces["i_clamp"].injected = -1.0 * (np.isin(cells, inputs.clamped) & (electrode == 0))
        traces["i_clamp"].electrode = electrode if electrode.any() else None
    return traces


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
