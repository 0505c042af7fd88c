"""Where stimuli enter NEURON's variables, and their values at a solver's steps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.descriptions.inputs.frame_sequences import FrameSequence, Reader, blend
from rodneuron.descriptions.inputs.inputs import Drive


@dataclass(frozen=True)
class Timing:
    """How the fixed step averages a stimulus, with times in steps from the start of a step.

    The window lies around `centre`. It is one step wide and flat or, if `triangular`, two steps
    wide. The mechanism uses the average at `read_at`.
    """

    centre: float
    triangular: bool
    read_at: float


# Currents act in the middle of a step; light, gate shifts and rates when the states advance.
TIMING = {
    "light": Timing(0.5, triangular=True, read_at=1),
    "current": Timing(0.5, triangular=False, read_at=0.5),
    "clamp": Timing(0.5, triangular=False, read_at=0.5),
    "shift": Timing(1, triangular=True, read_at=1),
    "parameter": Timing(0.5, triangular=False, read_at=0.5),
    "cascade rate": Timing(0.5, triangular=False, read_at=1),
    "rate": Timing(1, triangular=False, read_at=1),
}


@dataclass(frozen=True)
class Location:
    """A variable (or entry `index` of it) in a compartment or point process of some cells."""

    place: str
    cells: Ints
    variable: str
    index: int | None = None


@dataclass(frozen=True)
class Port:
    """The way in for one kind of stimulus (`port`) to a variable, and all that arrives there.

    A stimulus arrives in a RANGE variable "drive", beside a "weight". A parameter is moved from
    the value that it has at the `start`.
    """

    port: str
    location: Location
    drives: list[Drive]
    movies: list[FrameSequence]
    start: Floats | None = None

    @property
    def cells(self) -> Ints:
        return self.location.cells

    @cached_property
    def weights(self) -> Floats:
        """How strongly each drive reaches each cell, as [drive, cell]."""
        weights = [drive.weights[self.cells] for drive in self.drives]
        return np.reshape(weights, (len(weights), len(self.cells)))

    @cached_property
    def readers(self) -> list[Reader]:
        """For each movie, the function that gives these cells' light in its frames."""
        return [movie.reader(self.cells) for movie in self.movies]

    def means(self, steps: Ints, dt: float) -> Floats:
        """What each drive gives at each of `steps`, as [drive, step]."""
        timing = TIMING[self.port]
        means = [d.signal.means(steps, dt, timing.centre, timing.triangular) for d in self.drives]
        return np.reshape(means, (-1, len(steps)))

    def moves(self, steps: Ints, dt: float, means: Floats) -> np.ndarray:
        """Which of the consecutive `steps`, after the first, bring a new value."""
        moved = np.asarray((np.abs(np.diff(means)) > 1e-14 * np.abs(means[:, 1:])).any(axis=0))
        for movie in self.movies:
            numbers, shares = movie.shares(steps, dt)
            moved |= np.diff(shares, axis=0).any(axis=1)
            moved |= np.diff(numbers[:, 0]).astype(bool) & shares[1:].any(axis=1)
        return moved

    def values(self, steps: Ints, dt: float, means: Floats) -> Floats:
        """What each cell gets at `steps`, where the drives give `means`, as [step, cell]."""
        parts = [np.einsum("ks,kc->sc", means, self.weights)] if self.drives else []
        for movie, read in zip(self.movies, self.readers, strict=True):
            parts.append(blend(read, *movie.shares(steps, dt)))
        if self.start is not None:
            parts.append(self.start)
        return np.broadcast_to(sum(parts[1:], parts[0]), (len(steps), len(self.cells)))
