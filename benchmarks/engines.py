"""Threads, MPI ranks, CoreNEURON, noise and a build without AVX2, each beside one thread."""

import argparse
import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import rodneuron as rn
from benchmarks.timing import best, medians, row
from rodneuron import machine
from rodneuron.engine.mechanisms import compiler

_RANKS, _MOVIE, _PLAIN = "Two MPI ranks", "A 100 Hz movie with dark noise", "Without AVX2"
_OPTIONS: dict[str, dict[str, Any]] = {
    "One thread": {},
    "Two threads": {"threads": 2},
    _RANKS: {},
    _MOVIE: {},
    _PLAIN: {},
    "CoreNEURON": {"engine": "coreneuron"},
}


def script(case: str, side: int, tstop: int, sample: float) -> None:
    """The script of benchmarks.speed, with what the case changes."""
    grid, random = rn.Grid(rn.Rod(), (side, side), 10), np.random.default_rng(0).random
    stimuli: list[Any] = [rn.Flash(1000, 10, 20, random(grid.shape))]
    if case == _MOVIE:
        movie = rn.Movie(random((tstop // 10, side, side)), 5, 10)
        stimuli = [movie, rn.DarkNoise()]
    options: dict[str, Any] = {"threads": 1} | _OPTIONS[case]
    rn.simulate(grid, *stimuli, tstop=tstop, sample=sample, seed=0, progress=False, **options)


def compare(rounds: int, left_out: list[str]) -> None:
    launcher = shutil.which("mpiexec", path=str(Path(sys.executable).parent))

    def seconds(case: str) -> float:
        command = [sys.executable, "-m", __spec__.name, *sys.argv[1:], "--case", case]
        if launcher and case == _RANKS:
            command = [launcher, "-n", "2", *command]
        variables = os.environ | ({"CXX": f"{compiler.cxx()} -mno-avx"} if case == _PLAIN else {})
        return float(subprocess.check_output(command, env=variables, text=True).split()[-1])

    cases = [case for case in _OPTIONS if case not in left_out and (launcher or case != _RANKS)]
    found = medians({case: partial(seconds, case) for case in cases}, rounds)
    row(["Run", "Seconds", "Speed"], heading=True)
    for case, spent in found.items():
        row([case, spent, found["One thread"] / spent])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("side", nargs="?", type=int, default=100, help="rods; default: 100")
    parser.add_argument("tstop", nargs="?", type=int, default=1000, help="ms; default: 1000")
    parser.add_argument("--sample", type=float, default=1, help="ms; default: 1")
    parser.add_argument("--rounds", type=int, default=5, help="default: 5")
    parser.add_argument("--without", nargs="*", choices=list(_OPTIONS)[1:], default=[])
    parser.add_argument("--case", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.case is None:
        compare(given.rounds, given.without)
    else:
        taken, _ = best(partial(script, given.case, given.side, given.tstop, given.sample), 1)
        if machine.mpi_rank() == 0:
            print(taken)
