"""What the user is told about the resting states of cells."""

from collections.abc import Callable, Iterator

import numpy as np

from rodneuron.checks import Ints
from rodneuron.descriptions.cells.cell import Cell
from rodneuron.descriptions.inputs.inputs import Inputs
from rodneuron.descriptions.networks.network import Population
from rodneuron.engine.rest.survey import SCAN, Survey

# mV. Our choice: well beyond what rods and cones reach, in darkness or in saturating light.
_LOWEST, _HIGHEST = -100, -15


def of(population: Population, inputs: Inputs, found: Survey) -> Iterator[str]:
    """One warning of each kind that any of the members would get alone."""
    cell, members, v = population.cell, population.members, found.state.v["inner"]
    count, stable = (~np.isnan(found.voltages)).sum(axis=1), found.stable
    free = np.isnan(inputs.holding_voltage[members]) & (count > 0)
    # Unstable states above a single rest are just a spiking cell's threshold.
    threshold = (stable.sum(axis=1) == 1) & (cell.model.spike_threshold is not None)
    several = (count > 1) & ~threshold & (cell.rest_near is None)
    unstable = ~(stable & (found.voltages == v[:, None])).any(axis=1)
    asked_for = cell.rest_near is not None and not _LOWEST < cell.rest_near < _HIGHEST
    unlike_any = (v < _LOWEST) | (v > _HIGHEST)
    unlike_any &= (inputs.holding_current[members] == 0) & (cell.kind != "neuron" and not asked_for)
    flooded = np.any([level > 1000 for level in found.state.calcium.values()], axis=0)

    def listing(k: int) -> str:
        pairs = zip(found.voltages[k, : count[k]], stable[k], strict=False)
        return ", ".join(f"{at:.1f} mV ({'stable' if ok else 'unstable'})" for at, ok in pairs)

    kinds: list[tuple[np.ndarray, Callable[[int], str]]] = [
        (
            several,
            lambda k: (
                f"has several resting states with these parameters: {listing(k)}. "
                f"The run starts at {v[k]:.1f} mV; rest_near=... chooses another."
            ),
        ),
        (
            unstable & ~several,
            lambda k: (
                f"has no stable resting state here: it starts balanced at {v[k]:.1f} mV, "
                "but any disturbance grows, so it may oscillate unprompted."
            ),
        ),
        (
            unlike_any,
            lambda k: (
                f"rests at {v[k]:+.1f} mV with these parameters and blocks, where no healthy "
                f"{cell.kind} does. If that is intended, rest_near={v[k]:.0f} says so."
            ),
        ),
        (flooded, lambda _: "rests with over 1 mM of calcium inside: too little removes it."),
    ]
    for applies, text in kinds:
        if (which := np.flatnonzero(applies & free)).size:
            alike = len(which) == len(members) and np.ptp(v) < 0.05
            where = "" if alike else f" That is cell {members[which[0]]}{_others(members[which])}."
            yield f"{cell.label} {text(which[0])}{where}"


def _others(cells: Ints) -> str:
    shown = ", ".join(map(str, cells[1:9])) + f" and {len(cells) - 9} more" * (len(cells) > 9)
    return f"; the same warning holds for cell{'s' * (len(cells) > 2)} {shown}" if shown else ""


def no_rest(cell: Cell, number: int | None) -> str:
    return (
        f"{cell.label}{'' if number is None else f' (cell {number})'} has no resting state between "
        f"{SCAN[0]:g} and {SCAN[-1]:g} mV with these parameters, blocks and steady inputs: its "
        "currents never balance"
    )


def firing(label: str) -> str:
    return (
        f"{label} fires under its steady input, so it has no resting state. "
        "It starts at its rest without that input."
    )
