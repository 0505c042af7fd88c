"""What a model predicts for a recording, once the instrument has filtered and delayed it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from rodneuron.analysis import a_wave
from rodneuron.analysis.a_wave import AWave
from rodneuron.analysis.low_pass import low_pass
from rodneuron.checks import Floats
from rodneuron.descriptions.cells.cell import Cell
from rodneuron.descriptions.filters import Bessel
from rodneuron.descriptions.stimuli.stimuli import Stimulus
from rodneuron.engine.plan.sweeps import CellSweeps
from rodneuron.engine.run.runner import Solver
from rodneuron.fit.experiment import flash_of

Model = Cell | AWave
Values = Mapping[str, Floats]

# Filters act on this many even samples, or more where those would be further apart than
# _COARSEST ms. Straight lines between them then miss a response by about 1e-4 of its size.
_SAMPLES, _COARSEST = 2000, 1.0
_MERE_DELAY = 0.25  # ms: a filter that delays by less does nothing else to a cell's response


@dataclass(frozen=True)
class Prediction:
    """`model` at `times` (ms from the stimuli's time 0) under each of `sweeps`.

    variable: "i_photo", "v", or "a_wave" for the leading edge of an ERG.
    settings: what acts between the light source and the file but is no part of the model, where
        it applies: `collecting_area`, `tau_m`, `r_max` and `delay`. A fit may vary them too.
    least_delay: the lower bound of a delay that varies, and None for one that does not.
    """

    model: Model
    sweeps: tuple[tuple[Stimulus, ...], ...]
    variable: str
    times: Floats
    filter: Bessel | None
    settings: Mapping[str, float]
    least_delay: float | None
    solver: Solver | None = None

    def prepared(self, values: Mapping[str, float]) -> tuple["Prediction", list[str]]:
        """The same, with the solver that `simulate` would take for `values`; and its warnings."""
        if isinstance(self.model, AWave):
            return self, []
        own = {name: value for name, value in values.items() if name not in self.settings}
        light = {**self.settings, **values}["collecting_area"] if self._has_area else 1.0
        solver, notes = self._variants(self.model).prepare(own, light)
        return replace(self, solver=solver), notes

    def __call__(self, values: Values) -> Floats:
        """The prediction for each variant's `values`, as [variant, sweep, sample]."""
        count = max(map(len, values.values()))
        settings = {n: values.get(n, np.full(count, held)) for n, held in self.settings.items()}
        own = {name: value for name, value in values.items() if name not in settings}
        light = settings["collecting_area"] if self._has_area else np.ones(count)
        # Variants that differ only in what happens after the cell share one cell.
        distinct, shared = np.unique([light, *own.values()], axis=1, return_inverse=True)
        traces = self._response(dict(zip(own, distinct[1:], strict=True)), distinct[0])
        grid = self._grid
        if grid is None:
            return traces[shared]
        if self.filter is not None:
            traces = low_pass(traces, grid[1], self.filter._roots)
        predicted = np.empty((count, len(self.sweeps), len(self.times)))
        for index, rows in enumerate(traces[each] for each in shared):
            given = {name: value[index] for name, value in settings.items()}
            if self.variable == "a_wave":
                rows = given["r_max"] * a_wave.membrane(rows, grid[1], given["tau_m"])
            earlier = self.times - given.get("delay", 0)
            predicted[index] = [np.interp(earlier, grid, row) for row in rows]
        return predicted

    @property
    def step(self) -> float:
        """The solver's fixed step in ms, or 0 if it has none."""
        return (self.solver and self.solver.dt) or 0

    @property
    def _has_area(self) -> bool:
        return "collecting_area" in self.settings

    @property
    def _grid(self) -> Floats | None:
        """Even times at which to run the model, or None if it can be read directly."""
        filters = self.filter is not None and self.filter.delay > _MERE_DELAY
        if not filters and self.least_delay is None and self.variable != "a_wave":
            return None
        delay = self.settings.get("delay", 0) if self.least_delay is None else self.least_delay
        end = max(self.times[-1] - delay, _COARSEST)
        return np.linspace(0, end, max(_SAMPLES, int(end / _COARSEST)) + 1)

    def _variants(self, cell: Cell) -> CellSweeps:
        lag = self.settings.get("delay", 0) + (self.filter.delay if self.filter else 0)
        times = self.times - lag if self._grid is None else self._grid
        return CellSweeps(cell, self.sweeps, "v" if self.variable == "v" else "i_photo", times)

    def _response(self, values: Values, light: Floats) -> Floats:
        """The model's own output. For an a-wave, that is the share of the current shut off."""
        if isinstance(self.model, AWave):
            assert self._grid is not None
            flashes = [flash_of(sweep) for sweep in self.sweeps]
            since = np.array([self._grid - f.start - f.duration / 2 for f in flashes if f])
            photons = np.outer(light, [flash.photons for flash in flashes if flash])[..., None]
            given = {
                name: np.reshape(values.get(name, held), (-1, 1, 1))
                for name, held in self.model.parameters.items()
            }
            return a_wave.activation(since, photons, given["amplification"], given["t_eff"])
        assert self.solver is not None
        traces = self._variants(self.model).run(values, self.solver, light)
        return 1 - traces / traces[..., :1] if self.variable == "a_wave" else traces
