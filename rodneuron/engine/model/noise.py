"""Puts the random mechanisms into cells, each with a stream that seed and cell number fix."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.descriptions.cells.compartments import Compartment
from rodneuron.descriptions.inputs.inputs import Inputs
from rodneuron.descriptions.networks.network import Population
from rodneuron.engine.model.sections import Sections
from rodneuron.errors import BadValueError

ABSORB, FLICKER, CHANNELS = "rn_absorb", "rn_flicker", "rn_hcn"
SMOOTH_CHANNELS = "rn_ih"
_SUFFIXES = {"PhotonNoise": ABSORB, "DarkNoise": FLICKER, "ChannelNoise": CHANNELS}
# Hosts number their own streams from zero.
_FIRST_STREAM = 0x7200_0000
_SEGMENT_STRIDE = 0x9E37_79B9  # keeps a segment's stream far from those of nearby seeds
_MOST_CHANNELS = 1e7


@dataclass(frozen=True)
class Placement:
    """A random mechanism in one segment of `part` in `cells`, acting on the mechanism `partner`."""

    suffix: str
    partner: str
    part: Compartment
    cells: Ints
    settings: dict[str, float]
    segment: int

    @property
    def place(self) -> str:
        return self.part.places[self.segment]

    @property
    def name(self) -> str:
        """What a checkpoint calls its random streams."""
        return self.suffix + self.place.removeprefix(self.part.name)

    def streams(self, sections: Sections) -> Iterator[Any]:
        return (one.stream for one in sections.mechanisms(self.place, self.cells, self.suffix))


def placements(population: Population, inputs: Inputs) -> list[Placement]:
    """The random mechanisms that these cells get, the middle segment's first."""
    found = []
    for kind, settings in inputs.noises.items():
        suffix = _SUFFIXES[kind]
        for mechanism in population.cell.mechanisms:
            smooth_ih = mechanism.suffix == SMOOTH_CHANNELS and population.cell.kind != "neuron"
            if smooth_ih if suffix == CHANNELS else mechanism.port == "light":
                (part,) = population.holders(mechanism)
                if suffix == ABSORB and part.segments > 1 and not mechanism.in_segments:
                    raise BadValueError(
                        f"nothing diffuses in the cascade of {population.cell.label}, so a photon "
                        'would be trapped in one segment; leave "outer" out of segments'
                    )
                found += [
                    Placement(suffix, mechanism.suffix, part, population.members, settings, k)
                    for k in np.argsort(part.places).tolist()
                ]
    return found


def insert(placed: Placement, inputs: Inputs, sections: Sections) -> None:
    suffix, place, cells = placed.suffix, placed.place, placed.cells
    if place == placed.part.name:
        sections.insert(place, cells, suffix)
    if target := {ABSORB: "drive", FLICKER: "flicker"}.get(suffix):
        targets = sections.references(place, cells, f"{target}_{placed.partner}")
        for mechanism in sections.mechanisms(place, cells, suffix):
            mechanism._ref_delivered = next(targets)
    high, low = divmod(inputs.seed, 2**32)
    # Continuous noise is the same all along the outer segment. Photons and channels are not.
    low = (low + placed.segment * _SEGMENT_STRIDE * (suffix != FLICKER)) % 2**32
    third = _FIRST_STREAM + 4 * high + list(_SUFFIXES.values()).index(suffix)
    for cell, stream in zip(cells.tolist(), placed.streams(sections), strict=True):
        stream.set_ids(cell, low, third)

    values: dict[str, float | Floats] = dict(placed.settings)
    if suffix == ABSORB:
        values |= {"light": inputs.background[cells], "share": 1 / placed.part.segments}
    if suffix == CHANNELS:
        values = _channel_values(placed)
        sections.assign(place, cells, f"gbar_{SMOOTH_CHANNELS}", 0.0)
    for variable, value in values.items():
        sections.assign(place, cells, f"{variable}_{suffix}", value)


def _channel_values(placed: Placement) -> dict[str, float | Floats]:
    tail, given = f"_{SMOOTH_CHANNELS}", placed.part.values
    values = {name.removesuffix(tail): given[name] for name in given if name.endswith(tail)}
    femtosiemens = values["gbar"] * placed.part.area * 1e7
    count = placed.settings.get("channels") or np.rint(femtosiemens / placed.settings["unit"])
    if np.max(count) > _MOST_CHANNELS:
        raise BadValueError(f"{np.max(count):.0e} channels in a cell are too many to draw")
    # Whole channels are dealt out to the segments, and each takes its conductance along.
    count, segments = np.maximum(count, 1), placed.part.segments
    here = (count + placed.segment) // segments
    gbar = values["gbar"] * (here * segments / count)
    return values | {"channels": np.maximum(here, 1), "gbar": gbar}
