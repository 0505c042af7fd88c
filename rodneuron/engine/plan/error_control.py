"""Runs a job at two resolutions, compares every cell, and refines until the promise holds.

docs/numerics.md describes the method.
"""

import math
from collections.abc import Callable, Container, Generator, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rodneuron.checks import Floats
from rodneuron.descriptions.inputs.inputs import Drive
from rodneuron.descriptions.inputs.signals import Signal
from rodneuron.engine.plan.stepping import Control
from rodneuron.engine.process import ranks
from rodneuron.engine.record import recording
from rodneuron.engine.record.comparison import Accuracy, Comparison, Deviation, Pass
from rodneuron.engine.record.readout import Block
from rodneuron.engine.run import runner
from rodneuron.engine.run.runner import Job, Solver
from rodneuron.errors import SimulationError
from rodneuron.results.checkpoints import Snapshot

_MARGIN = 0.9  # of the allowed error, which a refined run must be within
_STRICT_DOWN_TO = 1 / 64  # ms: finer steps may use the allowance for a large swing
_LOOSER, _TIGHTEST = 32, 1e-11  # CVODE's tolerance from one pass to the next, and at the last
_MOST_VALUES = 500_000_000  # that a pass keeps, which is 2 GB


@dataclass(frozen=True)
class Stage:
    """A pass begins. If it is `recorded`, its blocks replace any that came before."""

    solver: Solver
    recorded: bool


@dataclass(frozen=True)
class Verdict:
    """The solver that a run ended with, its estimated errors, and a warning if they miss."""

    solver: Solver
    errors: dict[str, float]
    warning: str | None
    settled: bool = True  # False if the fallback solver should be tried


Estimate = Callable[..., Floats]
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
        errors = dict.fromkeys(job.recording.channels, 0.0) | verdict.errors
        final = replace(solver, dt=verdict.solver.dt)
        verdict = replace(verdict, solver=final, errors=errors)
        job = job if final == solver else replace(job, resumed=None)
        yield Stage(final, recorded=True)
        yield from final.backend.stream(partial(runner.run, solver=final), job, everywhere)
    yield replace(verdict, errors={name: verdict.errors[name] for name in job.recording.channels})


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
    names = tuple(
        name for name in wanted.channels if name.rpartition(".")[2] not in recording.COUNTED
    )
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
    traces = job.network.size + len(job.recording.cells) * len(job.recording.channels)
    return math.ceil(traces * len(job.recording.times) / _MOST_VALUES)


def _refine(
    job: Job, solver: Solver, control: Control, recorded: bool, stride: int
) -> Iterator[Event]:
    """The part that runs where NEURON does: in a worker, or on every rank."""
    watching = replace(job, recording=_with_other_cells(job, control.promised))
    with ExitStack() as cleanup:
        model = cleanup.enter_context(runner.built(watching, solver))
        passes = cleanup.enter_context(closing(_Passes(model, control, stride)))
        shown = tuple(job.recording.channels) if recorded else None
        dt = solver.dt or math.inf
        # A noisy run is done once more anyway, so a longer and cheaper step may vouch for this one.
        for longer in (4, 2) if not recorded and control.smooth and dt <= control.longest else ():
            coarse = replace(solver, dt=longer * dt)
            accuracy = yield from passes.compare(coarse, *_references(coarse, control), None)
            if accuracy.strict_share / longer <= _MARGIN:
                yield Verdict(solver, {n: e / longer for n, e in accuracy.errors.items()}, None)
                return
        yield (yield from (_judge if control.given else _descend)(passes, solver, control, shown))


def _with_other_cells(job: Job, promised: np.ndarray) -> recording.Recording:
    """The job's recording, and the voltage of every `promised` cell that it leaves out."""
    network, wanted = job.network, job.recording
    cascades = (network.whole or network).populations[0].cell.kind == "cascade"
    name, others = "i_photo" if cascades else "v", promised & network.present
    others[wanted.cells] &= name not in wanted.channels
    cells = np.flatnonzero(others)
    traces = recording.plan(network, job.inputs, (name,), cells)
    extra = {f"{name} elsewhere": replace(trace, cells=cells) for trace in traces.values()}
    return replace(wanted, channels=wanted.channels | extra)


def _judge(
    passes: "_Passes", solver: Solver, control: Control, shown: tuple[str, ...] | None
) -> Generator[Event, None, Verdict]:
    """Check a given step against a coarser one and, if that raises a doubt, a finer one."""
    assert solver.dt is not None
    finer = replace(solver, dt=min(solver.dt / 4, control.longest))
    resolved = solver.dt <= control.longest
    references, estimate = _references(solver, control) if resolved else ([finer], _from_finer)
    accuracy = yield from passes.compare(solver, references, estimate, shown, must_finish=True)
    if resolved and accuracy.worst.share > _MARGIN:
        accuracy = yield from passes.compare(finer, [solver], _from_finer, None)
    warning = (
        f"dt={solver.dt:g} ms is too coarse for this run: {accuracy.worst}. "
        "Leave dt out, or make it smaller."
    )
    return Verdict(solver, accuracy.errors, warning if accuracy.worst.share > 1 else None)


def _descend(
    passes: "_Passes", solver: Solver, control: Control, shown: tuple[str, ...] | None
) -> Generator[Event, None, Verdict]:
    """Refine `solver` until it keeps the promise, or can go no further."""
    while True:
        dt, atol = solver.dt, solver.atol or 0
        last = atol / _LOOSER < _TIGHTEST if dt is None else dt / 2 < control.finest
        leaves = dt is not None and control.fallback is not None
        references = _references(solver, control)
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
        solver = replace(solver, atol=atol / _LOOSER) if dt is None else replace(solver, dt=dt / 2)


def _references(solver: Solver, control: Control) -> tuple[list[Solver], Estimate]:
    """The coarser solvers to compare with, and what turns the differences into errors."""
    if solver.dt is None:
        return [replace(solver, atol=(solver.atol or 0) * _LOOSER)], lambda looser: looser / 3
    multiples = control.references
    coarser = [replace(solver, dt=multiple * solver.dt) for multiple in multiples]
    if len(multiples) == 1:
        return coarser, lambda other: other / (multiples[0] - 1)
    return coarser, _when_resolved if control.smooth or solver.graded else _after_jumps


def _when_resolved(two: Floats, four: Floats) -> Floats:
    """The error of a step, from its differences from two and from four times that step.

    The weighted sum is exact for any mix of first order (calcium) and third (junctions), and
    twice the error at second order. The floor is for terms that cancel by chance, and the
    ceiling for a longest step that is unstable.
    """
    return np.minimum(np.maximum((10 * two - four) / 7, four / 36), 3 * two)


def _after_jumps(two: Floats, four: Floats) -> Floats:
    """The same where errors are first order at best, and depend on where in a step a jump falls."""
    return np.maximum(two, four / 6)


def _from_finer(difference: Floats) -> Floats:
    """The error of a step, from its difference from a quarter of it, even at first order."""
    return difference * 4 / 3


class _Passes:
    """Runs passes over a built model, and keeps them for later ones to be compared with."""

    def __init__(self, model: runner.Model, control: Control, stride: int) -> None:
        self._model, self._control, self._stride = model, control, stride
        self._wanted, self._resumed = model.job.recording, model.job.resumed
        self._kept: dict[Solver, Pass] = {}

    def compare(
        self,
        solver: Solver,
        references: list[Solver],
        estimate: Estimate,
        shown: tuple[str, ...] | None,
        must_finish: bool = False,
    ) -> Generator[Event, None, Accuracy]:
        """Run `solver` against its `references`, and pass on its traces that are `shown`.

        If any of them diverges the error is infinite, unless that is `solver` and `must_finish`.
        """
        resumed, self._resumed = self._resumed, None
        self.close(spared=references)
        with suppress(SimulationError):
            for other in [other for other in references if other not in self._kept]:
                yield from self._run(other, None, None, None)
        comparison = None
        if all(other in self._kept for other in references):
            others = [self._kept[other] for other in references]
            comparison = Comparison(self._wanted, others, estimate, resumed)
        try:
            yield from self._run(solver, shown, comparison, resumed)
        except SimulationError:
            if must_finish:
                raise
            comparison = None
        if comparison is None:
            names = (name for part in ranks.from_all(list(self._wanted.channels)) for name in part)
            unknown = {name.partition(" ")[0]: math.inf for name in names}
            return Accuracy(unknown, Deviation(math.inf, math.inf), math.inf)
        relative = self._control.relative and solver.dt is not None
        return comparison.accuracy(self._control.promised, relative)

    def _run(
        self,
        solver: Solver,
        shown: tuple[str, ...] | None,
        comparison: Comparison | None,
        resumed: Snapshot | None,
    ) -> Iterator[Event]:
        yield Stage(solver, recorded=shown is not None)
        with ExitStack() as unless_whole:
            kept = unless_whole.enter_context(closing(Pass(self._wanted, self._stride)))
            for block in self._model.blocks(solver, resumed, checkpoints=shown is not None):
                samples = kept.add(block)
                if comparison:
                    comparison.add(block.start, samples)
                    if block.snapshot:
                        block.snapshot.values.update(comparison.saved())
                yield replace(block, data={name: block.data[name] for name in shown or ()})
            if not resumed:
                self._kept[solver] = kept
                unless_whole.pop_all()

    def close(self, spared: Container[Solver] = ()) -> None:
        for solver in [solver for solver in self._kept if solver not in spared]:
            self._kept.pop(solver).close()
