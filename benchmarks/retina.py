"""The Publio retina beside a textbook NEURON rod network: cost per cell, on one core."""

import argparse
import statistics
from pathlib import Path

import numpy as np

import rodneuron as rn
from benchmarks import baseline
from benchmarks.timing import empty_cache, row, started
from rodneuron.papers.publio2009 import deposit_network

_REFERENCE = "tests/reference/publio2009/network_dt0.1.csv"
_SIDE, _TEXTBOOK_MS = 32, 20


def script(tstop: float, dt: float | None) -> rn.Result:
    """The authors' network and flash. Its ganglion cell should fire 327 ± 7 times in 6500 ms."""
    retina, flash = deposit_network()
    stimuli, cells = [flash, *retina.deposit_start()], [791, 790, *retina.cells("ganglion")]
    return rn.simulate(
        retina, *stimuli, tstop=tstop, sample=10, dt=dt, cells=cells, threads=1, progress=False
    )


def textbook() -> float:
    """Seconds for each rod and ms, without building. They are the same throughout a run."""
    grid = rn.Grid(rn.Rod(), (_SIDE, _SIDE), 10)
    _, seconds, _ = baseline.run(np.full(grid.shape, 1e3), 10, grid.bonds, 10, _TEXTBOOK_MS, None)
    return seconds / grid.size / _TEXTBOOK_MS


def compare(tstop: float, dt: float | None, rounds: int) -> None:
    with empty_cache():
        first_start, result = started(script, tstop, dt)
        turns = [(started(script, tstop, dt)[0], textbook()) for _ in range(rounds)]
    later, theirs = map(statistics.median, zip(*turns, strict=True))
    size = deposit_network()[0].size
    expected = rn.data.read_table(Path(__file__).parent.parent / _REFERENCE)
    rods = [expected[f"v_rod{rod}_mV"][expected["t_ms"] <= tstop] for rod in (791, 790)]
    assert result.spikes is not None
    print(
        f"\n{size} cells for {tstop:g} ms, at dt = {result.solver['dt']:g}: the rods are within "
        f"{np.abs(result['v'][:2] - rods).max():.2g} mV of the reference, and the ganglion cell "
        f"fires {len(result.spikes[size - 1])} times\n"
    )
    row(["Run", "Seconds", "Speed"], heading=True)
    runs = {"As many textbook rods": theirs * size * tstop, "Our first start": first_start}
    for name, seconds in (runs | {"A later start": later}).items():
        row([name, seconds, theirs * size * tstop / seconds])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dt", type=float, help="ms; by default the run chooses")
    parser.add_argument("--tstop", type=float, default=6500, help="ms; default: 6500")
    parser.add_argument("--rounds", type=int, default=5, help="default: 5")
    options = parser.parse_args()
    compare(options.tstop, options.dt, options.rounds)
