"""Runs a job where its solver says: in this process, in a worker, or shared between ranks."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from typing import TypeVar, cast

import numpy as np

from rodneuron.checks import Ints
from rodneuron.engine.model import tiling
from rodneuron.engine.process import ranks, worker
from rodneuron.engine.record import recording
from rodneuron.engine.record.readout import Block
from rodneuron.engine.run.runner import Job, Solver
from rodneuron.results.checkpoints import Snapshot

_T = TypeVar("_T")


def stream(
    run: Callable[[Job, Solver], Iterator[_T]], job: Job, solver: Solver, everywhere: bool
) -> Generator[_T | Block, None, None]:
    """What `run` yields. Blocks hold all cells, on rank 0 or, with `everywhere`, on every rank."""
    if solver.ranks > 1:
        yield from _shared(run, job, solver, everywhere)
        return
    # A process can load only one CoreNEURON library, and that must stay the host's choice.
    alone = worker.stream(run, job, solver, apart=solver.engine == "coreneuron")
    try:
        while (block := ranks.on_first(next, alone, None)) is not None:
            yield block
    finally:
        alone.close()


def _shared(
    run: Callable[[Job, Solver], Iterator[_T]], job: Job, solver: Solver, everywhere: bool
) -> Iterator[_T | Block]:
    owners, wanted = tiling.owners(job.network, solver.ranks), job.recording
    tile = job.network.tile(owners == ranks.mine())
    here = wanted.cells[tile.present[wanted.cells]]
    local = recording.of(tile, job.inputs, tuple(wanted.channels), here, wanted.times)
    rows = [np.flatnonzero(owners[wanted.cells] == rank) for rank in range(solver.ranks)]
    gather = ranks.from_all if everywhere else ranks.to_first
    for item in run(replace(job, network=tile, recording=local), solver):
        if not isinstance(item, Block):
            yield item
        elif parts := gather(cast(Block, item)):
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
