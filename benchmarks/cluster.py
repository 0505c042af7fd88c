"""What each MPI rank holds and hears, and from that an estimate for a human retina."""

import argparse
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

import rodneuron as rn
from benchmarks.timing import peak_bytes, row
from rodneuron import machine
from rodneuron.engine.process import host, ranks

_HUMAN = 100e6  # rods
_RANKS = (2, 4)


def measure(side: int) -> dict[str, float]:
    """Rank 0's added memory, the voltages that it hears from others, and its time for those."""
    for size in (15, side):
        before, waited = peak_bytes(), host.context().vtransfer_time()
        grid = rn.Grid(rn.Rod(), (size, size), 10)
        flash = rn.Flash(10, 0, 5, np.random.default_rng(0).random(grid.shape))
        rn.simulate(grid, flash, tstop=20, cells=[0], progress=False)
    added, waited = peak_bytes() - before, host.context().vtransfer_time() - waited
    mine = (ranks.owners(grid.network(), machine.ranks()) == 0)[grid.bonds]
    heard = np.unique(grid.bonds[~mine & mine[:, ::-1]])
    return {"bytes": added, "heard": len(heard), "waited": waited}


def estimate(side: int) -> None:
    launcher = shutil.which("mpiexec", path=str(Path(sys.executable).parent)) or "mpiexec"
    command, added = [sys.executable, "-m", __spec__.name, str(side), "--measure"], []
    row(["Ranks", "Rods on each", "MB on each", "Voltages heard", "Seconds waiting"], heading=True)
    for count in _RANKS:
        output = subprocess.check_output([launcher, "-n", str(count), *command], text=True)
        found = json.loads(output.splitlines()[-1])
        row([count, side**2 // count, found["bytes"] / 1e6, found["heard"], found["waited"]])
        added.append(found["bytes"] / side**2)
    own, every = np.polyfit(1 / np.array(_RANKS), added, 1)
    print(f"\nA rank takes {own:.0f} B for each of its rods, and {every:.0f} B for each of all.\n")
    row(["Ranks", "GB on each", "kB heard in a step"], heading=True)
    for count in (16, 64, 256):
        rods = _HUMAN / count
        row([count, (own * rods + every * _HUMAN) / 1e9, 8 * 4 * rods**0.5 / 1000])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("side", nargs="?", type=int, default=700, help="rods; default: 700")
    parser.add_argument("--measure", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if not given.measure:
        estimate(given.side)
    elif (measured := measure(given.side)) and machine.mpi_rank() == 0:
        print(json.dumps(measured))
