"""rodneuron beside a textbook NEURON rod network: cost, error and ratio, on one core."""

import argparse
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import rodneuron as rn
from benchmarks import baseline, jaxley_peer
from benchmarks.timing import best, empty_cache, fresh, row, start_and_repeat, started
from rodneuron.checks import Floats

_START, _G_GAP = 10.0, 10.0
_TOLERANCES = (1e-1, 3e-2, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 3e-6, 1e-6)
# The default step is timed over this many rod-ms, since its cost per step is constant.
_FIXED_BUDGET = 130_000


def _light(side: int) -> Floats:
    """A 20 ms flash of up to 1000 R*/s, with a random weight on each rod."""
    return 1000 * (np.random.default_rng(0).random((side, side)) if side > 1 else np.ones((1, 1)))


def script(side: int, tstop: int, dt: float | None = None) -> rn.Result:
    """What a user would write."""
    grid, flash = rn.Grid(rn.Rod(), (side, side), _G_GAP), rn.Flash(1, _START, 20, _light(side))
    return rn.simulate(grid, flash, tstop=tstop, threads=1, dt=dt, progress=False)


def _first_trace() -> None:
    rn.simulate(rn.Rod("mouse"), rn.Flash(photons=10, start=100, duration=10), tstop=1000)


def first_trace() -> None:
    """A mouse rod's first trace from an empty cache, beside nrnivmodl on the textbook rod."""
    with empty_cache():
        ours, _ = best(lambda: fresh(_first_trace), 1)
    command = [Path(sys.executable).with_name("nrnivmodl"), Path(__file__).with_name("textbook")]
    with tempfile.TemporaryDirectory() as folder:
        plain, _ = best(lambda: subprocess.check_output(command, cwd=folder), 1)
    print(f"\nFirst trace {ours:.1f} s, nrnivmodl {plain:.1f} s, ratio {ours / plain:.2f}")


def compare(side: int, tstop: int, loosest: float) -> None:
    """Our first start finds nothing compiled. The later ones alternate with the textbook's runs."""
    grid, light = rn.Grid(rn.Rod(), (side, side), _G_GAP), _light(side)
    later: list[list[float]] = []

    def textbook(duration: int, atol: float | None) -> tuple[float, float, Floats]:
        later.extend(start_and_repeat(script, side, tstop) for _ in range(3))
        runs = [
            baseline.run(light, _START, grid.bonds, _G_GAP, duration, atol)
            for _ in range(21 if side == 1 and atol else 1)
        ]
        return sorted(runs, key=lambda run: run[0] + run[1])[len(runs) // 2]

    def error(v: Floats) -> float:
        return float(np.abs(v - converged[:, : v.shape[1]]).max())

    with empty_cache():
        first_start, result = started(script, side, tstop)
        converged = fresh(script, side, tstop, 1 / 16 if side < 50 else 1 / 4)["v"]
        part = min(tstop, _FIXED_BUDGET // grid.size, 1000)
        building, running, v = textbook(part, None)
        fixed = building + running * tstop / part, error(v) if part > 100 else "not reached"

        # A tighter tolerance is sometimes faster, so the cheapest run that meets a target counts.
        our_error, runs = error(result["v"]), list[tuple[float, float, float]]()
        for atol in (atol for atol in _TOLERANCES if atol <= loosest):
            building, running, v = textbook(tstop, atol)
            runs.append((building + running, error(v), atol))
            if sum(mistake <= our_error for _, mistake, _ in runs) >= (2 if side < 50 else 1):
                break
    ours, repeated = map(statistics.median, zip(*later, strict=True))

    def report(name: str, seconds: float, mistake: float | str) -> None:
        row([name, seconds, mistake, f"{seconds / ours:.2f}", f"{seconds / repeated:.2f}"])

    print(f"\n{side} x {side} rods, {tstop} ms; building is included\n")
    headings = ["Implementation", "Seconds", "Error (mV)", "Over our script", "Over our repeat"]
    row(headings, heading=True)
    report(f"rodneuron, a later start of the script ({_solver(result)})", ours, our_error)
    report("rodneuron, its first start, which compiles", first_start, "")
    report("rodneuron, a repeat within the script", repeated, "")
    report(f"textbook, dt = 0.025 (from {part} ms)", *fixed)
    for target, limit in {"the promised 0.05 mV": 0.05, "our error": our_error}.items():
        seconds, mistake, atol = min((run for run in runs if run[1] <= limit), default=runs[-1])
        report(f"textbook, CVODE at {target} (atol {atol:g})", seconds, mistake)
    if side > 1 and jaxley_peer.available():
        name = f"Jaxley, dt = {jaxley_peer.DT}, no junctions, steps only"
        report(name, jaxley_peer.cost() * grid.size * tstop, "not comparable")


def _solver(result: rn.Result) -> str:
    return f"dt = {result.solver['dt']:g}" if result.solver["method"] == "fixed" else "CVODE"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "sides", nargs="*", type=int, default=[1, 32, 100], help="default: 1 32 100"
    )
    parser.add_argument("--loosest", type=float, default=1, help="CVODE tolerance to begin with")
    given = parser.parse_args()
    first_trace()
    for size in given.sides:
        compare(size, 8000 if size == 1 else 1000, given.loosest)
