"""The channels of a MATLAB file: every numeric vector or matrix, also in structs and cells."""

import struct
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rodneuron.checks import Floats
from rodneuron.data import guards, units
from rodneuron.data.contents import DataSeries, FileContents, holding
from rodneuron.errors import FileError

_COMPRESSED = 15


def read(path: Path, time: object, timed: bool) -> FileContents:
    """`time` is the user's choice of time vector, whose length tells rows from columns.

    A lone matrix is a table with a column of times, unless the user has `timed` its samples.
    """
    arrays: dict[str, list[np.ndarray]] = {}
    texts: dict[str, str] = {}
    with guards.reading(path, "MATLAB"):
        for name, value in _leaves("", _variables(path)):
            if isinstance(value, str):
                texts[units.folded(name).replace(" ", "").removesuffix("s")] = value.strip()
            else:
                arrays.setdefault(name, []).append(value)
    guards.require_values(path, sum(part.size for parts in arrays.values() for part in parts))
    if not arrays:
        raise FileError(
            f"{path} holds no numeric vector or matrix. MATLAB tables and other objects cannot "
            "be read: save their columns as arrays, or use writetable."
        )
    (first, *others), *more = arrays.values()
    if not more and not others and first.ndim == 2 and not timed:
        columns = first.T if len(first) >= len(first.T) else first
        channels = [holding(f"column {n}", None, [c]) for n, c in enumerate(columns, 1)]
        return FileContents(path, channels, columnar=True)

    named = FileContents(path, [holding(name, _unit(name, texts), p) for name, p in arrays.items()])
    clocks = [c for c in named.channels if c.is_time] if time is None else named.named("time", time)
    lengths = {max(part.shape) for clock in clocks for part in arrays[clock.name]}

    def oriented(channel: DataSeries) -> DataSeries:
        def load() -> list[Floats]:
            parts = channel.load()
            return [row for part in parts for row in _rows(path, channel.name, part, lengths)]

        return DataSeries(channel.name, channel.unit, load)

    return FileContents(path, [oriented(channel) for channel in named.channels])


def _unit(name: str, texts: Mapping[str, str]) -> str | None:
    """From the name, as in t_ms, or from text beside it: i_unit, time_unit or plain units."""
    parent, dot, field = name.rpartition(".")
    stem, unit = units.split(field)
    is_time = holding(field, None, []).is_time
    keys = (f"{parent}{dot}{word}unit" for word in (stem, "time" if is_time else ""))
    beside = (texts.get(units.folded(key).replace(" ", "")) for key in keys)
    return unit or next(filter(None, beside), None)


def _rows(path: Path, name: str, part: Floats, lengths: set[int]) -> Floats:
    """An array as [sweep, sample]. With no time vector, samples run along its longer side."""
    if part.ndim == 1:
        return part[None]
    if part.ndim > 2 or part.shape[0] == part.shape[1]:
        raise FileError(
            f"{path}: {name} has shape {part.shape}, so its sweeps cannot be told from its "
            "samples. Save it as a cell array of vectors."
        )
    fitting = [axis for axis, side in enumerate(part.shape) if side in lengths]
    return part if (fitting[0] if len(fitting) == 1 else np.argmax(part.shape)) else part.T


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Text and arrays by their dotted names. The members of a cell array share a name."""
    if isinstance(value, Mapping):
        for key, item in value.items():
            if not key.startswith(("__", "#")):
                yield from _leaves(f"{name}.{key}" if name else key, item)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        for item in value:
            yield from _leaves(name, item)
    elif isinstance(value, str):
        yield name, value
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.size > 1:
        yield name, value.squeeze()


def _variables(path: Path) -> Any:
    import h5py
    from scipy.io import loadmat

    if not h5py.is_hdf5(path):
        guards.require_bytes(path, _unpacked_size(path))
        return loadmat(path, simplify_cells=True, appendmat=False)
    with h5py.File(path, "r") as file:
        return _from_hdf5(path, file, [0])


def _from_hdf5(path: Path, node: Any, count: list[int]) -> Any:
    """Version 7.3, in the shape that loadmat gives. `count` tallies the values read."""
    import h5py

    if isinstance(node, h5py.Group):
        own = (k for k in node if isinstance(node.get(k, getlink=True), h5py.HardLink))
        if "MATLAB_sparse" in node.attrs:
            return None
        return {key: _from_hdf5(path, node[key], count) for key in own if not key.startswith("#")}
    if {"MATLAB_empty", "MATLAB_object_decode"} & set(node.attrs) or node.external:
        return None
    count[0] += node.size
    guards.require_values(path, count[0])
    values = np.asarray(node[()])
    if h5py.check_ref_dtype(node.dtype):
        return [_from_hdf5(path, node.file[reference], count) for reference in values.flat]
    if node.attrs.get("MATLAB_class") in (b"char", "char"):
        return "".join(map(chr, values.flat))
    return values.T


def _unpacked_size(path: Path) -> int:
    """The bytes that a file's variables claim, read from the start of each."""
    total = 0
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
        while order and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end = file.tell() + size
            if kind == _COMPRESSED:
                inner = zlib.decompressobj().decompress(file.read(min(size, 1024)), 8)
                size = struct.unpack(f"{order}II", inner)[1]
            total += size
            file.seek(end)
    return total
