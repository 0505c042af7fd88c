"""The largest voltage error of built cells under a host's solvers, for docs/embedding.md."""

from typing import Any

import numpy as np

import rodneuron as rn
from rodneuron.checks import Floats
from rodneuron.engine.mechanisms import loader
from rodneuron.engine.process import host

_EXACT = 1e-8
_ROD, _FIRST = rn.Rod(compartments=3), rn.Cells(0)
_GRID = rn.Grid(rn.Rod(), (2, 2), g_gap=10)
# name: (model, stimulus, ms)
CASES: dict[str, tuple[Any, Any, float]] = {
    "Flash": (_ROD, rn.Flash(1000, 5, 20), 200),
    "Saturating flash on one of four coupled rods": (_GRID, rn.Flash(1e9, 5, 0.01, _FIRST), 100),
    "Current step of 20 pA": (_ROD, rn.CurrentStep(-20, 5, 20), 40),
    "Current step of 500 pA": (_ROD, rn.CurrentStep(-500, 5, 20), 40),
    "500 pA into one of four coupled rods": (_GRID, rn.CurrentStep(-500, 5, 20, _FIRST), 40),
    "Sine of 500 pA at 100 Hz": (_ROD, rn.CurrentSine(500, 100), 40),
    "Clamp step of 64 mV, in the coupled rods": (_GRID, rn.VoltageClamp(-100, 5, 20, _FIRST), 40),
}
# name: (dt, or None for CVODE; secondorder; atol)
SOLVERS: dict[str, tuple[float | None, int, float]] = {
    "default step": (0.025, 0, 1e-3),
    "secondorder = 2": (0.025, 2, 1e-3),
    "default CVODE": (None, 0, 1e-3),
    "atol = 1e-5": (None, 0, 1e-5),
}


def _voltages(cells: list[Any], tstop: float, dt: float | None, order: int, atol: float) -> Floats:
    """A row of times, and one for each of the sections `cells`."""
    h, cvode = loader.neuron(), host.cvode()
    with host.borrowed():
        cvode.active(dt is None)
        cvode.atol(atol)
        # The reference is interpolated, so its steps must be short.
        cvode.maxstep(0.02 if atol == _EXACT else 1e9)
        h.dt, h.secondorder = dt or 0.025, order
        watched = [h._ref_t, *(cell(0.5)._ref_v for cell in cells)]
        traces = [h.Vector().record(one, sec=cells[0]) for one in watched]
        host.context().set_maxstep(10)
        h.finitialize()
        host.context().psolve(tstop)
        return np.array(traces)


def errors(case: str) -> dict[str, float]:
    """In mV, at each solver's own steps, against CVODE at a tolerance of 1e-8."""
    model, stimulus, tstop = CASES[case]
    with rn.build(model, stimulus) as live:
        # A clamped cell jumps at the edge, where no error can be read.
        cells = [cell.inner for cell in live.cells[isinstance(stimulus, rn.VoltageClamp) :]]
        exact = _voltages(cells, tstop + 1, None, 0, _EXACT)
        found = {name: _voltages(cells, tstop, *solver) for name, solver in SOLVERS.items()}
    return {
        name: max(
            float(np.abs(v - np.interp(t, exact[0], right)).max())
            for v, right in zip(voltages, exact[1:], strict=True)
        )
        for name, (t, *voltages) in found.items()
    }


def main() -> None:
    print(f"| Stimulus | {' | '.join(SOLVERS)} |")
    for case in CASES:
        print(f"| {case} | {' | '.join(f'{error:.2g}' for error in errors(case).values())} |")


if __name__ == "__main__":
    main()
