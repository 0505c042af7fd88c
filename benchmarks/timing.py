"""Timing and printing that the benchmarks share."""

import multiprocessing
import os
import resource
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import TypeVar
from unittest import mock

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


def fresh(function: Callable[..., _T], *arguments: object) -> _T:
    """`function(*arguments)` in a new Python process, as when a user starts a script."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def started(script: Callable[..., _T], *arguments: object) -> tuple[float, _T]:
    """`fresh`, and its seconds. They include starting NEURON, but not importing rodneuron."""
    return fresh(best, partial(script, *arguments), 1)


def start_and_repeat(script: Callable[..., object], *arguments: object) -> list[float]:
    """The seconds of `started`, and of the same call again in that process."""
    return fresh(_twice, partial(script, *arguments))


def _twice(action: Callable[[], object]) -> list[float]:
    return [best(action, 1)[0] for _ in range(2)]


def medians(cases: Mapping[str, Callable[[], float]], rounds: int) -> dict[str, float]:
    """The median of the seconds that each case returns, after one round in which it may compile.

    The cases take turns, which spreads a busy spell of the machine over all of them.
    """
    _, *counted = [[case() for case in cases.values()] for _ in range(rounds + 1)]
    return dict(zip(cases, map(statistics.median, zip(*counted, strict=True)), strict=True))


def seconds_of(script: Callable[..., object], *arguments: object) -> Callable[[], float]:
    """A case for `medians` that is `started`."""
    return lambda: started(script, *arguments)[0]


@contextmanager
def empty_cache() -> Iterator[None]:
    """Processes that are started meanwhile find nothing compiled but what they compile."""
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, RODNEURON_CACHE=cache):
        yield


def row(cells: Sequence[object], heading: bool = False) -> None:
    """Print a line of a Markdown table."""
    texts = [f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells]
    print(f"| {' | '.join(texts)} |", flush=True)
    if heading:
        print("|---" * len(cells) + "|")
