"""The fixed step for large models: stimuli go in and recordings come out as whole rows.

Vector.play and Vector.record cost an object for every cell, and NEURON takes quadratic time
to remove those.
"""

from collections.abc import Callable

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.engine.mechanisms.loader import neuron
from rodneuron.engine.model.assembly import Assembly
from rodneuron.engine.model.ports import Location
from rodneuron.engine.process import host


class ArrayLoop:
    """Advances an assembly, and returns a row of `locations` for each step."""

    def __init__(self, assembly: Assembly, locations: list[Location], dt: float) -> None:
        self._ports, self._dt = assembly.ports, dt
        self._drives = assembly.pointers([inlet.location for inlet in assembly.ports])
        self._probes = assembly.pointers(locations)
        self._changes, self._rows, self._out = (host.vector() for _ in range(3))

    def start(self, restore: Callable[[], None] | None = None) -> Floats:
        neuron().finitialize()
        if restore:
            restore()
        return self._probes.read()[None]

    def advance(self, steps: Ints) -> Floats:
        drives, probes = self._drives, self._probes
        changed, values = self._drive_rows(steps)
        host.helpers().steps(
            host.fill(self._changes, changed),
            host.fill(self._rows, values),
            drives.vector,
            drives.buffer,
            probes.vector,
            probes.buffer,
            self._out.resize(len(steps) * len(probes.buffer)),
        )
        return host.view(self._out).reshape(len(steps), -1)[:, : probes.count]

    def close(self) -> None:
        pass

    def _drive_rows(self, steps: Ints) -> tuple[Floats, Floats]:
        """Which steps change an inlet, and the value of every inlet at those."""
        if not self._ports:
            return np.zeros(len(steps)), np.empty(0)
        means = [inlet.means(steps, self._dt) for inlet in self._ports]
        pairs = list(zip(self._ports, means, strict=True))
        moved = np.any([inlet.moves(steps, self._dt, mean) for inlet, mean in pairs], axis=0)
        changed = np.append(True, moved)
        rows = [inlet.values(steps[changed], self._dt, mean[:, changed]) for inlet, mean in pairs]
        return changed.astype(float), rows[0] if len(rows) == 1 else np.hstack(rows)
