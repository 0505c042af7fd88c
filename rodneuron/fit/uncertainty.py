"""Standard errors that allow for unequal weights and for correlated noise."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.linalg import solve_toeplitz
from scipy.ndimage import uniform_filter1d
from scipy.special import chdtri

from rodneuron.checks import Floats
from rodneuron.fit.problem import Problem
from rodneuron.fit.repeats import Repeats

_NEGLIGIBLE = 1e-7  # relative to the strongest direction; below it, derivatives are rounding
_SOLVER_ERROR = 1e-4  # of the data's spread: even noise-free data fix nothing more finely
_BY_CHANCE = 0.1  # how often repeats may seem to scatter more than their noise explains
_PASSES = 3
_NEIGHBOURS = 50  # independent values of a periodogram that fix its level, on each side
_HIGHEST_ORDER = 12
_SIGNIFICANT = 2.5  # standard errors


@dataclass(frozen=True)
class Uncertainty:
    """Standard errors of the search's coordinates, then of a free gain (relative) and offset.

    `alone` is the error that each would have if all the others were known.
    `independent` is how many independent samples the residuals are worth.
    `directions` are orthonormal, and span the changes in the residuals that the fit can make.
    `from_repeats` are the names whose errors the scatter between repeats has widened.
    """

    names: tuple[str, ...]
    errors: Floats
    alone: Floats
    correlation: Floats
    independent: float
    directions: Floats
    from_repeats: tuple[str, ...]


def estimate(
    problem: Problem, x: Floats, repeats: Repeats, scatter: Floats
) -> tuple[Uncertainty, Floats]:
    """The errors at the best point `x`, and the prediction there.

    The covariance is the linearised J⁺ Σ J⁺ᵀ. The noise covariance Σ comes from the spectrum of
    the residuals, or from the `scatter` between repeats where that shows more.
    """
    exchange = problem.space.exchange
    apart = x if exchange is None else np.clip(exchange.apart(x), *problem.space.limits)
    names, jacobian, trace = _jacobian(problem, apart)
    if (apart != x).any():
        trace = problem.traces(x[None])[0]
    norms = np.linalg.norm(jacobian, axis=1)
    effective = norms > _NEGLIGIBLE * np.sqrt(problem.total)
    norms = np.where(effective, norms, 1)
    scaled = jacobian / norms[:, None]
    left, strengths, right = np.linalg.svd(scaled[effective], full_matrices=False)
    directions = right.reshape(-1, *trace.shape)
    noise, independent = residual_noise(problem, directions, problem.residuals(trace))
    inverse, forward = np.zeros((2, len(names), len(strengths)))
    inverse[effective] = left / np.maximum(strengths, _NEGLIGIBLE) / norms[effective, None]
    forward[effective] = left * strengths / norms[effective, None]
    covariance = inverse @ noise @ inverse.T

    widening = np.ones(len(names))
    if freedom := repeats.degrees_of_freedom:
        weighted = directions * problem.weights
        shifts = inverse @ np.array([(d[repeats.group] * scatter).sum(axis=1) for d in weighted])
        ratio = (shifts**2).sum(axis=1) / np.maximum(np.diag(covariance), 1e-300)
        widening = np.where(ratio > chdtri(freedom, _BY_CHANCE) / freedom, np.sqrt(ratio), 1)
        covariance *= np.outer(widening, widening)
    if exchange is not None:
        covariance = exchange.covariance(covariance, x)
    errors = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    alone = np.sqrt(np.abs(np.diag(forward @ noise @ forward.T)))
    found = Uncertainty(
        tuple(names),
        np.where(effective, errors, np.inf),
        np.where(effective, alone, np.inf),
        np.where(np.eye(len(names)), 1.0, covariance / errors / errors[:, None]),
        independent,
        directions,
        tuple(name for name, factor in zip(names, widening, strict=True) if factor > 1),
    )
    return found, trace


def _jacobian(problem: Problem, x: Floats) -> tuple[list[str], Floats, Floats]:
    """The names of all that is free, the weighted slopes against each, and the prediction."""
    (trace, *stepped), steps = problem.differences(x)
    gain, _ = problem.scaling(trace)
    columns = [gain * (moved - trace) / step for moved, step in zip(stepped, steps, strict=True)]
    names = list(problem.space.names)
    if problem.gain == "free":
        columns, names = [*columns, gain * trace], [*names, "gain"]
    if problem.offset == "free":
        columns, names = [*columns, np.ones_like(trace)], [*names, "offset"]
    slopes = np.array(columns)
    if problem.offset == "each":
        slopes -= problem.mean(slopes)
    return names, (slopes * problem.weights).reshape(len(names), -1), trace


def residual_noise(problem: Problem, directions: Floats, residuals: Floats) -> tuple[Floats, float]:
    """`noise_along` for a fit's weighted residuals, and never less than the solver's own error."""
    levels = None
    if problem.offset == "each":
        sizes = np.linalg.norm(problem.weights, axis=1, keepdims=True)
        levels = problem.weights / np.maximum(sizes, 1e-300)
    noise, independent = noise_along(directions, residuals, problem.used, levels)
    floor = _SOLVER_ERROR**2 * problem.total / problem.used.sum()
    return noise + floor * np.eye(len(noise)), independent


def noise_along(
    directions: Floats, residuals: Floats, used: np.ndarray, levels: Floats | None = None
) -> tuple[Floats, float]:
    """The covariance of the noise along orthonormal `directions`, each [sweep, sample], and how
    many independent samples it is worth. Each sweep has its own variance; all share a spectrum.

    `levels` has, for each sweep, one more direction that was fitted in that sweep alone.
    """
    samples, count = residuals.shape[1], used.sum()
    sizes = np.sqrt((residuals**2).sum(axis=1) / np.maximum(used.sum(axis=1), 1))[:, None]
    standard = np.divide(residuals, sizes, out=np.zeros_like(residuals), where=sizes > 0)
    length = 2 * next_fast_len(samples, real=True)
    seen = (np.abs(rfft(standard, length)) ** 2).sum(axis=0) / count
    if not seen.any():
        return np.zeros((len(directions),) * 2), float(count)
    # The fit absorbs the noise along its own directions, which are slow. Put that share back.
    transformed = rfft(directions, length)
    absorbed = (np.abs(transformed) ** 2).sum(axis=(0, 1)) / count
    if levels is not None:
        absorbed += (np.abs(rfft(levels, length)) ** 2).sum(axis=0) / count
    spectrum = _smoothed(seen, count)
    for _ in range(_PASSES):
        spectrum = _smoothed(seen + absorbed * spectrum, count)
    # By Parseval's theorem. Every frequency but the first and last also stands for its negative.
    twice = np.pad(np.full(len(spectrum) - 2, 2), 1, constant_values=1)
    coloured = (transformed * (sizes * np.sqrt(twice * spectrum / length))).view(float)
    return np.tensordot(coloured, coloured, ([1, 2], [1, 2])), float(count / max(spectrum[0], 1))


def _smoothed(power: Floats, count: int) -> Floats:
    """A spectrum from a periodogram of `count` samples.

    A short autoregression describes filtered noise with few numbers, so that is divided out.
    Of the rest, only the lags that are clearly correlated are kept. Last, the level at each
    frequency is matched to the periodogram nearby. Without that, the narrow band that holds all of
    heavily oversampled noise would count for too little.
    """
    whitening = np.abs(rfft(_autoregression(irfft(power), count), 2 * len(power) - 2)) ** 2
    lags = irfft(power * whitening)
    lag = np.minimum(np.arange(len(lags)), np.arange(len(lags), 0, -1))
    # A sum over lags shows a weak but long correlation that no single lag would.
    widths = 2 ** np.arange(int(np.log2(max(len(power) // 8, 1))) + 1)
    sums = np.cumsum(lags[: len(power)]) / lags[0]
    octaves = sums[np.minimum(2 * widths - 1, len(sums) - 1)] - sums[widths - 1]
    noise = np.sqrt(widths * np.maximum(2 * sums[widths - 1] - 1, 1) ** 2 / count)
    reach = 2 * widths[octaves > _SIGNIFICANT * noise].max(initial=0)
    taper = np.clip(2 - lag / max(reach, 0.5), 0, 1)
    smooth = np.maximum(rfft(lags * taper).real, 0.3 * lags[0]) / whitening
    half_width = min(2 * _NEIGHBOURS * len(power) // count, len(power) - 1)
    return smooth * uniform_filter1d(power / smooth, 2 * half_width + 1, mode="mirror").clip(1e-9)


def _autoregression(lags: Floats, count: int) -> Floats:
    """The whitening filter, of the order that Akaike's criterion prefers."""
    best, lowest = np.ones(1), count * np.log(lags[0])
    for order in range(1, min(_HIGHEST_ORDER, len(lags) // 20) + 1):
        terms = np.append(1, -solve_toeplitz(lags[:order], lags[1 : order + 1]))
        left = terms @ lags[: order + 1]
        if left < 1e-9 * lags[0]:
            break
        if (score := count * np.log(left) + 2 * order) < lowest:
            best, lowest = terms, score
    return best
