"""What is fused in each compartment of a run, and which of its parameters the cells can share."""

from dataclasses import replace

import numpy as np

from rodneuron.descriptions.cells.compartments import Compartment, Value
from rodneuron.descriptions.inputs.inputs import Inputs, Source
from rodneuron.descriptions.networks.network import Network, Population
from rodneuron.engine.mechanisms import fusion
from rodneuron.engine.mechanisms.fusion import PORTS, Recipe
from rodneuron.engine.model import changes, noise
from rodneuron.engine.model.fused_sections import Kinds

_SQUARE = 4  # junctions of a cell
_MOST_SOURCES = 3  # in one cell: more stay point processes, since every cell would pay for each


def fused(network: Network, inputs: Inputs) -> Kinds | None:
    """The mechanisms for the whole network, or None if any cell cannot be fused."""
    network, kinds = network.whole or network, Kinds()
    sources = [sources_in(population, inputs) for population in network.populations]
    if max(map(len, sources)) > _MOST_SOURCES:
        sources = [{} for _ in sources]
    junctions = np.bincount(network.bonds.ravel(), minlength=network.size)
    for number, population in enumerate(network.populations):
        # A fused cell draws its random numbers first, so no stage can stand before PhotonNoise.
        if population.cell.stages and "PhotonNoise" in inputs.noises:
            return None
        ports = {population.cell.root: _ports(junctions[population.members].max())}
        recipes = {
            part.name: _recipe(
                population, part, inputs, ports.get(part.name, 0), sources[number], number
            )
            for part in population.sections
        }
        if not all(fusion.possible(recipe.mechanisms) for recipe in recipes.values()):
            return None
        kinds.append({name: fusion.fuse(recipe) for name, recipe in recipes.items()})
    return kinds


def _ports(junctions: int) -> int:
    """There are only three sizes, so that a sweep over the wiring seldom needs another compile."""
    if junctions > _SQUARE:
        return PORTS
    return _SQUARE if junctions else 0


def sources_in(population: Population, inputs: Inputs) -> dict[str, Source]:
    """The sources that reach these cells, by their place's name, with these cells' settings."""
    waveform = population.cell.waveform or {}
    return {
        f"source{index}": replace(
            source, settings=source.settings | (waveform if source.current == "i_photo" else {})
        )
        for index, source in enumerate(inputs.sources)
        if source.weights[population.members].any()
    }


def _recipe(
    population: Population,
    part: Compartment,
    inputs: Inputs,
    ports: int,
    sources: dict[str, Source],
    number: int,
) -> Recipe:
    placed = [one for one in noise.placements(population, inputs) if one.part.name == part.name]
    mechanisms = tuple(dict.fromkeys([*part.suffixes, *(one.suffix for one in placed)]))
    pointers = tuple(dict.fromkeys(pair for one in placed for pair in one.targets.items()))
    homes = population.cell.homes
    sources = {name: one for name, one in sources.items() if homes[one.place] == part.name}
    own = _own_parameters(population, part, inputs, placed, sources)
    return Recipe(
        mechanisms=mechanisms,
        ports=ports,
        points=tuple((name, source.mechanism) for name, source in sources.items()),
        own=own,
        settings=_settings(population, dict(_values(part, placed)), sources, own),
        pointers=pointers,
        copy=f"{number}{part.name}",
    )


def _values(part: Compartment, placed: list[noise.Placement]) -> list[tuple[str, Value]]:
    """All that is written into a compartment, in order: the cell's values, then the noise's."""
    return [*part.values.items(), *(item for one in placed for item in one.values.items())]


def _own_parameters(
    population: Population,
    part: Compartment,
    inputs: Inputs,
    placed: list[noise.Placement],
    sources: dict[str, Source],
) -> frozenset[str]:
    """The parameters that differ between cells or segments, or that change during the run."""
    own = {name for name, x in [*_values(part, placed), ("surface", part.area)] if np.ndim(x)}
    for one in placed:
        own.update(one.targets.values())
        if one.place != part.name:
            own.update(one.values)
    for mechanism in (*population.cell.mechanisms, *noise.light_path(population, inputs)):
        own.update(f"{name}_{mechanism.suffix}" for name in mechanism.inputs)
    for place, source in sources.items():
        own.update(f"{name}_{place}" for name, x in source.settings.items() if np.ndim(x))
        own.add(f"weight_{place}")
    if inputs.changes:
        own.add("stiffness")
    return frozenset(own | changes.variables(population, inputs))


def _settings(
    population: Population,
    values: dict[str, Value],
    sources: dict[str, Source],
    own: frozenset[str],
) -> tuple[tuple[str, float], ...]:
    """The values that choose a form of the equations, and so become constants of the build."""
    mechanisms = population.cell.mechanisms
    names = {f"{name}_{m.suffix}" for m in mechanisms for name in m.settings} & values.keys()
    names -= {f"{p.variable}_{m.suffix}" for m in mechanisms for p in m.parameters}
    forms = {name: values[name] for name in names - own}
    # The powers in a cone's waveform would keep a rod's from vectorising.
    forms |= {f"cone_{at}": s.settings["cone"] for at, s in sources.items() if "cone" in s.settings}
    return tuple((name, float(value)) for name, value in sorted(forms.items()))
