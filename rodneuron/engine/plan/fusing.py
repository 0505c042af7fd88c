"""Whether a run takes fused cells, which must repay their compiling. docs/numerics.md has more."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from rodneuron import machine
from rodneuron.descriptions.inputs.inputs import Inputs
from rodneuron.descriptions.networks.network import Network
from rodneuron.engine.mechanisms import compiler, sources
from rodneuron.engine.model import packing, recipes
from rodneuron.engine.process import ranks
from rodneuron.engine.run.job import Job
from rodneuron.errors import CompileError

FEWEST = 200  # cells
_ALWAYS = 50_000  # cells
WORTH = 8.0  # seconds: what each compile costs
_PER_SEGMENT, _PER_SECTION, _PER_JUNCTION, _PER_POINT = 1450, 1000, 200, 700  # bytes
_SAVED_PER_CELL, _SAVED_PER_STEP = 150e-6, 1.2e-6  # seconds, on the same machine

_forgone: Counter[tuple[str, ...]] = Counter()  # ms that fusing would have saved this process


def memory(network: Network, inputs: Inputs, may_fuse: bool, copies: int = 1) -> float:
    """Roughly, the bytes that the cells of a run will take. benchmarks/memory.py checks it."""
    sure = may_fuse and network.size * copies >= _ALWAYS
    kinds = recipes.fused(network, inputs) if sure else None
    ordinary = network.compartment_count * machine.BYTES_PER_COMPARTMENT
    if kinds is None:
        return ordinary * copies
    injected = [drive.weights for drive in inputs.drives if drive.port == "current"]
    points = np.any([inputs.holding_current, *injected], axis=0).sum() + len(inputs.clamped)
    points += sum(len(group.pre) for group in network.synapses)
    total = _PER_JUNCTION * len(network.bonds) + _PER_POINT * int(points)
    for population, own in zip(network.populations, kinds, strict=True):
        each = sum(
            _PER_SECTION * (not packing.packs(population))
            + part.segments * (_PER_SEGMENT + 8 * own[part.name].size)
            for part in population.sections
        )
        total += each * len(population.members)
    return max(total * copies, ordinary * _rest_together(network, inputs))


def _rest_together(network: Network, inputs: Inputs) -> bool:
    """Whether connected cells differ, so that their rest is found on ordinary sections."""
    steady = inputs.background, inputs.holding_current, np.nan_to_num(inputs.holding_voltage)
    values = (x for p in network.populations for part in p.sections for x in part.values.values())
    differ = len(network.populations) > 1 or any(map(np.ptp, (*steady, *values)))
    return bool(network.synapses or (network.bonds.size and differ))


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
    builds = [(sources.support(), False), *(({name: text}, True) for name, text in texts.items())]
    missing = [build for build in builds if not compiler.library_path(*build).exists()]
    if not missing:
        return True, ()
    each = _SAVED_PER_CELL + _SAVED_PER_STEP * job.recording.times[-1] / dt
    _forgone[tuple(texts)] += round(1000 * job.network.compartment_count * each)
    if _forgone[tuple(texts)] < 1000 * WORTH * len(missing) and not needed:
        return False, ()
    names = [f"fused cells, {k + 1} of {len(missing)}" for k in range(len(missing))]
    try:
        with ThreadPoolExecutor(machine.cores()) as pool:
            list(pool.map(compiler.library, *zip(*missing, strict=True), names))
    except CompileError as error:
        return False, (f"this run takes ordinary sections, which are slower and larger: {error}",)
    return True, ()
