"""The memory that `simulate` expects a model to take, beside what it does take."""

import argparse
from collections.abc import Callable

import numpy as np

import rodneuron as rn
from benchmarks.timing import fresh, peak_bytes, row
from rodneuron.checks import Floats
from rodneuron.descriptions.stimuli.resolution import network_for, resolve
from rodneuron.descriptions.stimuli.stimuli import Stimulus
from rodneuron.engine.plan import fusing

Case = Callable[[Floats], tuple[rn.Grid, list[Stimulus]]]
CASES: dict[str, Case] = {
    "Kamiyama rods at 10 nS": lambda x: (rn.Grid(rn.Rod(), x.shape, 10), []),
    "The same on a hexagonal lattice": lambda x: (
        rn.Grid(rn.Rod(), x.shape, 10, lattice="hex"),
        [],
    ),
    "A current into every rod": lambda x: (
        rn.Grid(rn.Rod(), x.shape, 10),
        [rn.CurrentStep(1e-3, 0, 9)],
    ),
    "An uneven background": lambda x: (rn.Grid(rn.Rod(), x.shape, 10), [rn.Background(1, x)]),
    "Mouse rods with photon noise": lambda x: (
        rn.Grid(rn.Rod("mouse"), x.shape),
        [rn.PhotonNoise()],
    ),
    "Rods of three compartments": lambda x: (rn.Grid(rn.Rod(compartments=3), x.shape, 10), []),
}


def measure(name: str, side: int) -> list[float]:
    """The expected and the added bytes for each rod, with one rod recorded."""
    # The small run compiles and loads the fused cell, which is no cost of a rod.
    for size, tstop in ((15, 2500), (side, 12)):
        before, weights = peak_bytes(), np.random.default_rng(0).random((size, size))
        grid, stimuli = CASES[name](weights)
        stimuli.append(rn.Flash(10, 0, 5, weights))
        rn.simulate(grid, *stimuli, tstop=tstop, threads=1, cells=[0], progress=False)
    added, network = peak_bytes() - before, network_for(grid, stimuli)
    return [fusing.memory(network, resolve(stimuli, network, 1), True) / side**2, added / side**2]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("side", nargs="?", type=int, default=316, help="rods; default: 316")
    side = parser.parse_args().side
    row(["Model", "Expected (kB per rod)", "Taken", "Ratio"], heading=True)
    for case in CASES:
        expected, taken = fresh(measure, case, side)
        row([case, expected / 1000, taken / 1000, expected / taken])
