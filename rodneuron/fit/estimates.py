"""The numbers that a fit found."""

from typing import Any

import numpy as np

from rodneuron.checks import Floats
from rodneuron.data.recording import Recording
from rodneuron.descriptions.cells.cell import Cell
from rodneuron.fit import diagnostics
from rodneuron.fit.experiment import Experiment
from rodneuron.fit.problem import Problem
from rodneuron.fit.uncertainty import Uncertainty


class Estimates:
    """A fitted model, with its errors.

    model: an ordinary Cascade, Rod or Cone. The recording is gain * model + offset.
    parameters, errors, bounds: of each free parameter, by name, in the model's units. The
        errors are standard errors; infinite for a parameter with no effect.
    on_bounds: "lower" or "upper", for each parameter that sits on a bound.
    correlation: between the estimates, in the order of `parameters`.
    gain, offset, gain_error, offset_error: the errors are None where the value was held.
    recording: what was fitted. `fitted` and `residuals` (recording - fitted) match its `values`.
    window: the first and last fitted time, in ms.
    rms_error: over the window, in the recording's `unit` (pA or mV).
    relative_error: Hamer's relLSQerr: the mean square of residuals over each sweep's peak.
    variance_explained: 1 - residual sum of squares / total sum of squares, over the window.
    variance_explained_outside: the same for the samples outside it; None if there are none.
    notes: the warnings that the fit gave.
    """

    def __init__(
        self,
        problem: Problem,
        x: Floats,
        uncertainty: Uncertainty,
        scaling: tuple[float, float],
        *,
        recording: Recording,
        experiment: Experiment,
        trace: Floats,
        inside: np.ndarray,
        peaks: Floats,
        settings: dict[str, Any],
        notes: tuple[str, ...],
    ) -> None:
        space, count = problem.space, len(x)
        self.parameters = space.named(x)
        self.model: Cell = problem.trials.cell.replace(**self.parameters)
        errors = uncertainty.errors[:count] * space.slopes(x)
        self.errors: dict[str, float] = dict(zip(space.names, errors.tolist(), strict=True))
        ranges = zip(space.low.tolist(), space.high.tolist(), strict=True)
        self.bounds: dict[str, tuple[float, float]] = dict(zip(space.names, ranges, strict=True))
        self.on_bounds = diagnostics.on_bounds(problem, x)
        self.correlation = uncertainty.correlation[:count, :count]
        self.gain, self.offset = scaling
        linear = dict(
            zip(uncertainty.names[count:], uncertainty.errors[count:].tolist(), strict=True)
        )
        self.gain_error = (self.gain or np.inf) * linear["gain"] if "gain" in linear else None
        self.offset_error = linear.get("offset")

        self.recording, self.notes = recording, notes
        self.fitted: Floats = self.gain * trace + self.offset
        self.residuals: Floats = recording.values - self.fitted
        self.window = float(recording.t[inside][0]), float(recording.t[inside][-1])
        self.rms_error = float(np.sqrt(np.nanmean(self.residuals[:, inside] ** 2)))
        relative = self.residuals[:, inside] / np.where(peaks > 0, peaks, np.nan)[:, None]
        self.relative_error = float(np.nanmean(relative**2))
        self.variance_explained = self._explained(inside) or 0.0
        self.variance_explained_outside = self._explained(~inside)
        self._start, self._experiment, self._settings = space.named(0 * x), experiment, settings

    def _explained(self, samples: np.ndarray) -> float | None:
        present = samples & ~np.isnan(self.residuals)
        values = self.recording.values[present]
        if not values.size or not np.ptp(values):
            return None
        return float(1 - np.mean(self.residuals[present] ** 2) / values.var())
