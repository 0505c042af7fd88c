"""Keeps built cells at rest while the host settles its own, in huge steps before t = 0.

A scheme that steps calcium, cGMP and voltage in turn is unstable at such a step, so that a
rounding error grows to NaN within a few. Our cells need no settling, so from the second step on
each step's change in them is undone.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from rodneuron.checks import Floats
from rodneuron.engine.mechanisms.loader import neuron
from rodneuron.engine.model.assembly import Assembly
from rodneuron.engine.model.ports import Location
from rodneuron.engine.process import host
from rodneuron.engine.run import snapshot
from rodneuron.errors import SimulationError, warn

LONGEST_STEP = 30.0  # ms; every published cell stays at rest by itself up to this
_AT_REST = 0.01  # mV
_NEVER = 1e9  # ms, as a delay that cannot limit the host's


class Settling:
    """Listens to an RnSettling in the assembly's first cell."""

    def __init__(self, assembly: Assembly) -> None:
        h, self._assembly = neuron(), assembly
        self._cells = np.flatnonzero(assembly.network.present)
        self._marker: Any = None
        self._detectors: list[Any] = []
        for segment in assembly.sections.segments("inner", self._cells[:1]):
            self._marker = h.RnSettling(segment)
            for mark in (self._marker._ref_odd, self._marker._ref_even):
                self._detectors.append(h.NetCon(mark, None, 0.5, _NEVER, 0, sec=segment.sec))
                self._detectors[-1].record(self._before_step)

    def listen(self) -> None:
        """Call this at each finitialize. Under several threads a callback would deadlock NEURON."""
        if self._marker is not None:
            self._marker.longest = LONGEST_STEP if host.context().nthread() == 1 else np.inf

    def _voltages(self) -> Floats:
        return self._assembly.pointers([Location("inner", self._cells, "v")]).read()

    def _before_step(self) -> None:
        h = neuron()
        if not host.cvode().active() and h.dt > LONGEST_STEP:
            self._before = self._voltages(), snapshot.take(self._assembly, 0)
            # NEURON delivers this as the step ends.
            host.cvode().event(h.t + 0.75 * h.dt, self._after_step)

    def _after_step(self) -> None:
        h, v = neuron(), self._voltages()
        if np.abs(v - self._before[0]).max() <= _AT_REST:
            snapshot.restore(self._assembly, replace(self._before[1], time=h.t))
        elif np.isfinite(v).all():
            warn(f"the built cells are not at rest, so dt={h.dt:g} ms may be unstable for them")
        else:
            raise SimulationError(
                f"dt={h.dt:g} ms is unstable for built cells that are not at rest; settle them "
                f"in steps of at most {LONGEST_STEP:g} ms"
            )

    def stop(self) -> None:
        self._detectors.clear()
        self._marker = None
