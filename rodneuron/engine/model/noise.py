"""Wires up the stages of the light path, and the random mechanisms, each with its own stream."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rodneuron.checks import Ints
from rodneuron.descriptions.cells.compartments import Compartment, Value
from rodneuron.descriptions.inputs.inputs import Inputs
from rodneuron.descriptions.networks.network import Population
from rodneuron.descriptions.stimuli.noise import SD, TAU
from rodneuron.engine.mechanisms import loader
from rodneuron.engine.model.sections import Sections, insert_mechanism
from rodneuron.errors import BadValueError
from rodneuron.models.parameter import picoamperes_per_density
from rodneuron.models.schema import Mechanism, RandomChannels, Stage, Variable
from rodneuron.models.stages import DARK_NOISE, LIFETIMES, PHOTONS

# The number of each mechanism's random stream. A stored seed's results depend on these.
_STREAMS = {PHOTONS.suffix: 0, DARK_NOISE.suffix: 1, LIFETIMES.suffix: 3}
_CHANNEL_STREAM = 2
_FIRST_STREAM = 0x7200_0000  # hosts number their own streams from zero
_SEGMENT_STRIDE = 0x9E37_79B9  # keeps a segment's stream far from those of nearby seeds
_MOST_CHANNELS = 1e7
_MANY_CHANNELS = 50  # rounding to a whole number then moves each one's conductance by under 1%
_FS_PER_NS = 1e6
# rn_flicker draws cheap uniform numbers, not normal ones, if a step keeps this share of the noise.
# That is 50 steps in a correlation time, which is enough where the cascade smooths the noise.
_SLOW = 0.98


@dataclass(frozen=True)
class Placement:
    """The mechanism `suffix` in one segment of `part` in `cells`, acting on others there.

    values: the RANGE variables to set, by their full names.
    pointers: for each of its POINTERs, the full name of the variable to aim it at.
    stream: the number of its random stream, if it is random.
    counts: what can be recorded from it in whole numbers.
    replaces: the suffix of the smooth current whose place it takes, if any.
    """

    suffix: str
    part: Compartment
    cells: Ints
    values: Mapping[str, Value]
    pointers: Mapping[str, str]
    stream: int | None
    counts: tuple[Variable, ...] = ()
    replaces: str | None = None
    segment: int = 0

    @property
    def place(self) -> str:
        return self.part.places[self.segment]

    @property
    def name(self) -> str:
        """What a checkpoint calls its random streams."""
        return self.suffix + self.place.removeprefix(self.part.name)

    @property
    def targets(self) -> dict[str, str]:
        """`pointers`, with the full name of each POINTER."""
        return _with_suffix(self.suffix, self.pointers)

    def streams(self, sections: Sections) -> Iterator[Any]:
        return sections.streams(self.place, self.cells, self.suffix)


def light_path(population: Population, inputs: Inputs) -> list[Mechanism]:
    """What light passes in these cells: their own stages, those of PhotonNoise, and the cascade."""
    path, own_noise = population.cell.light_path, population.cell.noise
    if not path or "PhotonNoise" not in inputs.noises:
        return path
    added = [PHOTONS]
    if own_noise and inputs.noises["PhotonNoise"].get("variable"):
        pointers = {**LIFETIMES.pointers, "shutoff": f"cascade.{own_noise.shutoff}"}
        added.append(replace(LIFETIMES, pointers=pointers, settings={"steps": own_noise.steps}))
    return [*path[:-1], *added, path[-1]]


def placements(population: Population, inputs: Inputs) -> list[Placement]:
    """The stages and random mechanisms of these cells, each with its middle segment first."""
    found: list[Placement] = []
    if population.cell.light_path:
        found += _stages(population, inputs)
        if "DarkNoise" in inputs.noises:
            found += _dark_noise(population, inputs.noises["DarkNoise"])
    if "ChannelNoise" in inputs.noises and population.cell.is_photoreceptor:
        for mechanism in population.cell.mechanisms:
            if mechanism.random_form:
                found += _channels(population, inputs, mechanism, mechanism.random_form)
    return found


def insert(placed: list[Placement], sections: Sections) -> None:
    """Put these mechanisms into ordinary sections, and aim their POINTERs."""
    loader.load_ours(one.suffix for one in placed)  # all at once, to compile them side by side
    for one in placed:
        if one.place == one.part.name and one.suffix not in one.part.suffixes:
            insert_mechanism(sections[one.place][one.cells], one.suffix)
    for one in placed:
        for pointer, target in one.pointers.items():
            for segment in sections.segments(one.place, one.cells):
                aimed_at = getattr(segment, f"_ref_{target}")
                setattr(getattr(segment, one.suffix), f"_ref_{pointer}", aimed_at)


def set_values(placed: list[Placement], seed: int, sections: Sections) -> None:
    """Set the variables of these mechanisms, and seed their streams."""
    for one in placed:
        _set_values(one, seed, sections)


def _set_values(placed: Placement, seed: int, sections: Sections) -> None:
    suffix, place, cells = placed.suffix, placed.place, placed.cells
    for variable, value in placed.values.items():
        sections.assign(place, cells, variable, value)
    if placed.stream is None:
        return
    high, low = divmod(seed, 2**32)
    # Continuous noise is the same all along the outer segment. Photons and channels are not.
    if suffix != DARK_NOISE.suffix:
        low = (low + placed.segment * _SEGMENT_STRIDE) % 2**32
    sections.seed(place, cells, suffix, low, _FIRST_STREAM + 4 * high + placed.stream)


def _with_suffix(suffix: str, values: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{name}_{suffix}": value for name, value in values.items()}


def _middle_first(part: Compartment) -> list[int]:
    """The segments' numbers. Setting a value in the middle one sets it in all."""
    return [int(k) for k in np.argsort(part.places)]


def _stages(population: Population, inputs: Inputs) -> Iterator[Placement]:
    path, cells = light_path(population, inputs), population.members
    (part,) = population.holders(path[-1])
    if PHOTONS in path and part.segments > 1 and not path[-1].in_segments:
        raise BadValueError(
            f"nothing diffuses in the cascade of {population.cell.label}, so a photon would be "
            f'trapped in one segment; leave "{part.name}" out of segments'
        )
    for index, stage in enumerate(path[:-1]):
        assert isinstance(stage, Stage)
        others = {"previous": path[index - 1], "next": path[index + 1], "cascade": path[-1]}
        pointers = {}
        for pointer, target in stage.pointers.items():
            owner, variable = target.split(".")
            pointers[pointer] = f"{variable}_{others[owner].suffix}"
        values: dict[str, Value] = {"wired": 1.0, "light": inputs.background[cells]}
        stream = _STREAMS.get(stage.suffix)
        if stream is not None:
            # Each segment draws its own share of the cell's photons.
            values |= {**stage.settings, "share": 1 / part.segments}
        counts = stage.variables if stream is not None else ()
        whole = Placement(
            stage.suffix, part, cells, _with_suffix(stage.suffix, values), pointers, stream, counts
        )
        yield from (replace(whole, segment=k) for k in _middle_first(part))


def _dark_noise(population: Population, given: dict[str, float]) -> list[Placement]:
    cascade, own = population.cell.light_path[-1], population.cell.noise
    (part,) = population.holders(cascade)
    target, settings = "flicker", dict[str, Value]({"sd": SD, "tau": TAU} | given)
    if own:
        # A mix scales the cascade's current, and so its noise, to the cell's dark current.
        dark = part.values.get(f"dark_current_{cascade.suffix}", own.dark_current)
        tau = given.get("tau", own.tau)
        share = given["sd"] / dark if "sd" in given else own.effect(own.tau)
        target = own.target
        settings = {"sd": own.sd * share / own.effect(tau), "tau": tau, "slow": _SLOW}
    suffix, pointers = DARK_NOISE.suffix, {"delivered": f"{target}_{cascade.suffix}"}
    values = _with_suffix(suffix, {**settings, "wired": 1.0})
    whole = Placement(suffix, part, population.members, values, pointers, _STREAMS[suffix])
    return [replace(whole, segment=k) for k in _middle_first(part)]


def _channels(
    population: Population, inputs: Inputs, smooth: Mechanism, random: RandomChannels
) -> Iterator[Placement]:
    """Whole channels are dealt out to the segments, and each takes its conductance along."""
    (part,), given = population.holders(smooth), inputs.noises["ChannelNoise"]
    tail, strength, segments = f"_{smooth.suffix}", smooth.strength, part.segments
    own = {name.removesuffix(tail): x for name, x in part.values.items() if name.endswith(tail)}
    per_density = _FS_PER_NS * picoamperes_per_density(part.area)
    count = given.get("channels") or np.rint(own[strength] * per_density / given["unit"])
    count = _checked_channel_count(count)
    # If the unit conductance is given, a change of the current's strength changes the count.
    sizes = {p.name: p for p in smooth.parameters if p.variable == strength}
    changes = [c for c in inputs.changes if c.name in (smooth.current, "celsius", *sizes)]
    resized = "unit" in given and bool(changes)
    for change in changes:
        if resized and change.name in sizes:
            size = sizes[change.name].converted(change.value, part.area)
            _checked_channel_count(size * per_density / given["unit"])
    # Aimed even where unused: neither CoreNEURON nor a fused cell takes a loose POINTER.
    pointers = {pointer: name + tail for pointer, name in random.pointers.items()}
    for segment in _middle_first(part):
        here = (count + segment) // segments
        values = own | {strength: own[strength] * (here * segments / count)}
        values["channels"] = np.maximum(here, 1)
        if resized:
            rounded = own[strength] * segments / count
            exact = given["unit"] * segments / per_density
            values |= {"unit": np.where(count >= _MANY_CHANNELS, rounded, exact)[()], "wired": 1.0}
        yield Placement(
            random.suffix,
            part,
            population.members,
            _with_suffix(random.suffix, values) | {strength + tail: 0.0},
            pointers,
            _CHANNEL_STREAM,
            counts=(random.open,),
            replaces=smooth.suffix,
            segment=segment,
        )


def _checked_channel_count(count: Value) -> Value:
    """A number of channels: at least one, and refused if it is huge."""
    if np.max(count) > _MOST_CHANNELS:
        raise BadValueError(f"{np.max(count):.0e} channels in a cell are too many to draw")
    return np.maximum(count, 1)
