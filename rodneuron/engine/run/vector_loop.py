"""Stimuli by Vector.play and recordings by Vector.record, with NEURON's own run loop.

Entering NEURON costs more than a step of a few cells, so small models run this way.
"""

from collections.abc import Callable

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.engine.mechanisms.loader import neuron
from rodneuron.engine.model.assembly import Assembly
from rodneuron.engine.model.ports import Location
from rodneuron.engine.process import host
from rodneuron.engine.run.playback import Playback


class VectorLoop:
    """Advances an assembly, and returns a row of `locations` for each step.

    Under CVODE (`dt` is None) each row ends with its time.
    """

    def __init__(self, assembly: Assembly, locations: list[Location]) -> None:
        self._playback = Playback(assembly)
        self._width = sum(len(location.cells) for location in locations)
        self._vectors = []
        for location in locations:
            for before, after in assembly.bindings(location):
                self._vectors.append(host.vector().record(*before, **after))

    def start(self, dt: float | None, restore: Callable[[], None] | None = None) -> Floats:
        self._playback.load(dt)
        if dt is None and len(self._vectors) == self._width:
            self._vectors.append(host.vector().record(neuron()._ref_t))
        neuron().finitialize()
        if restore:
            restore()
            neuron().frecord_init()
        return self._take()

    def advance(self, steps: Ints, dt: float, next_dt: float) -> Floats:
        assert dt == next_dt
        self._run(steps, dt)
        return self._take() if self._vectors else np.empty((len(steps), 0))

    def _run(self, steps: Ints, dt: float) -> None:
        # A quarter step of slack keeps rounding from adding or dropping a step.
        host.context().psolve((steps[-1] + 1.25) * dt)

    def solve(self, time: float) -> Floats:
        host.cvode().solve(time)
        return self._take()

    def close(self) -> None:
        self._playback.stop()
        while self._vectors:
            self._vectors.pop().play_remove()

    def _take(self) -> Floats:
        rows = np.array([host.view(vector) for vector in self._vectors]).T
        for vector in self._vectors:
            vector.resize(0)
        return rows if self._vectors else np.empty((1, 0))
