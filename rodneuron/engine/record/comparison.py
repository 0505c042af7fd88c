"""The difference between two passes over one run, cell by cell, and whether it is allowed."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.engine.process import ranks
from rodneuron.engine.record.readout import Block
from rodneuron.engine.record.recording import RecordingPlan
from rodneuron.errors import FileError
from rodneuron.results.checkpoints import Snapshot

_IN_MEMORY = 400_000  # bytes of a pass; the rest goes to a temporary file
_WINDOW = 64.0  # ms
_PROMISE = {"mV": 0.05, "pA": 0.1}
_PHOTOCURRENT = 0.05  # pA
_OF_SWING, _OF_RANGE, _OF_RESPONSE = 0.002, 0.005, 0.008
_ROUNDING = 2e-5  # mV or pA: passes are compared in single precision


@dataclass(frozen=True, order=True)
class Deviation:
    """An estimated error: its `share` of what is allowed, its size, and where it is."""

    share: float = 0.0
    size: float = 0.0
    name: str = ""
    unit: str = ""
    cell: int = 0
    time: float = 0.0

    def __str__(self) -> str:
        if not self.name:
            return "the result may be off by any amount"
        amount = f"about {self.size:.2g} {self.unit}".removesuffix(" 1")
        return f"{self.name} of cell {self.cell} may be off by {amount} at {self.time:g} ms"


@dataclass(frozen=True)
class Accuracy:
    """The largest estimated error of each name, and the one that is most beyond the promise.

    The promise allows more for a large swing. `strict_share` does without that allowance.
    """

    errors: dict[str, float]
    worst: Deviation
    strict_share: float


class Pass:
    """Every `stride`-th sample of one pass, kept for another pass to be compared with."""

    def __init__(self, wanted: RecordingPlan, stride: int) -> None:
        self.stride = stride
        self._files = {
            name: tempfile.SpooledTemporaryFile(_IN_MEMORY // len(wanted.traces))  # noqa: SIM115
            for name in wanted.traces
        }

    def add(self, block: Block) -> dict[str, np.ndarray]:
        """Keep the samples of `block`, and return them as [sample, cell]."""
        kept = {}
        for name, values in block.data.items():
            with np.errstate(over="ignore"):
                rows = values.T[-block.start % self.stride :: self.stride]
                kept[name] = rows = np.ascontiguousarray(rows, np.float32)
            try:
                self._files[name].write(rows.data if rows.size else b"")
            except OSError as error:
                raise FileError(
                    f"the error check cannot write to {tempfile.gettempdir()}: {error.strerror}. "
                    "Set TMPDIR to a folder with more room"
                ) from None
        return kept

    def read(self, name: str, first: int, shape: tuple[int, ...]) -> np.ndarray:
        """Kept samples from number `first` on."""
        file, width = self._files[name], 4 * shape[1]
        file.seek(first * width)
        return np.frombuffer(file.read(shape[0] * width), np.float32).reshape(shape)

    def close(self) -> None:
        for file in self._files.values():
            file.close()


class Comparison:
    """For each cell of a pass: its range, its largest estimated error, and the time of that.

    `estimate` gives the error from the largest distance to each of the `references`. Several
    are judged together in windows of time, so that an early error cannot hide a late one.
    """

    def __init__(
        self,
        wanted: RecordingPlan,
        references: list[Pass],
        estimate: Callable[..., np.ndarray],
        resumed: Snapshot | None,
    ) -> None:
        self._wanted, self._references, self._estimate = wanted, references, estimate
        self._found: dict[str, np.ndarray] = {}
        for name in wanted.traces:
            cells = wanted.cells_of(name)
            self._found[name] = found = np.zeros((5 + len(references), len(cells)), np.float32)
            found[0], found[1] = np.inf, -np.inf
            for row, key in zip(found, _keys(name), strict=False):
                if resumed and key in resumed.values:
                    row[:] = resumed.read(key, cells)

    def add(self, start: int, kept: dict[str, np.ndarray]) -> None:
        """Compare what `Pass.add` kept of the block that begins at sample `start`."""
        stride = self._references[0].stride
        first, times = -(-start // stride), self._wanted.times[::stride]
        for name, rows in ((name, rows) for name, rows in kept.items() if rows.size):
            (low, high, time, furthest, error), distances = np.split(self._found[name], [5])
            np.minimum(low, rows.min(axis=0), out=low)
            np.maximum(high, rows.max(axis=0), out=high)
            with np.errstate(all="ignore"):
                apart = [
                    np.abs(one.read(name, first, rows.shape) - rows) for one in self._references
                ]
            windows = times[max(first - 1, 0) : first + len(rows)] // _WINDOW * (len(apart) > 1)
            begins = np.flatnonzero(np.diff(windows)) + (first == 0)
            for begin, end in pairwise([0, *begins.tolist(), len(rows)]):
                for largest, each in zip(distances, apart, strict=True):
                    np.maximum(largest, each[begin:end].max(axis=0, initial=0), out=largest)
                if end < len(rows):
                    np.maximum(error, self._estimate(*distances), out=error)
                    distances[:] = 0
            now = apart[0].max(axis=0)
            (worse,) = np.nonzero(now > furthest)
            furthest[worse] = now[worse]
            time[worse] = times[first + apart[0][:, worse].argmax(axis=0)]

    def saved(self) -> dict[str, tuple[Ints, Floats]]:
        """What a checkpoint must hold for the comparison to go on."""
        return {
            key: (self._wanted.cells_of(name), row.copy())
            for name, found in self._found.items()
            for key, row in zip(_keys(name), found, strict=False)
        }

    def accuracy(self, promised: np.ndarray, relative: bool) -> Accuracy:
        """The verdict over all ranks.

        Only the cells of the mask `promised` can miss. With `relative`, an error must also be
        small beside the largest response.
        """
        ranges = _largest(
            {
                name: float(
                    max((high - low).max(), 0.1 * np.abs([low, high]).max() * (not absolute))
                )
                for name, (low, high, *_) in self._found.items()
                for absolute in [self._wanted.traces[name].unit in _PROMISE]
            }
        )
        errors, worst, strict = dict[str, float](), Deviation(), 0.0
        for key, found in self._found.items():
            low, high, time, furthest, sizes, *distances = found
            with np.errstate(all="ignore"):
                sizes = np.nan_to_num(np.maximum(sizes, self._estimate(*distances)), nan=np.inf)
            trace, cells = self._wanted.traces[key], self._wanted.cells_of(key)
            # A late spike is wrong by its whole height, however short the step.
            sizes = np.maximum(
                sizes, np.where(np.isin(cells, self._wanted.spiking), furthest, 0), dtype=float
            )
            name = key.partition(" ")[0]
            allowed = lenient = _OF_RANGE * max(ranges[key], 1e-12)
            if trace.unit in _PROMISE:
                allowed = _PHOTOCURRENT if name == "i_photo" else _PROMISE[trace.unit]
                lenient = np.maximum(allowed, _OF_SWING * (high - low))
                small = relative or name == "erg"  # all of a field is below the promise for v
                if small and name == key and _OF_RESPONSE * ranges[key] < allowed:
                    allowed = lenient = max(_OF_RESPONSE * ranges[key], _ROUNDING)
            shares = np.where(promised[cells], sizes, 0) / lenient
            at = shares.argmax()
            here = Deviation(shares[at], sizes[at], name, trace.unit, cells[at], float(time[at]))
            worst = max(worst, here)
            strict = max(strict, sizes[promised[cells]].max(initial=0) / allowed)
            errors[name] = max(errors.get(name, 0.0), float(sizes.max()))
        worsts, stricts = zip(*ranks.from_all((worst, strict)), strict=True)
        return Accuracy(_largest(errors), max(worsts), float(max(stricts)))


def _keys(name: str) -> list[str]:
    parts = ("lowest", "highest", "time", "furthest", "error", "distance", "second distance")
    return [f"{part} of {name}" for part in parts]


def _largest(values: dict[str, float]) -> dict[str, float]:
    """The largest of each value on any rank."""
    largest: dict[str, float] = {}
    for part in ranks.from_all(values):
        largest |= {name: max(value, largest.get(name, 0.0)) for name, value in part.items()}
    return largest
