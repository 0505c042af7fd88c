"""Cascade("invergo2014") beside libRoadRunner on the same model, at equal accuracy.

It needs `pip install libroadrunner`, and the path of BIOMD0000000578.xml from BioModels. That
file is corrected in memory as docs/models/invergo2014.md describes. Times are CPU times, without
compiling the mechanisms or loading the SBML file.
"""

import argparse
import importlib
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

import rodneuron as rn
from benchmarks.timing import row
from rodneuron.checks import Floats

_FAMILY = (0.731, 2.064, 6.536, 16.942, 53.75, 190.92, 604.58, 1990.9)  # R*
_DURATION, _TSTOP = 20, 4000  # ms
_ALLOWED = 0.0149  # pA: a thousandth of the dark current
# Relative and absolute: the fastest of five pairs tried that kept libRoadRunner within that.
_TOLERANCES = 1e-5, 1e-6


def corrected(path: Path) -> str:
    """The deposit, with the authors' volumes, calcium balance and reactions of opsin."""
    root = ElementTree.parse(path).getroot()

    def rewrite(where: str, old: str, new: str) -> None:
        (leaf,) = (e for e in root.iterfind(f".//{where}//") if (e.text or "").strip() == old)
        leaf.text = new

    for compartment in root.iterfind(".//{*}compartment"):
        compartment.set("size", "1")
    rewrite("{*}rateRule[@variable='Ca2_free']", "2", "1")
    rewrite("{*}reaction[@id='v_r8']", "kG1ops", "kOps")
    rewrite("{*}reaction[@id='v_r8']", "kG2ops", "kG2")
    rewrite("{*}reaction[@id='v_r9']", "kOps", "kG3")
    # libSBML wants SBML and MathML as default namespaces.
    for element in root.iter():
        namespace, _, element.tag = element.tag[1:].partition("}")
        if element.tag in ("sbml", "math"):
            element.set("xmlns", namespace)
    for parent in list(root.iter()):
        parent[:] = [child for child in parent if child.tag not in ("annotation", "notes")]
    return ElementTree.tostring(root, encoding="unicode")


def peer(runner: Any, flashes: Floats, rtol: float, atol: float) -> Floats:
    """libRoadRunner's membrane current every ms, restarted at the end of each flash."""
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = rtol, atol
    runner.timeCourseSelections = ["J"]
    traces = []
    for photons in flashes:
        runner.reset()
        runner["otherstimulus"] = 1000 * photons / _DURATION
        lit = runner.simulate(0, _DURATION / 1000, _DURATION + 1)
        runner["otherstimulus"] = 0
        after = runner.simulate(_DURATION / 1000, _TSTOP / 1000, _TSTOP - _DURATION + 1)
        traces.append(-np.append(lit, after[1:]))
    return np.array(traces)


def ours(flashes: Floats, dt: float | None) -> Floats:
    """The same from one call of `simulate`, with its error check."""
    grid = rn.Grid(rn.Cascade("invergo2014"), (len(flashes),))
    flash = rn.Flash(photons=1, duration=_DURATION, pattern=flashes)
    return rn.simulate(grid, flash, tstop=_TSTOP, dt=dt, threads=1, progress=False)["i_photo"]


def timed(action: Callable[[], Floats], repeats: int) -> tuple[float, Floats]:
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        traces = action()
        seconds.append(time.process_time() - began)
    return min(seconds), traces


def compare(runner: Any, name: str, batches: list[Floats], repeats: int) -> None:
    """A row for our defaults, and one for the longest step that is within `_ALLOWED`."""
    flashes = np.concatenate(batches)
    exact = peer(runner, flashes, 1e-9, 1e-7)
    theirs, traces = timed(lambda: peer(runner, flashes, *_TOLERANCES), repeats)
    seconds = len(flashes) * _TSTOP / 1000
    row([name, "libRoadRunner", float(np.abs(traces - exact).max()), 1000 * theirs / seconds, 1])

    def longest(batch: Floats) -> float:
        wanted = exact[np.isin(flashes, batch)]
        steps = (2.0**-k for k in range(8))
        return next(dt for dt in steps if np.abs(ours(batch, dt) - wanted).max() < _ALLOWED)

    settings: dict[str, list[Any]] = {"defaults": [None] * len(batches)}
    settings["longest step"] = [longest(batch) for batch in batches]
    for setting, steps in settings.items():
        spent, traces = timed(lambda s=steps: np.vstack(list(map(ours, batches, s))), repeats)  # type: ignore[misc]
        error = float(np.abs(traces - exact).max())
        row([name, f"rodneuron, {setting}", error, 1000 * spent / seconds, spent / theirs])


if __name__ == "__main__":
    roadrunner = importlib.import_module("roadrunner")

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sbml", type=Path, help="the path of BIOMD0000000578.xml")
    parser.add_argument("--repeats", type=int, default=3, help="default: %(default)s")
    arguments = parser.parse_args()
    loaded = roadrunner.RoadRunner(corrected(arguments.sbml))
    row(["Case", "Solver", "Error (pA)", "ms per simulated s", "Ratio"], heading=True)
    compare(loaded, "One cell, 8 flashes", [np.array([f]) for f in _FAMILY], arguments.repeats)
    hundred = np.geomspace(_FAMILY[0], _FAMILY[-1], 100)
    compare(loaded, "100 flashes", [hundred], arguments.repeats)
