"""Large models in little memory: one mechanism in each compartment, and many cells to a section.

NEURON spends more on a Section, and on each mechanism in it, than on the states of a rod.
"""

from collections.abc import Callable, Iterator
from operator import attrgetter, call
from typing import Any

import numpy as np

from rodneuron.checks import Ints
from rodneuron.descriptions.cells.compartments import Compartment, Value
from rodneuron.descriptions.networks.network import Network, Population
from rodneuron.engine.mechanisms import loader
from rodneuron.engine.mechanisms.fusion import Fused
from rodneuron.engine.model.sections import Sections, delete, set_each
from rodneuron.engine.process import host, memory
from rodneuron.errors import SimulationError

PER_SECTION = 16  # cells: NEURON searches a section for each source of a transfer
JUNCTIONS = "gap0"  # the place of a cell's first junctions, which are fused into "inner"
_INSULATOR = 1e20  # ohm cm
_OF_SECTION = ("L", "diam", "Ra")

Kinds = list[dict[str, Fused]]  # for each population, the mechanism of each compartment


def packs(population: Population) -> bool:
    """Whether the cells can share sections: they have one segment, and are all of one size."""
    part = population.sections[0]
    return population.cell.segment_count == 1 and not np.ndim(part.area * part.diameter)


class FusedSections(Sections):
    """Cells with fused mechanisms, whose variables are set and read as whole arrays.

    Cells that share a section are insulated from each other by a huge resistivity.
    """

    per_section = PER_SECTION

    def __init__(
        self, network: Network, kinds: Kinds, when_bare: Callable[[Sections], None]
    ) -> None:
        loader.load_generated({kind.name: kind.text for own in kinds for kind in own.values()})
        self._network, self._kinds = network, kinds
        self._kind_of = np.zeros(network.size, np.int8)
        for number, population in enumerate((network.whole or network).populations):
            self._kind_of[population.members] = number
        self._packed = [packs(population) for population in (network.whole or network).populations]
        self._x, self._shared = np.full(network.size, 0.5, np.float32), list[Any]()
        self._rows: dict[tuple[str, str], Ints] = {}
        self._waiting: list[tuple[str, Ints, str, Value]] = []
        self._marks: list[tuple[Any, int]] = []
        self._silence = np.zeros(1)  # what junctions hear on a rank that has no transfers
        self._heard_from = 0
        super().__init__(network, when_bare=when_bare)

    def _create(self, population: Population, part: Compartment, name: str) -> None:
        h, cells = loader.neuron(), population.members
        if not self._share(cells):
            super()._create(population, part, name)
            for variable, value in zip(_OF_SECTION, _shape(part), strict=True):
                set_each(self[part.name][cells], variable, value)
            return
        sections = np.empty(-(-len(cells) // PER_SECTION), object)
        number, place = np.divmod(np.arange(len(cells)), PER_SECTION)
        counts, length = np.bincount(number), float(part.length)
        for index, count in enumerate(counts.tolist()):
            sections[index] = section = h.Section(name=f"{name}_{population.cell.kind}s")
            self._shared.append(section)
            section.nseg, section.L = count, count * length
            section.diam, section.Ra = part.diameter, _INSULATOR
        self["inner"][cells], self._x[cells] = sections[number], (place + 0.5) / counts[number]

    def _furnish(self, parts: list[tuple[Population, Compartment]]) -> None:
        for population, part in parts:
            kind = self.kind(part.name, population.members)
            for section in self._sections_of(part.name, population.members):
                section.insert(kind.name)
        for population, part in parts:
            cells = population.members
            for variable, value in self.kind(part.name, cells).shared.items():
                self.assign(part.name, cells, variable, value)
            self.assign(part.name, cells, "surface", part.area / part.segments)
            self.set_values(cells, part)
        self.hear_from(self._silence.ctypes.data // self._silence.itemsize)

    def hear_from(self, address: int) -> None:
        """Give the address from which junctions count where their neighbours' voltages are."""
        self._heard_from = address
        for cells in (population.members for population in self._network.populations):
            (segment,), kind = self.segments("inner", cells[:1]), self.kind("inner", cells)
            if "PROCEDURE hear_from" in kind.text:
                getattr(segment, kind.name).hear_from(address)
                self.assign(JUNCTIONS, cells, "stiffness", self._network.stiffness)

    def kind(self, place: str, cells: Ints) -> Fused:
        """The mechanism at `place` of cells that are all of one population."""
        return self._kinds[self._kind_of[cells[0]]][self._segment(place, cells).partition("[")[0]]

    def holds(self, place: str, cells: Ints) -> bool:
        return self._segment(place, cells) != place

    def _segment(self, place: str, cells: Ints) -> str:
        """The segment that `place` is, or that holds the point process `place`."""
        own = self._kinds[self._kind_of[cells[0]]].items()
        homes = {point: name for name, kind in own for point in kind.points}
        return (homes | {JUNCTIONS: "inner"}).get(place, place)

    def _name(self, place: str, cells: Ints, variable: str) -> str:
        """What the fused mechanism calls that variable."""
        return f"{variable}_{place}" if place in self.kind(place, cells).points else variable

    def _share(self, cells: Ints) -> bool:
        return self._packed[self._kind_of[cells[0]]]

    def _sections_of(self, compartment: str, cells: Ints) -> list[Any]:
        return list(self[compartment][cells[:: PER_SECTION if self._share(cells) else 1]])

    def _by_population(self, cells: Ints) -> Iterator[Any]:
        """For each population among `cells`, what picks its own out of them."""
        numbers = self._kind_of[cells]
        for number in np.flatnonzero(np.bincount(numbers)):
            yield slice(None) if len(self._kinds) == 1 else numbers == number

    def insert(self, compartment: str, cells: Ints, suffix: str) -> None:
        """The cells have every mechanism already."""

    def point(self, place: str, cells: Ints, suffix: str, pointer: str, target: str) -> None:
        """In a fused mechanism, a pointer is its target."""

    def segments(self, place: str, cells: Ints, x: float = 0.5) -> Iterator[Any]:
        if place != "inner" or x != 0.5:
            return super().segments(place, cells, x)
        return map(call, self["inner"][cells], map(float, self._x[cells]))

    def offer(self, place: str, cells: Ints, ids: Ints) -> None:
        for own in self._by_population(cells):
            if not self._share(cells[own]):
                super().offer(place, cells[own], ids[own])
                continue
            members = self._network.population(cells[own][0]).members
            numbers = np.full(len(members), -1.0)
            numbers[np.searchsorted(members, cells[own])] = ids[own]
            offer, arguments = (
                host.helpers().offer,
                (host.context(), host.fill(host.vector(), numbers)),
            )
            for index, section in enumerate(self._sections_of(place, members)):
                offer(*arguments, index * PER_SECTION, sec=section)

    def assign(self, place: str, cells: Ints, variable: str, value: Value) -> None:
        """Values wait until an address is needed, since NEURON sorts anew after every addition."""
        self._waiting.append((place, cells, variable, value))
        if self._rows:
            self._write()

    def _write(self) -> None:
        waiting, self._waiting = self._waiting, []
        for assignment in waiting:
            self._assign(*assignment)

    def _assign(self, place: str, cells: Ints, variable: str, value: Value) -> None:
        for own in self._by_population(cells):
            these, kind = cells[own], self.kind(place, cells[own])
            if (name := self._name(place, these, variable)) in kind.shared:
                setattr(loader.neuron(), f"{name}_{kind.name}", float(value))
            elif variable not in (*_OF_SECTION, *kind.constant):
                parts = self._network.population(these[0]).sections
                for one in next((part.places for part in parts if part.name == place), [place]):
                    held, offsets = memory.span(self.addresses(one, these, variable))
                    held[offsets] = (
                        value[own] if isinstance(value, np.ndarray) and value.ndim else value
                    )

    def references(self, place: str, cells: Ints, variable: str, x: float = 0.5) -> Iterator[Any]:
        if cells.size and variable not in ("v", "cm"):
            name, shared = self.kind(place, cells).name, self.kind(place, cells).shared
            variable, place = self._name(place, cells, variable), self._segment(place, cells)
            if variable in shared:
                return iter([getattr(loader.neuron(), f"_ref_{variable}_{name}")] * len(cells))
            variable = f"{variable}_{name}"
        return map(attrgetter(f"_ref_{variable}"), self.segments(place, cells, x))

    def addresses(self, place: str, cells: Ints, variable: str, index: int | None = None) -> Ints:
        """Where `variable`, or one entry of it, is in each of those cells."""
        self._write()
        if place == JUNCTIONS and variable == "vgap":
            held, offsets = memory.span(self.addresses(place, cells, f"from{index}"))
            return self._heard_from + held[offsets].astype(np.int64)
        if place == JUNCTIONS and index is not None:
            variable, index = f"{variable}{index}", None
        found = np.empty(len(cells), np.int64)
        for own in self._by_population(cells):
            these = cells[own]
            if index is not None:
                arrays = self.references(place, these, variable)
                found[own] = memory.addresses(array[index] for array in arrays)
                continue
            # Each variable is one column of numbers, in which a cell always has the same row.
            rows = self._rows_of(
                self._segment(place, these), variable if variable in ("v", "cm") else "total"
            )
            first = memory.addresses(self.references(place, these[:1], variable))
            varies = self._name(place, these, variable) not in self.kind(place, these).shared
            found[own] = first + (rows[these] - rows[these[0]]) * varies
        return found

    def _rows_of(self, place: str, variable: str) -> Ints:
        """The address of `variable` in every cell that has `place`."""
        if (place, variable) not in self._rows:
            memory.settle()
            self._rows[place, variable] = rows = np.zeros(self._network.size, np.int64)
            for population in self._network.populations:
                if any(place in part.places for part in population.sections):
                    rows[population.members] = self._find(place, population.members, variable)
        return self._rows[place, variable]

    def _find(self, place: str, cells: Ints, variable: str) -> Ints:
        def of(these: Ints) -> Ints:
            return memory.addresses(self.references(place, these, variable))

        ends = cells[[0, -1]]
        self._marks += zip(self.references(place, ends, variable), of(ends).tolist(), strict=True)
        if self._share(cells):
            # The segments of a section follow each other, unless a host has asked otherwise.
            number, position = np.divmod(np.arange(len(cells)), PER_SECTION)
            rows, last = of(cells[::PER_SECTION])[number] + position, PER_SECTION - 1
            checked = np.append(np.arange(last, len(cells), PER_SECTION), -1)
            if np.array_equal(rows[checked], of(cells[checked])):
                return rows
        return of(cells)

    def confirm(self) -> None:
        """Make sure that NEURON has moved nothing since the addresses were found."""
        references, expected = zip(*self._marks, strict=True)
        if not np.array_equal(memory.addresses(references), expected):
            raise SimulationError("NEURON has moved the variables of fused cells; please report it")

    def streams(self, place: str, cells: Ints, suffix: str) -> Iterator[Any]:
        stream = attrgetter(f"{self.kind(place, cells).name}.stream_{suffix}")
        return map(stream, self.segments(place, cells))

    def suffixes(self, place: str, cells: Ints) -> list[str]:
        return [self.kind(place, cells).name]

    def roots(self, cells: Ints) -> list[Any]:
        """`cells` must be a run of one population that begins with a section."""
        return self._sections_of("inner", cells)

    def release(self, compartment: str, cells: Ints) -> list[Any]:
        alone = cells[~np.array(self._packed)[self._kind_of[cells]]]
        released, self._shared = self._shared, []
        return released + super().release(compartment, alone)

    def delete(self) -> None:
        self._marks.clear()
        self["inner"][np.array(self._packed)[self._kind_of]] = None
        super().delete()
        while self._shared:
            delete(self._shared.pop())


def _shape(part: Compartment) -> tuple[Value, Value, Value]:
    return part.length, part.diameter, part.resistivity
