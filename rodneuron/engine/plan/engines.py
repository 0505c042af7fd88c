"""Chooses the engine, threads and ranks for a run, and refuses what an engine cannot do."""

from dataclasses import replace

from rodneuron import machine
from rodneuron.descriptions.networks.network import Network
from rodneuron.engine.mechanisms import core_compiler, loader, sources
from rodneuron.engine.mechanisms.interpreter import untouched
from rodneuron.engine.process import host, ranks, worker
from rodneuron.engine.run.runner import Job, Solver
from rodneuron.errors import BadValueError, warn
from rodneuron.models.schema import Mechanism

NAMES = ("auto", "neuron", "coreneuron")
_COMPARTMENTS_PER_THREAD = 1000


def check(network: Network, engine: str, threads: int | None) -> None:
    """Refuse at once what cannot be run."""
    foreign = _foreign(network)
    if engine == "coreneuron" and foreign:
        raise BadValueError(
            "the engine coreneuron runs only rodneuron's own mechanisms, "
            f'not {", ".join(foreign)}; use engine="neuron"'
        )
    warmed = loader.using_celsius(foreign.values())
    if warmed and loader.interpreter().celsius != host.CELSIUS:
        warn(
            f"{', '.join(warmed)} reads celsius, which is always {host.CELSIUS} in simulate, "
            "whatever h.celsius is. Give the mechanism a temperature parameter of its own"
        )
    for cell in (p.cell for p in network.populations if engine == "coreneuron"):
        if any("LONGITUDINAL_DIFFUSION" in sources.ours()[m.suffix] for m in cell.mechanisms):
            raise BadValueError(
                f"the engine coreneuron has no diffusion between segments, which {cell.label} "
                'needs; use engine="neuron"'
            )
    if (threads or 1) > 1 and foreign:
        loader.load_foreign(foreign.values())
        unsafe = [name for name, code in loader.loaded_code(foreign).items() if not _safe(code)]
        if unsafe:
            raise BadValueError(
                f"threads={threads} needs THREADSAFE in {', '.join(unsafe)}; or use threads=1"
            )


def _foreign(network: Network) -> dict[str, Mechanism]:
    """The mechanisms from outside the package, by suffix."""
    return {m.suffix: m for m in network.mechanisms if m.suffix not in sources.ours()}


def _safe(code: str) -> bool:
    return not code or "THREADSAFE" in code


def settle(job: Job, solver: Solver, engine: str, threads: int | None) -> Solver:
    """`solver`, with where it runs filled in. All ranks must call this."""
    if solver.dt is None:
        return solver
    network = job.network
    # A run beside the host's own cells goes to a worker, which is no part of the MPI job.
    # So does a small one if the host has touched NEURON at all.
    large = network.compartment_count >= _COMPARTMENTS_PER_THREAD
    shared = not any(ranks.from_all(host.holds_cells() if large else not untouched()))
    count = ranks.count() if shared else 1
    if large and count < ranks.count() and ranks.mine() == 0:
        warn(
            "rank 0 does this run alone, because NEURON holds other cells (or freed, coupled ones)"
        )
    own = not _foreign(network)
    if threads is None:
        spare = 1 if ranks.count() > 1 or worker.serving or not own else machine.cores()
        threads = min(spare, network.compartment_count // _COMPARTMENTS_PER_THREAD)
    largest = max(len(population.members) for population in network.populations)
    threads = max(min(threads, largest), 1)
    engine = "neuron" if engine == "auto" else engine
    if engine == "coreneuron":
        ranks.on_first(core_compiler.library)
    return replace(solver, engine=engine, threads=threads, ranks=count)
