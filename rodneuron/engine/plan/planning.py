"""From the arguments of a run to all that is known of it beforehand."""

import functools
import importlib.metadata
import platform
from collections.abc import Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rodneuron import checks, machine
from rodneuron.checks import Floats, Ints
from rodneuron.descriptions.base import to_data
from rodneuron.descriptions.cells.cell import Cell
from rodneuron.descriptions.inputs import ranges, whole_photons
from rodneuron.descriptions.networks.network import Connected, Network
from rodneuron.descriptions.stimuli.resolution import Variants, network_for, resolve
from rodneuron.descriptions.stimuli.stimuli import Stimulus
from rodneuron.engine.mechanisms import compiler
from rodneuron.engine.plan import error_control, fusing, stepping
from rodneuron.engine.plan.error_control import Verdict
from rodneuron.engine.process import ranks
from rodneuron.engine.record import recording
from rodneuron.engine.rest import steady_state
from rodneuron.engine.run.backend import Backend
from rodneuron.engine.run.job import Job
from rodneuron.engine.run.runner import Solver
from rodneuron.errors import BadValueError
from rodneuron.models.anatomy import ROOT
from rodneuron.results import labels
from rodneuron.results.result import Result
from rodneuron.version import __version__

VOLTAGE = ("v",)
_MOST_STEPS = 1e11
_LONGEST_STEP = 100.0  # ms


@dataclass(frozen=True)
class Plan:
    """A job, the solver to try first, and what to tell the user before it runs.

    checked_on: the jobs whose error stands for that of `job`, if it is not checked itself.
    given: the arguments that a result stores.
    cells: those of the model that are recorded, in the user's order.
    """

    job: Job
    solver: Solver
    control: stepping.Control
    checked_on: Sequence[Job]
    given: dict[str, Any]
    cells: Ints
    warnings: tuple[str, ...]

    @property
    def rows(self) -> Ints:
        """The job's cell for each recorded cell of each trial."""
        firsts = np.linspace(0, self.job.network.size, self.given["trials"] or 1, False, dtype=int)
        return (firsts[:, None] + self.cells).ravel()

    @cached_property
    def header(self) -> Result:
        """The Result without its data."""
        network, wanted = (self.checked_on or [self.job])[0].network, self.job.recording
        return Result(
            t=wanted.times,
            data={},
            units={name: trace.unit for name, trace in wanted.traces.items()},
            cells=self.cells,
            lattice=network.lattice,
            description=to_data(self.given),
            parameters=parameters(network),
            solver=self.described(self.solver),
            seed=self.given["seed"],
            versions=dict(versions()),
            notes=(*self.warnings, *labels.notes(wanted.traces)),
        )

    def described(self, solver: Solver) -> dict[str, Any]:
        """What a result says of its solver."""
        method: Mapping[str, Any] = {"method": "cvode", "atol": solver.atol}
        if solver.dt is not None:
            method = {"method": "fixed", "dt": solver.dt}
        if solver.graded:
            method = {**method, "graded": True}
        return {**method, "fused": self.job.fused and bool(solver.dt), **vars(solver.backend)}

    def passes(self, everywhere: bool) -> Generator[error_control.Event, None, None]:
        """Runs it. Blocks hold all cells on rank 0 or, with `everywhere`, on every rank."""
        job, solver = self.job, self.solver
        return error_control.events(job, solver, self.control, self.checked_on, everywhere)

    def late_warnings(self, verdict: Verdict) -> list[str]:
        """The warnings that only the run itself could show."""
        one_trial = (self.checked_on or [self.job])[-1]
        network = one_trial.network
        inputs = replace(one_trial.inputs, noises=self.job.inputs.noises)
        start, extremes = one_trial.rest.v[ROOT], verdict.accuracy.extremes(network.size)
        beyond = ranges.warning(network, inputs, self.given["tstop"], start, *extremes)
        return [warning for warning in (verdict.warning, beyond) if warning]

    def errors(self, verdict: Verdict) -> dict[str, float]:
        """The error of each recorded name. Counts are drawn, not integrated, and have none."""
        return {name: verdict.accuracy.errors.get(name, 0.0) for name in self.job.recording.traces}


def plan(
    model: Cell | Connected,
    stimuli: Sequence[Stimulus] = (),
    *,
    tstop: float,
    record: str | Iterable[str] = VOLTAGE,
    sample: float = 1.0,
    dt: float | None = None,
    engine: str = "auto",
    threads: int | None = None,
    seed: int | None = None,
    cells: ArrayLike | None = None,
    trials: int | None = None,
    output: Path | None = None,
    known: Solver | None = None,
    fused: bool | None = None,
    relative: bool = False,
    variants: Variants | None = None,
    extra_times: ArrayLike = (),
) -> Plan:
    """Check everything, find the rest, and choose the first solver unless it is `known`.

    `fused` settles that choice too, as a checkpoint needs.
    With `relative`, the error must be small beside the response as well. The rows of the result
    are the `variants`, if there are any, of a lone cell. It has samples at `extra_times` too.
    """
    network = network_for(model, stimuli)
    if variants:
        network, inputs = variants.of(network, stimuli, seed)
    else:
        inputs = resolve(stimuli, network, seed)
    given = _checked_options(network, bool(inputs.noises), tstop, record, sample, dt, cells, trials)
    threads = None if threads is None else checks.integer("threads", threads, 1)
    Backend.check(network, engine, threads)
    chosen = np.arange(network.size) if cells is None else given["cells"]
    copies = given["trials"] or 1
    cost = fusing.memory(network, inputs, engine != "coreneuron", copies)
    traces = len(given["record"]) * len(chosen) * copies
    times = _times(given["tstop"], given["sample"], cost, 0 if output else traces)
    times = np.union1d(times, extra_times)
    if output and not known:
        ranks.on_first(machine.require_disk, 8.0 * len(times) * traces, output)
    inputs.movies = [movie.until(given["tstop"]) for movie in inputs.movies]
    wanted = recording.of(network, inputs, given["record"], np.sort(chosen), times)

    # A result's plots mark the stimuli that its description lists.
    listed = (
        [*stimuli, *(one for own in variants.conditions for one in own)] if variants else stimuli
    )
    given = {"model": model, "stimuli": listed, **given}
    inputs.seed = ranks.agree([given, seed, engine, threads, str(output)], inputs.seed)
    given["seed"] = inputs.seed if seed is not None or inputs.noises else None

    start = Backend.call(steady_state.find, network, inputs.steady)
    job = Job(network, inputs, start.state, wanted)
    solver, control = stepping.first(job, given["dt"], engine)
    # A noisy run that is resumed must keep its step, or it would draw other noise.
    keeps_step = control.given or bool(known and inputs.noises)
    control = replace(control, relative=relative, given=keeps_step)
    if known:
        solver = replace(known, mesh=known.mesh or solver.mesh)
    warnings = (*start.notes, *_warnings(job, stimuli, given))
    checked_on = error_control.stand_ins(job) if inputs.noises or engine == "coreneuron" else []
    job = _with_trials(job, stimuli, copies) if trials else job
    unplaced = Plan(job, solver, control, checked_on, given, chosen, warnings)
    return _with_backend(unplaced, engine, threads, fused)


def _checked_options(
    network: Network,
    noisy: bool,
    tstop: float,
    record: str | Iterable[str],
    sample: float,
    dt: float | None,
    cells: ArrayLike | None,
    trials: int | None,
) -> dict[str, Any]:
    """These arguments of `simulate` as a result stores them."""
    trials = None if trials is None else checks.integer("trials", trials, 1)
    if trials and not noisy:
        raise BadValueError(
            "trials needs noise, such as PhotonNoise(), among the stimuli: without any, every "
            "trial is the same"
        )
    tstop = checks.number("tstop", tstop, "positive")
    sample = checks.number("sample", sample, "positive")
    dt = checks.optional("dt", dt, "positive")
    if tstop / (dt or 1) > _MOST_STEPS:
        step = f"dt={dt:g} ms" if dt else f"tstop={tstop:g} ms"
        raise BadValueError(f"{step} means {tstop / (dt or 1):.0e} steps, which would never finish")
    if dt is not None and dt > max(tstop, _LONGEST_STEP):
        raise BadValueError(f"dt ({dt:g} ms) is longer than the whole run ({tstop:g} ms)")
    if sample > tstop:
        raise BadValueError(f"sample ({sample:g} ms) is longer than tstop ({tstop:g} ms)")
    if record is VOLTAGE and not network.populations[0].cell.has_membrane:
        record = "i_photo"
    names = checks.names("record", record)
    if not names:
        raise BadValueError("record is empty; name at least one variable")
    if cells is not None:
        cells = np.atleast_1d(checks.indices("cells", cells, network.size))
        if cells.ndim != 1 or not cells.size or len(np.unique(cells)) < len(cells):
            raise BadValueError("cells must be a flat list of cell numbers, each at most once")
    timing = {"tstop": tstop, "record": names, "sample": sample, "dt": dt}
    return {**timing, "cells": cells, "trials": trials}


def _times(tstop: float, sample: float, cost: float, traces: int) -> Floats:
    """The times of the samples, if `traces` of them fit in memory beside cells of that `cost`."""
    count = np.floor(tstop / sample * (1 + 1e-12)) + 1
    what = f"recording {count:,.0f} samples"
    machine.require_memory(
        8 * count * (traces + 1) + machine.per_process(cost),
        f"{what} of {traces:,} traces" if traces else what,
        "Record fewer cells or variables, sample less often, or stream to a file with output=...",
    )
    return np.minimum(np.arange(count) * sample, tstop)


def _warnings(job: Job, stimuli: Sequence[Stimulus], given: dict[str, Any]) -> list[str]:
    found, tstop = stepping.warnings(job, given["dt"]), given["tstop"]
    starts = [stimulus.start for stimulus in stimuli if hasattr(stimulus, "start")]
    if starts and min(starts) >= tstop:
        found.append(
            f"the run ends at {tstop:g} ms, before its first stimulus at {min(starts):g} ms"
        )
    synapses = ((group.synapse, group.pre) for group in job.network.synapses)
    return found + whole_photons.warnings(synapses, job.inputs)


def _with_trials(job: Job, stimuli: Sequence[Stimulus], trials: int) -> Job:
    """A copy of the job's cells for each trial. Their noise differs because their numbers do."""
    size, wanted = job.network.size, job.recording
    network, inputs = Variants([()] * trials).of(job.network, stimuli, job.inputs.seed)
    inputs.movies = [movie.until(wanted.times[-1]) for movie in inputs.movies]
    originals = np.arange(network.size) % size
    cells = np.flatnonzero(np.isin(originals, wanted.cells))
    wanted = recording.of(network, inputs, tuple(wanted.traces), cells, wanted.times)
    return Job(network, inputs, job.rest.for_cells(originals), wanted)


def _with_backend(plan: Plan, engine: str, threads: int | None, fused: bool | None) -> Plan:
    """The plan with its backend, and with fused cells where they pay. CVODE takes neither."""
    if dt := plan.solver.dt:
        if mesh := plan.solver.mesh:
            dt = min(dt, mesh.dt)  # a long step is checked by short ones
        backend = Backend.choose(plan.job.network, engine, threads)
        job, failures = fusing.choose_fusion(
            plan.job, dt, False if engine == "coreneuron" else fused
        )
        plan = replace(
            plan,
            job=job,
            solver=replace(plan.solver, backend=backend),
            checked_on=[fusing.choose_fusion(one, dt, None)[0] for one in plan.checked_on],
            warnings=(*plan.warnings, *failures),
        )
    if not plan.job.fused:
        needed = machine.per_process(fusing.memory(plan.job.network, plan.job.inputs, False))
        machine.require_memory(needed, "this run, whose cells are not fused,", "Use fewer cells.")
    return plan


def parameters(network: Network) -> dict[str, Any]:
    """The value and unit of every parameter of every kind of cell."""
    found: dict[str, Any] = {}
    for number, cell in enumerate(population.cell for population in network.populations):
        label = f"{cell.label} ({number + 1})" if cell.label in found else cell.label
        found[label] = {
            name: {"value": value, "unit": cell.definitions[name].unit}
            for name, value in cell.parameters.items()
        }
    return found


@functools.cache
def versions() -> dict[str, str]:
    """The versions of everything that a result depends on."""
    return {
        "rodneuron": __version__,
        "neuron": compiler.neuron_version(),
        "python": platform.python_version(),
        **{name: importlib.metadata.version(name) for name in ("numpy", "scipy")},
    }
