"""From the arguments of a run to all that is known of it beforehand."""

import functools
import importlib.metadata
import platform
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rodneuron import checks, machine
from rodneuron.checks import Floats, Ints
from rodneuron.descriptions.base import to_data
from rodneuron.descriptions.cells.cell import Cell
from rodneuron.descriptions.networks.network import Connected, Network, flatten
from rodneuron.descriptions.stimuli.resolution import resolve
from rodneuron.descriptions.stimuli.stimuli import Stimulus
from rodneuron.engine.mechanisms import compiler, loader
from rodneuron.engine.plan import engines, stepping
from rodneuron.engine.process import ranks, worker
from rodneuron.engine.record import recording
from rodneuron.engine.rest import steady_state
from rodneuron.engine.run.runner import Job, Solver
from rodneuron.errors import BadValueError, warn
from rodneuron.results.result import Result
from rodneuron.version import __version__

VOLTAGE = ("v",)
_MOST_STEPS = 1e11


@dataclass(frozen=True)
class Plan:
    """A job, its solver, and its Result without the data."""

    job: Job
    solver: Solver
    header: Result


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
    output: Path | None = None,
    known: Solver | None = None,
) -> Plan:
    """Check everything, find the rest, and choose the solver unless it is `known`."""
    network = flatten(model)
    tstop = checks.number("tstop", tstop, "positive")
    sample = checks.number("sample", sample, "positive")
    dt = checks.optional("dt", dt, "positive")
    if tstop / (dt or 1) > _MOST_STEPS:
        step = f"dt={dt:g} ms" if dt else f"tstop={tstop:g} ms"
        raise BadValueError(f"{step} means {tstop / (dt or 1):.0e} steps, which would never finish")
    checks.choice("engine", engine, engines.NAMES)
    threads = None if threads is None else checks.integer("threads", threads, 1)
    engines.check(network, engine, threads)
    lone_cascade = network.populations[0].cell.kind == "cascade"
    names = checks.names("record", "i_photo" if record is VOLTAGE and lone_cascade else record)
    if not names:
        raise BadValueError("record is empty; name at least one variable")
    chosen = _chosen(cells, network)
    times = _times(tstop, sample, network, 0 if output else len(names) * len(chosen))
    if output and not known:
        ranks.on_first(machine.require_disk, 8.0 * len(times) * len(names) * len(chosen), output)
    inputs = resolve(stimuli, network, seed)
    inputs.films = [film.until(tstop) for film in inputs.films]
    wanted = recording.of(network, inputs, names, np.sort(chosen), times)

    given: dict[str, Any] = {"model": model, "stimuli": stimuli, "tstop": tstop, "record": names}
    given |= {"sample": sample, "dt": dt, "cells": None if cells is None else chosen}
    ranks.require_same([given, seed, engine, threads, str(output)])
    inputs.seed = ranks.on_first(int, inputs.seed)
    seed = inputs.seed if seed is not None or inputs.noises else None
    if ranks.count() > 1:
        loader.neuron()

    start = ranks.on_first(worker.call, steady_state.find, network, inputs.steady)
    job = Job(network, inputs, start.state, wanted)
    choice = stepping.Choice(known) if known else None
    choice = choice or ranks.on_first(worker.call, stepping.choose, job, dt, engine == "coreneuron")
    notes = (*start.notes, *filter(None, [choice.warning, _too_late(stimuli, tstop)]))
    for note in notes if ranks.mine() == 0 else ():
        warn(note)
    solver = engines.settle(job, choice.solver, engine, threads)
    header = Result(
        t=times,
        data={},
        units={name: channel.unit for name, channel in wanted.channels.items()},
        cells=chosen,
        lattice=network.lattice,
        description=to_data(given | {"seed": seed}),
        parameters=parameters(network),
        solver=_described(solver),
        seed=seed,
        versions=dict(versions()),
        notes=notes,
    )
    return Plan(job, solver, header)


def _too_late(stimuli: Sequence[Stimulus], tstop: float) -> str | None:
    starts = [stimulus.start for stimulus in stimuli if hasattr(stimulus, "start")]
    if not starts or min(starts) < tstop:
        return None
    return f"the run ends at {tstop:g} ms, before its first stimulus at {min(starts):g} ms"


def _chosen(cells: ArrayLike | None, network: Network) -> Ints:
    if cells is None:
        return np.arange(network.size)
    chosen = np.atleast_1d(checks.indices("cells", cells, network.size))
    if chosen.ndim != 1 or not chosen.size or len(np.unique(chosen)) < len(chosen):
        raise BadValueError("cells must be a flat list of cell numbers, each at most once")
    return chosen


def _times(tstop: float, sample: float, network: Network, traces: int) -> Floats:
    if sample > tstop:
        raise BadValueError(f"sample ({sample:g} ms) is longer than tstop ({tstop:g} ms)")
    count = np.floor(tstop / sample * (1 + 1e-12)) + 1
    tile = network.compartment_count / machine.ranks()
    machine.require_memory(
        8 * count * (traces + 1) + tile * machine.BYTES_PER_COMPARTMENT,
        f"recording {count:,.0f} samples" + f" of {traces:,} traces" * bool(traces),
        "Record fewer cells or variables, sample less often, or stream to a file with output=...",
    )
    return np.minimum(np.arange(count) * sample, tstop)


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


def _described(solver: Solver) -> dict[str, Any]:
    method: Mapping[str, Any] = {"method": "cvode", "atol": solver.atol}
    if solver.dt is not None:
        method = {"method": "fixed", "dt": solver.dt}
    return {**method, "engine": solver.engine, "threads": solver.threads, "ranks": solver.ranks}


@functools.cache
def versions() -> dict[str, str]:
    """The versions of everything that a result depends on."""
    return {
        "rodneuron": __version__,
        "neuron": compiler.neuron_version(),
        "python": platform.python_version(),
        **{name: importlib.metadata.version(name) for name in ("numpy", "scipy")},
    }
