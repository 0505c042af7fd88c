"""Cells with one fused mechanism in each compartment, whose variables are set as whole arrays.

Cells of one segment are also packed, many to a Section, since a Section costs NEURON more than
a rod's states. A huge axial resistivity insulates them from each other.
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
from rodneuron.engine.process import host
from rodneuron.models.anatomy import ROOT

JUNCTIONS = "gap0"  # the place of a cell's first junctions, which are fused into its root
PER_SECTION = 16  # cells: NEURON searches a section for each source of a transfer
_INSULATOR = 1e100  # ohm cm: so large that the ends of a section cannot touch the last digit
_NEURONS_OWN = ("v", "cm")

Kinds = list[dict[str, Fused]]  # for each population, the mechanism of each compartment


def can_pack(population: Population) -> bool:
    """Whether the cells can share sections: they have one segment, and are all of one size."""
    part = population.sections[0]
    return population.cell.segment_count == 1 and not np.ndim(part.area * part.diameter)


class FusedSections(Sections):
    """A place may also be a point process that has been fused into one of the compartments.

    `before_insert` is called once the sections exist, and before they have any mechanism.
    """

    def __init__(
        self, network: Network, kinds: Kinds, before_insert: Callable[[Sections], None]
    ) -> None:
        loader.load_fused([kind for own in kinds for kind in own.values()])
        self._network, self._kinds, self._before_insert = network, kinds, before_insert
        populations = (network.whole or network).populations
        self._population_of = np.zeros(network.size, np.int16)
        for number, population in enumerate(populations):
            self._population_of[population.members] = number
        self._packed = np.array([can_pack(population) for population in populations])
        self._x = np.full(network.size, 0.5, np.float32)  # of each cell along its root section
        self._shared_sections: list[Any] = []
        self._rows: dict[tuple[str, str], Ints] = {}
        self._waiting: list[tuple[str, Ints, str, Value]] = []
        self._silence = np.zeros(1)  # what junctions hear on a rank that has no transfers
        super().__init__(network)

    def _create(self, population: Population, part: Compartment, name: str) -> None:
        cells = population.members
        if not self.are_packed(cells):
            super()._create(population, part, name)
            shape = {"L": part.length, "diam": part.diameter, "Ra": part.resistivity}
            for variable, value in shape.items():
                set_each(self[part.name][cells], variable, value)
            return
        sections = np.empty(-(-len(cells) // PER_SECTION), object)
        number, place = np.divmod(np.arange(len(cells)), PER_SECTION)
        counts, length, create = np.bincount(number), float(part.length), loader.neuron().Section
        for index, count in enumerate(counts.tolist()):
            sections[index] = section = create(name=f"{name}_{population.cell.kind}s")
            self._shared_sections.append(section)
            section.nseg, section.L = count, count * length
            section.diam, section.Ra = part.diameter, _INSULATOR
        self[ROOT][cells], self._x[cells] = sections[number], (place + 0.5) / counts[number]

    def _insert_mechanisms(self, parts: list[tuple[Population, Compartment]]) -> None:
        self._before_insert(self)
        for population, part in parts:
            cells, kind = population.members, self._kind(part.name, population.members)
            for section in self._sections_of(part.name, cells):
                section.insert(kind.name)
            for variable, value in (kind.shared | {"surface": part.area / part.segments}).items():
                self.assign(part.name, cells, variable, value)
            self.set_values(cells, part)
        self.set_base_address(host.address_of(self._silence))

    def set_base_address(self, address: int) -> None:
        """Each junction finds its neighbour's voltage at an offset from this address."""
        self._base_address = address
        for cells in (population.members for population in self._network.populations):
            (segment,), kind = self.segments(ROOT, cells[:1]), self._kind(ROOT, cells)
            if kind.recipe.ports:
                getattr(segment, kind.name).set_base_address(address)
                self.assign(JUNCTIONS, cells, "stiffness", self._network.stiffness)

    def are_packed(self, cells: Ints) -> bool:
        return bool(self._packed[self._population_of[cells[0]]])

    def has_fused(self, place: str, cells: Ints) -> bool:
        return self._segment(place, cells) != place

    def _sections_of(self, compartment: str, cells: Ints) -> list[Any]:
        """`cells` must be a run of one population that begins with a section."""
        return list(self[compartment][cells[:: PER_SECTION if self.are_packed(cells) else 1]])

    def _by_population(self, cells: Ints) -> Iterator[Any]:
        """For each population among `cells`, the index that picks its members out of them."""
        numbers = self._population_of[cells]
        for number in np.flatnonzero(np.bincount(numbers)):
            yield slice(None) if len(self._packed) == 1 else numbers == number

    def _segment(self, place: str, cells: Ints) -> str:
        """The segment that `place` is, or that it is fused into, in cells of one population."""
        own = self._kinds[self._population_of[cells[0]]].items()
        homes = {point: name for name, kind in own for point in kind.points}
        return (homes | {JUNCTIONS: ROOT}).get(place, place)

    def _kind(self, place: str, cells: Ints) -> Fused:
        compartment = self._segment(place, cells).partition("[")[0]
        return self._kinds[self._population_of[cells[0]]][compartment]

    def _name(self, place: str, cells: Ints, variable: str) -> str:
        """What the fused mechanism calls that variable."""
        return f"{variable}_{place}" if place in self._kind(place, cells).points else variable

    def segments(self, place: str, cells: Ints, x: float = 0.5) -> Iterator[Any]:
        if place != ROOT or x != 0.5:
            return super().segments(place, cells, x)
        return map(call, self[ROOT][cells], map(float, self._x[cells]))

    def roots(self, cells: Ints) -> list[Any]:
        return self._sections_of(ROOT, cells)

    def streams(self, place: str, cells: Ints, suffix: str) -> Iterator[Any]:
        stream = attrgetter(f"{self._kind(place, cells).name}.stream_{suffix}")
        return map(stream, self.segments(place, cells))

    def seed(self, place: str, cells: Ints, suffix: str, second: int, third: int) -> None:
        if not self.are_packed(cells):
            super().seed(place, cells, suffix, second, third)
            return
        stream = f"stream_{suffix}_{self._kind(place, cells).name}"
        roots = loader.neuron().SectionList(self.roots(cells))
        firsts = host.fill(host.vector(), cells.astype(float))
        host.helpers().seed_streams(roots, stream, firsts, second, third)

    def suffixes(self, place: str, cells: Ints) -> list[str]:
        return [self._kind(place, cells).name]

    def declare_sources(self, place: str, cells: Ints, ids: Ints) -> None:
        for own in self._by_population(cells):
            these = cells[own]
            if not self.are_packed(these):
                super().declare_sources(place, these, ids[own])
                continue
            members = next(p.members for p in self._network.populations if p.holds(these[0]))
            numbers = np.full(len(members), -1.0)
            numbers[np.searchsorted(members, these)] = ids[own]
            declare, vector = host.helpers().declare_sources, host.fill(host.vector(), numbers)
            for index, section in enumerate(self._sections_of(place, members)):
                declare(host.context(), vector, index * PER_SECTION, sec=section)

    def assign(self, place: str, cells: Ints, variable: str, value: Value) -> None:
        """Values are written late, since NEURON moves its data whenever a mechanism is added."""
        self._waiting.append((place, cells, variable, value))
        if self._rows:
            self._write_waiting()

    def _write_waiting(self) -> None:
        waiting, self._waiting = self._waiting, []
        for place, cells, variable, value in waiting:
            for own in self._by_population(cells):
                each = value[own] if isinstance(value, np.ndarray) and value.ndim else value
                self._write(place, cells[own], variable, each)

    def _write(self, place: str, cells: Ints, variable: str, value: Value) -> None:
        kind, name = self._kind(place, cells), self._name(place, cells, variable)
        if name in kind.shared:
            setattr(loader.neuron(), f"{name}_{kind.name}", float(value))
        elif variable == "v" and not self.are_packed(cells):
            super().assign(place, cells, variable, value)
        elif name not in ("L", "diam", "Ra", *kind.constant):
            if variable == "v":
                # The ends of a section would keep the NaN of a pass that has diverged.
                set_each(self.roots(cells), "v", 0)
            parts = self._network.population(cells[0]).sections
            for one in next((part.places for part in parts if part.name == place), [place]):
                host.Addressed(self.addresses(one, cells, variable)).write(value)

    def references(self, place: str, cells: Ints, variable: str, x: float = 0.5) -> Iterator[Any]:
        if cells.size and variable not in _NEURONS_OWN:
            kind, name = self._kind(place, cells), self._name(place, cells, variable)
            variable, place = f"{name}_{kind.name}", self._segment(place, cells)
            if name in kind.shared:
                return iter([getattr(loader.neuron(), f"_ref_{variable}")] * len(cells))
        return map(attrgetter(f"_ref_{variable}"), self.segments(place, cells, x))

    def addresses(self, place: str, cells: Ints, variable: str, index: int | None = None) -> Ints:
        """Where `variable`, or one entry of it, is in each of those cells."""
        self._write_waiting()
        if place == JUNCTIONS and variable == "vgap":
            offsets = host.Addressed(self.addresses(place, cells, f"from{index}")).read()
            return self._base_address + offsets.astype(np.int64)
        if place == JUNCTIONS and index is not None:
            variable, index = f"{variable}{index}", None
        found = np.empty(len(cells), np.int64)
        for own in self._by_population(cells):
            these = cells[own]
            if index is not None:
                arrays = self.references(place, these, variable)
                found[own] = host.addresses(array[index] for array in arrays)
                continue
            # Each variable is one column of numbers, in which a cell always has the same row.
            column = variable if variable in _NEURONS_OWN else "total"
            rows = self._rows_of(self._segment(place, these), column)
            found[own] = host.addresses(self.references(place, these[:1], variable))
            if self._name(place, these, variable) not in self._kind(place, these).shared:
                found[own] += rows[these] - rows[these[0]]
        return found

    def _rows_of(self, place: str, variable: str) -> Ints:
        """The address of `variable` in every cell that has `place`."""
        if (place, variable) not in self._rows:
            host.sort_data()
            self._rows[place, variable] = rows = np.zeros(self._network.size, np.int64)
            for population in self._network.populations:
                if any(place in part.places for part in population.sections):
                    rows[population.members] = self._find(place, population.members, variable)
        return self._rows[place, variable]

    def _find(self, place: str, cells: Ints, variable: str) -> Ints:
        def look_up(these: Ints) -> Ints:
            return host.addresses(self.references(place, these, variable))

        if self.are_packed(cells):
            # The segments of a section follow each other, unless a host has asked otherwise.
            number, position = np.divmod(np.arange(len(cells)), PER_SECTION)
            rows = look_up(cells[::PER_SECTION])[number] + position
            checked = np.append(np.arange(PER_SECTION - 1, len(cells), PER_SECTION), -1)
            if np.array_equal(rows[checked], look_up(cells[checked])):
                return rows
        return look_up(cells)

    def release(self, compartment: str, cells: Ints) -> list[Any]:
        released, self._shared_sections = self._shared_sections, []
        alone = cells[~self._packed[self._population_of[cells]]]
        return released + super().release(compartment, alone)

    def delete(self) -> None:
        host.forget_addresses()
        self[ROOT][self._packed[self._population_of]] = None
        super().delete()
        while self._shared_sections:
            delete(self._shared_sections.pop())
