"""Runs a job where its solver says: in this process, in a worker, or shared between ranks."""

from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from rodneuron.checks import Ints
from rodneuron.engine.model import tiling
from rodneuron.engine.process import ranks, worker
from rodneuron.engine.record import recording
from rodneuron.engine.record.readout import Block
from rodneuron.engine.run import runner
from rodneuron.engine.run.runner import Job, Solver
from rodneuron.results.checkpoints import Snapshot


def blocks(job: Job, solver: Solver, everywhere: bool) -> Generator[Block, None, None]:
    """The recording of all cells, on rank 0 or, with `everywhere`, on every rank."""
    if solver.ranks > 1:
        yield from _shared(job, solver, everywhere)
        return
    # A process can load only one CoreNEURON library, and that must stay the host's choice.
    alone = worker.stream(runner.run, job, solver, apart=solver.engine == "coreneuron")
    try:
        while (block := ranks.on_first(next, alone, None)) is not None:
            yield block
    finally:
        alone.close()


def _shared(job: Job, solver: Solver, everywhere: bool) -> Iterator[Block]:
    owners, wanted = tiling.owners(job.network, solver.ranks), job.recording
    tile = job.network.tile(owners == ranks.mine())
    here = wanted.cells[tile.present[wanted.cells]]
    local = recording.of(tile, job.inputs, tuple(wanted.channels), here, wanted.times)
    rows = [np.flatnonzero(owners[wanted.cells] == rank) for rank in range(solver.ranks)]
    gather = ranks.from_all if everywhere else ranks.to_first
    for block in runner.run(replace(job, network=tile, recording=local), solver):
        if parts := gather(block):
            yield _joined(parts, rows)


def _joined(parts: list[Block], rows: list[Ints]) -> Block:
    first, data = parts[0], {}
    for part, own in zip(parts, rows, strict=True):
        for name, values in part.data.items():
            if name not in data:
                data[name] = np.empty((values.shape[1], sum(map(len, rows)))).T
            data[name][own] = values
    cells, times = zip(*(part.spikes for part in parts), strict=True)
    joined = replace(first, data=data, spikes=(np.concatenate(cells), np.concatenate(times)))
    if first.snapshot is not None:
        pieces = (piece for part in parts if part.snapshot for piece in part.snapshot.pieces)
        joined.snapshot = Snapshot.of(first.snapshot.step, first.snapshot.time, pieces)
    return joined
