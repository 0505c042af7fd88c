"""Carries out a Plan, into memory or into a file."""

from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from rodneuron import files
from rodneuron.engine.plan.planning import Plan
from rodneuron.engine.process import ranks
from rodneuron.engine.process.progress import bar
from rodneuron.engine.record.sinks import FileSink, MemorySink, Sink
from rodneuron.engine.run import dispatch
from rodneuron.engine.run.runner import Job
from rodneuron.errors import FileError
from rodneuron.results import checkpoints, storage
from rodneuron.results.result import Result, load


def in_memory(plan: Plan, progress: bool) -> Result:
    sink = MemorySink(plan.job.recording, plan.header.cells)
    _pour(plan, plan.job, sink, progress)
    return replace(plan.header, data=sink.data, spikes=sink.spikes)


def vacant(output: files.PathLike, overwrite: bool) -> Path:
    """`output`, if a result can be written there."""
    path = files.as_path(output).resolve()
    if not path.parent.is_dir():
        raise FileError(f"cannot write {path}: the folder {path.parent} does not exist")
    if path.exists() and not overwrite:
        raise FileError(f"{path} exists already; resume it, overwrite it, or choose another name")
    return path


def reserve(plan: Plan, path: Path) -> None:
    """Create the file that `into_file` fills."""
    storage.write(path, vars(plan.header), reserve=True)
    checkpoints.path_for(path).unlink(missing_ok=True)


def into_file(plan: Plan, path: Path, checkpoint: float, progress: bool) -> Result:
    """Fill a reserved file, from its checkpoint if it has one."""
    sinks: list[FileSink] = []
    with ExitStack() as cleanup:

        def begin() -> checkpoints.Snapshot | None:
            sinks.append(FileSink(plan.job.recording, plan.header.cells, path))
            cleanup.callback(sinks[0].stream.close)
            return sinks[0].checkpoint()

        job = replace(plan.job, checkpoint=checkpoint, resumed=ranks.on_first(begin))
        _pour(plan, job, sinks[0] if sinks else None, progress)
        ranks.on_first(lambda: sinks[0].stream.finish(sinks[0].spikes))
    return load(path)


def _pour(plan: Plan, job: Job, sink: Sink | None, progress: bool) -> None:
    everywhere = isinstance(sink, MemorySink)
    with (
        bar(plan.header.t[-1], "ms", "simulating", progress and ranks.mine() == 0) as shown,
        closing(dispatch.blocks(job, plan.solver, everywhere)) as blocks,
        ranks.all_or_none(),
    ):
        for block in blocks:
            if sink is not None:
                sink.add(block)
            shown.update(block.time - shown.n)
