"""NEURON's variables by their addresses, which cost far less to find and to follow than pointers.

An address holds only while no section is added, removed or given to another thread.
"""

import weakref
from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.engine.mechanisms.loader import neuron
from rodneuron.engine.process import host


def settle() -> None:
    """Have NEURON move every variable to where it will be during the run."""
    neuron().rn_sort()


def addresses(references: Iterable[Any]) -> Ints:
    """Where those variables are. Neighbours in memory differ by one."""
    return np.fromiter(map(neuron().rn_address, references), float).astype(np.int64)


class Addressed(host.Pointers):
    """Pointers that are given as addresses."""

    def __init__(self, where: Ints) -> None:
        self.count, self.buffer = len(where), host.vector(max(len(where), 1))
        self._values = host.view(self.buffer)[: self.count]
        self._memory, self._offsets = span(where)
        # hoc calls `gather` and `scatter` here as it would a PtrVector's.
        self.vector = weakref.proxy(self)

    def gather(self, _buffer: Any) -> None:
        self._memory.take(self._offsets, out=self._values, mode="clip")

    def scatter(self, _buffer: Any) -> None:
        self._memory[self._offsets] = self._values


def span(where: Ints) -> tuple[Floats, Ints]:
    """The memory from the lowest address to the highest, and where they all are within it."""
    if not where.size:
        return np.empty(0), where
    first = int(where.min())
    layout = {"data": (8 * first, False), "shape": (int(where.max()) - first + 1,)}
    interface = layout | {"typestr": np.dtype(float).str, "version": 3}
    return np.asarray(SimpleNamespace(__array_interface__=interface)), where - first
