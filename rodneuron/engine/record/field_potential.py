"""An illustrative field potential across a layer of rods. No paper publishes this model.

The field is the sum of each segment's membrane current times the tissue's resistance between the
outer segments' tips and that segment. Every size here is chosen; docs/erg.md lists them.
"""

import numpy as np

from rodneuron.descriptions.cells.compartments import Compartment, Value, axial_links
from rodneuron.descriptions.inputs.inputs import Inputs
from rodneuron.descriptions.networks.network import Population
from rodneuron.errors import BadValueError

_RODS = 0.4  # per µm²
_NUCLEAR_LAYER = 40.0  # µm from the tips
_RESISTIVITY, _NUCLEAR_RESISTIVITY = 1.0, 5.0  # MΩ µm, which is 100 Ω cm
# The depth in µm of each compartment's ends 0 and 1. None is where it meets its parent.
_DEPTHS: dict[str, tuple[float | None, float | None]] = {
    "inner": (24, 40),
    "outer": (None, 0),
    "soma": (None, 50),
    "axon": (None, 90),
    "terminal": (90, 90),
}


def weights(population: Population, inputs: Inputs) -> dict[str, Value]:
    """The factor on each segment's voltage in a sum that gives the field, in mV.

    A segment's whole membrane current, with its capacitive part, is the axial current that flows
    into it. So the field follows from the voltages alone. Current through gap junctions leaves one
    inner segment for another at the same depth, and adds nothing.
    """
    _require_field(population, inputs)
    resistance = _resistances(population.sections)
    found: dict[str, Value] = dict.fromkeys(resistance, 0.0)
    for first, second, conductance in axial_links(population.sections):
        factor = conductance * (resistance[second] - resistance[first]) / 1000
        found[first] = found[first] + factor
        found[second] = found[second] - factor
    return found


def _resistances(compartments: list[Compartment]) -> dict[str, float]:
    """For each segment, the tissue's resistance in MΩ per rod, from there to the tips."""
    ends: dict[str | None, list[float]] = {None: [0, 0]}
    found: dict[str, float] = {}
    for part in compartments:
        joint = ends[part.parent][part.end]
        ends[part.name] = [joint if d is None else d for d in _DEPTHS.get(part.name, (None, None))]
        depths = np.interp(np.arange(part.segments) + 0.5, [0, part.segments], ends[part.name])
        beyond = np.maximum(depths - _NUCLEAR_LAYER, 0)
        resistances = _RODS * (_RESISTIVITY * (depths - beyond) + _NUCLEAR_RESISTIVITY * beyond)
        found |= zip(part.places, resistances.tolist(), strict=True)
    return found


def _require_field(population: Population, inputs: Inputs) -> None:
    cell = population.cell
    if cell.kind != "rod" or cell.compartments != 3:
        raise BadValueError(
            f"record: the illustrative erg needs a Rod with compartments=3, and {cell.label} is "
            "not one. In a mixed model, choose the rods with cells=..."
        )
    injects = any(drive.port == "current" for drive in inputs.drives) or any(
        source.mechanism in ("RnInject", "RnHold") for source in inputs.sources
    )
    if injects or inputs.clamp_steps or inputs.holding_current.any():
        raise BadValueError(
            "record: the illustrative erg cannot be found under injected current or a voltage "
            "clamp, since an electrode's current does not return through the tissue"
        )
