"""Run an experiment file, or a result's description again, streaming to a file."""

import argparse
from pathlib import Path
from typing import Any

from rodneuron import files
from rodneuron.descriptions import experiments
from rodneuron.engine import replay
from rodneuron.engine.plan import engines
from rodneuron.engine.process import ranks
from rodneuron.engine.simulation import simulate
from rodneuron.errors import FileError
from rodneuron.results import storage


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("experiment", help="a TOML file, or a result to run again")
    parser.add_argument("-o", "--output", required=True, help="the HDF5 file to write")
    existing = parser.add_mutually_exclusive_group()
    existing.add_argument(
        "--resume", action="store_true", help="if the output exists, go on from its checkpoint"
    )
    existing.add_argument("--overwrite", action="store_true", help="replace the output")
    parser.add_argument("--engine", choices=engines.NAMES, help="in place of the file's")
    parser.add_argument("--threads", type=int, help="in each process, in place of the file's")
    parser.add_argument("--seed", type=int, help="in place of the file's")
    parser.add_argument(
        "--checkpoint", type=float, default=60, metavar="SECONDS", help="between checkpoints"
    )


def run(arguments: argparse.Namespace) -> None:
    source, output = files.existing(arguments.experiment), files.as_path(arguments.output)
    given = _arguments(source)
    for name in ("engine", "threads", "seed"):
        if getattr(arguments, name) is not None:
            given[name] = getattr(arguments, name)
    if arguments.resume and ranks.on_first(output.exists):
        replay.require_match(output, given)
        result = replay.resume(
            output, threads=given.get("threads"), checkpoint=arguments.checkpoint
        )
    else:
        if output.exists() and output.samefile(source):
            raise FileError(f"{output} is the experiment itself; choose another output")
        given |= {"overwrite": arguments.overwrite, "checkpoint": arguments.checkpoint}
        result = simulate(given.pop("model"), *given.pop("stimuli"), output=output, **given)
    if ranks.mine() == 0:
        parts = (f"{name} {value}{' ms' * (name == 'dt')}" for name, value in result.solver.items())
        solver = ", ".join(parts)
        print(f"{output}: {repr(result)[1:-1]}\n{solver}")


def _arguments(source: Path) -> dict[str, Any]:
    import h5py

    if h5py.is_hdf5(source):
        return replay.arguments(storage.read(source))
    return experiments.read(source)
