"""`fit`: a model and a recording in, a Fit out."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rodneuron import checks
from rodneuron.analysis.a_wave import AWave
from rodneuron.analysis.eye import Eye
from rodneuron.checks import Floats
from rodneuron.data.recording import Recording, erg_signs
from rodneuron.descriptions.filters import Bessel
from rodneuron.errors import SimulationError, warn
from rodneuron.fit import assumptions, diagnostics, options, search, space, uncertainty
from rodneuron.fit.experiment import Stimuli, describe
from rodneuron.fit.leading_edge import SHOWN
from rodneuron.fit.prediction import Model, Prediction
from rodneuron.fit.problem import Problem
from rodneuron.fit.result import Fit
from rodneuron.fit.samples import Samples, in_window, on_leading_edge
from rodneuron.fit.search import Attempt


@checks.keywords
def fit(
    model: Model,
    recording: Recording,
    *,
    photons: ArrayLike | None = None,
    flash_start: ArrayLike | None = None,
    flash_duration: ArrayLike | None = None,
    light: ArrayLike | None = None,
    stimuli: Stimuli | None = None,
    background: ArrayLike = 0,
    collecting_area: float | str | None = None,
    eye: Eye | None = None,
    filter: Bessel | Literal[False] | None = None,
    delay: float | str | None = None,
    free: str | Iterable[str] | None = None,
    fixed: str | Iterable[str] | Mapping[str, float | None] | None = None,
    bounds: space.Bounds | None = None,
    gain: float | str | None = None,
    offset: float | str | None = None,
    error: str = "plain",
    window: tuple[float, float] | None = None,
    leading_edge: float | None = 0.8,
    restarts: int = 3,
    seed: int = 0,
    progress: bool = True,
) -> Fit:
    """Fit gain * model + offset to a recording, by bounded least squares.

    A recording of current is compared with the model's "i_photo", and one of voltage with its
    "v". An `analysis.AWave`, or a Cascade given a recording that is marked as an ERG, is fitted
    to the leading edge of the a-wave. Every trial starts at its own steady state. Times are on
    the recording's clock. Sweeps with the same stimuli count as repeats.

    model: a Cascade, Rod, Cone or AWave, whose values are the starting point.
    photons: the R* of the flash, for all sweeps or for each; by default the recording's strengths.
    flash_start, flash_duration: ms, for all sweeps or for each; by default from the trigger.
    light: instead, R*/s at each sample; by default the recording's own. Each value holds
        until the next, and the cell starts adapted to the first.
    stimuli: instead, a stimulus or a list of them for each sweep.
    background: steady R*/s added to any of these, for all sweeps or for each.
    collecting_area: µm², or "free". All light is then in photons/µm² in place of R*.
    eye: an `analysis.Eye`, for a recording whose strengths are in cd·s/m². A background is then
        in cd/m².
    filter: the `Bessel` low-pass filter that the recording passed through. By default it is the
        one that its file states, if any; False applies none.
    delay: ms by which the recording lags the cell besides, or "free". By default 0, and free
        when a cascade is fitted to an ERG.
    free: the parameters to fit; by default the model's usual ones.
    fixed: parameters to hold, as names or as {name: value}, where None keeps the model's.
    bounds: {name: (low, high)}, which also frees them. By default the paper's bounds, or else
        a factor of 10 (for a potential, 30 mV) either side of the start.
    gain: "free" or a number; by default free for current, and 1 for voltage.
    offset: a number in pA or mV, "free" for one that all sweeps share, or "each" for one in each
        sweep. By default "free", and "each" for an a-wave.
    error: "plain" least squares, or "relative" to each sweep's peak (Hamer's relLSQerr).
    window: (start, stop) in ms, to fit only part of the recording. For an a-wave it is by default
        from 20 ms before the flash until 20 ms after.
    leading_edge: an a-wave is fitted only until it reaches this share of its trough; None fits
        all of the window.
    restarts: further starts, drawn around the first from `seed`. They share the cores.
    progress: whether a long fit shows a progress bar.
    """
    variable = options.variable(model, recording)
    erg = variable == "a_wave"
    if fixed is not None and not isinstance(fixed, Mapping):
        fixed = dict.fromkeys(checks.names("fixed", fixed))
    checks.choice("error", error, ("plain", "relative"))
    restarts, seed = checks.integer("restarts", restarts), checks.integer("seed", seed)
    gain = ("free" if variable == "i_photo" else 1.0) if gain is None else gain
    gain = options.number_or("gain", gain, "positive")
    offset = ("each" if erg else "free") if offset is None else offset
    offset = options.number_or("offset", offset, "any", "each")
    delay = ("free" if erg and not isinstance(model, AWave) else 0) if delay is None else delay
    settings, free_settings = options.settings(delay, collecting_area, erg)
    low_pass = options.low_pass(filter, recording)
    experiment = describe(
        recording,
        photons=photons,
        start=flash_start,
        duration=flash_duration,
        light=light,
        stimuli=stimuli,
        background=background,
        per_area=collecting_area is not None,
        eye=eye,
        erg=erg,
    )
    mistaken = erg_signs(recording, experiment.origin) if variable == "v" else None
    chosen: dict[str, object] = {"error": error, "restarts": restarts, "seed": seed}
    if erg:
        share = checks.optional("leading_edge", leading_edge, "positive")
        chosen["leading_edge"] = checks.optional("leading_edge", share, "fraction")
        used, trough = on_leading_edge(recording, experiment, window, share)
        settings += options.a_wave_settings(model, experiment, eye, fixed, trough)
        free_settings = ["r_max", *free_settings]
    else:
        used = in_window(recording, window)
    model, free_space = space.define(model, variable, free, fixed, bounds, settings, free_settings)
    samples = Samples.of(recording, experiment, used, offset == "each", erg)
    samples.require_enough(free_space)

    origin = np.zeros(len(free_space.names))
    prediction, _ = Prediction(
        model,
        tuple(experiment.sweeps[sweep] for sweep in samples.repeats.first),
        variable,
        samples.times,
        low_pass,
        free_space.settings,
        free_space.least_delay,
    ).prepared(free_space.named(origin))
    data, weights = np.nan_to_num(samples.data), samples.weights(error)
    problem = Problem(prediction, free_space, data, weights, gain, offset)
    first = problem.traces(origin[None])[0]
    diagnostics.require_response(samples.times, samples.data, first, recording.unit, mistaken)
    idle = diagnostics.idle(problem)
    problem = replace(problem, space=free_space.without(idle))

    problem, attempts, notes = _solved(problem, restarts, seed, progress)
    x = attempts[0].x
    errors, trace = uncertainty.estimate(problem, x, samples.repeats, samples.scatter)
    assumed, doubted = assumptions.of(
        problem, x, errors, recording, idle, filter is None, free is None
    )
    notes += [*diagnostics.notes(problem, attempts, errors, trace), *doubted]
    notes = [diagnostics.mistaken_erg(mistaken), *notes] if mistaken else notes
    for note in notes:
        warn(note)
    return Fit(
        problem,
        x,
        errors,
        problem.scaling(trace),
        recording=recording,
        experiment=experiment,
        samples=samples,
        trace=_at_every_sample(problem, x, trace, recording.t - experiment.origin),
        eye=eye,
        chosen=chosen,
        assumptions=(*experiment.assumptions, *assumed),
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
    suited, notes = problem.prediction.prepared(problem.space.named(attempts[0].x))
    if suited.step < problem.prediction.step:
        problem = replace(problem, prediction=suited)
        attempts[:1] = search.descend(problem, [Attempt(attempts[0].x)], progress)
    return problem, attempts, [note.removesuffix(".") for note in notes]


def _at_every_sample(problem: Problem, x: Floats, trace: Floats, t: Floats) -> Floats:
    """The prediction at all of the times `t`. An a-wave's is NaN far from the fitted samples."""
    prediction = problem.prediction
    if np.array_equal(t, prediction.times):
        return trace
    shown = np.ones(len(t), bool)
    if prediction.variable == "a_wave":
        shown = (t >= prediction.times[0] - 1) & (t <= prediction.times[-1] + SHOWN)
    whole = np.full((len(trace), len(t)), np.nan)
    everywhere = replace(problem, prediction=replace(prediction, times=t[shown]))
    whole[:, shown] = everywhere.traces(x[None])[0]
    return whole
