"""The difference between two passes over one run, cell by cell, and whether it is allowed."""

import math
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.descriptions.networks.network import Network
from rodneuron.engine.process import ranks
from rodneuron.engine.record.readout import Block
from rodneuron.engine.record.recording import RecordingPlan, checked_cells
from rodneuron.errors import FileError
from rodneuron.results.checkpoints import Snapshot

_IN_MEMORY = 400_000  # bytes of a pass; the rest goes to a temporary file
_WINDOW = 64.0  # ms
_ALLOWED_ERROR = {"mV": 0.05, "pA": 0.1}
_PHOTOCURRENT = 0.05  # pA
_OF_SWING, _OF_RANGE, _OF_RESPONSE = 0.002, 0.005, 0.008
_ROUNDING = 2e-5  # mV or pA: passes are compared in single precision

# (a pass's largest distance from each reference pass) -> its estimated error
Estimate = Callable[..., Floats]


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
    """The largest estimated error of each name, and the one that is furthest beyond its limit.

    The limit is wider for a large swing. `strict_share` does without that allowance. `voltages`
    has some cells, and the lowest and the highest voltage that the pass saw in each.
    """

    errors: dict[str, float]
    worst: Deviation
    strict_share: float
    voltages: tuple[tuple[Ints, Floats, Floats], ...] = ()

    @staticmethod
    def of_all(parts: list["Accuracy"]) -> "Accuracy":
        """The worst of several."""
        return Accuracy(
            _largest([part.errors for part in parts]),
            max(part.worst for part in parts),
            max(part.strict_share for part in parts),
            tuple(seen for part in parts for seen in part.voltages),
        )

    @staticmethod
    def unknown(wanted: RecordingPlan) -> "Accuracy":
        """That of a pass which could not be compared, over all ranks."""
        errors = {name.partition(" ")[0]: math.inf for name in wanted.traces}
        here = Accuracy(errors, Deviation(math.inf, math.inf), math.inf)
        return Accuracy.of_all(ranks.from_all(here))

    def extremes(self, size: int) -> tuple[Floats, Floats]:
        """The lowest and the highest voltage of each of `size` cells, or NaN."""
        lowest, highest = np.full((2, size), np.nan)
        for cells, low, high in self.voltages:
            lowest[cells] = np.fmin(lowest[cells], low)
            highest[cells] = np.fmax(highest[cells], high)
        return lowest, highest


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

    def distance(self, name: str, first: int, rows: np.ndarray) -> np.ndarray:
        """How far `rows` are from the kept samples from number `first` on."""
        file, kept = self._files[name], np.empty_like(rows)
        file.seek(first * rows[0].nbytes)
        filled = file.readinto(kept.data)
        assert filled == kept.nbytes
        with np.errstate(all="ignore"):
            kept -= rows
        return np.abs(kept, out=kept)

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
        estimate: Estimate,
        resumed: Snapshot | None,
    ) -> None:
        self._wanted, self._references, self._estimate = wanted, references, estimate
        self._found: dict[str, np.ndarray] = {}
        self._reached: list[tuple[Ints, Floats, Floats]] = []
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
            apart = [one.distance(name, first, rows) for one in self._references]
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

    def add_extremes(self, block: Block) -> None:
        """Keep the voltages that cells reached between samples."""
        self._reached = self._reached or list(block.reached)
        for (_, lowest, highest), (_, low, high) in zip(self._reached, block.reached, strict=False):
            np.minimum(lowest, low, out=lowest)
            np.maximum(highest, high, out=highest)

    def saved(self) -> dict[str, tuple[Ints, Floats]]:
        """What a checkpoint must hold for the comparison to go on."""
        return {
            key: (self._wanted.cells_of(name), row.copy())
            for name, found in self._found.items()
            for key, row in zip(_keys(name), found, strict=False)
        }

    def accuracy(self, network: Network, relative: bool) -> Accuracy:
        """The verdict over all ranks.

        With `relative`, an error must also be small beside the largest response.
        """
        ranges = _largest(ranks.from_all({key: self._range(key) for key in self._found}))
        must_hold = checked_cells(network)
        parts = [self._of_trace(key, ranges[key], must_hold, relative) for key in self._found]
        here = Accuracy.of_all([Accuracy({}, Deviation(), 0.0, tuple(self._reached)), *parts])
        return Accuracy.of_all(ranks.from_all(here))

    def _range(self, key: str) -> float:
        """The largest swing. For a concentration or gate it is at least a tenth of the level."""
        low, high, *_ = self._found[key]
        swing = float((high - low).max())
        if self._wanted.traces[key].unit in _ALLOWED_ERROR:
            return swing
        return max(swing, 0.1 * float(np.abs([low, high]).max()))

    def _of_trace(self, key: str, span: float, must_hold: np.ndarray, relative: bool) -> Accuracy:
        low, high, time, furthest, sizes, *distances = self._found[key]
        trace, cells = self._wanted.traces[key], self._wanted.cells_of(key)
        with np.errstate(all="ignore"):
            sizes = np.nan_to_num(np.maximum(sizes, self._estimate(*distances)), nan=np.inf)
        # A late spike is wrong by its whole height, however short the step.
        late_spike = np.where(np.isin(cells, self._wanted.spiking), furthest, 0)
        sizes = np.maximum(sizes, late_spike, dtype=float)

        name = key.partition(" ")[0]
        strict = lenient = _OF_RANGE * max(span, 1e-12)
        if trace.unit in _ALLOWED_ERROR:
            strict = _PHOTOCURRENT if name == "i_photo" else _ALLOWED_ERROR[trace.unit]
            lenient = np.maximum(strict, _OF_SWING * (high - low))
            if (relative or trace.relative) and name == key and _OF_RESPONSE * span < strict:
                strict = lenient = max(_OF_RESPONSE * span, _ROUNDING)
        binding = np.where(must_hold[cells], sizes, 0)
        shares = binding / lenient
        at = shares.argmax()
        worst = Deviation(shares[at], sizes[at], name, trace.unit, cells[at], float(time[at]))
        voltages = ((cells, low, high),) if name == "v" else ()
        return Accuracy({name: float(sizes.max())}, worst, float(binding.max() / strict), voltages)


def _keys(name: str) -> list[str]:
    parts = ("lowest", "highest", "time", "furthest", "error", "distance", "second distance")
    return [f"{part} of {name}" for part in parts]


def _largest(parts: list[dict[str, float]]) -> dict[str, float]:
    """The largest value of each name."""
    largest: dict[str, float] = {}
    for part in parts:
        largest |= {name: max(value, largest.get(name, 0.0)) for name, value in part.items()}
    return largest
