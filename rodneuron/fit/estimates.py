"""The numbers that a fit found."""

import numpy as np

from rodneuron.analysis import a_wave
from rodneuron.analysis.eye import Eye
from rodneuron.checks import Floats
from rodneuron.data.recording import Recording
from rodneuron.fit.experiment import Experiment, flash_of
from rodneuron.fit.prediction import Model
from rodneuron.fit.problem import Problem
from rodneuron.fit.samples import Samples
from rodneuron.fit.uncertainty import Uncertainty

_CASCADE_ACTIVATION = "f(t) = 1 - J(t) / J(0), where J is the cascade's circulating current"


class Estimates:
    """The attributes of a `Fit`, whose docstring describes them."""

    def __init__(
        self,
        problem: Problem,
        x: Floats,
        uncertainty: Uncertainty,
        scaling: tuple[float, Floats],
        *,
        recording: Recording,
        experiment: Experiment,
        samples: Samples,
        trace: Floats,
        eye: Eye | None,
        chosen: dict[str, object],
        assumptions: tuple[str, ...],
        notes: tuple[str, ...],
    ) -> None:
        space, prediction, count = problem.space, problem.prediction, len(x)
        found = space.named(x)
        slopes = space.slopes(x)
        errors = dict(zip(found, (uncertainty.errors[:count] * slopes).tolist(), strict=True))
        self._settings = settings = {n: found.get(n, held) for n, held in space.settings.items()}
        apart = {"delay", "collecting_area"} & settings.keys()
        self.parameters = {name: value for name, value in found.items() if name not in apart}
        self.errors: dict[str, float] = {name: errors[name] for name in self.parameters}
        own = prediction.model.definitions
        self.model: Model = prediction.model.replace(
            **{name: value for name, value in (settings | found).items() if name in own}
        )
        ranges = zip(space.low.tolist(), space.high.tolist(), strict=True)
        self.bounds: dict[str, tuple[float, float]] = dict(zip(space.names, ranges, strict=True))
        self.on_bounds = space.on_bounds(x)
        listed = [space.names.index(name) for name in self.parameters]
        self.correlation = uncertainty.correlation[np.ix_(listed, listed)]

        self.filter, self.eye = prediction.filter, eye
        self.delay, self.collecting_area = (
            settings.get("delay", 0.0),
            settings.get("collecting_area"),
        )
        self.delay_error, self.collecting_area_error = (
            errors.get(name) if name in apart else None for name in ("delay", "collecting_area")
        )
        self._experiment = experiment.times(self.collecting_area or 1)
        flashes = [flash.photons for sweep in self._experiment.sweeps if (flash := flash_of(sweep))]
        self.photons = np.array(flashes) if len(flashes) == len(recording) else None
        self.formula = None
        if prediction.variable == "a_wave":
            closed = isinstance(self.model, a_wave.AWave)
            self.formula = (
                f"{a_wave.ACTIVATION if closed else _CASCADE_ACTIVATION}; {a_wave.MEMBRANE}"
            )

        self.gain = scaling[0]
        linear = dict(
            zip(uncertainty.names[count:], uncertainty.errors[count:].tolist(), strict=True)
        )
        self.gain_error = (self.gain or np.inf) * linear["gain"] if "gain" in linear else None
        self.offset_error = linear.get("offset")
        self.recording, self.used = recording, samples.used
        scaled = self.gain * trace[samples.repeats.group]
        self.offset: float | Floats = float(scaling[1].flat[0])
        if problem.offset == "each":
            left = np.where(self.used, recording.values - scaled, 0)
            self.offset = left.sum(axis=1) / np.maximum(self.used.sum(axis=1), 1)
        self.fitted: Floats = scaled + np.reshape(self.offset, (-1, 1))
        self.residuals: Floats = recording.values - self.fitted

        first, last = recording.t[self.used.any(axis=0)][[0, -1]].tolist()
        self.window = first, last
        self.rms_error = float(np.sqrt(np.mean(self.residuals[self.used] ** 2)))
        relative = self.residuals / np.where(samples.peaks > 0, samples.peaks, np.nan)[:, None]
        self.relative_error = float(np.nanmean(relative[self.used] ** 2))
        self.variance_explained = self._explained(self.used) or 0.0
        self.variance_explained_outside = None if self.formula else self._explained(~self.used)
        self.assumptions, self.notes = assumptions, notes
        self._start, self._chosen = space.named(0 * x), chosen

    @property
    def _units(self) -> dict[str, str]:
        """Of each of `parameters`."""
        known = a_wave.AWave().definitions | self.model.definitions
        return {name: known[name].unit for name in self.parameters}

    def _explained(self, samples: np.ndarray) -> float | None:
        present = samples & ~np.isnan(self.residuals)
        values = (self.recording.values - np.reshape(self.offset, (-1, 1)))[present]
        if not values.size or not np.ptp(values):
            return None
        return float(1 - np.mean(self.residuals[present] ** 2) / values.var())
