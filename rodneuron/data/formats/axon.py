"""The channels of an Axon binary file (ABF 1 and 2), through pyabf."""

import struct
from pathlib import Path
from typing import Any

import numpy as np

from rodneuron.data import guards
from rodneuron.data.contents import FileContents, holding
from rodneuron.errors import FileError

_UNITS_AT = 602  # in an ABF 1 header, eight bytes for each input
_VARIABLE_LENGTH = 1  # the mode in which each event is a sweep of its own length


def read(path: Path) -> FileContents:
    pyabf = guards.library("pyabf", "ABF")
    with guards.reading(path, "ABF"):
        with path.open("rb") as file:
            start = file.read(1024)
        first_version = start.startswith(b"ABF ")
        # pyabf would list every sweep that a damaged header claims.
        if (
            struct.unpack_from("<I", start, 16 if first_version else 12)[0]
            > path.stat().st_size / 4
        ):
            raise ValueError("it claims more sweeps than it can hold")
        abf = pyabf.ABF(str(path), loadData=False)
        guards.require_values(path, abf.dataPointCount)
        if abf.dataByteStart + abf.dataPointCount * abf.dataPointByteSize > path.stat().st_size:
            raise FileError(f"{path} is cut short: it lacks some of the samples that it lists")
        abf = pyabf.ABF(str(path))
        # pyabf rounds the sample rate down to whole Hz, and in version 1 it reads µV as V.
        if first_version:
            header = abf._headerV1
            microseconds = header.fADCSampleInterval * abf.channelCount
            inputs = header.nADCSamplingSeq[: abf.channelCount]
            stated = [_text(start[_UNITS_AT + 8 * number :][:8]) for number in inputs]
        else:
            microseconds, stated = abf._protocolSection.fADCSequenceInterval, abf.adcUnits
        if not microseconds > 0:
            raise ValueError("it has no sample rate")
        ends = _sweep_ends(path, abf)
        channels = [
            holding(name.strip("\0 "), unit.strip("?") or None, np.split(row, ends)[:-1])
            for name, unit, row in zip(abf.adcNames, stated, abf.data, strict=True)
        ]
    return FileContents(path, channels, interval=microseconds / 1000)


def _text(raw: bytes) -> str:
    return (
        raw.replace(b"\xc2\xb5", b"\xb5").replace(b"\xe6", b"\xb5").decode("latin-1").strip("\0 ")
    )


def _sweep_ends(path: Path, abf: Any) -> np.ndarray:
    if abf.nOperationMode != _VARIABLE_LENGTH or abf.sweepCount == 1:
        return abf.sweepPointCount * np.arange(1, abf.sweepCount + 1)
    if not hasattr(abf, "_synchArraySection"):
        raise FileError(f"{path} is ABF 1 with sweeps of varying length; save it as ABF 2 or ATF")
    return np.cumsum(abf._synchArraySection.lLength) // abf.channelCount
