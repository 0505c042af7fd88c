"""Opens HDF5 files so that neither a full disk nor someone else's file can do harm."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from rodneuron import files
from rodneuron.errors import FileError


class _Shielded(io.FileIO):
    """A file that keeps a failed write to itself, since HDF5 crashes the process after one."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


@contextmanager
def writing(path: Path, mode: str) -> Iterator[Any]:
    """An h5py.File in the mode "w" or "r+". A write that fails is an OSError as it closes."""
    import h5py

    with _Shielded(path, "w+" if mode == "w" else mode) as raw:
        try:
            with h5py.File(raw, mode) as file:
                yield file
        finally:
            if raw.failure:
                raise raw.failure


@contextmanager
def created(path: files.PathLike) -> Iterator[Any]:
    """A new h5py.File, which replaces `path` only once it is written in full."""
    with files.replacing(path) as scratch, writing(scratch, "w") as file:
        yield file


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """An h5py.File to read, which is refused if any part of it lies in another file."""
    import h5py

    def leads_out(name: bytes, link: Any) -> bytes | None:
        if link.type != h5py.h5l.TYPE_HARD:
            return None if link.type == h5py.h5l.TYPE_SOFT else name
        with suppress(AttributeError):  # of a group, which holds no data itself
            stored = h5py.h5o.open(file.id, name).get_create_plist()
            if stored.get_layout() == h5py.h5d.VIRTUAL or stored.get_external_count():
                return name
        return None

    with h5py.File(path, "r") as file:
        if name := file.id.links.visit(leads_out, info=True):
            part = name.decode(errors="replace")
            raise FileError(f"{path} is not read, because its part {part!r} lies in another file")
        yield file
