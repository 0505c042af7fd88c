"""Cells of one segment, many to a section: a Section costs NEURON more than a rod's states."""

from collections.abc import Callable, Iterator
from operator import call
from typing import Any

import numpy as np

from rodneuron.checks import Ints
from rodneuron.descriptions.cells.compartments import Compartment
from rodneuron.descriptions.networks.network import Network, Population
from rodneuron.engine.mechanisms.loader import neuron
from rodneuron.engine.model.sections import Sections, delete, set_each
from rodneuron.engine.process import host

PER_SECTION = 16  # cells: NEURON searches a section for each source of a transfer
_INSULATOR = 1e20  # ohm cm


def packs(population: Population) -> bool:
    """Whether the cells can share sections: they have one segment, and are all of one size."""
    part = population.sections[0]
    return population.cell.segment_count == 1 and not np.ndim(part.area * part.diameter)


class PackedSections(Sections):
    """Sections that cells share where they can, insulated from each other by a huge resistivity."""

    def __init__(self, network: Network, when_bare: Callable[[Sections], None]) -> None:
        self._network, populations = network, (network.whole or network).populations
        self._population_of = np.zeros(network.size, np.int16)
        for number, population in enumerate(populations):
            self._population_of[population.members] = number
        self._packed = np.array([packs(population) for population in populations])
        self._x, self._shared = np.full(network.size, 0.5, np.float32), list[Any]()
        super().__init__(network, when_bare=when_bare)

    def _create(self, population: Population, part: Compartment, name: str) -> None:
        cells = population.members
        if not self.share(cells):
            super()._create(population, part, name)
            shape = {"L": part.length, "diam": part.diameter, "Ra": part.resistivity}
            for variable, value in shape.items():
                set_each(self[part.name][cells], variable, value)
            return
        sections = np.empty(-(-len(cells) // PER_SECTION), object)
        number, place = np.divmod(np.arange(len(cells)), PER_SECTION)
        counts, length, create = np.bincount(number), float(part.length), neuron().Section
        for index, count in enumerate(counts.tolist()):
            sections[index] = section = create(name=f"{name}_{population.cell.kind}s")
            self._shared.append(section)
            section.nseg, section.L = count, count * length
            section.diam, section.Ra = part.diameter, _INSULATOR
        self["inner"][cells], self._x[cells] = sections[number], (place + 0.5) / counts[number]

    def share(self, cells: Ints) -> bool:
        return bool(self._packed[self._population_of[cells[0]]])

    def _sections_of(self, compartment: str, cells: Ints) -> list[Any]:
        """`cells` must be a run of one population that begins with a section."""
        return list(self[compartment][cells[:: PER_SECTION if self.share(cells) else 1]])

    def _by_population(self, cells: Ints) -> Iterator[Any]:
        """For each population among `cells`, what picks its own out of them."""
        numbers = self._population_of[cells]
        for number in np.flatnonzero(np.bincount(numbers)):
            yield slice(None) if len(self._packed) == 1 else numbers == number

    def _members(self, cells: Ints) -> Ints:
        """All of their population that are on this rank."""
        return next(p.members for p in self._network.populations if p.holds(cells[0]))

    def segments(self, place: str, cells: Ints, x: float = 0.5) -> Iterator[Any]:
        if place != "inner" or x != 0.5:
            return super().segments(place, cells, x)
        return map(call, self["inner"][cells], map(float, self._x[cells]))

    def offer(self, place: str, cells: Ints, ids: Ints) -> None:
        for own in self._by_population(cells):
            if not self.share(cells[own]):
                super().offer(place, cells[own], ids[own])
                continue
            members = self._members(cells[own])
            numbers = np.full(len(members), -1.0)
            numbers[np.searchsorted(members, cells[own])] = ids[own]
            offer, held = host.helpers().offer, host.fill(host.vector(), numbers)
            for index, section in enumerate(self._sections_of(place, members)):
                offer(host.context(), held, index * PER_SECTION, sec=section)

    def roots(self, cells: Ints) -> list[Any]:
        return self._sections_of("inner", cells)

    def release(self, compartment: str, cells: Ints) -> list[Any]:
        released, self._shared = self._shared, []
        alone = cells[~self._packed[self._population_of[cells]]]
        return released + super().release(compartment, alone)

    def delete(self) -> None:
        self["inner"][self._packed[self._population_of]] = None
        super().delete()
        while self._shared:
            delete(self._shared.pop())
