"""A small program that ends an MPI rank, its parent, which waits for others that will not come."""

import os
import select
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path

_PATIENCE = 900.0  # seconds, unless RODNEURON_MPI_WAIT gives another


def _parent(process: int | str) -> int | None:
    """The parent of a running process; None if that process has ended."""
    with suppress(OSError):
        state, parent, *_ = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
        return None if state == "Z" else int(parent)
    return None


def _a_rank_has_left(waiting: int) -> bool:
    """MPICH's launcher, unlike others, says nothing when a rank ends before it starts MPI."""
    launcher = _parent(waiting)
    with suppress(OSError, KeyError):
        if Path(f"/proc/{launcher}/comm").read_text().startswith("hydra"):
            alive = sum(_parent(n) == launcher for n in os.listdir("/proc") if n.isdecimal())
            return alive < int(os.environ["MPI_LOCALNRANKS"])
    return False


def main(rank: str) -> None:
    waiting, began = os.getppid(), time.monotonic()
    patience = float(os.environ.get("RODNEURON_MPI_WAIT") or _PATIENCE)
    # Standard input closes when the parent ends.
    while not select.select([sys.stdin], [], [], min(3, patience))[0]:
        if _a_rank_has_left(waiting):
            cause = "another rank has ended"
        elif time.monotonic() - began >= patience:
            cause = f"the others did not come within {patience:g} s (RODNEURON_MPI_WAIT)"
        else:
            continue
        print(
            f"rodneuron: error: MPI rank {rank} called alone, and {cause}. Every rank must make "
            "the same call; for processes that are meant to run alone, set RODNEURON_MPI=0",
            file=sys.stderr,
            flush=True,
        )
        os.kill(waiting, signal.SIGKILL)
        return


if __name__ == "__main__":
    main(sys.argv[1])
