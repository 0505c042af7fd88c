"""Each model's cost per cell, at default settings on one core."""

import argparse

import numpy as np

import rodneuron as rn
from benchmarks.timing import medians, row, seconds_of
from rodneuron.descriptions.cells.cell import Cell

_TSTOP = 1000


def script(cell: Cell, side: int) -> None:
    """A random weight on each cell of a grid with its paper's coupling."""
    grid = rn.Grid(cell, (side, side))
    weights = np.random.default_rng(0).random(grid.shape)
    stimulus: rn.Flash | rn.Photocurrent = rn.Flash(1000, 10, 20, weights)
    if cell.cascade is None:
        stimulus = rn.Photocurrent(20, 10, weights)
    rn.simulate(grid, stimulus, tstop=_TSTOP, threads=1, progress=False)


def table(side: int, rounds: int) -> None:
    cells: list[Cell] = [rn.Rod(), rn.Rod(compartments=3)]
    for kind in (rn.Rod, rn.Cone, rn.Cascade):
        cells += [kind(name) for name in rn.models.names(kind.kind) if kind(name) not in cells]
    names = [f"{c.label}, three compartments" if c.compartments == 3 else c.label for c in cells]
    cases = {name: seconds_of(script, cell, side) for name, cell in zip(names, cells, strict=True)}
    found = medians(cases, rounds)
    row(["Model", "Seconds", "Ratio to the first"], heading=True)
    for name, seconds in found.items():
        row([name, seconds, f"{seconds / found[names[0]]:.2f}"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=100, help="default: %(default)s")
    parser.add_argument("--rounds", type=int, default=3, help="default: %(default)s")
    arguments = parser.parse_args()
    table(arguments.side, arguments.rounds)
