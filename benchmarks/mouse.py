"""What noise adds to the cost of mouse rods, on one core."""

import argparse
from functools import partial

import numpy as np

import rodneuron as rn
from benchmarks.timing import row, start_and_repeat


def script(count: int, noisy: bool) -> None:
    run = partial(rn.simulate, tstop=1000, sample=5, threads=1, progress=False)
    mouse, flash = rn.Rod("mouse"), rn.Flash(photons=1, start=100, duration=10)
    if noisy:
        run(mouse, flash, rn.PhotonNoise(variable=True), rn.DarkNoise(), trials=count, seed=1)
    else:
        run(rn.Grid(mouse, (count,), g_gap=0), flash)


def table(count: int, rounds: int) -> None:
    # The first round may compile, and is not counted.
    _, *turns = [
        [start_and_repeat(script, count, noisy) for noisy in (False, True)]
        for _ in range(rounds + 1)
    ]
    row(["Seconds of", "Smooth trials", "Noisy trials", "Ratio"], heading=True)
    names = "the script", "a repeat within it"
    for name, (smooth, noisy) in zip(names, np.median(turns, axis=0).T, strict=True):
        row([name, smooth, noisy, noisy / smooth])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=10_000, help="default: %(default)s")
    parser.add_argument("--rounds", type=int, default=7, help="default: %(default)s")
    arguments = parser.parse_args()
    table(arguments.cells, arguments.rounds)
