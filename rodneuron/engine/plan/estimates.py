"""Which coarser passes a solver is compared with, and how their differences give its error."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from rodneuron.checks import Floats
from rodneuron.engine.plan.stepping import Control
from rodneuron.engine.run.runner import Solver

LOOSER = 32  # CVODE's tolerance, from one pass to the next

Estimate = Callable[..., Floats]


def references_for(solver: Solver, control: Control) -> tuple[list[Solver], Estimate]:
    """The coarser solvers to compare with, and what turns the differences into errors."""
    if solver.dt is None:
        return [replace(solver, atol=(solver.atol or 0) * LOOSER)], lambda looser: looser / 3
    multiples = control.references
    coarser = [replace(solver, dt=multiple * solver.dt) for multiple in multiples]
    if len(multiples) == 1:
        return coarser, lambda other: other / (multiples[0] - 1)
    if control.erratic or not (control.smooth or solver.graded):
        return coarser, partial(_after_jumps, growth=3 if control.erratic else 6)
    # Where junctions level a difference within a step, their error grows steeply with it.
    return coarser, partial(_when_resolved, growth=36 if control.stiffness * solver.dt > 1 else 12)


def _when_resolved(two: Floats, four: Floats, growth: float) -> Floats:
    """The error of a step, from its differences from two and from four times that step.

    The weighted sum is exact for any mix of first order (calcium) and third (junctions), and
    twice the error at second order. The floor is for terms that cancel by chance, and the
    ceiling for a longest step that is unstable.
    """
    return np.minimum(np.maximum((10 * two - four) / 7, four / growth), 3 * two)


def _after_jumps(two: Floats, four: Floats, growth: float) -> Floats:
    """The same where errors are first order at best, and depend on where in a step a jump falls."""
    return np.maximum(two, four / growth)


def from_finer(difference: Floats) -> Floats:
    """The error of a step, from its difference from a quarter of it, even at first order."""
    return difference * 4 / 3
