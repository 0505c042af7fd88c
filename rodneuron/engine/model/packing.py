"""Large models in little memory: cells as the segments of shared sections, each one point process.

NEURON spends more on a Section, and on each mechanism in it, than on the states of a rod.
"""

from collections.abc import Callable, Iterator
from itertools import repeat
from operator import attrgetter, call
from typing import Any

import numpy as np

from rodneuron.checks import Ints
from rodneuron.descriptions.cells.compartments import Compartment, Value
from rodneuron.descriptions.inputs.inputs import Inputs
from rodneuron.descriptions.networks.network import Network, Population
from rodneuron.engine.mechanisms import fusion, loader
from rodneuron.engine.mechanisms.fusion import Fused, Recipe
from rodneuron.engine.model import changes, noise
from rodneuron.engine.model.junctions import PORTS
from rodneuron.engine.model.sections import Sections, delete, set_each

_PER_SECTION = 16  # cells: NEURON searches a section for each source of a transfer
_INSULATOR = 1e20  # ohm cm
# What the engine sets cell by cell, wherever a mechanism has it.
_ALWAYS_OWN = ("light", "drive", "ca_start")


def fused(network: Network, inputs: Inputs) -> list[Fused] | None:
    """The point process for each population of the whole network, or None if one cannot have it."""
    network, recipes = network.whole or network, list[Recipe]()
    junctions = np.bincount(network.bonds.ravel(), minlength=network.size)
    for population in network.populations:
        if population.cell.segment_count > 1:
            return None
        (part,), placed = population.sections, noise.placements(population, inputs)
        ports = min(junctions[population.members].max(), PORTS)
        coupled = [fusion.JUNCTION] * bool(ports)
        mechanisms = (*part.suffixes, *(one.suffix for one in placed), *coupled)
        if not fusion.possible(mechanisms):
            return None
        pointers = tuple(pair for one in placed for pair in one.targets.items())
        values = part.values | {k: v for one in placed for k, v in one.values(inputs).items()}
        # A value that noise replaces is first set as the cell has it.
        own = {name for name, value in (*part.values.items(), *values.items()) if np.ndim(value)}
        own |= {f"{name}_{suffix}" for name in _ALWAYS_OWN for suffix in mechanisms}
        own |= {target for _, target in pointers} | changes.variables(population, inputs)
        own |= {"stiffness"} if inputs.changes else set()
        own |= {f"{name}{port}" for name in ("gj", "vgap") for port in range(ports)}
        named = {f"{name}_{m.suffix}" for m in population.cell.mechanisms for name in m.settings}
        named -= {
            f"{p.variable}_{m.suffix}" for m in population.cell.mechanisms for p in m.parameters
        }
        settings = tuple((name, float(values[name])) for name in sorted(named - own))
        recipes.append(Recipe(mechanisms, frozenset(own), settings, pointers, len(recipes)))
    return [fusion.fuse(recipe) for recipe in recipes]


class PackedSections(Sections):
    """Cells of one compartment, insulated from the others in their section by a huge resistivity.

    Everything but the voltage and the capacitance is in the cell's point process, `points[cell]`.
    """

    per_section = _PER_SECTION

    def __init__(
        self, network: Network, inputs: Inputs, when_bare: Callable[[Sections], None]
    ) -> None:
        kinds, whole = fused(network, inputs), (network.whole or network).populations
        assert kinds is not None
        loader.load_generated({kind.name: kind.text for kind in kinds})
        self.points = np.full(network.size, None, object)
        self._kinds, self._kind_of = kinds, np.zeros(network.size, np.int8)
        for number, population in enumerate(whole):
            self._kind_of[population.members] = number
        self._x, self._made = np.zeros(network.size, np.float32), list[Any]()
        super().__init__(network, when_bare=when_bare)

    def _create(self, population: Population, part: Compartment, name: str) -> None:
        h, cells = loader.neuron(), population.members
        sections = np.empty(-(-len(cells) // _PER_SECTION), object)
        number, place = np.divmod(np.arange(len(cells)), _PER_SECTION)
        counts = np.bincount(number)
        for index, count in enumerate(counts.tolist()):
            sections[index] = section = h.Section(name=f"{name}_{population.cell.kind}s")
            self._made.append(section)
            section.nseg, section.L = count, count * part.length
            section.diam, section.Ra = part.diameter, _INSULATOR
        self["inner"][cells], self._x[cells] = sections[number], (place + 0.5) / counts[number]

    def _furnish(self, cells: Ints, part: Compartment) -> None:
        h, kind = loader.neuron(), self._kind(cells)
        for variable, value in (kind.shared | {"surface": float(part.area)}).items():
            setattr(h, f"{variable}_{kind.name}", value)
        made = map(getattr(h, kind.name), self.segments(part.name, cells))
        self.points[cells] = np.fromiter(made, object)
        self.set_values(cells, part)

    def _kind(self, cells: Ints) -> Fused:
        return self._kinds[self._kind_of[cells[0]]]

    def insert(self, compartment: str, cells: Ints, suffix: str) -> None:
        """The point processes have every mechanism already."""

    def point(self, place: str, cells: Ints, suffix: str, pointer: str, target: str) -> None:
        """In the point processes, a pointer is its target."""

    def junctions(self, cells: Ints, layer: int, stiffness: float) -> np.ndarray:
        if layer:
            return super().junctions(cells, layer, stiffness)
        for kind in np.unique(self._kind_of[cells]):
            self.assign("inner", cells[self._kind_of[cells] == kind], "stiffness", stiffness)
        return self.points[cells]

    def segments(self, place: str, cells: Ints, x: float = 0.5) -> Iterator[Any]:
        return map(call, self["inner"][cells], map(float, self._x[cells]))

    def assign(self, place: str, cells: Ints, variable: str, value: Value) -> None:
        if not cells.size or variable in {"L", "diam", "Ra", *(kind := self._kind(cells)).constant}:
            return
        if variable in kind.shared:
            setattr(loader.neuron(), f"{variable}_{kind.name}", float(value))
        elif variable not in ("v", "cm"):
            set_each(self.points[cells], variable, value)
        elif np.ptp(value):
            set_each(self.segments(place, cells), variable, value)
        else:
            set_each(self.roots(cells), variable, float(np.ravel(value)[0]))

    def references(self, place: str, cells: Ints, variable: str, x: float = 0.5) -> Iterator[Any]:
        if cells.size and variable in (kind := self._kind(cells)).shared:
            return repeat(getattr(loader.neuron(), f"_ref_{variable}_{kind.name}"), len(cells))
        holders = self.segments(place, cells) if variable in ("v", "cm") else self.points[cells]
        return map(attrgetter(f"_ref_{variable}"), holders)

    def streams(self, place: str, cells: Ints, suffix: str) -> Iterator[Any]:
        return map(attrgetter(f"stream_{suffix}"), self.points[cells])

    def suffixes(self, place: str, cells: Ints) -> list[str]:
        return [self._kind(cells).name]

    def roots(self, cells: Ints) -> list[Any]:
        """`cells` must be a run of one population that begins with a section."""
        return list(self["inner"][cells[::_PER_SECTION]])

    def release(self, compartment: str, cells: Ints) -> list[Any]:
        released, self._made = self._made, []
        return released

    def delete(self) -> None:
        self.points[:] = None
        self._by_compartment.clear()
        while self._made:
            delete(self._made.pop())
