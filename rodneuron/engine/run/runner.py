"""Builds a model in an unoccupied NEURON, advances it in chunks, and frees it."""

import time
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial

import numpy as np

from rodneuron.checks import Floats
from rodneuron.descriptions.inputs.inputs import Inputs
from rodneuron.descriptions.networks.network import Network
from rodneuron.engine.mechanisms.loader import neuron
from rodneuron.engine.model.assembly import Assembly
from rodneuron.engine.model.ports import Location
from rodneuron.engine.model.state import State
from rodneuron.engine.process import host, ranks
from rodneuron.engine.record.readout import Block, FixedReadout, VariableReadout, diverged
from rodneuron.engine.record.recording import Recording
from rodneuron.engine.run import snapshot
from rodneuron.engine.run.array_loop import ArrayLoop
from rodneuron.engine.run.coreneuron import CoreLoop
from rodneuron.engine.run.vector_loop import VectorLoop
from rodneuron.results.checkpoints import Snapshot

# Compartment-steps between looks at the progress bar, Ctrl-C and NaN: about 0.2 s.
_CHUNK = 300_000
_RTOL = 1e-8  # bright light takes some states to 1e11, where atol alone is below rounding
_CORE_CHUNKS = 100  # CoreNEURON takes this many at once, since each call copies the model
_FEW = 64  # compartments
_LONGEST_STEP = 100.0  # ms


@dataclass(frozen=True)
class Job:
    """Everything about a run but the solver."""

    network: Network
    inputs: Inputs
    rest: State
    recording: Recording
    checkpoint: float | None = None  # seconds between snapshots
    resumed: Snapshot | None = None
    chunk: int = _CHUNK


@dataclass(frozen=True)
class Solver:
    """A second-order fixed step of `dt` ms or, if that is None, CVODE at `atol`."""

    dt: float | None = None
    atol: float | None = None
    engine: str = "neuron"
    threads: int = 1
    ranks: int = 1


def run(job: Job, solver: Solver) -> Iterator[Block]:
    """The recording, a block at a time."""
    with ExitStack() as cleanup:
        cleanup.enter_context(host.borrowed())
        assembly = Assembly(job.network, job.inputs, job.rest)
        cleanup.callback(assembly.free)
        assembly.partition(solver.threads)
        assembly.transfers.commit()
        everyone = np.flatnonzero(job.network.present)
        unrecorded = np.setdiff1d(everyone, job.recording.cells, assume_unique=True)
        watched = unrecorded if "v" in job.recording.channels else everyone
        voltages = assembly.pointers([Location("inner", watched, "v")])
        blocks = (
            _variable(assembly, job, solver)
            if solver.dt is None
            else _fixed(assembly, job, solver, solver.dt)
        )
        for block in cleanup.enter_context(closing(blocks)):
            if not np.isfinite(voltages.read()).all():
                raise diverged("v", block.time)
            yield block


def collect(job: Job, solver: Solver) -> dict[str, Floats]:
    """The whole recording, as [cell, sample] for each channel."""
    blocks = list(run(job, solver))
    return {name: np.hstack([block.data[name] for block in blocks]) for name in blocks[0].data}


def _fixed(assembly: Assembly, job: Job, solver: Solver, dt: float) -> Generator[Block, None, None]:
    h, begin = neuron(), job.resumed.step if job.resumed else 0
    h.dt, h.secondorder = dt, 2
    assembly.aim_clamps(second_order=True)
    readout = FixedReadout(job.inputs, job.recording, dt, begin)
    route, chunk = _route(job, solver)
    with closing(route(assembly, readout.locations, dt)) as stepper:
        restore = partial(snapshot.restore, assembly, job.resumed) if job.resumed else None
        yield readout.take(stepper.start(restore))
        due = time.monotonic() + (job.checkpoint or 0)
        for first in range(begin, readout.step_count, chunk):
            stop = min(first + chunk, readout.step_count)
            block = readout.take(stepper.advance(np.arange(first, stop)))
            if job.checkpoint is not None and stop < readout.step_count:
                now = time.monotonic()
                if any(ranks.from_all(now >= due) if solver.ranks > 1 else [now >= due]):
                    block.snapshot = snapshot.take(assembly, stop)
                    due = time.monotonic() + job.checkpoint
            yield block


def _route(job: Job, solver: Solver) -> tuple[type[VectorLoop | ArrayLoop], int]:
    """What advances the model, and by how many steps at a time; the same on every rank."""
    size = (job.network.whole or job.network).compartment_count
    if solver.engine == "coreneuron":
        return CoreLoop, max(_CORE_CHUNKS * job.chunk // (size + 60), 5)
    simple = size <= _FEW and solver.ranks == 1 and job.checkpoint is None and not job.inputs.films
    return VectorLoop if simple else ArrayLoop, max(
        job.chunk // (size // (solver.ranks * solver.threads) + 6), 5
    )


def _variable(assembly: Assembly, job: Job, solver: Solver) -> Generator[Block, None, None]:
    cvode, tstop = host.cvode(), job.recording.times[-1]
    cvode.active(1)
    cvode.atol(solver.atol)
    cvode.rtol(_RTOL)
    cvode.maxstep(min([_LONGEST_STEP, *(source.longest_step for source in job.inputs.sources)]))
    readout = VariableReadout(job.inputs, job.recording)
    affordable = _CHUNK / 5 / (job.network.compartment_count + 6)
    reached, span = 0.0, max(affordable / 5, 1)
    with closing(VectorLoop(assembly, readout.locations, None)) as tape:
        rows = tape.start()
        while reached < tstop:
            reached = min(reached + span, tstop)
            try:
                rows = np.concatenate([rows, tape.solve(reached)])
            except RuntimeError:
                raise diverged("CVODE cannot go on", neuron().t) from None
            yield readout.take(rows[:, :-1], rows[:, -1], reached)
            span *= min(affordable / len(rows), 4)
            rows = rows[:0]
