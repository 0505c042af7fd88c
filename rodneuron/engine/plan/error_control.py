"""Runs a job at two resolutions, compares every cell, and refines until the promise holds.

docs/numerics.md describes the method.
"""

import math
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rodneuron.descriptions.inputs.inputs import Drive
from rodneuron.descriptions.inputs.signals import Signal
from rodneuron.engine.plan.estimates import LOOSER, from_finer, references_for
from rodneuron.engine.plan.passes import Passes, Stage
from rodneuron.engine.plan.stepping import Control
from rodneuron.engine.record import recording
from rodneuron.engine.record.catalogue import COUNTED
from rodneuron.engine.record.readout import Block
from rodneuron.engine.run import runner
from rodneuron.engine.run.runner import Job, Solver

_MARGIN = 0.9  # of the allowed error, which a refined run must be within
_STRICT_DOWN_TO = 1 / 64  # ms: finer steps may use the allowance for a large swing
_TIGHTEST = 1e-11  # of CVODE's tolerances
_MOST_VALUES = 500_000_000  # that a pass keeps, which is 2 GB


@dataclass(frozen=True)
class Verdict:
    """The solver that a run ended with, its estimated errors, and a warning if they miss."""

    solver: Solver
    errors: dict[str, float]
    warning: str | None
    settled: bool = True  # False if the fallback solver should be tried


Event = Stage | Block | Verdict


def events(
    job: Job, solver: Solver, control: Control, smooth_twin: Job | None, everywhere: bool
) -> Generator[Event, None, None]:
    """Every pass of a run, and last its Verdict. A noisy job is checked on its `smooth_twin`."""
    if smooth_twin is None:
        verdict = yield from _checked(job, solver, control, True, everywhere)
        if not verdict.settled and control.fallback:
            afresh = replace(job, resumed=None)
            verdict = yield from _checked(afresh, control.fallback, control, True, everywhere)
    else:
        plain = replace(solver, backend=replace(solver.backend, engine="neuron"))
        verdict = yield from _checked(smooth_twin, plain, control, False, everywhere)
        # Counts of photons and channels are drawn, not integrated.
        errors = dict.fromkeys(job.recording.traces, 0.0) | verdict.errors
        final = replace(solver, dt=verdict.solver.dt)
        verdict = replace(verdict, solver=final, errors=errors)
        job = job if final == solver else replace(job, resumed=None)
        yield Stage(final, recorded=True)
        yield from final.backend.stream(partial(runner.run, solver=final), job, everywhere)
    yield replace(verdict, errors={name: verdict.errors[name] for name in job.recording.traces})


def verdict(job: Job, solver: Solver, control: Control) -> Verdict:
    """How a run of a job without noise would end."""
    return next(e for e in events(job, solver, control, None, True) if isinstance(e, Verdict))


def without_noise(job: Job) -> Job:
    """The job with the mean of its noise, and with flashes that stand for chance photons."""
    network, wanted = job.network, job.recording
    inputs = replace(job.inputs, noises={})
    if "PhotonNoise" in job.inputs.noises:
        # Half of the cells at a time, since light on all would leave the junctions idle.
        early = np.random.default_rng(0).permutation(network.size) % 2 == 0
        burst = 1 + np.sqrt(inputs.background / 10)
        inputs.drives = [
            *inputs.drives,
            Drive("light", Signal.pulse(1000, 1, 1), burst * early),
            Drive("light", Signal.pulse(1000, 1 + wanted.times[-1] // 2, 1), burst * ~early),
        ]
    names = tuple(name for name in wanted.traces if name.rpartition(".")[2] not in COUNTED)
    return Job(
        network, inputs, job.rest, recording.of(network, inputs, names, wanted.cells, wanted.times)
    )


def _checked(
    job: Job, solver: Solver, control: Control, recorded: bool, everywhere: bool
) -> Generator[Event, None, Verdict]:
    refine = partial(
        _refine, solver=solver, control=control, recorded=recorded, stride=_stride(job)
    )
    with closing(solver.backend.stream(refine, job, everywhere)) as stream:
        for event in stream:
            if not isinstance(event, Verdict):
                yield event
    assert isinstance(event, Verdict)
    return event


def _stride(job: Job) -> int:
    """How many samples apart the passes are compared: 1, unless that would take too much disk."""
    traces = job.network.size + len(job.recording.cells) * len(job.recording.traces)
    return math.ceil(traces * len(job.recording.times) / _MOST_VALUES)


def _refine(
    job: Job, solver: Solver, control: Control, recorded: bool, stride: int
) -> Iterator[Event]:
    """The part that runs where NEURON does: in a worker, or on every rank."""
    watching = replace(job, recording=_with_other_cells(job, control.promised))
    with ExitStack() as cleanup:
        model = cleanup.enter_context(runner.built(watching, solver))
        passes = cleanup.enter_context(closing(Passes(model, control, stride)))
        shown = tuple(job.recording.traces) if recorded else None
        dt = solver.dt or math.inf
        # A noisy run is done once more anyway, so a longer and cheaper step may vouch for this one.
        for longer in (4, 2) if not recorded and control.smooth and dt <= control.longest else ():
            coarse = replace(solver, dt=longer * dt)
            accuracy = yield from passes.compare(coarse, *references_for(coarse, control), None)
            if accuracy.strict_share / longer <= _MARGIN:
                yield Verdict(solver, {n: e / longer for n, e in accuracy.errors.items()}, None)
                return
        yield (yield from (_judge if control.given else _descend)(passes, solver, control, shown))


def _with_other_cells(job: Job, promised: np.ndarray) -> recording.RecordingPlan:
    """The job's recording, and the voltage of every `promised` cell that it leaves out."""
    network, wanted = job.network, job.recording
    cascades = (network.whole or network).populations[0].cell.kind == "cascade"
    name, others = "i_photo" if cascades else "v", promised & network.present
    others[wanted.cells] &= name not in wanted.traces
    cells = np.flatnonzero(others)
    traces = recording.plan(network, job.inputs, (name,), cells)
    extra = {f"{name} elsewhere": replace(trace, cells=cells) for trace in traces.values()}
    return replace(wanted, traces=wanted.traces | extra)


def _judge(
    passes: Passes, solver: Solver, control: Control, shown: tuple[str, ...] | None
) -> Generator[Event, None, Verdict]:
    """Check a given step against a coarser one and, if that raises a doubt, a finer one."""
    assert solver.dt is not None
    finer = replace(solver, dt=min(solver.dt / 4, control.longest))
    resolved = solver.dt <= control.longest
    references, estimate = references_for(solver, control) if resolved else ([finer], from_finer)
    accuracy = yield from passes.compare(solver, references, estimate, shown, must_finish=True)
    if resolved and accuracy.worst.share > _MARGIN:
        accuracy = yield from passes.compare(finer, [solver], from_finer, None)
    warning = (
        f"dt={solver.dt:g} ms is too coarse for this run: {accuracy.worst}. "
        "Leave dt out, or make it smaller."
    )
    return Verdict(solver, accuracy.errors, warning if accuracy.worst.share > 1 else None)


def _descend(
    passes: Passes, solver: Solver, control: Control, shown: tuple[str, ...] | None
) -> Generator[Event, None, Verdict]:
    """Refine `solver` until it keeps the promise, or can go no further."""
    while True:
        dt, atol = solver.dt, solver.atol or 0
        last = atol / LOOSER < _TIGHTEST if dt is None else dt / 2 < control.finest
        leaves = dt is not None and control.fallback is not None
        references = references_for(solver, control)
        fine = dt is None or dt <= _STRICT_DOWN_TO
        accuracy = yield from passes.compare(solver, *references, shown, fine and not leaves)
        lenient = last if dt is None else fine
        share = accuracy.worst.share if lenient else accuracy.strict_share
        if share <= _MARGIN:
            return Verdict(solver, accuracy.errors, None)
        if leaves and (last or (dt or 0) / share ** (1 / control.order) < control.finest):
            return Verdict(solver, accuracy.errors, None, settled=False)
        if last:
            finest = "CVODE's tightest tolerance" if dt is None else f"dt={dt:g} ms"
            warning = f"even {finest} is too coarse for this run: {accuracy.worst}."
            return Verdict(solver, accuracy.errors, warning if accuracy.worst.share > 1 else None)
        solver = replace(solver, atol=atol / LOOSER) if dt is None else replace(solver, dt=dt / 2)
