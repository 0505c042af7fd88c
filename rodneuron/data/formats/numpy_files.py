"""The arrays of a NumPy .npy or .npz file."""

import zipfile
from typing import Any

import numpy as np

from rodneuron.data import guards
from rodneuron.data.contents import FileContents, Request
from rodneuron.data.formats.arrays import Arrays
from rodneuron.errors import FileError


def read(request: Request) -> FileContents:
    path = request.path
    with guards.reading(path, "NumPy"), path.open("rb") as file:
        try:
            loaded = np.load(file, allow_pickle=False)
            if isinstance(loaded, np.ndarray):
                variables = _plain(loaded) if loaded.dtype.names else {"array": _plain(loaded)}
            else:
                archive: zipfile.ZipFile = loaded.zip
                guards.require_bytes(path, sum(member.file_size for member in archive.infolist()))
                variables = {name: _plain(loaded[name]) for name in loaded}
        except ValueError as error:
            if "allow_pickle" not in str(error):
                raise
            raise FileError(
                f"{path} is a NumPy file with pickled objects, which could run code when read. "
                "Save plain arrays, with NaN to pad short sweeps."
            ) from None
    if not (arrays := Arrays(request, variables, "C")):
        raise FileError(f"{path} is a NumPy file with no numeric vector or matrix")
    return arrays.contents()


def _plain(array: np.ndarray) -> Any:
    if array.dtype.names:
        return {name: _plain(array[name]) for name in array.dtype.names}
    return array.astype(str).ravel().tolist() if array.dtype.kind in "SU" else array
