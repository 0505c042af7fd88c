"""Time courses, and their exact means over the steps of a solver."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rodneuron.checks import Floats, Ints

_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


@dataclass(frozen=True)
class Signal:
    """A line through knots, at each of which it may jump from `before` to `after`.

    It is zero up to the first of `times` (ms), and constant after the last.
    """

    times: Floats
    before: Floats
    after: Floats

    @staticmethod
    def held(times: Floats, values: Floats) -> "Signal":
        """Each value holds from its time to the next."""
        before = np.append(0.0, values[:-1])
        jumps = (before != values) | (np.arange(len(values)) == 0)
        return Signal(times[jumps], before[jumps], values[jumps])

    @staticmethod
    def pulse(height: float, start: float, duration: float | None) -> "Signal":
        """`height` for `duration` ms, or for ever."""
        if duration is None:
            return Signal.held(np.array([start]), np.array([height]))
        if start + duration == start:
            return Signal.held(np.array([start]), np.zeros(1))
        return Signal.held(np.array([start, start + duration]), np.array([height, 0.0]))

    @staticmethod
    def sum(signals: Sequence["Signal"]) -> "Signal":
        """All of `signals` together, at a cost that grows only with their knots."""
        times = np.unique(np.concatenate([[0.0], *(signal.times for signal in signals)]))
        before, after, lasting = np.zeros((3, len(times) + 1))
        for signal in signals:
            first, last = np.searchsorted(times, signal.times[[0, -1]])
            own = slice(first, last + 1)
            before[own] += signal.at(times[own])
            after[own] += signal.at(times[own], after=True)
            lasting[last + 1] += signal.after[-1]
        lasting = np.cumsum(lasting)
        return Signal(times, (before + lasting)[:-1], (after + lasting)[:-1])

    def at(self, t: Floats, after: bool = False) -> Floats:
        """The values at `t`; at a jump, the one just before it unless `after`."""
        following = np.searchsorted(self.times, t, side="right" if after else "left")
        previous = np.maximum(following - 1, 0)
        ahead = np.minimum(following, len(self.times) - 1)
        span = self.times[ahead] - self.times[previous]
        fraction = np.divide(t - self.times[previous], span, out=np.zeros_like(t), where=span > 0)
        values = self.after[previous] + fraction * (self.before[ahead] - self.after[previous])
        return np.where(following == 0, 0.0, values)

    def means(self, steps: Ints, dt: float, centre: float, tent: bool) -> Floats:
        """The mean around t = (step + centre) * dt for each of the rising `steps`.

        The window is a box one step wide, or a tent two steps wide. Both keep the integral
        exact; the tent also keeps the timing of a pulse shorter than a step.
        """
        # Work in units of steps, with the pieces of the window between whole numbers.
        origin = centre if tent else centre - 0.5
        pieces = np.union1d(steps - 1, steps) if tent else steps
        knots = self.times / dt - origin
        knots = knots[np.searchsorted(knots, pieces[0]) : np.searchsorted(knots, pieces[-1] + 1)]
        cuts = np.unique(np.concatenate([pieces, pieces + 1, knots]))
        widths = np.diff(cuts)[:, None]
        nodes = cuts[:-1, None] + widths * _GAUSS
        piece = np.floor(cuts[:-1]).astype(np.int64)
        values = self.at((nodes + origin) * dt)
        rising = nodes - piece[:, None]
        windows = [(piece, 1 - rising), (piece + 1, rising)] if tent else [(piece, 1 + 0 * rising)]
        total, norm = np.zeros((2, len(steps)))
        for owner, height in windows:
            # There is no step before the first, so its share goes to the first.
            slot = np.minimum(np.searchsorted(steps, np.maximum(owner, 0)), len(steps) - 1)
            wanted = steps[slot] == np.maximum(owner, 0)
            weight = widths * height * wanted[:, None]
            total += np.bincount(slot, (weight * values).sum(axis=1), len(steps))
            norm += np.bincount(slot, weight.sum(axis=1) * (owner >= 0), len(steps))
        return total / norm


def steps_near(knots: Floats, dt: float) -> Ints:
    """The steps whose means fix all others by linear interpolation."""
    nearest = np.floor(knots / dt).astype(np.int64)
    return np.unique(np.maximum(np.append(0, nearest[:, None] + np.arange(-3, 4)), 0))
