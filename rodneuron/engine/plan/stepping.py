"""Which solver a run tries first, and how it may be refined. docs/numerics.md has the reasons."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rodneuron.descriptions.inputs.inputs import Inputs, Source
from rodneuron.descriptions.networks.network import Network
from rodneuron.descriptions.stimuli import initial
from rodneuron.engine.model.schedule import AT_EDGE, LONGEST, Schedule
from rodneuron.engine.plan import electrodes
from rodneuron.engine.run.runner import Job, Solver

SMALL = 16  # cells: up to here CVODE is faster than the fixed step
_SMALL_CIRCUIT = 64  # cells: up to here CVODE is cheap enough, and follows every spike
_MODERATE = 2000  # cells: above this, CVODE's play and record Vectors cost too much
_GRADED_FROM = 200  # cells: for fewer, a change of step costs as much as the steps it saves
_ATOL = 1e-5
_LONGEST = 1.0  # ms
_AS_CVODE, _AS_SLOW_CVODE = 1 / 16, 1 / 64  # ms: steps that cost as much as it does
_CIRCUIT_STEP, _CIRCUIT_LIMIT = 0.1, 0.125  # ms: firing rates are 1% and 2% low
_AT_SATURATION = 1 / 8  # ms: with longer steps the error of a bright flash does not yet fall
_NO_POOL = "rn_cafast"  # its calcium lags by a step, and long steps hide that error from the check
_STEPS_PER_CORRELATION = 25  # a step averages noise, and this many lose 1% of its size
_CVODE_CURRENT_LIMIT = 1500.0  # pA: more can carry a cell to voltages where CVODE all but stops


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
    circuit, longest = _is_circuit(network), _longest(job)
    longest = min(longest, _CIRCUIT_STEP) if circuit and dt is None else longest
    resolving = electrodes.resolving(job, dt or longest)
    gradable = dt is None and not fixed and longest == _LONGEST and _may_grade(job)
    variable = None if fixed else _cvode(job)
    suits_cvode = variable is not None and inputs.knot_count(tstop) < 200 + tstop / 10
    cheap = suits_cvode and network.size <= _MODERATE and not circuit
    finest = electrodes.FINEST if not variable else _AS_CVODE if cheap else _AS_SLOW_CVODE
    control = _control(job, dt, min(longest, resolving), finest, variable)

    # Equal steps would put the onset of the response on a step, often the same one in two passes.
    sudden = any(drive.saturates_at_once for drive in inputs.drives)
    few = network.size <= (_SMALL_CIRCUIT if circuit else SMALL)
    few = few or (sudden and cheap and network.size < _GRADED_FROM)
    if dt is None and variable and suits_cvode and (few or control.longest < finest):
        return variable, control
    if gradable:
        graded = min(resolving / AT_EDGE["other"], _LONGEST)
        equal = _LONGEST if control.smooth and not sudden else _AS_CVODE
        # With an edge every few ms, equal steps that are as short as need be cost less.
        if Schedule.graded(graded, tstop, inputs).count < tstop / equal:
            finest = _AS_CVODE if variable else control.finest
            control = replace(control, finest=finest, order=math.inf, erratic=sudden)
            return Solver(graded, graded=True), control
    if sudden:
        longest = min(control.longest, _AT_SATURATION)
        control = replace(control, longest=longest, finest=min(finest, longest))
    # After an electrode's edge, the voltage rings between a cell's compartments.
    rings = not _is_smooth(inputs) and network.compartment_count > network.size
    return Solver(dt or control.longest), replace(
        control, erratic=rings or bool(inputs.clamp_steps)
    )


def _longest(job: Job) -> float:
    """The longest step that follows every source and noise."""
    inputs = job.inputs
    # The reference pass takes twice the step, and must follow a source too.
    scales = [_LONGEST, *(source.longest_step / 2 for source in inputs.sources), _for_noise(inputs)]
    return 2.0 ** math.floor(math.log2(min(scales)))


def _may_grade(job: Job) -> bool:
    return (
        job.network.size >= _GRADED_FROM
        and not job.inputs.noises
        and all(source.longest_step >= 8 * LONGEST for source in job.inputs.sources)
        and all(mechanism.suffix != _NO_POOL for mechanism in job.network.mechanisms)
    )


def _cvode(job: Job) -> Solver | None:
    """CVODE, if it can take this job at all."""
    unfit = job.inputs.noises or any(m.fixed_step for m in job.network.mechanisms)
    if unfit or _largest_current(job.inputs) > _CVODE_CURRENT_LIMIT:
        return None
    # CVODE bounds the mean error of all states, which quiet cells would dilute.
    return Solver(atol=_ATOL / math.sqrt(job.network.size))


def _control(
    job: Job, dt: float | None, longest: float, finest: float, fallback: Solver | None
) -> Control:
    network, inputs = job.network, job.inputs
    circuit, promised = _is_circuit(network), np.ones(network.size, bool)
    for population in network.populations if circuit else ():
        promised[population.members] = population.cell.kind != "neuron"
    smooth = _is_smooth(inputs) and not circuit
    # Spikes keep the step far shorter than photoreceptors need, so one comparison will do.
    one = circuit and _is_smooth(inputs, released_every=4 * (dt or longest))
    return Control(
        given=dt is not None,
        longest=longest,
        finest=min(finest, longest),
        fallback=fallback,
        references=(4,) if one else (2, 4),
        smooth=smooth,
        order=math.inf if smooth else 1 if inputs.clamp_steps else 2,
        promised=promised,
        stiffness=network.stiffness,
    )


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


def _is_circuit(network: Network) -> bool:
    """Whether it has spikes, or synapses whose step is of first order."""
    return not all(group.synapse.model.second_order for group in network.synapses) or _fires(
        network
    )


def _fires(network: Network) -> bool:
    return any(p.cell.model.spike_threshold is not None for p in network.populations)


def _is_smooth(inputs: Inputs, released_every: float | None = None) -> bool:
    """Whether all that changes is light or its like, which a cascade smooths.

    An InitialClamp may let go at a multiple of `released_every` ms, where every pass has a step.
    """

    def smooth(source: Source) -> bool:
        if source.mechanism == initial.MECHANISM and released_every:
            return abs(math.remainder(source.settings["duration"], released_every)) < 1e-9
        return source.current == "i_photo"

    return (
        all(drive.port == "light" for drive in inputs.drives)
        and all(map(smooth, inputs.sources))
        and not (inputs.clamp_steps or inputs.changes)
    )


def _largest_current(inputs: Inputs) -> float:
    """A bound on the current (pA) that electrodes inject into any one cell."""
    sizes = [np.abs(d.signal.after).max() * d.weights for d in inputs.drives if d.port == "current"]
    sizes += [source.settings.get("amplitude", 0) * source.weights for source in inputs.sources]
    return float(np.max(sum(map(np.abs, sizes))))
