"""The contents of fit.json; docs/fitting.md describes them."""

from dataclasses import asdict
from typing import Any

import numpy as np

from rodneuron.analysis.a_wave import AWave
from rodneuron.analysis.eye import Eye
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
        "units": fit._units,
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
        "offset": np.multiply(fit.offset, to_source).tolist(),
        "offset_error": _finite(offset_error),
        "filter": fit.filter and {"type": "Bessel", **asdict(fit.filter)},
        "delay": fit.delay,
        "delay_error": _finite(fit.delay_error),
        "collecting_area": fit.collecting_area,
        "collecting_area_error": _finite(fit.collecting_area_error),
        "eye": fit.eye and _eye(fit.eye),
        "photons": None if fit.photons is None else fit.photons.tolist(),
        "repeats": recording.repeats.tolist(),
        "a_wave": fit.formula and _a_wave(fit),
        "assumptions": [*recording.notes, *fit.assumptions],
        "warnings": fit.notes,
        "sweeps": recording.names,
        "stimuli": [[_brief(to_data(each)) for each in sweep] for sweep in experiment.sweeps],
        "stimulus_origin": experiment.origin,
        "window": fit.window,
        **fit._chosen,
        "versions": versions(),
    }


def _eye(eye: Eye) -> dict[str, Any]:
    given = {"species": eye.species, "scotopic_ratio": eye.scotopic_ratio, "factor": eye.factor}
    return given | {**eye.factors, "description": repr(eye)}


def _a_wave(fit: Estimates) -> dict[str, Any]:
    """The equations, and every value in them that model.json does not hold."""
    values = dict(fit.model.parameters) if isinstance(fit.model, AWave) else {}
    ends = [fit.recording.t[used][-1] if used.any() else None for used in fit.used]
    membrane = {name: fit._settings[name] for name in ("tau_m", "r_max")}
    return {"formula": fit.formula, **values, **membrane, "fitted_until": ends}


def _finite(value: float | None) -> float | None:
    """JSON has no infinity."""
    return value if value is not None and np.isfinite(value) else None


def _brief(stimulus: dict[str, Any]) -> dict[str, Any]:
    return {k: f"{v.size} samples" if isinstance(v, np.ndarray) else v for k, v in stimulus.items()}
