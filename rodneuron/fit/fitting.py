"""`fit`: a model and a recording in, a Fit out."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rodneuron import checks, machine
from rodneuron.checks import Floats
from rodneuron.data.recording import Recording, bin_means, bins
from rodneuron.descriptions.cells.cell import Cell
from rodneuron.engine.plan.variants import Trials
from rodneuron.errors import BadTypeError, BadValueError, SimulationError, warn
from rodneuron.fit import diagnostics, experiment, search, space, uncertainty
from rodneuron.fit.experiment import Experiment, Stimuli
from rodneuron.fit.problem import Problem
from rodneuron.fit.result import Fit
from rodneuron.fit.search import Attempt

_BIN_WIDTH = 1.0  # ms: denser samples are averaged for the search, which loses nothing of a rod's


@checks.keywords
def fit(
    model: Cell,
    recording: Recording,
    *,
    photons: ArrayLike | None = None,
    flash_start: ArrayLike | None = None,
    flash_duration: ArrayLike | None = None,
    light: ArrayLike | None = None,
    stimuli: Stimuli | None = None,
    background: ArrayLike = 0,
    free: str | Iterable[str] | None = None,
    fixed: str | Iterable[str] | Mapping[str, float] | None = None,
    bounds: space.Bounds | None = None,
    gain: float | str | None = None,
    offset: float | str = "free",
    error: str = "plain",
    window: tuple[float, float] | None = None,
    restarts: int = 3,
    seed: int = 0,
    progress: bool = True,
) -> Fit:
    """Fit gain * model + offset to a recording, by bounded least squares.

    A recording of current is compared with the model's "i_photo", and one of voltage with
    its "v". Every trial starts at its own steady state. Times are on the recording's clock.

    model: a Cascade, Rod or Cone, whose values are the starting point.
    photons: the R* of each sweep's flash.
    flash_start, flash_duration: ms, for all sweeps or for each; by default from the trigger.
    light: instead, R*/s at each sample; by default the recording's own. Each value holds
        until the next, and the cell starts adapted to the first.
    stimuli: instead, a stimulus or a list of them for each sweep.
    background: steady R*/s added to any of these, for all sweeps or for each.
    free: the parameters to fit; by default the model's usual ones.
    fixed: parameters to hold, as names or as {name: value}.
    bounds: {name: (low, high)}, which also frees them. By default the paper's bounds, or else
        a factor of 10 (for a potential, 30 mV) either side of the start.
    gain: "free" or a number; by default free for current, and 1 for voltage.
    offset: "free" or a number, in pA or mV.
    error: "plain" least squares, or "relative" to each sweep's peak (Hamer's relLSQerr).
    window: (start, stop) in ms, to fit only part of the recording.
    restarts: further starts, drawn around the first from `seed`. They share the cores.
    progress: whether a long fit shows a progress bar.
    """
    variable = _variable(model, recording)
    checks.choice("error", error, ("plain", "relative"))
    restarts, seed = checks.integer("restarts", restarts), checks.integer("seed", seed)
    gain = ("free" if variable == "i_photo" else 1.0) if gain is None else gain
    held_gain, held_offset = _held("gain", gain, "positive"), _held("offset", offset, "any")
    done = _experiment(recording, photons, flash_start, flash_duration, light, stimuli)
    done = done.on(background)
    model, free_space = space.define(model, variable, free, fixed, bounds)
    inside = _inside(recording, window)

    t, values = recording.t[inside] - done.origin, recording.values[:, inside]
    starts = bins(t, _BIN_WIDTH)
    times, data = bin_means(t, starts), bin_means(values, starts)
    counts = np.add.reduceat(~np.isnan(values), starts, axis=1)
    _require_size(counts, len(free_space.names), times)
    peaks = np.nanmax(abs(diagnostics.responses(recording.t - done.origin, recording.values)), 1)
    if error == "relative" and not peaks.all():
        raise BadValueError('a sweep is flat, so it has no peak for error="relative"')
    weights = np.sqrt(counts) / (peaks[:, None] if error == "relative" else 1)

    trials = Trials(model, done.sweeps, variable, times)
    solver, _ = trials.prepare(free_space.named(np.zeros(len(free_space.names))))
    problem = Problem(
        trials, free_space, solver, np.nan_to_num(data), weights, held_gain, held_offset
    )
    first = problem.traces(np.zeros((1, len(free_space.names))))[0]
    diagnostics.require_response(times, data, first, recording.unit)

    problem, attempts, notes = _solved(problem, restarts, seed, progress)
    x = attempts[0].x
    scaling = problem.scaling(problem.traces(x[None])[0])
    errors = uncertainty.estimate(problem, x)
    notes += diagnostics.notes(problem, attempts, errors, scaling[0])
    for note in notes:
        warn(note)
    whole = replace(problem, trials=replace(trials, times=recording.t - done.origin))
    return Fit(
        problem,
        x,
        errors,
        scaling,
        recording=recording,
        experiment=done,
        trace=whole.traces(x[None])[0],
        inside=inside,
        peaks=peaks,
        settings={"error": error, "restarts": restarts, "seed": seed},
        notes=tuple(notes),
    )


def _solved(
    problem: Problem, restarts: int, seed: int, progress: bool
) -> tuple[Problem, list[Attempt], list[str]]:
    """The attempts, best first, under a solver that suits the best; and that one's warnings."""
    attempts = search.descend(problem, search.starts(problem, restarts, seed), progress)
    attempts.sort(key=lambda attempt: attempt.cost)
    if np.isinf(attempts[0].cost):
        raise SimulationError("the model could not be run from any start; narrow the bounds")
    solver, notes = problem.trials.prepare(problem.space.named(attempts[0].x))
    if (solver.dt or 0) < (problem.solver.dt or 0):
        problem = replace(problem, solver=solver)
        attempts[:1] = search.descend(problem, [Attempt(attempts[0].x)], progress)
    return problem, attempts, [note.removesuffix(".") for note in notes]


def _variable(model: Cell, recording: Recording) -> str:
    if not isinstance(model, Cell):
        raise BadTypeError(f"fit takes one cell, such as Cascade(name) or Rod(), not {model!r:.60}")
    if not isinstance(recording, Recording):
        raise BadTypeError(
            "fit takes a Recording, from rodneuron.data.read_recording(path) or "
            f"rodneuron.data.Recording(t, values, unit); not {recording!r:.60}"
        )
    for name in model.varying:
        raise BadValueError(f"{name} has several values, but a fit is of one cell")
    if recording.unit == "mV" and model.kind == "cascade":
        raise BadValueError(
            f"the recording is a voltage, and the cascade {model.label} has none. Fit a rod "
            f"that it drives, with cascade={model.label!r}"
        )
    return "v" if recording.unit == "mV" else "i_photo"


def _held(name: str, value: float | str, domain: checks.Domain) -> float | None:
    if not isinstance(value, str):
        return checks.number(name, value, domain)
    if value != "free":
        raise BadValueError(f'{name} must be "free" or a number; got {value!r}')
    return None


def _experiment(
    recording: Recording,
    photons: ArrayLike | None,
    start: ArrayLike | None,
    duration: ArrayLike | None,
    light: ArrayLike | None,
    stimuli: Stimuli | None,
) -> Experiment:
    if sum(option is not None for option in (photons, light, stimuli)) > 1:
        raise BadValueError("give only one of photons, light and stimuli")
    if photons is not None:
        return experiment.flashes(recording, photons, start, duration)
    if start is not None or duration is not None:
        raise BadValueError("flashes also need photons=..., the R* of each; it is never guessed")
    if stimuli is not None:
        return experiment.listed(recording, stimuli)
    return experiment.sampled(recording, light)


def _inside(recording: Recording, window: tuple[float, float] | None) -> np.ndarray:
    t = recording.t
    ends = t[[0, -1]] if window is None else checks.series("window", window)
    if len(ends) != 2 or not (inside := (t >= ends[0]) & (t <= ends[1])).any():
        raise BadValueError(
            f"window must be (start, stop) in ms, and hold some of the recording's {t[0]:g} to "
            f"{t[-1]:g} ms; got {window!r:.60}"
        )
    return inside


def _require_size(counts: Floats, free: int, times: Floats) -> None:
    if np.count_nonzero(counts) <= free + 2:
        raise BadValueError(
            f"{np.count_nonzero(counts)} samples over {np.ptp(times):.3g} ms cannot fix {free} "
            "parameters. Check time_unit=... and window=..."
        )
    if times[-1] <= 0:
        raise BadValueError("the window ends before the light begins")
    machine.require_memory(
        8 * 8 * counts.size * (free + 3) * machine.cores(),
        f"a fit to {counts.size:,} samples",
        "Downsample the recording, or fit fewer sweeps.",
    )
