"""Light that changes frame by frame, fetched only as it is needed."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.descriptions.space.lattice import Lattice

# From rising frame numbers, without repeats, to R*/s as [frame, site].
Reader = Callable[[Ints], Floats]

_BATCH = 1_000_000


class FrameSource(Protocol):
    def reader(self, lattice: Lattice, sites: Ints) -> Reader: ...


@dataclass(frozen=True)
class _Stored:
    frames: Floats

    def reader(self, lattice: Lattice, sites: Ints) -> Reader:
        return lambda numbers: self.frames[numbers][:, sites]


@dataclass(frozen=True)
class FrameSequence:
    """`count` frames of `interval` ms from `start`. Each cell sees its site, or none if -1."""

    reel: FrameSource
    lattice: Lattice
    sites: Ints
    start: float
    interval: float
    count: int

    @property
    def edges(self) -> Floats:
        return self.start + self.interval * np.arange(self.count + 1.0)

    def until(self, tstop: float) -> "FrameSequence":
        """Without the frames that a run to `tstop` does not reach."""
        needed = (1.01 * tstop + 10 - self.start) / self.interval
        return replace(self, count=math.ceil(min(self.count, max(needed, 1))))

    def reader(self, cells: Ints) -> Reader:
        """Frames as [frame, cell]; those outside the movie are dark."""
        seeing = self.sites[cells] >= 0
        read = self.reel.reader(self.lattice, self.sites[cells][seeing])

        def padded(numbers: Ints) -> Floats:
            shown = (numbers >= 0) & (numbers < self.count)
            if shown.all() and seeing.all():
                return read(numbers)
            frames = np.zeros((len(numbers), len(cells)))
            if shown.any() and seeing.any():
                frames[np.ix_(shown, seeing)] = read(numbers[shown])
            return frames

        return padded

    def batches(self, cells: Ints) -> Iterator[Floats]:
        """Every frame, a few at a time."""
        read, size = self.reader(cells), max(_BATCH // len(cells), 1)
        for first in range(0, self.count, size):
            yield read(np.arange(first, min(first + size, self.count)))

    def stored(self) -> "FrameSequence":
        """The same movie held in memory, which suits one that has few cells."""
        cells = np.arange(len(self.sites))
        return replace(self, reel=_Stored(np.concatenate(list(self.batches(cells)))), sites=cells)

    def summary(self) -> tuple[Floats, Floats]:
        """Each cell's largest change from one frame to the next, and its mean light."""
        jump, total, last = np.zeros((3, len(self.sites)))
        for frames in self.batches(np.arange(len(self.sites))):
            jump = np.maximum(jump, np.abs(np.diff(frames, axis=0, prepend=last[None])).max(axis=0))
            total, last = total + frames.sum(axis=0), frames[-1]
        return jump, total / self.count

    def shares(self, steps: Ints, dt: float) -> tuple[Ints, Floats]:
        """The frames under each step's tent-shaped window, and their weights, as [step, k]."""
        centres = (steps + 0.5) * dt
        first = np.floor((centres - dt - self.start) / self.interval).astype(np.int64)
        numbers = first[:, None] + np.arange(math.ceil(2 * dt / self.interval) + 2)
        edges = (self.start + numbers * self.interval - centres[:, None]) / dt
        # There is no step before the first, so its share goes to the first.
        below = _tent_below(edges) + (steps == 0)[:, None] * _tent_below(edges + 1)
        numbers = numbers[:, :-1]
        return numbers, np.diff(below) * ((numbers >= 0) & (numbers < self.count))


def _tent_below(x: Floats) -> Floats:
    x = np.clip(x, -1, 1)
    return 0.5 + x - x * np.abs(x) / 2


def blend(read: Reader, numbers: Ints, weights: Floats) -> Floats:
    """Weighted sums of frames, as [step, cell]."""
    from scipy.sparse import csr_array

    rows, slots = np.nonzero(weights)
    needed, columns = np.unique(numbers[rows, slots], return_inverse=True)
    if not needed.size:
        return np.zeros((len(numbers), 1))
    mixing = csr_array((weights[rows, slots], (rows, columns)), (len(numbers), len(needed)))
    return np.asarray(mixing @ read(needed))
