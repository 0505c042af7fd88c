"""All stimuli of a run, added up and resolved to a number for each cell."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.descriptions.inputs.frame_sequences import FrameSequence
from rodneuron.descriptions.inputs.signals import Signal
from rodneuron.descriptions.networks.network import Network
from rodneuron.descriptions.space.lattice import Lattice


@dataclass(frozen=True)
class Drive:
    """A time course that reaches each cell's `port` with that cell's weight."""

    port: str
    signal: Signal
    weights: Floats


@dataclass(frozen=True)
class Source:
    """A point process that computes its own time course, scaled by each cell's weight."""

    mechanism: str
    settings: dict[str, float]
    weights: Floats
    longest_step: float = np.inf  # ms: a variable step must not leap over its features
    place: str = "inner"
    current: str | None = None  # the membrane current that its `i` is part of


@dataclass(frozen=True)
class ClampStep:
    """A step of the clamp command on the cells of `mask`."""

    voltage: float
    relative: bool
    start: float
    duration: float | None
    mask: Floats

    def drive(self, holding: Floats) -> Drive:
        jump = self.voltage - (0 if self.relative else holding)
        return Drive("clamp", Signal.pulse(1.0, self.start, self.duration), jump * self.mask)


@dataclass
class Inputs:
    """Steady inputs, which the run starts adapted to, and those that change."""

    background: Floats  # R*/s
    holding_current: Floats  # pA
    holding_voltage: Floats  # mV; NaN where a clamp holds the cell's own rest, or there is none
    lattice: Lattice
    drives: list[Drive] = field(default_factory=list)
    sources: list[Source] = field(default_factory=list)
    clamp_steps: list[ClampStep] = field(default_factory=list)
    films: list[FrameSequence] = field(default_factory=list)
    noises: dict[str, dict[str, float]] = field(default_factory=dict)
    seed: int = 0

    @staticmethod
    def none(network: Network) -> "Inputs":
        size = network.size
        return Inputs(np.zeros(size), np.zeros(size), np.full(size, np.nan), network.lattice)

    @property
    def steady(self) -> "Inputs":
        """Only what the resting state depends on, and the noises that are checked with it."""
        held = self.background, self.holding_current, self.holding_voltage
        return Inputs(*held, self.lattice, noises=self.noises)

    @property
    def clamped(self) -> Ints:
        """The cells under voltage clamp."""
        return np.flatnonzero(sum(step.mask for step in self.clamp_steps))

    @property
    def patterns(self) -> list[Floats]:
        """The weights of every input that changes in time."""
        return [
            *(drive.weights for drive in self.drives),
            *(source.weights for source in self.sources),
            *(step.mask for step in self.clamp_steps),
        ]

    def knot_count(self, tstop: float) -> int:
        """How often a variable-step solver would have to restart."""
        frames = sum(film.until(tstop).count for film in self.films)
        return frames + sum(int(np.searchsorted(d.signal.times, tstop)) for d in self.drives)

    def for_cells(self, cells: Ints) -> "Inputs":
        """The inputs of `Network.copies(cells)`, without noise."""
        return Inputs(
            self.background[cells],
            self.holding_current[cells],
            self.holding_voltage[cells],
            self.lattice,
            [replace(drive, weights=drive.weights[cells]) for drive in self.drives],
            [replace(source, weights=source.weights[cells]) for source in self.sources],
            [replace(step, mask=step.mask[cells]) for step in self.clamp_steps],
            [replace(film, sites=film.sites[cells]) for film in self.films],
        )


def merged(drives: Iterable[Drive]) -> list[Drive]:
    """One drive for each port and pattern, so that a train of flashes costs as much as one."""
    groups: dict[tuple[str, int], list[Drive]] = {}
    for drive in drives:
        groups.setdefault((drive.port, id(drive.weights)), []).append(drive)
    return [
        replace(group[0], signal=Signal.combine([d.signal for d in group], np.ones(len(group))))
        if len(group) > 1
        else group[0]
        for group in groups.values()
    ]
