"""Checks of the data before a fit, and warnings about its result."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.sparse.csgraph import connected_components

from rodneuron.checks import Floats
from rodneuron.errors import BadValueError
from rodneuron.fit.problem import Problem
from rodneuron.fit.search import Attempt
from rodneuron.fit.uncertainty import Uncertainty, residual_noise

_LARGE_ERROR = 0.25  # a standard error, in coordinates, past which a value means little
_CORRELATED = 0.9
_SIGNIFICANT = 4.5  # standard errors
_PLAUSIBLE_GAIN = 20
_IDLE = 1e-4  # of the response, for a change by a factor e
_FIT_THE_A_WAVE = "To fit an a-wave, read with erg=True and take a cascade or AWave as the model"


def responses(t: Floats, sweeps: Floats) -> Floats:
    """Each sweep's change from its level until t = 0, lightly smoothed. NaN stays NaN."""
    changes = np.full(sweeps.shape, np.nan)
    for change, sweep, present in zip(changes, sweeps, ~np.isnan(sweeps), strict=True):
        if present.any():
            smooth = uniform_filter1d(sweep[present], present.sum() // 400 * 2 + 1)
            before = sweep[present & (t <= 0)]
            change[present] = smooth - (before.mean() if before.size else smooth[0])
    return changes


def mistaken_erg(reason: str) -> str:
    """The warning for what looks like an ERG, for this `reason`, but is fitted as a cell's."""
    return (
        f"this looks like an ERG, a field potential, since {reason}. It was fitted as a membrane "
        f"voltage, so the parameters may mean nothing. {_FIT_THE_A_WAVE}"
    )


def require_response(t: Floats, data: Floats, model: Floats, unit: str, erg: str | None) -> None:
    """Refuse stimuli that do nothing, and data that plainly move against the model.

    `erg` says why a recording that is fitted as a membrane voltage looks like an ERG, if it does.
    """
    present = ~np.isnan(data)
    if not np.ptp(data[present]):
        raise BadValueError("the recording is flat, so there is nothing to fit")
    if np.ptp(model[present]) < 1e-7:
        raise BadValueError("the model does not respond to this light in the fitted time")
    seen, expected = (responses(t, np.where(present, y, np.nan))[present] for y in (data, model))
    # Different kinetics or an artefact can sway any one of these, but rarely two.
    votes = [
        seen[np.abs(seen).argmax()] * expected[np.abs(expected).argmax()],
        seen @ expected,
        (seen - seen.mean()) @ (expected - expected.mean()),
    ]
    if sum(vote < 0 for vote in votes) > 1:
        if erg:
            raise BadValueError(
                "the recording moves the opposite way to the model, as an ERG's b-wave does, and "
                f"it looks like an ERG since {erg}. {_FIT_THE_A_WAVE}. If it is a membrane "
                "voltage with its sign reversed, read it with invert=True"
            )
        rule = "makes the current less negative" if unit == "pA" else "lowers the voltage"
        raise BadValueError(
            f"the recording moves the opposite way to the model, in which light {rule}. If its "
            "sign is reversed, read it with invert=True; otherwise check the time of the light"
        )


def idle(problem: Problem) -> list[str]:
    """The usual parameters that do nothing in this cell, as some do in a knock-out."""
    space = problem.space
    if not space.usual or problem.prediction.variable == "a_wave":
        return []
    (trace, *stepped), steps = problem.differences(np.zeros(len(space.names)))
    # The model's own response stands in for the data, so a poor first guess does not count.
    exact = replace(
        problem, data=trace, gain="free" if problem.gain == "free" else 1, offset="free"
    )
    effects = np.array([np.linalg.norm(exact.residuals(moved)) for moved in stepped]) / abs(steps)
    least = min(_IDLE * np.sqrt(exact.total), effects.max())
    found = zip(space.names, effects, strict=True)
    return [name for name, effect in found if effect < least and name in space.usual]


def notes(
    problem: Problem, attempts: list[Attempt], uncertainty: Uncertainty, trace: Floats
) -> Iterator[str]:
    """The warnings about a finished search, whose best attempt is the first."""
    best, space = attempts[0], problem.space
    if not best.settled:
        yield "the search stopped before it had settled. Fit the fitted model again, or free less"
    if best.cost > 0.5:
        yield (
            f"the fit explains only {max(1 - best.cost, 0):.0%} of the variance. Check the units, "
            "the light and the choice of model"
        )
    gain, _ = problem.scaling(trace)
    if problem.gain == "free" and not 1 / _PLAUSIBLE_GAIN < gain < _PLAUSIBLE_GAIN:
        yield f"the gain is {gain:.3g}, far from 1. Check the recording's unit and the light"
    if bound := space.on_bounds(best.x):
        values = space.named(best.x)
        listing = ", ".join(f"{n} ({side}, {values[n]:.3g})" for n, side in bound.items())
        yield f"on a bound: {listing}. The bound, not the data, sets such a value"
    yield from _undetermined(uncertainty)
    yield from _missing_filter(problem, uncertainty, trace)
    # Within 4 in chi-square, and not visibly worse.
    rivals = [
        a for a in attempts[1:] if a.cost < best.cost * min(1 + 4 / uncertainty.independent, 1.2)
    ]
    allowed = np.maximum(4 * uncertainty.errors[: len(best.x)], 0.05)
    apart = np.any(
        [np.abs(rival.x - best.x) > allowed for rival in rivals if rival.settled], axis=0
    )
    if np.any(apart):
        listing = ", ".join(np.array(space.names)[apart])
        yield f"another start fits as well with very different {listing}; the errors omit that"


def _undetermined(uncertainty: Uncertainty) -> Iterator[str]:
    names = np.array(uncertainty.names)
    scored = np.arange(len(names)) < len(names) - (names[-1] == "offset")
    loose = (uncertainty.errors > _LARGE_ERROR) & scored
    ineffective = loose & (uncertainty.alone > _LARGE_ERROR)
    if ineffective.any():
        yield f"the data barely depend on {', '.join(names[ineffective])}. Fix such parameters"
    strength = np.abs(uncertainty.correlation) * ~np.eye(len(names), dtype=bool)
    # Each loose parameter is tied to those it trades with, and at least to the likeliest.
    ties = strength >= np.minimum(_CORRELATED, strength.max(axis=1, keepdims=True))
    ties &= (loose & ~ineffective)[:, None] & (strength > 0)
    _, groups = connected_components(ties, directed=False)
    for group in dict.fromkeys(groups[loose & ~ineffective]):
        advice = "Fix some, or add sweeps in other light"
        if "collecting_area" in names[groups == group]:
            advice = "Give the collecting area or fix the gain: the data show only their product"
        yield (
            f"the data cannot tell apart {', '.join(names[groups == group])}: changes in one are "
            f"made up by the others. {advice}"
        )


def _missing_filter(problem: Problem, uncertainty: Uncertainty, trace: Floats) -> Iterator[str]:
    """Whether the residuals hold a shift in time, or a smoothing, that no parameter can make.

    A short delay d adds -d y' to a trace y, and smoothing adds a positive multiple of y''.
    """
    prediction, directions = problem.prediction, uncertainty.directions
    shifts = bool({"delay", "t_eff"} & set(problem.space.names))
    if len(prediction.times) < 3 or (shifts and prediction.filter is not None):
        return
    slope = np.gradient(problem.scaling(trace)[0] * trace, prediction.times, axis=1)
    change = np.gradient(slope, prediction.times, axis=1) if shifts else -slope
    change = problem.weights * (change - (problem.mean(change) if problem.offset == "each" else 0))
    change -= np.tensordot(np.tensordot(directions, change, 2), directions, 1)
    size = np.linalg.norm(change)
    if not size:
        return
    direction, excess = change / size, -problem.residuals(trace)
    found = (direction * excess).sum()
    if abs(found) < _SIGNIFICANT / 2 * excess[problem.used].std():
        return  # white noise would explain it, and the noise's spectrum takes time to find
    noise, _ = residual_noise(
        problem, np.array([*directions, direction]), excess - found * direction
    )
    if abs(found) < _SIGNIFICANT * np.sqrt(noise[-1, -1]):
        return
    if shifts and found > 0:
        yield (
            "the recording is smoother than the model, as if it had passed a low-pass filter. "
            "Give filter=... as it was on the amplifier"
        )
    elif not shifts:
        yield (
            f"the recording {'lags behind' if found > 0 else 'runs ahead of'} the model by roughly "
            f"{abs(found / size):.2g} ms, as if a filter or delay were "
            f"{'missing' if found > 0 else 'overstated'}. That biases the parameters. Check "
            'filter=... and flash_start=..., or fit the lag with delay="free"'
        )
