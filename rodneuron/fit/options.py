"""Checks of a fit's options, and what each means when it is not given."""

from collections.abc import Container
from dataclasses import replace
from typing import Literal

import numpy as np

from rodneuron import checks
from rodneuron.analysis.a_wave import AWave
from rodneuron.analysis.eye import Eye
from rodneuron.data.recording import Recording
from rodneuron.descriptions.cells.cell import Cell
from rodneuron.descriptions.filters import Bessel
from rodneuron.errors import BadTypeError, BadValueError
from rodneuron.fit.experiment import Experiment
from rodneuron.fit.prediction import Model
from rodneuron.models.schema import Parameter

_DELAY = Parameter("delay", 0, "ms", domain="any", fitted_within=(-100, 100))
_A_WAVE_DELAY = replace(_DELAY, fitted_within=(-10, 10))
_AREA = Parameter("collecting_area", 1, "um2", domain="positive", fitted_within=(0.001, 100))
_R_MAX_FACTOR = 5  # the range of r_max, either side of the deepest trough
_ASSUMED_POLES = 4


def variable(model: Model, recording: Recording) -> str:
    """What the recording is compared with: "i_photo", "v" or "a_wave"."""
    if not isinstance(model, Cell | AWave):
        raise BadTypeError(f"fit takes one cell, such as Cascade(name) or Rod(), not {model!r:.60}")
    if not isinstance(recording, Recording):
        raise BadTypeError(
            "fit takes a Recording, from rodneuron.data.read_recording(path) or "
            f"rodneuron.data.Recording(t, values, unit); not {recording!r:.60}"
        )
    if isinstance(model, AWave):
        if recording.unit != "mV":
            raise BadValueError("an a-wave is a voltage, and this recording is a current")
        return "a_wave"
    for name in model.varying:
        raise BadValueError(f"{name} has several values, but a fit is of one cell")
    if model.kind == "cascade" and recording.erg:
        return "a_wave"
    if model.kind == "cascade" and recording.unit == "mV":
        raise BadValueError(
            f"the recording is a voltage, and the cascade {model.label} has none. Fit a rod "
            f"that it drives, with cascade={model.label!r}. If this is an ERG, read it with "
            "erg=True to fit its a-wave"
        )
    return "v" if recording.unit == "mV" else "i_photo"


def number_or(name: str, value: float | str, domain: checks.Domain, *words: str) -> float | str:
    """`value` as a number within `domain`, or as "free" or another of `words`."""
    if not isinstance(value, str):
        return checks.number(name, value, domain)
    if value not in ("free", *words):
        listing = ", ".join(f'"{word}"' for word in (*words, "free"))
        raise BadValueError(f"{name} must be {listing} or a number; got {value!r}")
    return value


def low_pass(given: Bessel | Literal[False] | None, recording: Recording) -> Bessel | None:
    """The filter that was given, or else the one that the recording's file states."""
    if given is None and recording.cutoff is not None:
        return Bessel(recording.cutoff, _ASSUMED_POLES)
    if not (given is None or given is False or isinstance(given, Bessel)):
        raise BadTypeError(
            f"filter must be such as rodneuron.Bessel(30, poles=8), or False; not {given!r:.60}"
        )
    return given or None


def settings(
    delay: float | str, area: float | str | None, erg: bool
) -> tuple[list[Parameter], list[str]]:
    """The delay and the collecting area where the fit has them, and the names of the free ones."""
    given = [(_A_WAVE_DELAY if erg else _DELAY, number_or("delay", delay, "any") or None)]
    if area is not None:
        given.append((_AREA, number_or("collecting_area", area, "positive")))
    found = [p if isinstance(v, str) else replace(p, value=v) for p, v in given if v is not None]
    return found, [parameter.name for parameter, value in given if value == "free"]


def a_wave_settings(
    model: Model,
    experiment: Experiment,
    eye: Eye | None,
    fixed: Container[str] | None,
    trough: float,
) -> list[Parameter]:
    """The a-wave's tau_m, and its r_max, which unless fixed starts at the deepest `trough`."""
    if isinstance(model, AWave) and any(len(sweep) > 1 for sweep in experiment.sweeps):
        raise BadValueError("the a-wave's formula takes one flash in darkness; fit a cascade")
    formula = model if isinstance(model, AWave) else AWave(eye.species if eye else "mouse")
    start = formula.parameters["r_max"] if "r_max" in (fixed or ()) else trough
    within = start * _R_MAX_FACTOR, start / _R_MAX_FACTOR
    r_max = replace(formula.definitions["r_max"], value=start, fitted_within=within)
    return [formula.definitions["tau_m"], r_max]


def window(recording: Recording, given: tuple[float, float] | None) -> checks.Floats:
    """The first and last time to fit, in ms."""
    t = recording.t
    ends = t[[0, -1]] if given is None else checks.series("window", given)
    if len(ends) != 2 or not np.any((t >= ends[0]) & (t <= ends[1])):
        raise BadValueError(
            f"window must be (start, stop) in ms, and hold some of the recording's {t[0]:g} to "
            f"{t[-1]:g} ms; got {given!r:.60}"
        )
    return ends
