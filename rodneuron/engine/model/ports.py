"""Where stimuli enter NEURON's variables, and their values at a solver's steps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.descriptions.inputs.frame_sequences import FrameSequence, Reader, blend
from rodneuron.descriptions.inputs.inputs import Drive


@dataclass(frozen=True)
class Timing:
    """How a port's time course is averaged for the fixed step, in steps from its start."""

    centre: float
    tent: bool
    read_at: float


# Currents act in the middle of a step; light and gate shifts when the states advance.
TIMING = {
    "light": Timing(0.5, tent=True, read_at=1),
    "current": Timing(0.5, tent=False, read_at=0.5),
    "clamp": Timing(0.5, tent=False, read_at=0.5),
    "shift": Timing(1, tent=True, read_at=1),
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
    """The RANGE variables weight<tail> and drive<tail> in `place` of `cells`, and their input."""

    port: str
    place: str
    tail: str
    cells: Ints
    drives: list[Drive]
    films: list[FrameSequence]

    @property
    def location(self) -> Location:
        return Location(self.place, self.cells, f"drive{self.tail}")

    @cached_property
    def weights(self) -> Floats:
        """Of the drives, as [drive, cell]."""
        weights = [drive.weights[self.cells] for drive in self.drives]
        return np.reshape(weights, (-1, len(self.cells)))

    @cached_property
    def readers(self) -> list[Reader]:
        """One for each film."""
        return [film.reader(self.cells) for film in self.films]

    def means(self, steps: Ints, dt: float) -> Floats:
        """What each drive gives at each of `steps`, as [drive, step]."""
        timing = TIMING[self.port]
        means = [d.signal.means(steps, dt, timing.centre, timing.tent) for d in self.drives]
        return np.reshape(means, (-1, len(steps)))

    def moves(self, steps: Ints, dt: float, means: Floats) -> np.ndarray:
        """Which of the consecutive `steps`, after the first, bring a new value."""
        moved = np.asarray((np.abs(np.diff(means)) > 1e-14 * np.abs(means[:, 1:])).any(axis=0))
        for film in self.films:
            numbers, shares = film.shares(steps, dt)
            moved |= np.diff(shares, axis=0).any(axis=1)
            moved |= np.diff(numbers[:, 0]).astype(bool) & shares[1:].any(axis=1)
        return moved

    def values(self, steps: Ints, dt: float, means: Floats) -> Floats:
        """What each cell gets at `steps`, where the drives give `means`, as [step, cell]."""
        parts = [np.einsum("ks,kc->sc", means, self.weights)] if self.drives else []
        for film, read in zip(self.films, self.readers, strict=True):
            parts.append(blend(read, *film.shares(steps, dt)))
        return np.broadcast_to(sum(parts[1:], parts[0]), (len(steps), len(self.cells)))
