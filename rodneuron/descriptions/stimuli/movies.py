"""Light that moves: movies, bars and gratings, seen through each cell's aperture."""

import math
from typing import Any

import numpy as np

from rodneuron import checks
from rodneuron.checks import Floats, Ints
from rodneuron.descriptions.inputs.frame_sequences import FrameSequence, Reader
from rodneuron.descriptions.inputs.inputs import Inputs
from rodneuron.descriptions.space import images
from rodneuron.descriptions.space.frames import Frames
from rodneuron.descriptions.space.lattice import Lattice
from rodneuron.descriptions.space.patterns import along
from rodneuron.descriptions.stimuli.stimuli import Stimulus
from rodneuron.errors import BadValueError


class _Moving(Stimulus):
    port = "light"

    def _common(
        self, intensity: float, start: float, interval: float, aperture: float | None
    ) -> dict[str, Any]:
        self.pattern = None
        self.intensity = checks.number("intensity", intensity, "nonnegative")
        self.start = checks.number("start", start, "nonnegative")
        self.interval = checks.number("interval", interval, "positive")
        self.aperture = images.checked_length("aperture", aperture)
        return {
            name: getattr(self, name) for name in ("intensity", "start", "interval", "aperture")
        }

    def _radius(self, lattice: Lattice) -> float:
        return (self.aperture or lattice.spacing) / 2

    def _elapsed(self, numbers: Ints) -> Floats:
        """Seconds from the start to the middle of each frame, as a column."""
        return (numbers[:, None] + 0.5) * self.interval / 1000

    def _count(self, lattice: Lattice) -> float:
        """The number of frames, before it is rounded up."""
        raise NotImplementedError

    def reader(self, lattice: Lattice, sites: Ints) -> Reader:
        raise NotImplementedError

    def add_to(self, inputs: Inputs, weights: Floats) -> None:
        lattice, cells = inputs.lattice, np.arange(len(weights))
        if not weights[: lattice.size].any():
            raise BadValueError(
                f"{type(self).__name__} falls on the first layer, whose cells have no cascade "
                "to absorb it; give them one with cascade=..."
            )
        if math.isinf(count := self._count(lattice)):
            raise BadValueError(
                f"{self!r:.160} would last too many frames to count; check its units"
            )
        sites = np.where(cells < lattice.size, cells, -1)
        inputs.movies.append(
            FrameSequence(self, lattice, sites, self.start, self.interval, math.ceil(count))
        )


class Movie(_Moving):
    """Pictures shown one after another, then darkness.

    source: an array of [frame, row, column] (a memory-mapped one is never read whole), a
        .npy file, an animated GIF or TIFF stack, a folder of images, a wildcard, or a list
        of image files.
    intensity: R*/s for white, or for an array value of 1.
    interval: ms for each frame.
    width, aperture, srgb: as for Image.
    """

    def __init__(
        self,
        source: Any,
        intensity: float,
        interval: float,
        start: float = 0,
        *,
        width: float | None = None,
        aperture: float | None = None,
        srgb: bool | None = None,
    ) -> None:
        common = self._common(intensity, start, interval, aperture)
        self.width = images.checked_length("width", width)
        self._frames = Frames(source, srgb)
        self._freeze(source=self._frames.stored, **common, width=self.width, srgb=srgb)

    def _count(self, lattice: Lattice) -> float:
        return self._frames.count

    def reader(self, lattice: Lattice, sites: Ints) -> Reader:
        sample = images.Sampler(self._frames.shape, lattice, self.width, self.aperture, sites)
        recent: dict[int, Floats] = {}

        def read(numbers: Ints) -> Floats:
            frames = {
                n: recent[n] if n in recent else self.intensity * sample(self._frames[n])
                for n in numbers.tolist()
            }
            recent.clear()
            recent.update(list(frames.items())[-2:])
            return np.array(list(frames.values()))

        return read


class MovingBar(_Moving):
    """A bar of `intensity` R*/s and `width` µm that crosses the whole mosaic once.

    speed: µm/s. It begins just outside the mosaic at `start`.
    angle: the direction of motion, in degrees from x towards y.
    aperture: the diameter over which a cell collects light; by default the cell spacing.
    interval: ms between updates. Each gives its mean light, so a fast bar skips no cell.
    """

    def __init__(
        self,
        intensity: float,
        width: float,
        speed: float,
        start: float = 0,
        *,
        angle: float = 0,
        aperture: float | None = None,
        interval: float = 1,
    ) -> None:
        common = self._common(intensity, start, interval, aperture)
        self.width = checks.number("width", width, "positive")
        self.speed = checks.number("speed", speed, "positive")
        self.angle = checks.number("angle", angle)
        self._freeze(**common, width=self.width, speed=self.speed, angle=self.angle)

    def _count(self, lattice: Lattice) -> float:
        distance = np.ptp(along(lattice, self.angle)) + self.width + 2 * self._radius(lattice)
        return 1000 * float(distance) / self.speed / self.interval

    def reader(self, lattice: Lattice, sites: Ints) -> Reader:
        radius, distances = self._radius(lattice), along(lattice, self.angle)
        depth = (distances[sites] - distances.min()) / radius + 1

        half = self.speed * self.interval / 2000 / radius

        def covered(edge: Floats) -> Floats:
            """The share of a disc behind an edge `edge` radii past its centre, over a frame."""
            share, cutting = (edge > 0).astype(float), np.abs(edge) < 1 + half
            u = edge[cutting]
            share[cutting] = (_swept(u + half) - _swept(u - half)) / (2 * half)
            return share

        def read(numbers: Ints) -> Floats:
            front = self.speed * self._elapsed(numbers) / radius - depth
            lit = covered(front) - covered(front - self.width / radius)
            return self.intensity * np.maximum(lit, 0)

        return read


def _swept(edge: Floats) -> Floats:
    """The integral, up to `edge`, of the share of a unit disc that lies behind an edge."""
    u = np.clip(edge, -1, 1)
    inside = u / 2 + (u * np.arcsin(u) + np.sqrt(1 - u * u) * (2 + u * u) / 3) / np.pi
    return np.asarray(inside + np.maximum(edge - 1, 0))


class DriftingGrating(_Moving):
    """Light of `intensity` * (1 + contrast * cos(2π(d/period - frequency t) - phase)).

    d is µm from cell 0 in the direction of motion `angle`, t is seconds from `start`, and
    `duration` is in ms. Angle and phase are in degrees. For the rest see MovingBar.
    """

    def __init__(
        self,
        intensity: float,
        period: float,
        frequency: float,
        start: float,
        duration: float,
        *,
        contrast: float = 1,
        angle: float = 0,
        phase: float = 0,
        aperture: float | None = None,
        interval: float = 1,
    ) -> None:
        common = self._common(intensity, start, interval, aperture)
        self.period = checks.number("period", period, "positive")
        self.frequency = checks.number("frequency", frequency, "nonnegative")
        self.duration = checks.number("duration", duration, "positive")
        self.contrast = checks.number("contrast", contrast, "fraction")
        self.angle = checks.number("angle", angle)
        self.phase = checks.number("phase", phase)
        if self.frequency * self.interval > 50:
            raise BadValueError(
                f"{frequency:g} Hz needs an interval of at most {50 / frequency:.2g} ms, "
                "or the grating moves in visible jumps"
            )
        names = ("period", "frequency", "duration", "contrast", "angle", "phase")
        self._freeze(**common, **{name: getattr(self, name) for name in names})

    def _count(self, lattice: Lattice) -> float:
        return self.duration / self.interval - 1e-9

    def reader(self, lattice: Lattice, sites: Ints) -> Reader:
        from scipy.special import j1

        size = 2 * np.pi * self._radius(lattice) / self.period
        depth = self.intensity * self.contrast * 2 * j1(size) / size
        phase = 2 * np.pi * along(lattice, self.angle)[sites] / self.period - np.radians(self.phase)
        cosine, sine = depth * np.cos(phase), depth * np.sin(phase)

        def read(numbers: Ints) -> Floats:
            turned = 2 * np.pi * self.frequency * self._elapsed(numbers)
            frames = self.intensity + np.cos(turned) * cosine + np.sin(turned) * sine
            # A duration that ends within the last frame keeps its photon count.
            frames[-1] *= min(self.duration / self.interval - numbers[-1], 1)
            return frames

        return read
