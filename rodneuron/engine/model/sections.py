"""Turns the cells of a network into NEURON sections."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from rodneuron.checks import Ints
from rodneuron.descriptions.cells.anatomy import Compartment, Value
from rodneuron.descriptions.networks.network import Network, Population
from rodneuron.engine.mechanisms import loader
from rodneuron.engine.process.host import Pointers
from rodneuron.errors import BadValueError


class Sections:
    """The sections of every cell, as `self[compartment][cell]`."""

    def __init__(self, network: Network, name: str = "rn") -> None:
        self._size = network.size
        self._by_compartment: dict[str, np.ndarray] = {}
        for population in network.populations:
            loader.load_foreign(population.cell.mechanisms)
        try:
            parts = [(p, part) for p in network.populations for part in p.sections]
            # All sections first: their nodes, which every step visits, then lie close in memory.
            for population, part in parts:
                self._create(population, part, name)
            for population, part in parts:
                self._furnish(population, part)
        except BaseException:
            self.delete()
            raise

    def __getitem__(self, compartment: str) -> np.ndarray:
        if compartment not in self._by_compartment:
            self._by_compartment[compartment] = np.full(self._size, None, dtype=object)
        return self._by_compartment[compartment]

    def _create(self, population: Population, part: Compartment, name: str) -> None:
        create, made, inner = loader.neuron().Section, self[part.name], self["inner"]
        prefix = f"{name}_{population.cell.kind}"
        for cell in population.members.tolist():
            made[cell] = section = create(name=f"{prefix}[{cell}].{part.name}")
            if part.name != "inner":
                section.connect(inner[cell](0 if part.name == "outer" else 1))

    def _furnish(self, population: Population, part: Compartment) -> None:
        made = self[part.name][population.members].tolist()
        for suffix in part.suffixes:
            try:
                for section in made:
                    section.insert(suffix)
            except ValueError:
                raise BadValueError(
                    f"NEURON has no mechanism {suffix!r}; give its Mechanism a source file"
                ) from None
        defaults = {k: v for suffix in part.suffixes for k, v in _defaults(suffix).items()}
        shape = {"L": part.length, "diam": part.diameter, "Ra": part.resistivity}
        for variable, value in (shape | part.values).items():
            if variable not in (*shape, "cm", *defaults):
                raise BadValueError(f"{variable} is not a RANGE PARAMETER of its mechanism")
            if np.ndim(value) or value != defaults.get(variable):
                self.assign(part.name, population.members, variable, value)

    def assign(self, compartment: str, cells: Ints, variable: str, value: Value) -> None:
        """Set `variable` in those cells, to one value or one each."""
        values = np.broadcast_to(value, cells.shape).tolist()
        for section, number in zip(self[compartment][cells].tolist(), values, strict=True):
            setattr(section, variable, number)

    def references(self, compartment: str, cells: Ints, variable: str) -> Iterator[Any]:
        attribute = f"_ref_{variable}"
        for section in self[compartment][cells].tolist():
            try:
                yield getattr(section(0.5), attribute)
            except AttributeError:
                raise BadValueError(
                    f"{variable} is not a RANGE variable of its mechanism"
                ) from None

    def pointers(self, targets: list[tuple[str, Ints, str]]) -> Pointers:
        """One run of pointers for each (compartment, cells, variable), end to end."""
        references = (reference for target in targets for reference in self.references(*target))
        return Pointers(references, sum(len(cells) for _, cells, _ in targets))

    def release(self, compartment: str, cells: Ints) -> list[Any]:
        """Hand sections over, so that `delete` spares them."""
        released: list[Any] = self[compartment][cells].tolist()
        self[compartment][cells] = None
        return released

    def delete(self) -> None:
        """Remove the sections from NEURON, even if someone still refers to them."""
        while self._by_compartment:
            for section in self._by_compartment.popitem()[1].tolist():
                delete(section)


def delete(section: Any) -> None:
    """Delete a section, unless it is None or the host has deleted it already."""
    if section is not None and exists(section):
        loader.neuron().delete_section(sec=section)


def exists(section: Any) -> bool:
    try:
        return bool(section.nseg)
    except ReferenceError:
        return False


@functools.cache
def _defaults(suffix: str) -> dict[str, float]:
    h = loader.neuron()
    standard, name = h.MechanismStandard(suffix, 1), h.ref("")
    defaults = {}
    for index in range(int(standard.count())):
        standard.name(name, index)
        defaults[name[0]] = standard.get(name[0])
    return defaults
