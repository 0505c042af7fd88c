"""The least-squares problem: the data, its weights, and the residuals at any trial point."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rodneuron.checks import Floats
from rodneuron.errors import RodNeuronError
from rodneuron.fit.prediction import Prediction
from rodneuron.fit.space import Space

_DIFFERENCE_STEP = 1e-4


@dataclass(frozen=True)
class Problem:
    """Fits gain * prediction + offset to `data`.

    `data` and `weights` are [sweep, sample]; the weight is 0 where there is no sample.
    `gain` is a number or "free". So is `offset`, or "each" for a free one in each sweep.
    """

    prediction: Prediction
    space: Space
    data: Floats
    weights: Floats
    gain: float | str
    offset: float | str

    @cached_property
    def used(self) -> np.ndarray:
        return self.weights > 0

    @cached_property
    def total(self) -> float:
        """The weighted sum of squares of the data about its mean."""
        return float(((self.weights * (self.data - self.mean(self.data))) ** 2).sum())

    def mean(self, rows: Floats) -> Floats:
        """The weighted mean of `rows`; of each sweep, if each has its own offset."""
        return (self._shares * rows).sum(self._axes, keepdims=True)

    @property
    def _axes(self) -> tuple[int, ...]:
        return (-1,) if self.offset == "each" else (-2, -1)

    @cached_property
    def _shares(self) -> Floats:
        squares = self.weights**2
        return squares / np.maximum(squares.sum(self._axes, keepdims=True), 1e-300)

    def traces(self, points: Floats) -> Floats:
        """The prediction at each row of `points`, as [point, sweep, sample]."""
        return self.prediction(
            dict(zip(self.space.names, self.space.values(points).T, strict=True))
        )

    def scaling(self, trace: Floats) -> tuple[float, Floats]:
        """The best gain and offset for a trace. They are linear, so they need no search.

        The gain is never negative: a recording of the wrong sign must not fit.
        """
        level, target = (
            (self.mean(trace), self.mean(self.data))
            if isinstance(self.offset, str)
            else (np.zeros((1, 1)), self.offset)
        )
        gain = self.gain
        if isinstance(gain, str):
            weighted = self.weights**2 * (trace - level)
            power = (weighted * (trace - level)).sum()
            gain = max((weighted * (self.data - target)).sum() / power, 0.0) if power > 0 else 0.0
        return float(gain), target - gain * level

    def residuals(self, trace: Floats) -> Floats:
        """Weighted, as [sweep, sample]."""
        gain, offset = self.scaling(trace)
        return self.weights * (gain * trace + offset - self.data)

    def differences(self, x: Floats) -> tuple[Floats, Floats]:
        """The traces at `x` and after a small step in each coordinate in turn, and the steps."""
        low, high = self.space.limits
        size = np.minimum(_DIFFERENCE_STEP, (high - low) / 4)
        steps = np.where(x + size < high, size, -size)
        try:
            return self.traces(np.vstack([x, x + np.diag(steps)])), steps
        except RodNeuronError:
            # The point is at the edge of those that have a resting state.
            steps = np.where(x - size > low, -size, size)
            return self.traces(np.vstack([x, x + np.diag(steps)])), steps
