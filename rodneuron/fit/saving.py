"""The contents of fit.json; docs/fitting.md describes them."""

from typing import Any

import numpy as np

from rodneuron.data import units
from rodneuron.descriptions.base import to_data
from rodneuron.engine.plan.planning import versions
from rodneuron.fit.estimates import Estimates

FORMAT = "rodneuron fit"
VERSION = 1


def summary(fit: Estimates) -> dict[str, Any]:
    recording, experiment = fit.recording, fit._experiment
    to_source = units.factor(recording.unit, recording.source_unit) or 1.0
    offset_error = fit.offset_error and fit.offset_error * to_source
    return {
        "format": FORMAT,
        "version": VERSION,
        "model": fit.model.label,
        "parameters": fit.parameters,
        "errors": {name: _finite(error) for name, error in fit.errors.items()},
        "units": {name: fit.model.definitions[name].unit for name in fit.parameters},
        "bounds": fit.bounds,
        "on_bounds": fit.on_bounds,
        "start": fit._start,
        "correlation": fit.correlation.round(6).tolist(),
        "unit": recording.source_unit,
        "rms_error": fit.rms_error * to_source,
        "relative_error": _finite(fit.relative_error),
        "variance_explained": fit.variance_explained,
        "variance_explained_outside": fit.variance_explained_outside,
        "gain": fit.gain,
        "gain_error": _finite(fit.gain_error),
        "offset": fit.offset * to_source,
        "offset_error": _finite(offset_error),
        "warnings": fit.notes,
        "sweeps": recording.names,
        "stimuli": [[_brief(to_data(each)) for each in sweep] for sweep in experiment.sweeps],
        "stimulus_origin": experiment.origin,
        "window": fit.window,
        **fit._settings,
        "versions": versions(),
    }


def _finite(value: float | None) -> float | None:
    """JSON has no infinity."""
    return value if value is not None and np.isfinite(value) else None


def _brief(stimulus: dict[str, Any]) -> dict[str, Any]:
    return {k: f"{v.size} samples" if isinstance(v, np.ndarray) else v for k, v in stimulus.items()}
