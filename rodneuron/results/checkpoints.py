"""The state of a run at one step, and the file that keeps it beside a streamed result."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.errors import FileError
from rodneuron.results import hdf5

FORMAT = "rodneuron checkpoint"
VERSION = 1


@dataclass(frozen=True)
class Snapshot:
    """After `step` steps, each named variable as (rising cell numbers, values)."""

    step: int
    time: float
    values: dict[str, tuple[Ints, Floats]]

    @staticmethod
    def of(step: int, time: float, pieces: Iterable[tuple[str, Ints, Floats]]) -> "Snapshot":
        """From (name, cells, values), where a name may come several times."""
        groups: dict[str, list[tuple[Ints, Floats]]] = {}
        for name, cells, values in pieces:
            groups.setdefault(name, []).append((cells, values))
        joined = {}
        for name, group in groups.items():
            cells, values = map(np.concatenate, zip(*group, strict=True))
            order = np.argsort(cells, kind="stable")
            joined[name] = cells[order], values[order]
        return Snapshot(step, time, joined)

    @property
    def pieces(self) -> list[tuple[str, Ints, Floats]]:
        return [(name, *pair) for name, pair in self.values.items()]

    def read(self, name: str, cells: Ints) -> Floats:
        held, values = self.values.get(name, (cells[:0], np.empty(0)))
        if not np.isin(cells, held).all():
            raise FileError(f"the checkpoint lacks {name}; delete it to run from the start")
        return values[np.searchsorted(held, cells)]


def path_for(result: Path) -> Path:
    return result.with_name(f"{result.name}.checkpoint")


def write(path: Path, snapshot: Snapshot, run: str, samples: int) -> None:
    """`run` identifies the result, of which `samples` must be on disk for this to be of use."""
    # Nobody chose this name, so a link that came with someone's result must not be followed.
    if path.is_symlink():
        path.unlink()
    with hdf5.created(path) as file:
        file.attrs.update(format=FORMAT, version=VERSION, run=run, samples=samples)
        file.attrs.update(step=snapshot.step, time=snapshot.time)
        for name, cells, values in snapshot.pieces:
            checked = {"fletcher32": bool(cells.size)}
            file.create_dataset(
                f"{name}/cells", data=cells, compression="lzf" if cells.size else None
            )
            file.create_dataset(f"{name}/values", data=values, **checked)


def read(path: Path, run: str, samples: int) -> Snapshot | None:
    """The checkpoint, if there is one for this `run` with `samples` on disk."""
    if not path.exists():
        return None
    try:
        with hdf5.opened(path) as file:
            about = file.attrs
            if about["version"] != VERSION or about["run"] != run or about["samples"] > samples:
                return None
            values = {name: (one["cells"][()], one["values"][()]) for name, one in file.items()}
            return Snapshot(int(about["step"]), float(about["time"]), values)
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise FileError(f"{path} is damaged ({error}); delete it to run from the start") from None
