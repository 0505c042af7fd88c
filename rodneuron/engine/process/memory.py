"""NEURON's variables by their addresses, which cost far less to find and to follow than pointers.

An address holds only while no section is added, removed or given to another thread.
"""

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
    """Pointers that are given as addresses. hoc cannot use them."""

    def __init__(self, where: Ints) -> None:
        self.count = len(where)
        self._memory, self._offsets = span(where)

    def read(self, into: Floats | None = None) -> Floats:
        return self._memory.take(self._offsets, out=into, mode="clip")

    def write(self, values: Floats) -> None:
        self._memory[self._offsets] = values


def span(where: Ints) -> tuple[Floats, Ints]:
    """The memory from the lowest address to the highest, and where they all are within it."""
    if not where.size:
        return np.empty(0), where
    first = int(where.min())
    layout = {"data": (8 * first, False), "shape": (int(where.max()) - first + 1,)}
    interface = layout | {"typestr": np.dtype(float).str, "version": 3}
    return np.asarray(SimpleNamespace(__array_interface__=interface)), where - first
