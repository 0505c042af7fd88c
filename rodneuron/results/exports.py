"""Named arrays with their axes and units, as a pandas DataFrame or an xarray Dataset."""

import json
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rodneuron import extras, machine
from rodneuron.descriptions.base import from_data
from rodneuron.descriptions.networks.circuit import Circuit
from rodneuron.errors import RodNeuronError
from rodneuron.results import tables

_LONGEST_LISTED = 10_000  # values of an array in a description; a movie would swamp the text


@dataclass(frozen=True)
class Labelled:
    """An array, the name of each of its axes, and further `attributes` to keep with it."""

    values: Any
    axes: tuple[str, ...]
    unit: str = ""
    attributes: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Export:
    """`variables` were measured; `coordinates` say where, when and in which condition."""

    variables: Mapping[str, Labelled]
    coordinates: Mapping[str, Labelled]
    attributes: Mapping[str, Any]

    @classmethod
    def over(
        cls,
        variables: Mapping[str, Labelled],
        coordinates: Mapping[str, Labelled],
        attributes: Mapping[str, Any],
    ) -> "Export":
        """With only the coordinates that the variables use, and numbers for axes that have none."""
        sizes = _sizes(variables)
        numbered = {axis: Labelled(np.arange(size), (axis,)) for axis, size in sizes.items()}
        used = {n: c for n, c in {**numbered, **coordinates}.items() if set(c.axes) <= set(sizes)}
        return cls(variables, {n: c for n, c in used.items() if n not in variables}, attributes)

    def to_xarray(self) -> Any:
        xarray = extras.library("xarray", "xarray", "to_xarray()")
        variables, coordinates = (
            {
                name: (each.axes, each.values, {"units": each.unit or "1", **each.attributes})
                for name, each in group.items()
            }
            for group in (self.variables, self.coordinates)
        )
        return xarray.Dataset(variables, coordinates, dict(self.attributes))

    def to_dataframe(self) -> Any:
        """A row for each point of the axes. Unrelated sets of axes each get a block of rows."""
        pandas = extras.library("pandas", "pandas", "to_dataframe()")
        everything = {**self.coordinates, **self.variables}
        sizes = _sizes(self.variables)
        sets = {frozenset(each.axes): each.axes for each in self.variables.values()}
        widest = [axes for own, axes in sets.items() if not any(own < other for other in sets)]
        rows = sum(math.prod(sizes[axis] for axis in axes) for axes in widest)
        machine.require_memory(16 * rows * len(everything), "this table", "Use to_xarray().")
        labels = {name: tables.label(name, each.unit) for name, each in everything.items()}
        blocks = [
            {
                labels[name]: _spread(each, axes, [sizes[axis] for axis in axes])
                for name, each in everything.items()
                if set(each.axes) <= set(axes)
            }
            for axes in widest
        ]
        frame = pandas.concat(map(pandas.DataFrame, blocks), ignore_index=True)
        frame = frame[[label for label in labels.values() if label in frame]]
        shown = {labels[name]: each for name, each in everything.items() if labels[name] in frame}
        frame.attrs = {**self.attributes, "units": {n: e.unit or "1" for n, e in shown.items()}}
        for label, each in shown.items():
            for key, value in each.attributes.items():
                frame.attrs.setdefault(key, {})[label] = value
        return frame


def _sizes(arrays: Mapping[str, Labelled]) -> dict[str, int]:
    """The length of each axis."""
    sides = (zip(each.axes, np.shape(each.values), strict=True) for each in arrays.values())
    return {axis: size for own in sides for axis, size in own}


def _spread(each: Labelled, axes: Sequence[str], shape: Sequence[int]) -> np.ndarray:
    """The value of `each` at every point of `axes`, as one column."""
    order = np.argsort([axes.index(axis) for axis in each.axes])
    lengths = [size if axis in each.axes else 1 for axis, size in zip(axes, shape, strict=True)]
    return np.broadcast_to(np.transpose(each.values, order).reshape(lengths), shape).ravel()


def of_result(result: Any, with_spikes: bool = False) -> Export:
    axes = ("trial",) * bool(result.trials) + ("cell", "t")
    coordinates = {"trial": Labelled(np.arange(result.trials), ("trial",))} if result.trials else {}
    coordinates |= cell_coordinates(result, "cell") | {"t": Labelled(result.t, ("t",), "ms")}
    variables = {}
    for name, values in result.data.items():
        error = {"estimated_error": result.error[name]} if name in result.error else {}
        variables[name] = Labelled(values, axes, result.units[name], error)
    if with_spikes and (trains := spike_trains(result)):
        counts = [len(times) for _, _, times in trains]
        cells, trials, times = zip(*trains, strict=True)
        variables["spike_time"] = Labelled(np.concatenate(times), ("spike",), "ms")
        coordinates["spike_cell"] = Labelled(np.repeat(cells, counts), ("spike",))
        if result.trials:
            coordinates["spike_trial"] = Labelled(np.repeat(trials, counts), ("spike",))
    return Export(variables, coordinates, provenance(result))


def cell_coordinates(result: Any, axis: str) -> dict[str, Labelled]:
    """The number, layer and position of each recorded cell. Only the mosaic's have a position."""
    cells, lattice = result.cells, result.lattice
    positions = np.full((len(cells), 2), np.nan)
    positions[cells < lattice.size] = lattice.positions[cells[cells < lattice.size]]
    found = {axis: Labelled(cells, (axis,))}
    if result.description["model"]["type"] in ("Circuit", "Retina"):
        with suppress(RodNeuronError):  # a model of the user's own may not be registered here
            circuit: Circuit = from_data(result.description["model"])
            sizes = [len(circuit.cells(layer)) for layer in circuit.layers]
            found["layer"] = Labelled(np.repeat(list(circuit.layers), sizes)[cells], (axis,))
    return found | {
        xy: Labelled(at, (axis,), "um") for xy, at in zip("xy", positions.T, strict=True)
    }


def spike_trains(result: Any) -> list[tuple[int, int, np.ndarray]]:
    """The cell, the trial and the spike times (ms) of each train."""
    return [
        (cell, trial, np.asarray(times, dtype=float))
        for cell, trains in (result.spikes or {}).items()
        for trial, times in enumerate(trains if result.trials else [trains])
    ]


def provenance(result: Any) -> dict[str, str]:
    """How a result was made, as text that any format can hold."""

    def plain(value: Any) -> Any:
        is_long = np.size(value) > _LONGEST_LISTED
        return f"array of shape {value.shape}" if is_long else value.tolist()

    names = ("description", "parameters", "solver", "seed", "versions", "complete")
    found = {name: json.dumps(getattr(result, name), default=plain) for name in names}
    return {"source": "simulated by rodneuron", "notes": " ".join(result.notes)} | found
