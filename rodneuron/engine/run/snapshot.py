"""The whole state of a fixed-step run, taken and put back by cell number.

NEURON's SaveState leaves out ASSIGNED variables and random streams, and ties a file to one
division into ranks.
"""

import re
from collections.abc import Iterator

import numpy as np

from rodneuron.checks import Ints
from rodneuron.engine.mechanisms import fusion
from rodneuron.engine.mechanisms.loader import neuron
from rodneuron.engine.model import sections
from rodneuron.engine.model.assembly import Assembly
from rodneuron.engine.model.ports import Location
from rodneuron.engine.process.host import Pointers
from rodneuron.models.stages import DARK_NOISE
from rodneuron.results.checkpoints import Snapshot

# Checkpoints of earlier releases lack these, and go on rightly with their values at rest.
_ADDED_LATER = re.compile(rf"\.(inward|(kicks|used)_{DARK_NOISE.suffix})\b")


def take(assembly: Assembly, step: int) -> Snapshot:
    pieces = [(key, cells, pointers.read()) for key, cells, pointers in _variables(assembly)]
    for placed in assembly.noises:
        drawn = np.array([stream.get_seq() for stream in placed.streams(assembly.sections)])
        pieces.append((placed.name, placed.cells, drawn))
    return Snapshot.of(step, neuron().t, pieces)


def restore(assembly: Assembly, snapshot: Snapshot) -> None:
    """Call this after finitialize."""
    neuron().t = snapshot.time
    for key, cells, pointers in _variables(assembly):
        if key in snapshot.values or not _ADDED_LATER.search(key):
            pointers.write(snapshot.read(key, cells))
    for placed in assembly.noises:
        drawn = snapshot.read(placed.name, placed.cells).tolist()
        for stream, count in zip(placed.streams(assembly.sections), drawn, strict=True):
            stream.set_seq(count)


def _variables(assembly: Assembly) -> Iterator[tuple[str, Ints, Pointers]]:
    for location in _locations(assembly):
        key = f"{location.place}.{location.variable}"
        if location.index is not None:
            key += f"[{location.index}]"
        yield key, location.cells, assembly.pointers([location])
        # The ends of a section hold no charge, but without them a resumed run differs by rounding.
        has_ends = location.variable == "v" and "[" not in location.place
        if has_ends and not assembly.sections.are_packed(location.cells):
            for end in (0, 1):
                ends = assembly.sections.references(location.place, location.cells, "v", end)
                yield f"{key}({end})", location.cells, Pointers(ends, len(location.cells))


def _locations(assembly: Assembly) -> Iterator[Location]:
    for population in assembly.network.populations:
        cells = population.members
        for place in (place for part in population.sections for place in part.places):
            yield Location(place, cells, "v")
            for suffix in assembly.sections.suffixes(place, cells):
                for variable, index in _state_names(suffix):
                    if suffix.startswith(fusion.PREFIX):
                        variable = variable.removesuffix(f"_{suffix}")
                    # Where a fused junction finds its neighbour differs from one run to the next.
                    if not re.fullmatch(r"from\d", variable):
                        yield Location(place, cells, variable, index)
    for placed in assembly.noises:
        if placed.suffix == DARK_NOISE.suffix:
            yield Location(placed.place, placed.cells, placed.pointers["delivered"])
    for place, points in assembly.points.items():
        (held,) = np.nonzero(np.not_equal(points, np.array(None)))
        kinds = [point.hname().partition("[")[0] for point in points[held[:1]]]
        yield from (Location(place, held, *name) for kind in kinds for name in _state_names(kind))


def _state_names(mechanism: str) -> list[tuple[str, int | None]]:
    kinds = [sections.ALL] if mechanism.endswith("_ion") else [sections.ASSIGNED, sections.STATE]
    return [variable for kind in kinds for variable in sections.variables(mechanism, kind)]
