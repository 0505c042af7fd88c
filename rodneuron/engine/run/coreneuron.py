"""Runs a model that NEURON has built on CoreNEURON."""

import os
from typing import Any

from rodneuron.checks import Ints
from rodneuron.engine.mechanisms import core_compiler
from rodneuron.engine.mechanisms.loader import neuron
from rodneuron.engine.model.assembly import Assembly
from rodneuron.engine.model.ports import Location
from rodneuron.engine.process import host
from rodneuron.engine.run.vector_loop import VectorLoop

_FIRST_GID = 1_900_000_000
_NEVER = 1e9  # as a threshold and as a delay


class CoreLoop(VectorLoop):
    """Each advance copies the model to CoreNEURON, runs it there and copies it back."""

    def __init__(self, assembly: Assembly, locations: list[Location]) -> None:
        super().__init__(assembly, locations)
        h, parallel = neuron(), host.context()
        self._outputs: list[Any] = []
        # CoreNEURON names each thread after a gid in it.
        for cells, *_ in assembly.strips:
            gid, section = _FIRST_GID + int(cells[0]), assembly.sections["inner"][cells[0]]
            parallel.set_gid2node(gid, parallel.id())
            self._outputs.append(
                h.NetCon(section(0.5)._ref_v, None, _NEVER, _NEVER, 0, sec=section)
            )
            parallel.cell(gid, self._outputs[-1])

    def _run(self, steps: Ints, dt: float) -> None:
        before = os.environ.get("CORENEURONLIB")
        os.environ["CORENEURONLIB"] = str(core_compiler.library_path())
        # neuron.coreneuron would round tstop to six digits. 1000 mV means "leave v as it is".
        options = f"--tstop {float((steps[-1] + 1.25) * dt)!r} --verbose 0 --voltage 1000."
        try:
            host.context().nrncore_run(options + " --mpi" * (host.context().nhost() > 1), 0)
        finally:
            del os.environ["CORENEURONLIB"]
            os.environ.update({"CORENEURONLIB": before} if before else {})

    def close(self) -> None:
        super().close()
        host.context().gid_clear(host.GIDS)
        self._outputs.clear()
