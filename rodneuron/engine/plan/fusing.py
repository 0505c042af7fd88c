"""Whether a run takes fused cells, which must repay their compiling. docs/numerics.md has more."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from rodneuron import machine
from rodneuron.descriptions.inputs.inputs import Inputs
from rodneuron.descriptions.networks.network import Network
from rodneuron.engine.mechanisms import compiler, sources
from rodneuron.engine.model import recipes
from rodneuron.engine.process import ranks
from rodneuron.engine.run.job import Job
from rodneuron.errors import CompileError

FEWEST = 200  # cells
_WHAT = "fused cells for large models"
_ALWAYS = 50_000  # cells
WORTH = 2.5  # seconds
_PER_CELL, _PER_JUNCTION = 1900, 400  # bytes, beside a cell's own numbers
_SAVED_PER_CELL, _SAVED_PER_STEP = 55e-6, 0.3e-6  # seconds

_forgone: Counter[tuple[str, ...]] = Counter()  # ms that fusing would have saved this process


def memory(network: Network, inputs: Inputs, may_fuse: bool) -> float:
    """Roughly, the bytes that the cells of a run will take."""
    kinds = recipes.fused(network, inputs) if may_fuse and network.size >= _ALWAYS else None
    if kinds is None:
        return network.compartment_count * machine.BYTES_PER_COMPARTMENT
    cells = sum(
        len(population.members) * part.segments * (_PER_CELL + 8 * own[part.name].size)
        for population, own in zip(network.populations, kinds, strict=True)
        for part in population.sections
    )
    return cells + _PER_JUNCTION * len(network.bonds)


def settled(job: Job, dt: float, wanted: bool | None) -> tuple[Job, tuple[str, ...]]:
    """The job, fused if that is `wanted` or else if it pays; and a warning if compiling failed."""
    if wanted is False or job.network.size < FEWEST:
        return job, ()
    fused, notes = ranks.on_first(_compiled, job, dt, wanted or job.network.size >= _ALWAYS)
    return replace(job, fused=fused), notes


def _compiled(job: Job, dt: float, needed: bool) -> tuple[bool, tuple[str, ...]]:
    kinds = recipes.fused(job.network, job.inputs)
    if kinds is None:
        return False, ()
    texts = {kind.name: kind.text for own in kinds for kind in own.values()}
    builds, key = (
        [(sources.support(), False), *(({k: v}, True) for k, v in texts.items())],
        tuple(texts),
    )
    missing = [build for build in builds if not compiler.library_path(*build).exists()]
    if not missing:
        return True, ()
    steps = job.recording.times[-1] / dt
    _forgone[key] += round(1000 * job.network.size * (_SAVED_PER_CELL + steps * _SAVED_PER_STEP))
    if _forgone[key] < 1000 * WORTH and not needed:
        return False, ()
    try:
        with ThreadPoolExecutor(machine.cores()) as pool:
            list(pool.map(lambda build: compiler.library(*build, _WHAT), missing))
    except CompileError as error:
        return False, (f"this run takes ordinary sections, which are slower and larger: {error}",)
    return True, ()
