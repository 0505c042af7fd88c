"""The time series of a Neurodata Without Borders file, through pynwb."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rodneuron import extras
from rodneuron.data import guards, units
from rodneuron.data.contents import DataSeries, FileContents, Request, Sweep, numbered
from rodneuron.errors import FileError
from rodneuron.results import hdf5


def read(request: Request) -> FileContents:
    """Each series can be chosen by its name, and an electrode's sweeps together by its name."""
    path = request.path
    request.refuse_layout("an NWB file")
    pynwb = extras.library("pynwb", "nwb", "reading NWB files")
    single = []
    together: dict[tuple[str, str, bool], list[tuple[float, float, DataSeries]]] = {}
    with guards.reading(path, "NWB"):
        stored = request.open_files.enter_context(hdf5.opened(path))
        file = request.open_files.enter_context(pynwb.NWBHDF5IO(file=stored, mode="r")).read()
        found = [each for each in file.objects.values() if isinstance(each, pynwb.TimeSeries)]
        stimuli = {id(each) for each in (*file.stimulus.values(), *file.stimulus_template.values())}
        counts = Counter(each.name for each in found)
        for each in sorted(found, key=lambda each: (id(each) in stimuli, each.name)):
            name = each.name if counts[each.name] == 1 else f"{each.parent.name}/{each.name}"
            is_response = id(each) not in stimuli
            electrode = getattr(each, "electrode", None)
            for part, column in _columns(pynwb, each, name):
                load = partial(_sweeps, path, each, part, column)
                wanted = is_response and not electrode and units.family(each.unit) in ("pA", "mV")
                single.append(DataSeries(part, each.unit, load, wanted))
                if electrode:
                    start = each.starting_time if each.timestamps is None else each.timestamps[0]
                    number = -1 if each.sweep_number is None else float(each.sweep_number)
                    key = electrode.name, each.unit, is_response
                    together.setdefault(key, []).append((number, start, single[-1]))
        if file.trials is not None:
            request.note("its table of trials is not used to cut the series into sweeps.")
    electrodes = []
    for (name, unit, is_response), members in together.items():
        shared = sum(key[0] == name and key[2] == is_response for key in together) > 1
        name += "" if is_response else " stimulus"
        if shared:
            name += " current" if units.family(unit) == "pA" else " voltage"
        ordered = [
            member[2] for member in sorted(members, key=lambda member: (member[0], member[1]))
        ]
        electrodes.append(DataSeries(name, unit, partial(_joined, ordered), is_response))
    if not single:
        raise FileError(f"{path} is an NWB file with no time series")
    return FileContents(path, [*electrodes, *single], session_times=True)


def _columns(pynwb: Any, series: Any, name: str) -> Iterator[tuple[str, int | None]]:
    """The columns of an ElectricalSeries are different electrodes; those of others are sweeps."""
    shape = getattr(series.data, "shape", [])
    if isinstance(series, pynwb.ecephys.ElectricalSeries) and len(shape) == 2 and shape[1] > 1:
        yield from ((f"{name} {column}", column) for column in range(shape[1]))
    elif shape:
        yield name, None


def _joined(members: list[DataSeries]) -> list[Sweep]:
    return [sweep for member in members for sweep in member.load()]


def _sweeps(path: Path, series: Any, name: str, column: int | None) -> list[Sweep]:
    with guards.reading(path, "NWB"):
        data = series.data
        guards.require_values(path, data.size if column is None else len(data))
        values = np.asarray(data[()] if column is None else data[:, column], dtype=float)
        if (factors := getattr(series, "channel_conversion", None)) is not None:
            values *= factors[column or 0]
        values = values * series.conversion + series.offset
        t = 1000 * np.asarray(series.get_timestamps(), dtype=float)
        if len(t) != len(values):
            raise ValueError(f"{name} has {len(t)} times for {len(values)} samples")
        rows = values.reshape((len(t), -1), order="F").T
        names = numbered(name, len(rows))
        return [Sweep(each, t, row, series.unit) for each, row in zip(names, rows, strict=True)]
