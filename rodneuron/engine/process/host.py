"""NEURON's process-wide state, which belongs to the host program, and access to its variables."""

import functools
import io
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stderr
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.engine.mechanisms.interpreter import untouched
from rodneuron.engine.mechanisms.loader import interpreter, neuron
from rodneuron.errors import SimulationError

# Arguments of gid_clear that forget transfers, or gids, and nothing else.
TRANSFERS, GIDS = 3, 1
CELSIUS = 6.3  # NEURON's default


@functools.cache
def cvode() -> Any:
    return neuron().CVode()


@functools.cache
def context() -> Any:
    return interpreter().ParallelContext()


@functools.cache
def helpers() -> Any:
    """The procedures of helpers.hoc."""
    h = interpreter()
    if not hasattr(h, "RodNeuronHelpers"):
        h(Path(__file__).with_name("helpers.hoc").read_text())
    return h.RodNeuronHelpers()


def vector(size: int = 0) -> Any:
    """A new hoc Vector."""
    return helpers().vector(size)


def holds_cells() -> bool:
    """Whether NEURON holds anything that a run of ours would initialise and advance too."""
    if "neuron" not in sys.modules:
        return False
    h = interpreter()
    return any(True for _ in h.allsec()) or any(
        helpers().instances(kind) for kind in ("NetCon", "FInitializeHandler")
    )


def occupied() -> bool:
    """Whether a run needs another process: the host has touched NEURON, or this is an MPI rank."""
    if not untouched():
        return True
    return "neuron" in sys.modules and (holds_cells() or context().nhost_world() > 1)


def can_clear_transfers_alone() -> bool:
    """Under MPI, transfers may be cleared only by all ranks at once."""
    return bool(context().nhost() == 1)


def run_coreneuron(options: str) -> None:
    """Have CoreNEURON run the model with these options, on every rank if there are several."""
    context().nrncore_run(f"{options} --mpi" if context().nhost() > 1 else options, 0)


def may_know_source(number: int) -> bool:
    """False only if NEURON has surely forgotten that source of a transfer."""
    if context().nhost() > 1:
        return True  # it may be on another rank
    try:
        # NEURON tells only by how it refuses a second source of that number.
        with redirect_stderr(io.StringIO()):
            context().source_var(neuron()._ref_t, number)
    except RuntimeError as error:
        return "already in use" in str(error)
    return False


@functools.cache
def _random() -> Any:
    return neuron().Random()


@contextmanager
def borrowed() -> Iterator[None]:
    """Undo the settings that a run makes, so that the next, or a later host, finds the defaults."""
    h, solver = neuron(), cvode()
    variables = {name: getattr(h, name) for name in ("t", "dt", "secondorder", "celsius")}
    fixed_step = {solver.active: 0, context().nthread: 1, _random().Random123_globalindex: 0}
    settings = [*fixed_step, solver.atol, solver.rtol, solver.maxstep]
    saved = [(setting, setting()) for setting in settings]
    try:
        _apply(fixed_step.items())
        h.secondorder = 0
        if not untouched():
            # Only under MPI, where a run stays in the host's process since a worker is no rank.
            h.celsius = CELSIUS
            context().gid_clear(TRANSFERS)
        yield
    finally:
        _apply(saved)
        for name, value in variables.items():
            setattr(h, name, value)


def _apply(settings: Iterable[tuple[Any, float]]) -> None:
    for setting, value in settings:
        if setting() != value:
            setting(value)


class Pointers:
    """Many NEURON variables, read or written in one call."""

    def __init__(self, references: Iterable[Any], count: int) -> None:
        self.count = count
        # A PtrVector cannot be empty; an unset entry points at a dummy.
        pointers, self._buffer = helpers().pointers(max(count, 1)), vector(max(count, 1))
        self._gather, self._scatter, point = pointers.gather, pointers.scatter, pointers.pset
        self._values = view(self._buffer)[:count]
        for index, reference in enumerate(references):
            point(index, reference)

    def read(self) -> Floats:
        self._gather(self._buffer)
        return self._values.copy()

    def record(self, step: Callable[[], object], rows: Floats) -> None:
        """For each of `rows`, take a `step` and then read into it."""
        for row in rows:
            step()
            self._gather(self._buffer)
            row[:] = self._values

    def write(self, values: float | Floats) -> None:
        self._values[:] = values
        self._scatter(self._buffer)


def view(held: Any) -> Floats:
    """A hoc Vector's memory as an array."""
    if not len(held):
        return np.empty(0)
    # Vector.as_numpy leaks on every call, and NumPy's own view is read-only.
    layout = held.__array_interface__
    writable = layout | {"data": (layout["data"][0], False)}
    return np.asarray(SimpleNamespace(__array_interface__=writable))


def fill(held: Any, values: Floats) -> Any:
    """Make a hoc Vector hold `values`."""
    held.resize(values.size)
    if values.size:
        view(held)[:] = values.ravel()
    return held


def sort_data() -> None:
    """Have NEURON move every variable to where it will be during the run."""
    neuron().rn_sort()


def addresses(references: Iterable[Any]) -> Ints:
    """Where those variables are, counted in doubles. They must stay there until forgotten."""
    return np.fromiter(map(neuron().rn_address, _watching_ends(references)), float).astype(np.int64)


def _watching_ends(references: Iterable[Any]) -> Iterator[Any]:
    """NEURON keeps the order of our cells, so the first or the last moves whenever any does."""
    watch, last = neuron().rn_watch, None
    for reference in references:
        if last is None:
            watch(reference)
        last = reference
        yield reference
    if last is not None:
        watch(last)


def forget_addresses() -> None:
    """Let NEURON move its variables again. No address found so far may be used after this."""
    neuron().rn_unwatch()


def address_of(array: np.ndarray) -> int:
    """Where a NumPy array of 8-byte numbers begins, counted in doubles."""
    return int(array.ctypes.data) // 8


class Addressed(Pointers):
    """Variables by their addresses, which cost far less to find and to follow than pointers.

    An address holds only while no section is added, removed or given to another thread. So every
    read and write checks that NEURON has moved nothing; support/rn_memory.mod does both at once.
    """

    def __init__(self, where: Ints) -> None:
        self.count, self._where = len(where), np.ascontiguousarray(where, np.int64)
        self._start = address_of(self._where)
        self._gather, self._scatter = neuron().rn_gather, neuron().rn_scatter

    def read(self) -> Floats:
        values = np.empty(self.count)
        self._copy(self._gather, address_of(values))
        return values

    def record(self, step: Callable[[], object], rows: Floats) -> None:
        assert rows.shape[1] == self.count and rows.dtype == float and rows.flags.c_contiguous
        first = address_of(rows)
        for row in range(len(rows)):
            step()
            self._copy(self._gather, first + row * self.count)

    def write(self, values: float | Floats) -> None:
        if np.shape(values) != (self.count,):
            values = np.broadcast_to(values, self.count)
        held = np.ascontiguousarray(values, float)
        self._copy(self._scatter, address_of(held))

    def _copy(self, copy: Callable[[int, int, int], float], address: int) -> None:
        if not copy(self._start, self.count, address):
            raise SimulationError(
                "NEURON has moved the variables of this run, probably because another Python "
                "thread made or deleted a Section. Import neuron before calling simulate, which "
                "then runs in a process of its own"
            )
