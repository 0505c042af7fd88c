"""Chooses the solver and step for a run, by trying steps on a pilot of its hardest cells.

The pilot holds the most unlike cells alone, and in pairs that stand for the network's slow
and fast patterns. docs/numerics.md has the reasoning.
"""

from dataclasses import dataclass, replace

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.descriptions.inputs.inputs import Drive, Inputs
from rodneuron.descriptions.inputs.signals import Signal
from rodneuron.descriptions.networks.network import Network
from rodneuron.engine.plan import circuit_step
from rodneuron.engine.record import recording
from rodneuron.engine.record.recording import Recording
from rodneuron.engine.rest import extremes, steady_state
from rodneuron.engine.run import runner
from rodneuron.engine.run.runner import Job, Solver
from rodneuron.errors import SimulationError

SMALL = 16  # cells: up to here a pilot saves nothing
_COARSEST, _FINEST = 1.0, 1 / 64  # ms
_ATOL = 1e-5
_CELLS_PER_KIND = 8
_PAIRED = 2
# A pair splits a contrast between its cells; a spot on a wide surround takes all of it.
_PAIR_FACTOR = 2.0
_SLOWEST_PATTERN = 0.1  # per ms
_VIOLENT = 1500.0  # pA: this can carry a cell to voltages where CVODE all but stops
_MOST_SAMPLES = 50_000
_AFTERMATH, _BRIEF_RESPONSE = 120_000.0, 3000.0  # ms


@dataclass(frozen=True)
class Choice:
    """A solver, and a warning if it will not reach the promised accuracy."""

    solver: Solver
    warning: str | None = None


@dataclass(frozen=True)
class _Error:
    """The estimated error of the channel that uses most of its allowance."""

    share: float
    size: float
    name: str
    unit: str

    def __str__(self) -> str:
        amount = f"about {self.size:.2g} {self.unit}" if np.isfinite(self.size) else "any amount"
        return f"{self.name} may be off by {amount}".removesuffix(" 1")


def choose(job: Job, dt: float | None, fixed: bool = False) -> Choice:
    """The cheapest solver that is accurate enough, or `dt` with a check on it."""
    tstop = float(job.recording.times[-1])
    fixed = fixed or bool(job.inputs.noises) or _largest_current(job.inputs) > _VIOLENT
    smooth = job.inputs.knot_count(tstop) < 200 + tstop / 10
    # CVODE bounds the mean error of all states, which quiet cells would dilute.
    variable = Solver(atol=_ATOL / np.sqrt(job.network.size))
    circuit = circuit_step.applies(job.network)
    few = job.network.size <= (circuit_step.FEW if circuit else SMALL)
    if dt is None and smooth and not fixed and few:
        return Choice(variable)
    fallback = None if fixed else variable
    if circuit:
        return _for_circuit(job, dt, fallback)
    return _piloted(job, dt, fallback, _COARSEST)


def _for_circuit(job: Job, dt: float | None, fallback: Solver | None) -> Choice:
    """The step that its synapses and spikes need, or a finer one if its photoreceptors do."""
    step = dt or circuit_step.LONGEST
    own = Choice(Solver(step), circuit_step.warning(job.network, step))
    front = circuit_step.photoreceptors(job)
    if front is None:
        return own
    # Coarse trials are cheap, and whatever passes one passes any finer step.
    piloted = _piloted(front, dt, fallback, 8 * circuit_step.LONGEST)
    return piloted if (piloted.solver.dt or 0) < step or piloted.warning else own


def _piloted(job: Job, dt: float | None, fallback: Solver | None, step: float) -> Choice:
    """The first of `step` and its halves that a pilot finds accurate, or a check of `dt`."""
    pilot = _Pilot(job)
    while dt is None or step > dt:
        if pilot.error(step).share <= 0.9:
            return Choice(Solver(dt or step))
        if step <= _FINEST:
            if dt is None and fallback:
                return Choice(fallback)
            break
        step /= 2
    advice = "Give a smaller dt." if dt is None else "Leave dt out, or make it smaller."
    dt = dt or step
    error = pilot.error(dt, lenient=True)
    if error.share <= 1:
        return Choice(Solver(dt))
    return Choice(Solver(dt), f"dt={dt:g} ms is too coarse for this run: {error}. {advice}")


class _Pilot:
    """A small stand-in for a job, run at any step."""

    def __init__(self, job: Job) -> None:
        self._runs: dict[float, dict[str, Floats] | None] = {}
        network, wanted = job.network, job.recording
        inputs, times = _without_noise(job), _telling_times(job)
        state, self._factor = job.rest, np.ones(network.size)
        if network.size > SMALL:
            network, inputs, self._factor = _stand_in(network, inputs)
            state = steady_state.find(network, inputs.steady).state
        cells = np.arange(network.size)
        channels: dict[str, recording.Trace] = {}
        for population in network.populations:
            names = {*wanted.channels, "i_photo" if population.cell.kind == "cascade" else "v"}
            for name in sorted(names):
                try:
                    planned = recording.plan(network, inputs, (name,), population.members)[name]
                except ValueError:
                    continue
                planned.injected = 0.0
                if channels.setdefault(name, planned) is not planned:
                    channels[name].terms += planned.terms
        self._job = Job(network, inputs, state, Recording(channels, cells, times))

    def _run(self, dt: float) -> dict[str, Floats] | None:
        if dt not in self._runs:
            try:
                self._runs[dt] = runner.collect(self._job, Solver(dt))
            except SimulationError:
                self._runs[dt] = None
        return self._runs[dt]

    def error(self, dt: float, lenient: bool = False) -> _Error:
        """Compare `dt` with a quarter of it. The factor 4/3 holds even at first order."""
        coarse = self._run(dt)
        fine = coarse and self._run(dt / 4)
        self._runs = {step: run for step, run in self._runs.items() if step < dt}
        if not coarse or not fine:
            return _Error(np.inf, np.inf, "the result", "")
        errors = []
        for name, channel in self._job.recording.channels.items():
            size = np.abs(coarse[name] - fine[name]).max(axis=1) * self._factor * 4 / 3
            allowed = _allowance(channel.unit, name, fine[name], lenient)
            errors.append(
                _Error(float((size / allowed).max()), float(size.max()), name, channel.unit)
            )
        return max(errors, key=lambda error: error.share)


def _without_noise(job: Job) -> Inputs:
    """Smooth inputs, with a flash on one cell that stands for a chance burst of photons."""
    inputs = replace(job.inputs, noises={})
    if "PhotonNoise" in job.inputs.noises:
        weights = np.zeros(job.network.size)
        for population in job.network.populations:
            if population.cell.cascade:
                cell = population.members[inputs.background[population.members].argmax()]
                weights[cell] = 1 + np.sqrt(inputs.background[cell] / 10)
        inputs.drives = [*inputs.drives, Drive("light", Signal.pulse(1000, 1, 1), weights)]
    return inputs


def _telling_times(job: Job) -> Floats:
    """The sample times, up to where the last change of a stimulus has played out."""
    inputs, times = job.inputs, job.recording.times
    ends = [d.signal.times[-1] for d in inputs.drives] + [film.edges[-1] for film in inputs.films]
    ends += [step.start + (step.duration or 0) for step in inputs.clamp_steps]
    horizons = [_BRIEF_RESPONSE, *(end + _AFTERMATH for end in ends)]
    # A source's longest step is an eighth of its period.
    horizons += [s.settings.get("start", 0) + 10_000 + 24 * s.longest_step for s in inputs.sources]
    times = times[: np.searchsorted(times, max(horizons)) + 1]
    return times[:: len(times) // _MOST_SAMPLES + 1]


def _allowance(unit: str, name: str, traces: Floats, lenient: bool) -> Floats:
    swing = np.ptp(traces, axis=1)
    if unit not in ("mV", "pA"):
        return np.full_like(swing, 0.005 * max(swing.max(), 0.1 * np.abs(traces).max(), 1e-12))
    floor = 0.05 if unit == "mV" or name == "i_photo" else 0.1
    return np.maximum(floor, 0.002 * swing * lenient)


def _stand_in(network: Network, inputs: Inputs) -> tuple[Network, Inputs, Floats]:
    lone, pairs = _hardest(network, inputs)
    rates = [network.stiffness] if network.bonds.size else []
    while rates and rates[-1] / 5 > _SLOWEST_PATTERN:
        rates.append(rates[-1] / 5)
    cells = np.concatenate([lone, np.tile(pairs.ravel(), len(rates))])
    copies = network.copies(cells)
    capacitance = np.empty(len(cells))
    for population in copies.populations:
        capacitance[population.members] = population.sections[0].capacitance
    bonds = np.arange(len(lone), len(cells)).reshape(-1, 2)
    g = np.repeat(rates, len(pairs)) * capacitance[bonds].min(axis=1) / 2
    factor = np.where(np.arange(len(cells)) < len(lone), 1.0, _PAIR_FACTOR)
    coupled = replace(copies, bonds=bonds, g=g, least_stiffness=network.stiffness)
    few = inputs.for_cells(cells)
    return coupled, replace(few, films=[film.stored() for film in few.films]), factor


def _hardest(network: Network, inputs: Inputs) -> tuple[Ints, Ints]:
    """The most driven and the most unlike cells, and pairs of them."""
    steady = [inputs.background, inputs.holding_current, inputs.holding_voltage]
    filmed = [values for film in inputs.films for values in film.summary()]
    strongest = [*_strongest(inputs).values(), *filmed]
    lone: list[int] = []
    pairs: list[tuple[int, int]] = []
    for population in network.populations:
        members = population.members
        points = extremes.features(population, [*inputs.patterns, *filmed, *steady])
        first = [int(np.abs(weights[members]).argmax()) for weights in strongest]
        varied = [v.ravel()[population.rows] for v in population.cell.varying.values()]
        first += [int(pick(v)) for v in varied for pick in (np.argmin, np.argmax)]
        count = min(2 * points.shape[1] + 1, _CELLS_PER_KIND) + 2 * len(varied)
        picks, _ = extremes.spread_out(points, first or [0], count)
        for pick in picks[: min(_PAIRED, points.shape[1])]:
            opposite = np.abs(points - points[pick]).sum(axis=1).argmax()
            pairs.append((members[pick], members[opposite]))
        if lone:
            pairs.append((lone[0], members[picks[0]]))
        lone += members[picks].tolist()
    return np.array(lone), np.unique(np.sort(np.array(pairs, np.int64).reshape(-1, 2)), axis=0)


def _largest_current(inputs: Inputs) -> float:
    peaks = _strongest(inputs)
    return float(sum(peaks[kind].max() for kind in peaks.keys() - {"light", "shift", "clamp"}))


def _strongest(inputs: Inputs) -> dict[str, Floats]:
    """For each kind of input, how large it gets in each cell."""
    peaks: dict[str, Floats] = {}
    sizes = [(d.port, np.abs(d.signal.after).max() * d.weights) for d in inputs.drives]
    sizes += [(s.mechanism, s.settings.get("amplitude", 1) * s.weights) for s in inputs.sources]
    sizes += [("clamp", step.mask) for step in inputs.clamp_steps]
    for kind, size in sizes:
        peaks[kind] = peaks.get(kind, 0) + np.abs(size)
    return peaks
