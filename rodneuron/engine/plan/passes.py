"""Runs passes over a built model, each compared with those that were kept before it."""

import math
from collections.abc import Container, Generator, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace

from rodneuron.engine.plan.estimates import Estimate
from rodneuron.engine.plan.stepping import Control
from rodneuron.engine.process import ranks
from rodneuron.engine.record.comparison import Accuracy, Comparison, Deviation, Pass
from rodneuron.engine.record.readout import Block
from rodneuron.engine.run import runner
from rodneuron.engine.run.runner import Solver
from rodneuron.errors import SimulationError
from rodneuron.results.checkpoints import Snapshot


@dataclass(frozen=True)
class Stage:
    """A pass begins. If it is `recorded`, its blocks replace any that came before."""

    solver: Solver
    recorded: bool


class Passes:
    """Runs passes over a built model, and keeps them for later ones to be compared with."""

    def __init__(self, model: runner.Model, control: Control, stride: int) -> None:
        self._model, self._control, self._stride = model, control, stride
        self._wanted, self._resumed = model.job.recording, model.job.resumed
        self._kept: dict[Solver, Pass] = {}

    def compare(
        self,
        solver: Solver,
        references: list[Solver],
        estimate: Estimate,
        shown: tuple[str, ...] | None,
        must_finish: bool = False,
    ) -> Generator[Stage | Block, None, Accuracy]:
        """Run `solver` against its `references`, and pass on its traces that are `shown`.

        If any of them diverges the error is infinite, unless that is `solver` and `must_finish`.
        """
        resumed, self._resumed = self._resumed, None
        self.close(spared=references)
        with suppress(SimulationError):
            for other in [other for other in references if other not in self._kept]:
                yield from self._run(other, None, None, None)
        comparison = None
        if all(other in self._kept for other in references):
            others = [self._kept[other] for other in references]
            comparison = Comparison(self._wanted, others, estimate, resumed)
        try:
            yield from self._run(solver, shown, comparison, resumed)
        except SimulationError:
            if must_finish:
                raise
            comparison = None
        if comparison is None:
            names = (name for part in ranks.from_all(list(self._wanted.traces)) for name in part)
            unknown = {name.partition(" ")[0]: math.inf for name in names}
            return Accuracy(unknown, Deviation(math.inf, math.inf), math.inf)
        relative = self._control.relative and solver.dt is not None
        return comparison.accuracy(self._control.promised, relative)

    def _run(
        self,
        solver: Solver,
        shown: tuple[str, ...] | None,
        comparison: Comparison | None,
        resumed: Snapshot | None,
    ) -> Iterator[Stage | Block]:
        yield Stage(solver, recorded=shown is not None)
        with ExitStack() as unless_whole:
            kept = unless_whole.enter_context(closing(Pass(self._wanted, self._stride)))
            for block in self._model.blocks(solver, resumed, checkpoints=shown is not None):
                samples = kept.add(block)
                if comparison:
                    comparison.add(block.start, samples)
                    if block.snapshot:
                        block.snapshot.values.update(comparison.saved())
                yield replace(block, data={name: block.data[name] for name in shown or ()})
            if not resumed:
                self._kept[solver] = kept
                unless_whole.pop_all()

    def close(self, spared: Container[Solver] = ()) -> None:
        for solver in [solver for solver in self._kept if solver not in spared]:
            self._kept.pop(solver).close()
