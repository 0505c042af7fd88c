"""What noise adds to the cost of mouse rods, on one core."""

import argparse
from functools import partial

import rodneuron as rn
from benchmarks.timing import best, fresh, medians, row


def trials(count: int, noisy: bool, calls: int) -> float:
    """The seconds of the last of so many calls. Only the first must start NEURON."""
    run = partial(rn.simulate, tstop=1000, sample=5, threads=1, progress=False)

    def script() -> None:
        mouse, flash = rn.Rod("mouse"), rn.Flash(photons=1, start=100, duration=10)
        if noisy:
            run(mouse, flash, rn.PhotonNoise(variable=True), rn.DarkNoise(), trials=count, seed=1)
        else:
            run(rn.Grid(mouse, (count,), g_gap=0), flash)

    return [best(script, 1)[0] for _ in range(calls)][-1]


def table(count: int, rounds: int) -> None:
    row(["Seconds of", "Smooth trials", "Noisy trials", "Ratio"], heading=True)
    for name, calls in {"the script": 1, "a repeat within it": 2}.items():
        kinds = {"smooth": False, "noisy": True}
        cases = {kind: partial(fresh, trials, count, noisy, calls) for kind, noisy in kinds.items()}
        smooth, noisy = medians(cases, rounds).values()
        row([name, smooth, noisy, noisy / smooth])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=10_000, help="default: %(default)s")
    parser.add_argument("--rounds", type=int, default=7, help="default: %(default)s")
    arguments = parser.parse_args()
    table(arguments.cells, arguments.rounds)
