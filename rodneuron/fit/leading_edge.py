"""Which samples of an electroretinogram belong to the a-wave's leading edge."""

import numpy as np

from rodneuron.analysis.fitting import NOISE_MARGIN
from rodneuron.checks import Floats
from rodneuron.errors import BadValueError

# Times in ms from the flash.
WINDOW = (-20.0, 20.0)
_LATEST_TROUGH = 150.0
SHOWN = 20.0  # beyond the fitted samples
_ARTEFACT = 1.5  # until then no rod has responded, but the lamp may be picked up
_SMOOTHING = 1.0


def find(
    since: Floats, sweeps: Floats, window: Floats, share: float | None
) -> tuple[np.ndarray, float]:
    """The samples to fit, as [sweep, sample], and the deepest trough in mV.

    since: each sample's time from its sweep's flash.
    window: each sweep's first and last time to fit, on that clock.
    share: the fit of a sweep also ends where it passes this share of its trough.
    """
    sweeps = np.where((since > 0) & (since <= _ARTEFACT), np.nan, sweeps)
    used = (since >= window[:, :1] - 1e-9) & (since <= window[:, 1:] + 1e-9) & ~np.isnan(sweeps)
    deepest = 0.0
    for mask, t, sweep in zip(used, since, sweeps, strict=True):
        near = ~np.isnan(sweep) & (t >= WINDOW[0]) & (t <= _LATEST_TROUGH)
        if (t[near] > 0).any():
            end, trough = _descent(t[near], sweep[near], share or 1)
            deepest = min(deepest, trough)
            mask &= t <= (end if share else np.inf)
    if not deepest:
        raise BadValueError(
            f"no sweep falls below its baseline within {_LATEST_TROUGH:g} ms of the flash, so "
            "there is no a-wave. Check flash_start=...; if the sign is reversed, use invert=True"
        )
    return used, deepest


def _descent(t: Floats, sweep: Floats, share: float) -> tuple[float, float]:
    """When the sweep last passes `share` of its trough on the way down, and that trough."""
    first = np.searchsorted(t, t - _SMOOTHING / 2)
    last = np.searchsorted(t, t + _SMOOTHING / 2, "right")
    sums = np.append(0, np.cumsum(sweep))
    smooth, before = (sums[last] - sums[first]) / (last - first), t <= max(t[0], 0)
    smooth -= smooth[before].mean()
    noise = NOISE_MARGIN * smooth[before].std()
    # Whatever falls after the b-wave has risen is not the a-wave.
    b_wave = np.flatnonzero((t > 0) & (smooth > max(noise, smooth.max() / 2, -smooth.min() / 4)))
    falling = np.where((t > 0) & (t <= t[b_wave.min(initial=len(t) - 1)]), smooth, 0)
    bottom = falling.argmin()
    if falling[bottom] >= -noise:
        return np.inf, falling[bottom]
    above = np.flatnonzero(smooth[: bottom + 1] >= share * falling[bottom])
    return t[above.max(initial=0)], falling[bottom]
