"""Each model's cost per cell, at default settings on one core."""

import argparse
import time
from unittest import mock

import numpy as np

import rodneuron as rn
from benchmarks.timing import fuse_at_once, row
from rodneuron.descriptions.cells.cell import Cell
from rodneuron.engine.plan import fusing

_TSTOP = 1000


def cost(cell: Cell, side: int, repeats: int) -> tuple[float, str, float]:
    """CPU ms per cell and simulated second, building included, and the step that was chosen.

    Last comes the largest difference from ordinary sections over a short run, in mV or pA.
    """
    grid = rn.Grid(cell, (side, side))
    weights = np.random.default_rng(0).random(grid.shape)
    stimulus: rn.Flash | rn.Photocurrent = rn.Flash(1000, 10, 20, weights)
    if cell.cascade is None:
        stimulus = rn.Photocurrent(20, 10, weights)
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        result = rn.simulate(
            grid, stimulus, tstop=_TSTOP, engine="neuron", threads=1, progress=False
        )
        seconds.append(time.process_time() - began)
    step = f"{result.solver['dt']:.3g}" if "dt" in result.solver else "variable"
    fused = rn.simulate(grid, stimulus, tstop=50, progress=False)
    with mock.patch.object(fusing, "FEWEST", grid.size + 1):
        plain = rn.simulate(grid, stimulus, tstop=50, progress=False)
    assert fused.solver["fused"] and not plain.solver["fused"]
    apart = max(float(np.abs(fused[name] - plain[name]).max()) for name in plain)
    return 1e6 * min(seconds) / grid.size / _TSTOP, step, apart


def table(side: int, repeats: int) -> None:
    """A random weight on each cell of a grid with its paper's coupling."""
    cells: list[Cell] = [rn.Rod(), rn.Rod(compartments=3)]
    for kind in (rn.Rod, rn.Cone, rn.Cascade):
        cells += [kind(name) for name in rn.models.names(kind.kind) if kind(name) not in cells]
    fuse_at_once()
    rn.simulate(cells[0], tstop=1)
    headings = ["Step (ms)", "ms per cell and second", "Ratio to the first", "From unfused"]
    row(["Model", *headings], heading=True)
    first = None
    for cell in cells:
        spent, step, apart = cost(cell, side, repeats)
        first = first or spent
        name = cell.label + (", three compartments" if cell.compartments == 3 else "")
        row([name, step, spent, f"{spent / first:.2f}", f"{apart:.0e}"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=32, help="default: %(default)s")
    parser.add_argument("--repeats", type=int, default=2, help="default: %(default)s")
    arguments = parser.parse_args()
    table(arguments.side, arguments.repeats)
