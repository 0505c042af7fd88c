"""The longest step at which the error check can still see what currents and clamps do."""

import math

import numpy as np

from rodneuron.checks import Floats
from rodneuron.descriptions.inputs.signals import Signal
from rodneuron.engine.run.job import Job

FINEST = 1 / 1024  # ms
_UNSEEN = 0.01  # mV: how far a current may take a cell from a straight line within one step
_UNSEEN_COMMAND = 2e-4  # mV ms: the same for a clamp


def resolving(job: Job, step: float) -> float:
    """`step`, halved until it hides nothing of a current or a clamp from the error check.

    A step takes their mean. So every pass alike would lose a biphasic pulse, and cut the corner
    that the edge of a current makes in the voltage, which matters if a sample is there.
    """
    inputs, inner = job.inputs, (population.sections[0] for population in job.network.populations)
    charge = _UNSEEN * min(float(np.min(part.capacitance)) / part.segments for part in inner)
    limits = {"current": (charge, job.recording.times), "clamp": (_UNSEEN_COMMAND, np.zeros(1))}
    step = _for_clamps(job, step) if inputs.clamp_steps else step
    for drive in (*inputs.drives, *inputs.clamp_drives(np.zeros(job.network.size))):
        if drive.port in limits:
            (allowed, samples), size = limits[drive.port], np.abs(drive.weights).max()
            while step > FINEST and size * _unseen(drive.signal, step, samples) > allowed:
                step /= 2
    return step


def _for_clamps(job: Job, step: float) -> float:
    """`step`, halved until four fit in every command, and one between an edge and a sample.

    The last matters only beyond `v`, which in a clamped cell is read from its command.
    """
    clamps, samples = job.inputs.clamp_steps, np.append(job.recording.times, np.inf)
    briefest = min(clamp.duration or math.inf for clamp in clamps)
    edges = job.inputs.edges(samples[-2])["clamp"]
    edges = edges[(edges < samples[-2]) & bool(job.recording.traces.keys() - {"v"})]
    following = samples[np.searchsorted(samples, edges + 1e-9)]
    while step > FINEST and (
        step > briefest / 4 or ((np.ceil(edges / step - 1e-6) + 1) * step > following + 1e-9).any()
    ):
        step /= 2
    return step


def _unseen(signal: Signal, step: float, samples: Floats) -> float:
    """How far the signal's integral is from a straight line across its step.

    It looks wherever three knots come within a step, and at the samples next to any knot.
    """
    knots, middles = signal.times, (signal.times[1:] + signal.times[:-1]) / 2
    (crowded,) = np.nonzero(knots[2:] - knots[:-2] <= step)
    beside = np.searchsorted(samples, knots) - np.arange(2)[:, None]
    nearest = samples.take(beside.ravel(), mode="clip")
    at = np.concatenate([middles[crowded], knots[crowded + 1], middles[crowded + 1], nearest])
    into = at % step
    times = np.array([at, at - into, at - into + step])
    t = np.union1d(knots, times)
    integral = np.append(0, np.cumsum(signal.at((t[1:] + t[:-1]) / 2) * np.diff(t)))
    here, before, after = integral[np.searchsorted(t, times)]
    return float(np.abs(here - before - (after - before) * into / step).max())
