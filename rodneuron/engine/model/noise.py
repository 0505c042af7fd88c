"""Puts the random mechanisms into cells, each with a stream that seed and cell number fix."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rodneuron.checks import Ints
from rodneuron.descriptions.cells.compartments import Compartment, Value
from rodneuron.descriptions.inputs.inputs import Inputs
from rodneuron.descriptions.networks.network import Population
from rodneuron.descriptions.stimuli.noise import SD, TAU
from rodneuron.engine.model.sections import Sections
from rodneuron.errors import BadValueError
from rodneuron.models.schema import CascadeNoise

ABSORB, FLICKER, CHANNELS, ACTIVE = _STREAMS = "rn_absorb", "rn_flicker", "rn_hcn", "rn_active"
SMOOTH_CHANNELS = "rn_ih"
_SUFFIXES = {"PhotonNoise": ABSORB, "DarkNoise": FLICKER, "ChannelNoise": CHANNELS}
# Hosts number their own streams from zero.
_FIRST_STREAM = 0x7200_0000
_SEGMENT_STRIDE = 0x9E37_79B9  # keeps a segment's stream far from those of nearby seeds
_MOST_CHANNELS = 1e7
# A cascade smooths its own noise, so cheap uniform kicks will do with 50 steps to a correlation.
_SLOW = 0.98


@dataclass(frozen=True)
class Placement:
    """A random mechanism in one segment of `part` in `cells`, acting on the mechanism `partner`.

    `pointers` maps each of its POINTERs to a RANGE variable of that partner.
    """

    suffix: str
    partner: str
    part: Compartment
    cells: Ints
    settings: Mapping[str, Value]
    segment: int
    pointers: Mapping[str, str]

    @property
    def place(self) -> str:
        return self.part.places[self.segment]

    @property
    def name(self) -> str:
        """What a checkpoint calls its random streams."""
        return self.suffix + self.place.removeprefix(self.part.name)

    @property
    def targets(self) -> dict[str, str]:
        """`pointers`, with the full names of both variables."""
        return {f"{k}_{self.suffix}": f"{v}_{self.partner}" for k, v in self.pointers.items()}

    def streams(self, sections: Sections) -> Iterator[Any]:
        return sections.streams(self.place, self.cells, self.suffix)

    def values(self, inputs: Inputs) -> dict[str, Value]:
        """The RANGE variables to set, by their full names."""
        own = {**self.settings, **({"wired": 1.0} if self.pointers else {})}
        if self.suffix in (ABSORB, ACTIVE):
            own |= {"light": inputs.background[self.cells], "share": 1 / self.part.segments}
        if self.suffix == CHANNELS:
            own = _channel_values(self)
        smooth_off = {f"gbar_{SMOOTH_CHANNELS}": 0.0} if self.suffix == CHANNELS else {}
        return {f"{name}_{self.suffix}": value for name, value in own.items()} | smooth_off


def stand_in(population: Population, inputs: Inputs, variable: str) -> str:
    """The variable that does the work of `variable`, if random channels replace its mechanism."""
    if any(placed.suffix == CHANNELS for placed in placements(population, inputs)):
        return re.sub(f"_{SMOOTH_CHANNELS}$", f"_{CHANNELS}", variable)
    return variable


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
                    Placement(name, partner, part, population.members, values, k, pointers)
                    for name, partner, values, pointers in _chain(
                        suffix, settings, mechanism.suffix, part, population.cell.noise
                    )
                    for k in np.argsort(part.places).tolist()
                ]
    return found


def _chain(
    suffix: str, given: dict[str, float], partner: str, part: Compartment, own: CascadeNoise | None
) -> Iterator[tuple[str, str, Mapping[str, Value], dict[str, str]]]:
    """The mechanisms of one source of noise, each with its partner, settings and pointers."""
    if suffix == CHANNELS:
        yield suffix, partner, given, {}
    elif suffix == ABSORB:
        if own and given.get("variable"):
            pointers = {"delivered": "drive", "shutoff": own.shutoff}
            yield ACTIVE, partner, {"steps": own.steps}, pointers
            partner = ACTIVE
        yield suffix, partner, {}, {"delivered": "drive"}
    elif own is None:
        yield suffix, partner, {"sd": SD, "tau": TAU} | given, {"delivered": "flicker"}
    else:
        # A mix scales the cascade's current, and so its noise, to the cell's dark current.
        dark = part.values.get(f"dark_current_{partner}", own.dark_current)
        tau = given.get("tau", own.tau)
        share = given["sd"] / dark if "sd" in given else own.effect(own.tau)
        settings = {"sd": own.sd * share / own.effect(tau), "tau": tau, "slow": _SLOW}
        yield suffix, partner, settings, {"delivered": own.target}


def insert(placed: Placement, inputs: Inputs, sections: Sections) -> None:
    suffix, place, cells = placed.suffix, placed.place, placed.cells
    if place == placed.part.name:
        sections.insert(place, cells, suffix)
    for pointer, variable in placed.pointers.items():
        sections.point(place, cells, suffix, pointer, f"{variable}_{placed.partner}")
    high, low = divmod(inputs.seed, 2**32)
    # Continuous noise is the same all along the outer segment. Photons and channels are not.
    low = (low + placed.segment * _SEGMENT_STRIDE * (suffix != FLICKER)) % 2**32
    third = _FIRST_STREAM + 4 * high + _STREAMS.index(suffix)
    for cell, stream in zip(map(int, cells), placed.streams(sections), strict=True):
        stream.set_ids(cell, low, third)
    for variable, value in placed.values(inputs).items():
        sections.assign(place, cells, variable, value)


def _channel_values(placed: Placement) -> dict[str, Value]:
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
