"""Two rates in series can be exchanged without changing the response, so a fit orders them."""

from dataclasses import dataclass

import numpy as np

from rodneuron.checks import Floats

_CLOSEST = 0.2  # log ratio: any closer, and the two rates' derivatives differ by rounding alone


@dataclass(frozen=True)
class Exchange:
    """A pair of free parameters whose log ratio, the `gap`, enters the response only squared.

    larger, smaller: their names, in the order that is reported.
    start: the gap at the origin of the search's coordinates.
    gradient: how the gap changes with each coordinate.
    direction: the move that widens the gap by 1 and keeps all that an exchange keeps.
    """

    larger: str
    smaller: str
    start: float
    gradient: Floats
    direction: Floats

    def gap(self, x: Floats) -> float:
        return float(self.start + self.gradient @ x)

    def ordered(self, x: Floats) -> Floats:
        """`x`, or the point with the same response whose gap is positive."""
        return x - 2 * min(self.gap(x), 0) * self.direction

    def apart(self, x: Floats) -> Floats:
        """`x`, moved if need be to where the two rates have derivatives of their own."""
        gap = self.gap(x)
        return x + np.copysign(max(_CLOSEST - abs(gap), 0), gap) * self.direction

    def covariance(self, linear: Floats, x: Floats) -> Floats:
        """The covariance at `x`, from the `linear` one at `apart(x)`.

        The response is linear in the gap's square. Where the gap is small, its own linear error
        is therefore wrong, and is replaced by the widest half-range that the square allows.
        """
        gradient, direction = (
            np.pad(vector, (0, len(linear) - len(x))) for vector in (self.gradient, self.direction)
        )
        error = np.sqrt(np.maximum(gradient @ linear @ gradient, 1e-300))
        gap, square_error = abs(self.gap(x)), 2 * abs(self.gap(self.apart(x))) * error
        steps = np.array([-2, -1, 1, 2])
        squares = gap**2 + steps * square_error
        # A range that reaches zero goes on beyond it, so that equal rates lie well inside.
        widest = np.abs((np.sign(squares) * np.sqrt(np.abs(squares)) - gap) / steps).max()
        stretch = np.eye(len(linear)) + (widest / error - 1) * np.outer(direction, gradient)
        return stretch @ linear @ stretch.T
