"""The least-squares problem: the data, its weights, and the residuals at any trial point."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rodneuron.checks import Floats
from rodneuron.engine.plan.variants import Trials
from rodneuron.engine.run.runner import Solver
from rodneuron.errors import RodNeuronError
from rodneuron.fit.space import Space

_DIFFERENCE_STEP = 1e-4


@dataclass(frozen=True)
class Problem:
    """Fits gain * model + offset to `data`. None leaves the gain or the offset free.

    `data` and `weights` are [sweep, sample]; the weight is 0 where there is no sample.
    """

    trials: Trials
    space: Space
    solver: Solver
    data: Floats
    weights: Floats
    gain: float | None
    offset: float | None

    @cached_property
    def used(self) -> np.ndarray:
        return self.weights > 0

    @cached_property
    def total(self) -> float:
        """The weighted sum of squares of the data about its mean."""
        mean = np.average(self.data, weights=self.weights**2)
        return float(((self.weights * (self.data - mean)) ** 2).sum())

    def traces(self, points: Floats) -> Floats:
        """The model at each row of `points`, as [point, sweep, sample]."""
        values = dict(zip(self.space.names, self.space.values(points).T, strict=True))
        return self.trials.run(values, self.solver)

    def scaling(self, trace: Floats) -> tuple[float, float]:
        """The best gain and offset for a trace. They are linear, so they need no search.

        The gain is never negative: a recording of the wrong sign must not fit.
        """
        weights = self.weights**2
        level, target = 0.0, self.offset or 0.0
        if self.offset is None:
            level, target = (
                np.average(trace, weights=weights),
                np.average(self.data, weights=weights),
            )
        gain = self.gain
        if gain is None:
            power = (weights * (trace - level) ** 2).sum()
            shared = (weights * (trace - level) * (self.data - target)).sum()
            gain = max(shared / power, 0.0) if power > 0 else 0.0
        return float(gain), float(target - gain * level)

    def residuals(self, trace: Floats) -> Floats:
        """Weighted, as [sweep, sample]."""
        gain, offset = self.scaling(trace)
        return self.weights * (gain * trace + offset - self.data)

    def differences(self, x: Floats) -> tuple[Floats, Floats]:
        """The traces at `x` and after a step to each coordinate in turn, and the steps."""
        low, high = self.space.limits
        size = np.minimum(_DIFFERENCE_STEP, (high - low) / 4)
        steps = np.where(x + size < high, size, -size)
        try:
            return self.traces(np.vstack([x, x + np.diag(steps)])), steps
        except RodNeuronError:
            # The point is at the edge of those that have a resting state.
            steps = np.where(x - size > low, -size, size)
            return self.traces(np.vstack([x, x + np.diag(steps)])), steps
