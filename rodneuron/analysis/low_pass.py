"""Analogue low-pass filters, applied to evenly sampled traces."""

import numpy as np
from scipy.signal import fftconvolve

from rodneuron.checks import Floats

_MEMORY = 25  # time constants, after which a filter has forgotten all but 1e-11


def low_pass(traces: Floats, interval: float, poles: np.ndarray) -> Floats:
    """`traces`, sampled every `interval` ms along the last axis, after a filter with unit gain.

    `poles` are those of its transfer function, in 1/ms and all different. The result is exact for
    traces that run straight between samples and were steady before the first.
    """
    samples = traces.shape[-1]
    length = int(min(_MEMORY / np.abs(poles.real).min() / interval + 3, samples))
    others = poles - poles[:, None] + np.diag(poles)
    shares = np.prod(poles / others, axis=1)
    t = interval * np.arange(-1, length + 1).clip(0)
    ramp_response = t - (np.expm1(np.outer(t, poles)) @ (shares / poles)).real
    # Each sample stands for a triangle, which is the second difference of a ramp.
    kernel = np.diff(ramp_response, 2) / interval
    level = traces[..., :1]
    change = fftconvolve(traces - level, kernel.reshape(*[1] * (traces.ndim - 1), -1), axes=-1)
    return level + change[..., :samples]
