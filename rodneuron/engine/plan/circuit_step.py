"""The step for circuits with ribbons or spiking cells. docs/retina.md has the measurements.

A pilot cannot judge these by their voltages, since any shift of a spike looks like a gross
error. So they get a limit on the step, and only their photoreceptors get a pilot.
"""

from dataclasses import replace

import numpy as np

from rodneuron.descriptions.networks.network import Network
from rodneuron.engine.run.runner import Job

FEW = 64  # cells: up to here CVODE is cheap enough, and follows every spike
LONGEST = 0.1  # ms: firing rates are 1% low
_TOLERABLE = 0.125  # ms: firing rates are 2% low


def applies(network: Network) -> bool:
    return bool(network.synapses) or _fires(network)


def _fires(network: Network) -> bool:
    return any(p.cell.model.spike_threshold is not None for p in network.populations)


def warning(network: Network, dt: float) -> str | None:
    """Why `dt` does not suit the network's spikes or synapses, if it does not."""
    if dt <= _TOLERABLE:
        return None
    what = "spikes: firing rates may be over 2% low"
    if not _fires(network):
        what = "ribbon synapses: their targets may be over 0.3 mV off"
    return f"dt={dt:g} ms is too coarse for {what}. Leave dt out, or make it {LONGEST:g} or less."


def photoreceptors(job: Job) -> Job | None:
    """The job with only its rods and cones, if it has any, and the junctions between them."""
    network = job.network
    kept = [p.members for p in network.populations if p.cell.kind != "neuron"]
    if not kept:
        return None
    cells = np.sort(np.concatenate(kept))
    inside = np.isin(network.bonds, cells).all(axis=1)
    part = replace(
        network.copies(cells),
        bonds=np.searchsorted(cells, network.bonds[inside]),
        g=network.g[inside],
    )
    inputs = job.inputs.for_cells(cells)
    inputs.noises = job.inputs.noises
    # A pilot takes only the names and times from the recording.
    return Job(part, inputs, job.rest.for_cells(cells), job.recording)
