"""Timing and printing that the benchmarks share."""

import resource
import sys
import time
from collections.abc import Callable, Sequence
from typing import TypeVar

import rodneuron as rn
from rodneuron.engine.plan import fusing

_T = TypeVar("_T")


def best(action: Callable[[], _T], repeats: int = 3) -> tuple[float, _T]:
    """The shortest of several runs, in seconds, and what the last returned."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        value = action()
        seconds.append(time.perf_counter() - began)
    return min(seconds), value


def peak_bytes() -> float:
    """The most memory that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def fuse_at_once() -> None:
    """Take fused cells from the first run on, as every user does once they are in the cache."""
    fusing.WORTH = 0


def warm_up() -> None:
    """Compile the fused cell of a grid of Kamiyama rods, which only a first run waits for."""
    fuse_at_once()
    rn.simulate(rn.Grid(rn.Rod(), (15, 15), 10), tstop=1)


def row(cells: Sequence[object], heading: bool = False) -> None:
    """Print a line of a Markdown table."""
    texts = [f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells]
    print(f"| {' | '.join(texts)} |", flush=True)
    if heading:
        print("|---" * len(cells) + "|")
