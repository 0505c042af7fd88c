"""The files that a fit writes; docs/fitting.md describes them."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rodneuron import files
from rodneuron.data import units
from rodneuron.descriptions.base import to_data
from rodneuron.engine.plan.planning import versions
from rodneuron.fit.experiment import Experiment
from rodneuron.results import models, tables

if TYPE_CHECKING:
    from rodneuron.fit.result import Fit

FORMAT = "rodneuron fit"
VERSION = 1
NAMES = ("fit.json", "model.json", "fit.png", "fitted_traces.csv")


def write(
    fit: "Fit", folder: Path, start: dict[str, float], done: Experiment, settings: dict[str, Any]
) -> list[Path]:
    from matplotlib import pyplot

    summary, model, picture, traces = paths = [folder / name for name in NAMES]
    models.save_model(fit.model, model)
    models.write_json(summary, _summary(fit, start, done) | settings | {"versions": versions()})
    recording = fit.recording
    header = [
        tables.label(f"{kind}{index}", recording.unit)
        for kind in ("data", "fit")
        for index in range(len(recording))
    ]
    rows = np.vstack([recording.t, recording.values, fit.fitted]).T
    tables.write(traces, ["t_ms", *header], (row.tolist() for row in rows))
    figure = fit.plot()
    try:
        with files.replacing(picture) as scratch:
            figure.savefig(scratch, dpi=130)
    finally:
        pyplot.close(figure)
    return paths


def _summary(fit: "Fit", start: dict[str, float], done: Experiment) -> dict[str, Any]:
    recording = fit.recording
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
        "start": start,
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
        "stimuli": [[_brief(to_data(stimulus)) for stimulus in sweep] for sweep in done.sweeps],
        "stimulus_origin": done.origin,
        "window": fit.window,
    }


def _finite(value: float | None) -> float | None:
    """JSON has no infinity."""
    return value if value is not None and np.isfinite(value) else None


def _brief(stimulus: dict[str, Any]) -> dict[str, Any]:
    return {k: f"{v.size} samples" if isinstance(v, np.ndarray) else v for k, v in stimulus.items()}
