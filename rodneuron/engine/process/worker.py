"""Runs engine functions in a NEURON of their own when this process's is in use.

NEURON initialises and advances everything that it holds, so a run beside a host's cells
would wipe their state and recordings. Requests and replies are pickled over private pipes.
"""

import atexit
import os
import pickle
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from typing import Any, TypeVar

from rodneuron.engine.process import host
from rodneuron.errors import SimulationError

_T = TypeVar("_T")

# A worker must not join the host's MPI job or load the host's mechanisms.
_PRIVATE = ("PMI", "OMPI_", "HYDRA_", "HYDI_", "MV2_", "NEURON_INIT_MPI", "NRN_NMODL_PATH")


class Worker:
    """A Python process that serves one request at a time, until this one ends."""

    def __init__(self) -> None:
        environment = {k: v for k, v in os.environ.items() if not k.startswith(_PRIVATE)}
        environment |= {
            "PYTHONPATH": os.pathsep.join(os.path.abspath(entry) for entry in sys.path),
            "NEURON_MODULE_OPTIONS": "-nogui",
            "OPENBLAS_NUM_THREADS": "1",
        }
        self.owner = os.getpid()
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable, "-c", f"import {__name__} as worker; worker.serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=environment,
        )

    @property
    def usable(self) -> bool:
        return self.owner == os.getpid() and self._process.poll() is None

    def stream(self, function: Callable[..., Iterator[_T]], *arguments: Any) -> Iterator[_T]:
        """What the generator `function` yields. Abandoning it stops the worker."""
        requests, replies = self._process.stdin, self._process.stdout
        assert requests is not None and replies is not None
        request, kind = pickle.dumps((function, arguments)), "item"
        try:
            requests.write(request)
            requests.flush()
            while kind == "item":
                kind, value = pickle.load(replies)
                if kind == "error":
                    raise value
                if kind == "item":
                    yield value
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            self._log.seek(0)
            output = self._log.read().decode(errors="replace")[-2000:]
            raise SimulationError(f"the NEURON worker process died.\n{output}".strip()) from None
        finally:
            if kind == "item":
                self.stop()

    def call(self, function: Callable[..., _T], *arguments: Any) -> _T:
        """What `function` returns."""
        (value,) = self.stream(_once, function, *arguments)
        return value

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def stop(self) -> None:
        self.kill()
        for file in (self._process.stdin, self._process.stdout, self._log):
            with suppress(OSError):
                assert file is not None
                file.close()


_pool: list[Worker] = []
serving = False  # whether this process is a worker


def pool(count: int) -> list[Worker]:
    """`count` workers, started on first need and kept."""
    _pool[:] = [worker for worker in _pool if worker.usable]
    _pool.extend(Worker() for _ in range(count - len(_pool)))
    return _pool[:count]


@atexit.register
def _stop_all() -> None:
    for worker in _pool:
        if worker.usable:
            worker.stop()


def call(function: Callable[..., _T], *arguments: Any) -> _T:
    """`function(*arguments)`, in a NEURON that holds nothing else."""
    return pool(1)[0].call(function, *arguments) if host.occupied() else function(*arguments)


def stream(
    function: Callable[..., Iterator[_T]], *arguments: Any, apart: bool
) -> Generator[_T, None, None]:
    """Like `call`, for a generator. With `apart` it goes to a worker even if NEURON is free."""
    if apart or host.occupied():
        yield from pool(1)[0].stream(function, *arguments)
    else:
        yield from function(*arguments)


def _once(function: Callable[..., Any], *arguments: Any) -> Iterator[Any]:
    yield function(*arguments)


def serve() -> None:
    """The worker's side."""
    global serving
    serving = True
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def reply(kind: str, value: object = None) -> None:
        replies.write(pickle.dumps((kind, value)))
        replies.flush()

    with suppress(EOFError, BrokenPipeError):
        while True:
            function, arguments = pickle.load(requests)
            try:
                for item in function(*arguments):
                    reply("item", item)
            except Exception as error:
                reply("error", error)
            else:
                reply("done")
