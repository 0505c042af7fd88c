"""Which solver a run tries first, and how it may be refined. docs/numerics.md has the reasons."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rodneuron.checks import Floats
from rodneuron.descriptions.inputs.inputs import Inputs
from rodneuron.descriptions.inputs.signals import Signal
from rodneuron.descriptions.networks.network import Network
from rodneuron.engine.model.schedule import AT_EDGE, LONGEST, Schedule
from rodneuron.engine.run.runner import Job, Solver

SMALL = 16  # cells: up to here CVODE is faster than the fixed step
_SMALL_CIRCUIT = 64  # cells: up to here CVODE is cheap enough, and follows every spike
_MODERATE = 2000  # cells: above this, CVODE's play and record Vectors cost too much
_GRADED_FROM = 200  # cells: for fewer, a change of step costs as much as the steps it saves
_ATOL = 1e-5
_LONGEST, _FINEST = 1.0, 1 / 1024  # ms
_AS_CVODE, _AS_SLOW_CVODE = 1 / 16, 1 / 64  # ms: steps that cost as much as it does
_CIRCUIT_STEP, _CIRCUIT_LIMIT = 0.1, 0.125  # ms: firing rates are 1% and 2% low
_AT_SATURATION = 1 / 8  # ms: with longer steps the error of a bright flash does not yet fall
_NO_POOL = "rn_cafast"  # its calcium lags by a step, and long steps hide that error from the check
_STEPS_PER_CORRELATION = 25  # a step averages noise, and this many lose 1% of its size
_CVODE_CURRENT_LIMIT = 1500.0  # pA: more can carry a cell to voltages where CVODE all but stops
_UNSEEN = 0.01  # mV: how far a current may take a cell from a straight line within one step
_UNSEEN_COMMAND = 2e-4  # mV ms: the same for a clamp


@dataclass(frozen=True)
class Control:
    """How the error of a run is checked, and what is done about a miss.

    given: the step is the user's, so a miss is a warning and nothing is refined.
    longest, finest: the range of steps to try (ms). `longest` resolves every input.
    fallback: the solver to take if no step in that range will do.
    references: the multiples of the step that it is compared with.
    smooth: only light or its like changes, which a cascade smooths, and no cell fires.
    order: the power of the step that the error follows, for seeing early that no step will do.
        It is infinite where every step is worth trying.
    promised: a mask of the cells that must keep the promise.
    stiffness: how fast (per ms) the junctions can level a difference.
    erratic: halving the step may leave the error as it was, by chance.
    relative: an error must be small beside the response too.
    """

    given: bool
    longest: float
    finest: float
    fallback: Solver | None
    references: tuple[int, ...]
    smooth: bool
    order: float
    promised: np.ndarray
    stiffness: float
    erratic: bool = False
    relative: bool = False


def first(job: Job, dt: float | None, fixed: bool = False) -> tuple[Solver, Control]:
    """The solver to begin with, and its control. `fixed` allows only equal steps."""
    network, inputs, tstop = job.network, job.inputs, float(job.recording.times[-1])
    circuit, promised = _is_circuit(network), np.ones(network.size, bool)
    for population in network.populations if circuit else ():
        promised[population.members] = population.cell.kind != "neuron"

    # The reference pass takes twice the step, and must follow a source too.
    scales = [_LONGEST, *(source.longest_step / 2 for source in inputs.sources), _for_noise(inputs)]
    longest = 2.0 ** math.floor(math.log2(min(scales)))
    longest = min(longest, _CIRCUIT_STEP) if circuit else longest
    resolving = _for_electrodes(job, dt or longest)

    slow = all(source.longest_step >= 8 * LONGEST for source in inputs.sources)
    gradable = slow and longest == _LONGEST and not fixed and not inputs.noises
    gradable = gradable and all(m.suffix != _NO_POOL for m in network.mechanisms)
    longest = min(longest, resolving)
    fixed = fixed or any(m.fixed_step for p in network.populations for m in p.cell.mechanisms)
    fixed = fixed or bool(inputs.noises) or _largest_current(inputs) > _CVODE_CURRENT_LIMIT
    # CVODE bounds the mean error of all states, which quiet cells would dilute.
    variable = None if fixed else Solver(atol=_ATOL / math.sqrt(network.size))
    suits_cvode = not fixed and inputs.knot_count(tstop) < 200 + tstop / 10
    cheap = suits_cvode and network.size <= _MODERATE and not circuit
    finest = _FINEST if fixed else _AS_CVODE if cheap else _AS_SLOW_CVODE
    references: tuple[int, ...] = (2, 4)
    if circuit and _is_smooth(inputs):
        # Its spikes keep the step far shorter than its photoreceptors need, so one will do.
        references = (4,) if promised[job.recording.cells].all() else (2,)
    smooth = _is_smooth(inputs) and not circuit
    given, order = dt is not None, math.inf if smooth else 1 if inputs.clamp_steps else 2
    control = Control(
        given,
        longest,
        min(finest, longest),
        variable,
        references,
        smooth,
        order,
        promised,
        network.stiffness,
    )
    few = network.size <= (_SMALL_CIRCUIT if circuit else SMALL)
    # Equal steps would put the onset of the response on a step, often the same one in two passes.
    sudden = any(drive.saturates_at_once for drive in inputs.drives)
    few = few or (sudden and cheap and network.size < _GRADED_FROM)
    if dt is None and variable and suits_cvode and (few or longest < finest):
        return variable, control
    if dt is None and gradable and network.size >= _GRADED_FROM:
        graded = min(resolving / AT_EDGE["other"], _LONGEST)
        steps = Schedule.graded(graded, tstop, inputs).count
        # With an edge every few ms, equal steps that are as short as need be cost less.
        if steps < tstop / (_LONGEST if smooth and not sudden else _AS_CVODE):
            finest = control.finest if fixed else _AS_CVODE
            control = replace(control, finest=finest, order=math.inf, erratic=sudden)
            return Solver(graded, graded=True), control
    if sudden:
        longest = min(longest, _AT_SATURATION)
        control = replace(control, longest=longest, finest=min(finest, longest))
    # After an electrode's edge, the voltage rings between a cell's compartments.
    rings = not _is_smooth(inputs) and network.compartment_count > network.size
    return Solver(dt or longest), replace(control, erratic=rings or bool(inputs.clamp_steps))


def warnings(job: Job, dt: float | None) -> list[str]:
    """What a given step gets wrong that comparing voltages would not show."""
    limits = {"the DarkNoise, whose size may be over 2% low": 2 * _for_noise(job.inputs)}
    if _fires(job.network):
        limits["spikes: firing rates may be over 2% low"] = _CIRCUIT_LIMIT
    elif _is_circuit(job.network):
        limits["ribbon synapses: their targets may be over 0.3 mV off"] = _CIRCUIT_LIMIT
    return [
        f"dt={dt:g} ms is too coarse for {what}. Leave dt out, or make it {limit:.3g} or less."
        for what, limit in limits.items()
        if dt is not None and dt > limit
    ]


def _for_noise(inputs: Inputs) -> float:
    taus = [settings["tau"] for settings in inputs.noises.values() if "tau" in settings]
    return min(taus, default=math.inf) / _STEPS_PER_CORRELATION


def _for_electrodes(job: Job, step: float) -> float:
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
            while step > _FINEST and size * _unseen(drive.signal, step, samples) > allowed:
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
    while step > _FINEST and (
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


def _is_circuit(network: Network) -> bool:
    """Whether it has spikes, or synapses whose step is of first order."""
    return not all(group.synapse.model.second_order for group in network.synapses) or _fires(
        network
    )


def _fires(network: Network) -> bool:
    return any(p.cell.model.spike_threshold is not None for p in network.populations)


def _is_smooth(inputs: Inputs) -> bool:
    """Whether all that changes is light or its like, which a cascade smooths."""
    return (
        all(drive.port == "light" for drive in inputs.drives)
        and all(source.current == "i_photo" for source in inputs.sources)
        and not (inputs.clamp_steps or inputs.changes)
    )


def _largest_current(inputs: Inputs) -> float:
    """A bound on the current (pA) that electrodes inject into any one cell."""
    sizes = [np.abs(d.signal.after).max() * d.weights for d in inputs.drives if d.port == "current"]
    sizes += [source.settings.get("amplitude", 0) * source.weights for source in inputs.sources]
    return float(np.max(sum(map(np.abs, sizes))))
