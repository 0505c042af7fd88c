"""Many variants of one cell, each under every sweep's stimuli, run together.

Sharing one solver's steps keeps its error out of the differences between variants, so that
they give clean derivatives; and it costs far less than a run for each.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rodneuron.checks import Floats
from rodneuron.descriptions.cells.cell import Cell
from rodneuron.descriptions.networks.grid import Grid
from rodneuron.descriptions.stimuli.resolution import resolve
from rodneuron.descriptions.stimuli.stimuli import Stimulus
from rodneuron.engine.plan import stepping
from rodneuron.engine.process import worker
from rodneuron.engine.record import recording
from rodneuron.engine.rest import steady_state
from rodneuron.engine.run import runner
from rodneuron.engine.run.runner import Job, Solver


@dataclass(frozen=True)
class Trials:
    """A `cell` whose `variable` is read at `times` (ms, rising) under each of `sweeps`.

    Before time 0 the cell is at its steady state.
    """

    cell: Cell
    sweeps: tuple[tuple[Stimulus, ...], ...]
    variable: str
    times: Floats

    def prepare(self, values: Mapping[str, float], light: float = 1) -> tuple[Solver, list[str]]:
        """The solver that `simulate` would take for these parameters, and its warnings."""
        job, notes = self._job({n: np.array([v]) for n, v in values.items()}, np.array([light]))
        return worker.call(stepping.choose, job, None).solver, notes

    def run(self, values: Mapping[str, Floats], solver: Solver, light: Floats) -> Floats:
        """[variant, sweep, sample] for each variant's `values`, and its factor on all `light`."""
        job, _ = self._job(values, light)
        traces = worker.call(runner.collect, job, solver)[self.variable]
        samples = np.searchsorted(job.recording.times, self.times)
        return traces[:, samples].reshape(-1, len(self.sweeps), len(samples))

    def _job(self, values: Mapping[str, Floats], light: Floats) -> tuple[Job, list[str]]:
        count, variants = len(self.sweeps), len(light)
        cell = self.cell.replace(**{name: np.repeat(v, count) for name, v in values.items()})
        network = Grid(cell, count * variants, g_gap=0).network()
        # Sweeps that share a stimulus share its time course in NEURON too.
        weights: dict[Stimulus, Floats] = {}
        for index, stimuli in enumerate(self.sweeps):
            for stimulus in stimuli:
                weights.setdefault(stimulus, np.zeros(count))[index] += 1
        aimed = [
            s.replace(pattern=np.kron(light if s.port == "light" else np.ones(variants), w))
            for s, w in weights.items()
        ]
        inputs, cells = resolve(aimed, network), np.arange(network.size)
        channels = recording.plan(network, inputs, (self.variable,), cells)
        wanted = recording.Recording(channels, cells, np.union1d(0, np.maximum(self.times, 0)))
        start = worker.call(steady_state.find, network, inputs)
        return Job(network, inputs, start.state, wanted), start.notes
