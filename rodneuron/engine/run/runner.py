"""Builds a model in an unoccupied NEURON, advances it in chunks, and frees it."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from rodneuron.checks import Floats
from rodneuron.engine.mechanisms.loader import neuron
from rodneuron.engine.model.assembly import Assembly
from rodneuron.engine.model.ports import Location
from rodneuron.engine.model.schedule import Schedule
from rodneuron.engine.process import host, ranks
from rodneuron.engine.record.readout import Block, FixedReadout, VariableReadout
from rodneuron.engine.run import snapshot
from rodneuron.engine.run.array_loop import ArrayLoop
from rodneuron.engine.run.backend import Backend
from rodneuron.engine.run.coreneuron import CoreLoop
from rodneuron.engine.run.job import CHUNK
from rodneuron.engine.run.job import Job as Job
from rodneuron.engine.run.vector_loop import VectorLoop
from rodneuron.errors import SimulationError
from rodneuron.results.checkpoints import Snapshot

_RTOL = 1e-8  # bright light takes some states to 1e11, where atol alone is below rounding
_CORE_CHUNKS = 100  # CoreNEURON takes this many at once, since each call copies the model
_PER_CHECKPOINT = 1e-3  # seconds for each cell: ten times what taking its state costs
_FEW, _MANY = 64, 50_000  # compartments
_LONGEST_STEP = 100.0  # ms


@dataclass(frozen=True)
class Solver:
    """A second-order fixed step of `dt` ms or, if that is None, CVODE at `atol`.

    A `graded` step is shorter just after a current or clamp edge, and longer well after any edge.
    """

    dt: float | None = None
    atol: float | None = None
    graded: bool = False
    backend: Backend = field(default_factory=Backend)


def run(job: Job, solver: Solver) -> Iterator[Block]:
    """One pass over a job, with no check of its error, a block at a time."""
    with built(job, solver) as model:
        yield from model.blocks(solver, job.resumed)


def collect(job: Job, solver: Solver) -> dict[str, Floats]:
    """The whole of `run`, as [cell, sample] for each recorded name."""
    blocks = list(run(job, solver))
    return {name: np.hstack([block.data[name] for block in blocks]) for name in blocks[0].data}


@contextmanager
def built(job: Job, solver: Solver) -> Iterator["Model"]:
    """The job's cells in NEURON, ready for `solver` or for any that differs only in its step."""
    with ExitStack() as cleanup:
        cleanup.enter_context(host.borrowed())
        fused, threads = job.fused and bool(solver.dt), solver.backend.threads
        assembly = Assembly(job.network, job.inputs, job.rest, fused=fused, threads=threads)
        if job.fused:
            # NEURON would keep the room of these cells, which cells of another kind cannot use.
            cleanup.callback(host.cvode().poolshrink, 1)
        cleanup.callback(assembly.free)
        assembly.transfers.commit()
        loop, chunk = _loop(job, solver)
        locations = _readout(job, solver, 0).locations
        yield Model(job, assembly, cleanup.enter_context(closing(loop(assembly, locations))), chunk)


def _readout(job: Job, solver: Solver, begin: int) -> FixedReadout | VariableReadout:
    wanted = job.recording.starting_at(job.rest.v)
    if solver.dt is None:
        return VariableReadout(job.inputs, wanted, job.rest.v["inner"])
    tstop = float(job.recording.times[-1])
    schedule = Schedule.uniform(solver.dt, tstop)
    schedule = Schedule.graded(solver.dt, tstop, job.inputs) if solver.graded else schedule
    return FixedReadout(job.inputs, wanted, job.rest.v["inner"], schedule, begin)


def _loop(job: Job, solver: Solver) -> tuple[type[VectorLoop | ArrayLoop], int]:
    """What advances the model, and by how many steps at a time; the same on every rank."""
    size, backend = (job.network.whole or job.network).compartment_count, solver.backend
    if backend.engine == "coreneuron":
        return CoreLoop, max(_CORE_CHUNKS * job.chunk // (size + 60), 5)
    # Vector.play would move a changing parameter within a step, which the rows do not.
    played = not (job.inputs.movies or job.inputs.changes or solver.graded or job.fused)
    simple = played and size <= _FEW and backend.ranks == 1 and job.checkpoint is None
    chunk = (
        max(job.chunk // (size // (backend.ranks * backend.threads) + 6), 5) if size < _MANY else 1
    )
    return VectorLoop if simple or not solver.dt else ArrayLoop, chunk


class Model:
    """A job that has been built, and can be run any number of times."""

    def __init__(
        self, job: Job, assembly: Assembly, loop: VectorLoop | ArrayLoop, chunk: int
    ) -> None:
        self.job, self._assembly, self._loop, self._chunk = job, assembly, loop, chunk
        unwatched = job.network.present.copy()
        for name in job.recording.traces:
            unwatched[job.recording.cells_of(name)] &= name.partition(" ")[0] != "v"
        self._voltages = assembly.pointers([Location("inner", np.flatnonzero(unwatched), "v")])
        self._used = False

    def blocks(
        self, solver: Solver, resumed: Snapshot | None = None, checkpoints: bool = True
    ) -> Iterator[Block]:
        """One pass from rest, or from `resumed`. If it diverges on any rank, it raises on all."""
        if self._used:
            self._assembly.rest.impose(self.job.network, self._assembly.sections)
        self._used = True
        host.context().set_maxstep(max(100, 4 * (solver.dt or 0)))
        readout = _readout(self.job, solver, resumed.step if resumed else 0)
        if isinstance(readout, VariableReadout):
            return map(self._finite, self._variable(readout, solver))
        return self._fixed(readout, resumed, self.job.checkpoint if checkpoints else None)

    def _finite(self, block: Block) -> Block:
        failures = [block.failure]
        if not np.isfinite(self._voltages.read()).all():
            failures.append(("v", block.time))
        for failure in filter(None, ranks.from_all(next(filter(None, failures), None))):
            raise _diverged(*failure)
        return block

    def _fixed(
        self, readout: FixedReadout, resumed: Snapshot | None, checkpoint: float | None
    ) -> Iterator[Block]:
        h, assembly = neuron(), self._assembly
        schedule, begin = readout.schedule, resumed.step if resumed else 0
        h.dt, h.secondorder = schedule.dt[0], 2
        assembly.aim_clamps(second_order=True)
        restore = partial(snapshot.restore, assembly, resumed) if resumed else None
        yield self._finite(readout.take(self._loop.start(h.dt, restore)))
        # Taking the state of very many cells is slow, and must not outlast the steps between.
        interval = checkpoint and max(checkpoint, _PER_CHECKPOINT * self.job.network.present.sum())
        due = time.monotonic() + (interval or 0)
        # Long steps must not make for blocks of very many samples.
        span = self._chunk * float(np.median(np.diff(self.job.recording.times)))
        for stop, steps, dt, next_dt in schedule.chunks(begin, self._chunk, span):
            block = self._finite(readout.take(self._loop.advance(steps, dt, next_dt)))
            block.step = stop
            unfinished = checkpoint is not None and stop < schedule.count
            if unfinished and any(ranks.from_all(time.monotonic() >= due)):
                block.snapshot = snapshot.take(assembly, stop)
                due = time.monotonic() + (interval or 0)
            yield block

    def _variable(self, readout: VariableReadout, solver: Solver) -> Iterator[Block]:
        job, loop, cvode = self.job, self._loop, host.cvode()
        assert isinstance(loop, VectorLoop)
        cvode.active(1)
        cvode.atol(solver.atol)
        cvode.rtol(_RTOL)
        cvode.maxstep(min([_LONGEST_STEP, *(source.longest_step for source in job.inputs.sources)]))
        affordable = CHUNK / 5 / (job.network.compartment_count + 6)
        reached, span, tstop = 0.0, max(affordable / 5, 1), job.recording.times[-1]
        rows = loop.start(None)
        while reached < tstop:
            reached = min(reached + span, tstop)
            try:
                rows = np.concatenate([rows, loop.solve(reached)])
            except RuntimeError:
                raise _diverged("CVODE cannot go on", neuron().t) from None
            yield readout.take(rows[:, :-1], rows[:, -1], reached)
            span *= min(affordable / len(rows), 4)
            rows = rows[:0]


def _diverged(what: str, time: float) -> SimulationError:
    return SimulationError(
        f"the run went non-finite ({what}, by {time:g} ms). A stimulus or parameter is "
        "probably far outside the model's range, or dt is much too coarse"
    )
