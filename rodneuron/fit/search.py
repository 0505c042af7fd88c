"""Bounded least squares from several starts, spread over the cores."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
from scipy.optimize import least_squares

from rodneuron.checks import Floats
from rodneuron.engine.process import batch
from rodneuron.engine.process.progress import bar
from rodneuron.errors import RodNeuronError
from rodneuron.fit.problem import Problem

# Starts advance in rounds, after each of which progress is shown and hopeless ones stop.
_ROUNDS, _STEPS = 16, 20
_RESTART_RANGE = 1.5  # how far from the model a restart may begin, in coordinates
_SETTLED = 0.005  # a fall in chi-square too small to matter
_EXACT = 1e-10  # a fall in cost too small to matter, even without noise


@dataclass(frozen=True)
class Attempt:
    """The best point `x` so far from one start, and the share of the variance left unexplained."""

    x: Floats
    cost: float = np.inf
    settled: bool = False


def starts(problem: Problem, restarts: int, seed: int) -> list[Attempt]:
    """The model's own values, and then points drawn around them."""
    low, high = np.clip(problem.space.limits, -_RESTART_RANGE, _RESTART_RANGE)
    drawn = np.random.default_rng(seed).uniform(low, high, (restarts, len(low)))
    return [Attempt(x) for x in (np.zeros(len(low)), *drawn)]


def descend(problem: Problem, attempts: list[Attempt], progress: bool) -> list[Attempt]:
    """Improve each attempt until it converges, or cannot catch up with the best."""
    attempts, active = list(attempts), list(range(len(attempts)))
    # A formula is fitted sooner than a worker starts.
    patience = np.inf if problem.prediction.solver is None else 0
    with bar(len(attempts), "starts done", "fitting", progress) as shown:
        shown.miniters = 0
        for rounds_left in reversed(range(_ROUNDS)):
            before = [attempts[index] for index in active]
            after = batch.spread(
                partial(_advance, problem), before, progress=False, patience=patience
            )
            best = min(attempt.cost for attempt in (*attempts, *after))
            for index, old, new in zip(tuple(active), before, after, strict=True):
                attempts[index] = new = _ordered(problem, new)
                # At its present pace, would it ever catch up with the best?
                hopeless = new.cost * (new.cost / (old.cost or np.inf)) ** rounds_left > best
                if new.settled or hopeless or np.isinf(new.cost):
                    active.remove(index)
            shown.set_description_str(f"fitting, {1 - best:.3%} explained", refresh=False)
            shown.update(len(attempts) - len(active) - shown.n)
            if not active:
                break
    return attempts


def _ordered(problem: Problem, attempt: Attempt) -> Attempt:
    """The same response with an exchangeable pair in order, where a bound may no longer hold it."""
    x = problem.space.ordered(attempt.x)
    released = (x != attempt.x).any() and problem.space.on_bounds(attempt.x)
    return Attempt(x, attempt.cost, attempt.settled and not released)


def _advance(problem: Problem, attempt: Attempt) -> Attempt:
    """One round of SciPy's trust-region method."""
    used, scale = problem.used, np.sqrt(problem.total)
    tolerance = max(_SETTLED / used.sum(), 1e-6)

    def flat(trace: Floats) -> Floats:
        # The constant lets a fit to noise-free data stop once it is exact.
        return np.append(problem.residuals(trace)[used] / scale, np.sqrt(_EXACT / tolerance))

    @lru_cache(maxsize=1)  # SciPy begins with the point that has just been tried
    def trace_at(*x: float) -> Floats:
        return problem.traces(np.array([x]))[0]

    def residuals(x: Floats) -> Floats:
        nonlocal attempt
        try:
            values = flat(trace_at(*x))
        except RodNeuronError:
            # There is no resting state here. SciPy answers with a shorter step.
            return np.full(used.sum() + 1, np.inf)
        if (cost := float(values[:-1] @ values[:-1])) < attempt.cost:
            attempt = Attempt(x.copy(), cost)
        return values

    def jacobian(x: Floats) -> Floats:
        traces, steps = problem.differences(x)
        centre, *stepped = map(flat, traces)
        return (np.array(stepped) - centre).T / steps

    # A random start may have no resting state; one nearer the model's own values will.
    for x in (attempt.x / 2**halving for halving in range(5)):
        if np.isfinite(attempt.cost) or np.isfinite(residuals(x)[0]):
            break
    else:
        return attempt
    low, high = problem.space.limits
    # SciPy sizes its first step by the distance from the origin, so the origin moves here.
    origin = np.clip(attempt.x, low + 1e-6 * (high - low), high - 1e-6 * (high - low))
    with suppress(RodNeuronError), np.errstate(all="ignore"):
        outcome = least_squares(
            lambda step: residuals(origin + step),
            np.zeros(len(origin)),
            lambda step: jacobian(origin + step),
            bounds=(low - origin, high - origin),
            ftol=tolerance,
            xtol=1e-5,
            gtol=1e-14,
            max_nfev=_STEPS,
        )
        return replace(attempt, settled=outcome.status > 0)
    return attempt
