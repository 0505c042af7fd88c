"""What every format of recording is reduced to: named channels, each with its sweeps."""

import numbers
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rodneuron import checks
from rodneuron.checks import Floats
from rodneuron.data import units
from rodneuron.errors import BadTypeError, FileError, UnknownNameError

_TIME = re.compile(r"(t|times?|time ?(axis|base|stamps?|vector)|zeit|temps|tiempo) ?\d*")


@dataclass(frozen=True, eq=False)
class DataSeries:
    """`load()` gives the sweeps; it waits until asked, as only chosen channels need be sound."""

    name: str
    unit: str | None
    load: Callable[[], list[Floats]]

    @property
    def field(self) -> str:
        """The name without the MATLAB structs that hold it."""
        return re.sub(r"^([A-Za-z]\w*\.)+(?=[A-Za-z])", "", self.name)

    @property
    def parent(self) -> str:
        return self.name.removesuffix(self.field)

    @property
    def stem(self) -> str:
        """The field without its unit, as users may name it."""
        return units.folded(units.split(self.field)[0])

    @property
    def is_time(self) -> bool:
        return units.family(self.unit) == "ms" or bool(_TIME.fullmatch(self.stem))

    def __str__(self) -> str:
        stated = self.unit and self.unit not in self.name
        return repr(self.name) + (f" ({self.unit})" if stated else "")


@dataclass(frozen=True)
class FileContents:
    """The channels of a file.

    `interval` is the ms between samples, if the file states it. In a `columnar` file each
    channel is a column, and several columns may be sweeps of one signal. `lines` gives the
    line of each sample.
    """

    path: Path
    channels: list[DataSeries]
    interval: float | None = None
    columnar: bool = False
    lines: Sequence[int] = ()

    def named(self, option: str, key: object) -> list[DataSeries]:
        """The channel at a position, or all those of a name."""
        if isinstance(key, numbers.Integral):
            if checks.integer(option, key) >= len(self.channels):
                raise UnknownNameError(
                    f"{option}={key}, but {self.path} has only 0 to {len(self.channels) - 1}: "
                    f"{listing(self.channels)}"
                )
            return [self.channels[int(key)]]
        if not isinstance(key, str):
            raise BadTypeError(f"{option} must be a name or a position, not {key!r:.40}")
        wanted = units.folded(key)
        for found in (
            [c for c in self.channels if c.name == key],
            [c for c in self.channels if units.folded(c.name) == wanted],
            [c for c in self.channels if wanted in (c.stem, units.folded(c.field))],
        ):
            if len({channel.name for channel in found}) > 1:
                raise FileError(f"{self.path}: {option}={key!r} could be {listing(found)}")
            if found:
                return found
        names = list(dict.fromkeys(channel.name for channel in self.channels))
        raise UnknownNameError(f"{self.path}: {checks.unknown(option, key, names)}")

    def place(self, sample: int) -> str:
        """Where a sample is, for messages."""
        where = f"line {self.lines[sample]}" if self.lines else f"sample {sample}"
        return f"{self.path}, {where}"


def listing(channels: Sequence[DataSeries]) -> str:
    names = list(dict.fromkeys(map(str, channels)))
    return ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")


def holding(name: str, unit: str | None, sweeps: Sequence[np.ndarray]) -> DataSeries:
    """A channel whose sweeps are already in memory."""
    return DataSeries(name, unit, lambda: [np.asarray(sweep, dtype=float) for sweep in sweeps])
