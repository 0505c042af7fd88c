"""Time and memory per rod from ten thousand to millions of rods, on one core."""

import argparse
import time

import numpy as np

import rodneuron as rn
from benchmarks.timing import fresh, peak_bytes, row

_TSTOP = 50


def measure(side: int) -> dict[str, float]:
    """A patterned flash on a 10 nS grid, with one rod's voltage recorded every ms."""
    rn.simulate(rn.Grid(rn.Rod(), (15, 15), 10), tstop=2500, cells=[0])  # loading is no rod's cost
    before, began = peak_bytes(), time.perf_counter()
    grid = rn.Grid(rn.Rod(), (side, side), 10)
    flash = rn.Flash(1000, 10, 20, np.random.default_rng(0).random(grid.shape))
    result = rn.simulate(grid, flash, tstop=_TSTOP, threads=1, cells=[0], progress=False)
    seconds, peak = time.perf_counter() - began, peak_bytes()
    return {"seconds": seconds, "added": peak - before, "peak": peak, "dt": result.solver["dt"]}


def compare(sides: list[int], rounds: int) -> None:
    print(f"\n{_TSTOP} ms, each in a new process; building and freeing are included\n")
    per_rod = ["µs per rod", "Ratio", "kB per rod", "Ratio"]
    row(["Rods", "dt (ms)", "Seconds", "Peak memory (GB)", *per_rod], heading=True)
    first: list[float] = []
    # The sizes take turns, which spreads a busy spell of the machine over all of them.
    turns = [[fresh(measure, side) for side in sides] for _ in range(rounds)]
    for side, runs in zip(sides, zip(*turns, strict=True), strict=True):
        found = {name: float(np.median([run[name] for run in runs])) for name in runs[0]}
        cost, memory = 1e6 * found["seconds"] / side**2, found["added"] / 1000 / side**2
        first = first or [cost, memory]
        totals = [f"{side**2:,}", found["dt"], found["seconds"], found["peak"] / 1e9]
        row([*totals, cost, cost / first[0], memory, memory / first[1]])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sides", nargs="*", type=int, default=[100, 316, 1000])
    parser.add_argument("--rounds", type=int, default=3, help="default: 3")
    given = parser.parse_args()
    compare(given.sides, given.rounds)
