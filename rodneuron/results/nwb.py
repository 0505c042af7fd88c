"""Writes a result as a Neurodata Without Borders file, through pynwb."""

import json
import re
import uuid
from datetime import UTC, datetime
from typing import Any

import numpy as np

from rodneuron import extras, files
from rodneuron.results import exports, hdf5

# NWB asks for base units. The numbers stay as they are, with a factor that readers apply.
_BASE_UNITS = {
    "mV": ("volts", 1e-3),
    "pA": ("amperes", 1e-12),
    "nS": ("siemens", 1e-9),
    "uM": ("molar", 1e-6),
}


def library() -> Any:
    return extras.library("pynwb", "nwb", "writing NWB files")


def write(path: files.PathLike, result: Any) -> None:
    pynwb, export = library(), exports.of_result(result)
    file = pynwb.NWBFile(
        session_description=f"Simulation of {' and '.join(result.parameters)} by rodneuron",
        identifier=str(uuid.uuid4()),
        session_start_time=datetime.now(UTC),
        keywords=["simulation"],
        notes=export.attributes["notes"] or None,
        data_collection=json.dumps(
            {k: json.loads(v) for k, v in export.attributes.items() if k not in ("source", "notes")}
        ),
    )
    for name, variable in export.variables.items():
        file.add_acquisition(_series(pynwb, name, variable, result))
    cells = pynwb.core.DynamicTable(
        name="cells",
        description="The cell in each column of the time series.",
        id=list(range(len(result.cells))),
        columns=[
            pynwb.core.VectorData(
                name=name,
                description=f"{name} in {each.unit}" if each.unit else name,
                data=each.values.tolist(),
            )
            for name, each in export.coordinates.items()
            if each.axes == ("cell",)
        ],
    )
    file.create_processing_module("model", "What was simulated.").add(cells)
    if trains := exports.spike_trains(result):
        file.add_unit_column("cell", "The cell that fired.")
        file.add_unit_column("trial", "The trial, or 0 in a run without trials.")
        for cell, trial, times in trains:
            file.add_unit(spike_times=times / 1000, cell=cell, trial=trial)
    with hdf5.created(path) as stored, pynwb.NWBHDF5IO(file=stored, mode="w") as io:
        io.write(file)


def _series(pynwb: Any, name: str, variable: exports.Labelled, result: Any) -> Any:
    unit, conversion = _BASE_UNITS.get(variable.unit, (variable.unit, 1.0))
    sample = result.description["sample"]
    even = np.allclose(result.t, sample * np.arange(len(result.t)), rtol=1e-12, atol=0)
    timing = {"rate": 1000 / sample} if even else {"timestamps": result.t / 1000}
    return pynwb.TimeSeries(
        name=re.sub("[/:]", "_", name),
        data=variable.values.T,
        unit=unit,
        conversion=conversion,
        continuity="continuous",
        description=f"Simulated {name}, stored in {variable.unit} as "
        f"[{', '.join(reversed(variable.axes))}].",
        comments=json.dumps({"unit": variable.unit, **variable.attributes}),
        **timing,
    )
