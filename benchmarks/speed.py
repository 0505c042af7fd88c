"""rodneuron beside a textbook NEURON rod network: cost, error and ratio, on one core."""

import argparse

import numpy as np

import rodneuron as rn
from benchmarks import baseline, jaxley_peer
from benchmarks.timing import best, row, warm_up
from rodneuron.checks import Floats

_START, _G_GAP = 10.0, 10.0
_TOLERANCES = (1e-1, 3e-2, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 3e-6, 1e-6)
# The default step is timed over this many rod-ms, since its cost per step is constant.
_FIXED_BUDGET = 130_000


def compare(side: int, tstop: int, loosest: float) -> None:
    """A 20 ms flash of up to 1000 R*/s, with a random weight on each rod."""
    grid = rn.Grid(rn.Rod(), (side, side), _G_GAP)
    weights = np.random.default_rng(0).random(grid.shape) if side > 1 else np.ones(grid.shape)
    flash, light = rn.Flash(1000, _START, 20, weights), 1000 * weights
    repeats = 20 if side == 1 else 1
    warm_up()
    converged = rn.simulate(
        grid, flash, tstop=tstop, dt=1 / 16 if side < 50 else 1 / 4, progress=False
    )["v"]
    ours, result = best(
        lambda: rn.simulate(grid, flash, tstop=tstop, engine="neuron", threads=1, progress=False),
        max(repeats, 3),
    )

    def error(v: Floats) -> float:
        return float(np.abs(v - converged[:, : v.shape[1]]).max())

    def report(name: str, seconds: float, mistake: float | str) -> None:
        row([name, 1e6 * seconds / grid.size / tstop, mistake, f"{seconds / ours:.1f}"])

    def textbook(duration: int, atol: float | None) -> tuple[float, float, Floats]:
        runs = (
            baseline.run(light, _START, grid.bonds, _G_GAP, duration, atol) for _ in range(repeats)
        )
        return min(runs, key=lambda run: run[0] + run[1])

    print(f"\n{side} x {side} rods, {tstop} ms; building is included\n")
    row(["Implementation", "ms per rod and second", "Error (mV)", "Ratio to ours"], heading=True)
    report(f"rodneuron, defaults ({_solver(result)})", ours, error(result["v"]))

    part = min(tstop, _FIXED_BUDGET // grid.size, 1000)
    building, running, v = textbook(part, None)
    name = f"textbook, dt = 0.025 (from {part} ms)"
    report(name, building + running * tstop / part, error(v) if part > 100 else "not reached")

    # A tighter tolerance is sometimes faster, so the cheapest run that meets a target counts.
    runs: list[tuple[float, float, float]] = []
    for atol in (atol for atol in _TOLERANCES if atol <= loosest):
        building, running, v = textbook(tstop, atol)
        runs.append((building + running, error(v), atol))
        if sum(mistake <= error(result["v"]) for _, mistake, _ in runs) >= (2 if side < 50 else 1):
            break
    for target, limit in {"the promised 0.05 mV": 0.05, "our error": error(result["v"])}.items():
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
    for size in given.sides:
        compare(size, 8000 if size == 1 else 1000, given.loosest)
