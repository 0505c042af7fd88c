"""What this machine can hold."""

import os
import resource
import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from rodneuron.errors import TooLargeError

_GROUPS, _MY_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# What launchers call the size of a job and a process's number in it. SLURM's come last, since
# mpiexec within SLURM sets both.
_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_RANKS = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK", "MV2_COMM_WORLD_RANK", "PALS_RANKID")
_ALWAYS_FITS = 50e6

# Measured by `python -m benchmarks.scale`, with a margin.
BYTES_PER_COMPARTMENT = 9000
BYTES_PER_FUSED_SEGMENT = 1400  # at the least


def memory() -> float:
    """Bytes of memory that this process may use."""
    limits = [float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))]
    for path in _limit_files():
        with suppress(OSError, ValueError):
            limits.append(float(path.read_text()))
    limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min(limit for limit in limits if limit > 0)


def _limit_files() -> Iterator[Path]:
    """Where the process's control group, or any above it, may give a limit (cgroup v2 and v1)."""
    groups = ["/"]
    with suppress(OSError):
        listed = [line.split(":", 2) for line in _MY_GROUPS.read_text().splitlines()]
        groups += [group for _, kinds, group in listed if {"", "memory"} & {*kinds.split(",")}]
    for group in (Path(name.lstrip("/")) for name in groups):
        for level in (group, *group.parents):
            yield _GROUPS / level / "memory.max"
            yield _GROUPS / "memory" / level / "memory.limit_in_bytes"


def cores() -> int:
    """Processor cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def require_memory(size: float, what: str, advice: str) -> None:
    """Refuse `what` before any of its `size` bytes are allocated, if it cannot fit."""
    if size > _ALWAYS_FITS and size > 0.9 * memory():
        raise TooLargeError(
            f"{what} needs about {size / 1e9:,.1f} GB of memory, and this process may use "
            f"{memory() / 1e9:,.1f} GB. {advice}"
        )


def require_disk(size: float, path: Path) -> None:
    """Refuse a file of `size` bytes at `path`, if it cannot fit."""
    if size > _ALWAYS_FITS and size > (free := shutil.disk_usage(path.parent).free):
        raise TooLargeError(
            f"{path} needs {size / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB are free. "
            "Record fewer cells or variables, or sample less often."
        )


def launch() -> tuple[int, int | None]:
    """This process's number under mpiexec or srun, and the job's size if the launcher gives it."""
    if os.environ.get("RODNEURON_MPI") == "0":
        return 0, 1
    rank, size = _first_number(_RANKS), _first_number(_SIZES)
    if rank is None:
        # A batch script is number 0 too, though it is no part of a parallel job.
        rank = _first_number(["SLURM_PROCID"]) or None
    return rank or 0, size or (1 if rank is None else None)


def _first_number(variables: Iterable[str]) -> int | None:
    values = (os.environ.get(name, "") for name in variables)
    return next((int(value) for value in values if value.isdecimal()), None)


def ranks() -> int:
    """How many MPI processes the launcher says that it started; 1 if it does not say."""
    return launch()[1] or 1


def mpi_rank() -> int:
    """This process's number under mpiexec or srun; 0 without them."""
    return launch()[0]
