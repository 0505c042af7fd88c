"""The low-pass filter of an amplifier."""

from dataclasses import dataclass

import numpy as np

from rodneuron import checks
from rodneuron.errors import BadValueError

_MOST_POLES = 12


@dataclass(frozen=True, init=False)
class Bessel:
    """An analogue Bessel low-pass filter, 3 dB down at `hz`, with 1 to 12 `poles`.

    Give it to a fit as `filter=`, and the model is filtered as the recording was.
    """

    hz: float
    poles: int

    @checks.keywords
    def __init__(self, hz: float, poles: int = 8) -> None:
        object.__setattr__(self, "hz", checks.number("hz", hz, "positive"))
        object.__setattr__(self, "poles", checks.integer("poles", poles, 1))
        if self.poles > _MOST_POLES:
            raise BadValueError(f"poles must be at most {_MOST_POLES}; got {poles}")

    @property
    def delay(self) -> float:
        """The time in ms by which it delays a slow signal."""
        return float(-(1 / self._roots).sum().real)

    @property
    def _roots(self) -> np.ndarray:
        """The poles of the transfer function, in 1/ms."""
        from scipy.signal import besselap  # importing rodneuron must not load SciPy

        return besselap(self.poles, norm="mag")[1] * 2 * np.pi * self.hz / 1000
