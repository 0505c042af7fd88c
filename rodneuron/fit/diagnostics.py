"""Checks of the data before a fit, and warnings about its result."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.sparse.csgraph import connected_components

from rodneuron.checks import Floats
from rodneuron.errors import BadValueError
from rodneuron.fit.problem import Problem
from rodneuron.fit.search import Attempt
from rodneuron.fit.uncertainty import Uncertainty

_LARGE_ERROR = 0.25  # a standard error, in coordinates, past which a value means little
_CORRELATED = 0.9
_NEAR_BOUND = 0.002  # of the range
_PLAUSIBLE_GAIN = 20


def responses(t: Floats, sweeps: Floats) -> Floats:
    """Each sweep's change from its level until t = 0, lightly smoothed. NaN stays NaN."""
    changes = np.full(sweeps.shape, np.nan)
    for change, sweep, present in zip(changes, sweeps, ~np.isnan(sweeps), strict=True):
        if present.any():
            smooth = uniform_filter1d(sweep[present], present.sum() // 400 * 2 + 1)
            before = sweep[present & (t <= 0)]
            change[present] = smooth - (before.mean() if before.size else smooth[0])
    return changes


def require_response(t: Floats, data: Floats, model: Floats, unit: str) -> None:
    """Refuse stimuli that do nothing, and data that plainly move against the model."""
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
        rule = "makes the current less negative" if unit == "pA" else "lowers the voltage"
        raise BadValueError(
            f"the recording moves the opposite way to the model, in which light {rule}. If its "
            "sign is reversed, read it with invert=True; otherwise check the time of the light"
        )


def on_bounds(problem: Problem, x: Floats) -> dict[str, str]:
    """Which bound, "lower" or "upper", each parameter sits on, if any."""
    low, high = problem.space.limits
    shares = (x - low) / (high - low)
    return {
        name: "lower" if share < 0.5 else "upper"
        for name, share in zip(problem.space.names, shares, strict=True)
        if min(share, 1 - share) < _NEAR_BOUND
    }


def notes(
    problem: Problem, attempts: list[Attempt], uncertainty: Uncertainty, gain: float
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
    if problem.gain is None and not 1 / _PLAUSIBLE_GAIN < gain < _PLAUSIBLE_GAIN:
        yield f"the gain is {gain:.3g}, far from 1. Check the recording's unit and the light"
    if bound := on_bounds(problem, best.x):
        values = space.named(best.x)
        listing = ", ".join(f"{n} ({side}, {values[n]:.3g})" for n, side in bound.items())
        yield f"on a bound: {listing}. The bound, not the data, sets such a value"
    yield from _undetermined(uncertainty)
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
        yield (
            f"the data cannot tell apart {', '.join(names[groups == group])}: changes in one are "
            "made up by the others. Fix some, or add sweeps in other light"
        )
