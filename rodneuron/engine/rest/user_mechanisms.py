"""Checks that mechanisms from outside the package do what the resting state relies on."""

from collections.abc import Iterator
from contextlib import closing

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.descriptions.inputs.inputs import Inputs
from rodneuron.descriptions.networks.network import Network
from rodneuron.engine.mechanisms import sources
from rodneuron.engine.mechanisms.loader import neuron
from rodneuron.engine.model import sections
from rodneuron.engine.model.state import State
from rodneuron.engine.process import host
from rodneuron.engine.rest.probe import Probe
from rodneuron.errors import BadValueError

_STEP = 10.0  # ms
_STILL = 1e-6  # in that step: a state with a time constant of 10 s is then within 0.1% of steady


def check(network: Network, inputs: Inputs, rest: State) -> list[str]:
    """Warnings of states that do not start steady, in any cell. Refuses noise that cannot act."""
    if all(mechanism.suffix in sources.ours() for mechanism in network.mechanisms):
        return []
    with closing(Probe(network, inputs.background, rest.dark_currents)) as probe:
        v, log_calcium = probe.flat(rest)
        if network.synapses:
            probe.synaptic_currents(v, v, log_calcium)
        if "DarkNoise" in inputs.noises:
            _require_flicker(probe, v, log_calcium)
        # A huge capacitance holds the voltage, so that only the states can move.
        for population in network.populations:
            for part in population.sections:
                probe.sections.assign(part.name, population.members, "cm", 1e30)
        neuron().dt = _STEP
        probe.initialise(v, log_calcium)
        watched = [(name, host.Pointers(found, len(found))) for name, _, found in _states(probe)]
        starts = [pointers.read() for _, pointers in watched]
        neuron().fadvance()
        moving = [
            name
            for (name, pointers), start in zip(watched, starts, strict=True)
            if not (np.abs(pointers.read() - start) <= _STILL * np.abs(start) + 1e-10).all()
        ]
    if not moving:
        return []
    return [
        f"the INITIAL block leaves {', '.join(dict.fromkeys(moving))} away from steady, so the run "
        "does not start at rest and will drift. Set each state there to its steady value."
    ]


def _states(probe: Probe) -> Iterator[tuple[str, Ints, list[object]]]:
    ours = tuple(f"_{suffix}" for suffix in sources.ours())
    yield from (one for one in probe.states() if one[0] != "v" and not one[0].endswith(ours))
    for group, made in zip(probe.network.synapses, probe.synapses, strict=True):
        suffix = group.synapse.mechanism.suffix
        states = [] if suffix in sources.ours() else sections.variables(suffix, sections.STATE)
        for name, index in states:
            found = [getattr(point, f"_ref_{name}") for point in made.points]
            yield f"{suffix}.{name}", group.post, [x if index is None else x[index] for x in found]


def _require_flicker(probe: Probe, v: Floats, log_calcium: Floats) -> None:
    """DarkNoise arrives in a cascade's `flicker`, which must then change its current."""
    for population in probe.network.populations:
        for mechanism in population.cell.mechanisms:
            own_noise = population.cell.cascade and population.cell.cascade.noise
            if mechanism.port != "light" or own_noise or mechanism.suffix in sources.ours():
                continue
            cells, currents = population.members, []
            for flicker in (1.0, 0.0):
                outer = population.cell.homes["outer"]
                probe.sections.assign(outer, cells, f"flicker_{mechanism.suffix}", flicker)
                probe.initialise(v, log_calcium)
                currents.append(probe.photocurrent()[cells])
            if ((currents[0] == currents[1]) & (currents[1] != 0)).any():
                raise BadValueError(
                    f"DarkNoise would not act on {mechanism.suffix}: its INITIAL block must call "
                    "calibrate(its dark current in pA), and its current must be photocurrent(...)"
                )
