"""Turns the cells of a network into NEURON sections."""

import functools
from collections.abc import Iterable, Iterator
from itertools import chain, repeat
from operator import attrgetter
from typing import Any

import numpy as np

from rodneuron.checks import Ints
from rodneuron.descriptions.cells.compartments import Compartment, Value
from rodneuron.descriptions.networks.network import Network, Population
from rodneuron.engine.mechanisms import interpreter, loader
from rodneuron.engine.process import host
from rodneuron.engine.process.host import Pointers
from rodneuron.errors import BadValueError
from rodneuron.models.anatomy import ROOT

# The kinds of variable, as MechanismStandard numbers them.
ALL, PARAMETER, ASSIGNED, STATE = range(4)
_PIECE = 10_000


class _CellName(str):
    """The `cell` of a Section. A host's BBSaveState refuses any section that belongs to none."""


class Sections:
    """The sections of every cell, as `self[compartment][cell]`.

    A place is one segment of a compartment: "axon[3]", or plain "axon" for the middle one.
    """

    def __init__(self, network: Network, name: str = "rn") -> None:
        self._size = network.size
        self._owners: dict[str, _CellName] | None = None if interpreter.untouched() else {}
        self._by_compartment: dict[str, np.ndarray] = {}
        loader.load(network.mechanisms)
        try:
            parts = [(p, part) for p in network.populations for part in p.sections]
            # All sections first: their nodes, which every step visits, then lie close in memory.
            for population, part in parts:
                self._create(population, part, name)
            self._insert_mechanisms(parts)
        except BaseException:
            self.delete()
            raise

    def __getitem__(self, compartment: str) -> np.ndarray:
        if compartment not in self._by_compartment:
            self._by_compartment[compartment] = np.full(self._size, None, dtype=object)
        return self._by_compartment[compartment]

    def __iter__(self) -> Iterator[Any]:
        return (section for made in self._by_compartment.values() for section in made.tolist())

    def new(self, cell: str, part: str) -> Any:
        """A Section called `cell`.`part`."""
        if self._owners is None:
            return loader.neuron().Section(name=f"{cell}.{part}")
        owner = self._owners.setdefault(cell, _CellName(cell))
        return loader.neuron().Section(name=part, cell=owner)

    def _create(self, population: Population, part: Compartment, name: str) -> None:
        made, prefix = self[part.name], f"{name}_{population.cell.kind}"
        for cell in population.members.tolist():
            made[cell] = section = self.new(f"{prefix}[{cell}]", part.name)
            if part.segments > 1:
                section.nseg = part.segments
            if part.parent:
                section.connect(self[part.parent][cell](part.end))

    def _insert_mechanisms(self, parts: list[tuple[Population, Compartment]]) -> None:
        for population, part in parts:
            for suffix in part.suffixes:
                insert_mechanism(self[part.name][population.members], suffix)
            self.set_values(population.members, part)

    def set_values(self, cells: Ints, part: Compartment, before: Compartment | None = None) -> None:
        """Set the values of `part` that differ from those of `before`, or else the defaults."""
        defaults = {k: v for suffix in part.suffixes for k, v in _defaults(suffix).items()}
        if unknown := part.values.keys() - {"cm", *defaults}:
            raise BadValueError(f"{min(unknown)} is not a RANGE PARAMETER of its mechanism")
        present = defaults | (_values(before) if before else {})
        for variable, value in (defaults | _values(part)).items():
            differs = value != present.get(variable, np.nan)
            if differs.any() if isinstance(differs, np.ndarray) else differs:
                self.assign(part.name, cells, variable, value)

    def segments(self, place: str, cells: Ints, x: float = 0.5) -> Iterator[Any]:
        """NEURON's segment at `place` in each of those cells."""
        compartment, _, index = place.rstrip("]").partition("[")
        made = self[compartment][cells].tolist()
        if index:
            return (section((int(index) + 0.5) / section.nseg) for section in made)
        return (section(x) for section in made)

    def assign(self, place: str, cells: Ints, variable: str, value: Value) -> None:
        """Set `variable` in those cells, to one value or one each.

        A compartment's plain name sets all of its segments, so others are set after it.
        """
        targets = self.segments(place, cells) if "[" in place else self[place][cells]
        set_each(targets, variable, value)

    def references(self, place: str, cells: Ints, variable: str, x: float = 0.5) -> Iterator[Any]:
        """A pointer to `variable` in each of those cells. An `x` of 0 or 1 gives an end's."""
        attribute = f"_ref_{variable}"
        try:
            yield from (getattr(segment, attribute) for segment in self.segments(place, cells, x))
        except AttributeError:
            raise BadValueError(f"{variable} is not a RANGE variable of its mechanism") from None

    def streams(self, place: str, cells: Ints, suffix: str) -> Iterator[Any]:
        """The random stream of a density mechanism in each of those cells."""
        return (getattr(segment, suffix).stream for segment in self.segments(place, cells))

    def seed(self, place: str, cells: Ints, suffix: str, second: int, third: int) -> None:
        """Set the ids of those streams, in a whole population. The first is the cell's number."""
        for cell, stream in zip(map(int, cells), self.streams(place, cells, suffix), strict=True):
            stream.set_ids(cell, second, third)

    def are_packed(self, cells: Ints) -> bool:
        """Whether those cells, of one population, are the segments of common sections."""
        return False

    def has_fused(self, place: str, cells: Ints) -> bool:
        """Whether the point process `place` is part of those cells' own mechanism."""
        return False

    def declare_sources(self, place: str, cells: Ints, ids: Ints) -> None:
        """Make the voltages of those cells the sources of the transfers `ids`."""
        source = host.context().source_var
        for segment, number in zip(self.segments(place, cells), map(int, ids), strict=True):
            source(segment._ref_v, number, sec=segment.sec)

    def roots(self, cells: Ints) -> list[Any]:
        """The sections that all the others of those cells hang from."""
        return list(self[ROOT][cells])

    def suffixes(self, place: str, cells: Ints) -> list[str]:
        """The density mechanisms and ions at `place`, in cells that are all of one kind."""
        return [mechanism.name() for mechanism in next(self.segments(place, cells[:1]))]

    def pointers(self, targets: list[tuple[str, Ints, str]]) -> Pointers:
        """One run of pointers for each (place, cells, variable), end to end."""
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


def insert_mechanism(sections: np.ndarray, suffix: str) -> None:
    """Put a density mechanism into ordinary sections."""
    try:
        for section in sections.tolist():
            section.insert(suffix)
    except ValueError:
        raise BadValueError(
            f"NEURON has no mechanism {suffix!r}; give its Mechanism a source file"
        ) from None


def set_each(objects: Iterable[Any], variable: str, value: Value) -> None:
    """Set `variable` of sections, segments or point processes, to one value or one each."""
    is_array = isinstance(value, np.ndarray) and value.ndim
    numbers = map(float, np.asarray(value)) if is_array else repeat(float(value))
    for one, number in zip(objects, numbers, strict=False):
        setattr(one, variable, number)


def entries(points: np.ndarray, variable: str, index: int | None) -> Iterator[Any]:
    """A pointer to `variable`, or to one entry of it, in each point process."""
    found = map(attrgetter(f"_ref_{variable}"), points)
    return found if index is None else (array[index] for array in found)


def zip_as_python(*arrays: np.ndarray) -> Iterator[Any]:
    """`zip` with Python's own numbers, converted a piece at a time to save memory."""
    pieces = range(0, len(arrays[0]), _PIECE)
    return chain.from_iterable(
        zip(*(array[at : at + _PIECE].tolist() for array in arrays), strict=True) for at in pieces
    )


def _values(part: Compartment) -> dict[str, Value]:
    return {"L": part.length, "diam": part.diameter, "Ra": part.resistivity, **part.values}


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
def variables(mechanism: str, kind: int) -> list[tuple[str, int | None]]:
    """A mechanism's RANGE variables of one kind, each with its index if it is in an array."""
    h, found = loader.neuron(), []
    standard, name = h.MechanismStandard(mechanism, kind), h.ref("")
    for position in range(int(standard.count())):
        size = int(standard.name(name, position))
        found += [(name[0], index if size > 1 else None) for index in range(size)]
    return found


@functools.cache
def _defaults(suffix: str) -> dict[str, float]:
    standard = loader.neuron().MechanismStandard(suffix, PARAMETER)
    return {name: standard.get(name) for name, _ in variables(suffix, PARAMETER)}
