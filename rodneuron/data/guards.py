"""Tells a file's format, and refuses files that are huge, damaged or of a kind not read."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rodneuron import files
from rodneuron.errors import FileError, RodNeuronError, TooLargeError
from rodneuron.results import hdf5

MOST_BYTES = 500_000_000  # on disk, and again once unpacked
MOST_VALUES = 50_000_000

_SIGNATURES = {
    b"PK\x03\x04": "ZIP",
    b"\x93NUMPY": "NumPy",
    b"ABF ": "ABF",
    b"ABF2": "ABF",
    b"MATLAB ": "MATLAB",
    b"\x89HDF": "HDF5",
}
_EXPORT = "export its sweeps as CSV or MATLAB"
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file; save it as plain XLSX or CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF": "a PDF document, not a table",
    b"\x80\x04\x95": f"a Python pickle, which could run code when read; {_EXPORT}",
    b"\x80\x05\x95": f"a Python pickle, which could run code when read; {_EXPORT}",
    b"PAR1\x15": f"a Parquet file; {_EXPORT}",
    b"DAT2\0": f"a HEKA PatchMaster file; {_EXPORT}",
    b"CPYA ": f"an Origin project; {_EXPORT}",
    b"CPYUA ": f"an Origin project; {_EXPORT}",
}


def identify(path: files.PathLike) -> tuple[Path, str]:
    """An existing file of a readable size, and its format, told by its first bytes."""
    found = files.existing(path)
    require_bytes(found, found.stat().st_size)
    with reading(found, "data"), found.open("rb") as file:
        start = file.read(128)
    if not start:
        raise FileError(f"{found} is empty")
    kind = next((kind for mark, kind in _SIGNATURES.items() if start.startswith(mark)), "text")
    if kind == "MATLAB" and start[126:] not in (b"IM", b"MI"):
        kind = "text"
    if kind == "text" and found.suffix.lower() == ".mat" and b"\0" in start:
        kind = "MATLAB"  # version 4 has no signature
    for mark, what in _NOT_READ.items():
        if start.startswith(mark):
            raise FileError(f"{found} is {what}")
    return found, {"ZIP": _inside_zip, "HDF5": _inside_hdf5}.get(kind, lambda _: kind)(found)


def _inside_zip(path: Path) -> str:
    with reading(path, "XLSX or ZIP"), zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if names and all(name.endswith(".npy") for name in names):
        return "NumPy"
    if any(name.startswith("xl/") for name in names) and "xl/workbook.bin" not in names:
        return "XLSX"
    if "xl/workbook.bin" in names or "content.xml" in names:
        raise FileError(f"{path} is an OpenDocument or binary Excel file; save it as XLSX or CSV")
    raise FileError(
        f"{path} is a ZIP archive of {', '.join(names):.120}, not a workbook; unpack it"
    )


def _inside_hdf5(path: Path) -> str:
    with reading(path, "HDF5"), hdf5.opened(path) as file:
        if "nwb_version" in file.attrs:
            return "NWB"
    raise FileError(
        f"{path} is an HDF5 file, but neither NWB 2 nor MATLAB. rodneuron.load reads a saved "
        f"result; otherwise {_EXPORT}"
    )


def require_bytes(path: Path, size: float) -> None:
    if size > MOST_BYTES:
        raise TooLargeError(
            f"{path} holds {size / 1e6:,.0f} MB, over the limit of {MOST_BYTES / 1e6:,.0f} MB. "
            "Export only the channels and sweeps that you need."
        )


def require_values(path: Path, count: float) -> None:
    if count > MOST_VALUES:
        raise TooLargeError(
            f"{path} holds more than the limit of {MOST_VALUES:,} values. "
            "Export only the channels and sweeps that you need."
        )


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Report whatever a reader's library raises as a fault of the file."""
    try:
        with warnings.catch_warnings():
            # These are about styles and extensions, not about the numbers.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except RodNeuronError:
        raise
    except PermissionError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from None
    except Exception as error:
        reason = str(error) or type(error).__name__
        raise FileError(f"{path} is damaged, or is not a {kind} file: {reason:.200}") from None
