"""Starting a run away from rest, as published simulations often do."""

import numpy as np

from rodneuron import checks
from rodneuron.checks import Floats
from rodneuron.descriptions.inputs.inputs import Inputs, Source
from rodneuron.descriptions.space.patterns import PatternLike
from rodneuron.descriptions.stimuli.stimuli import Stimulus
from rodneuron.errors import BadValueError

MECHANISM = "RnHold"


class InitialClamp(Stimulus):
    """Starts cells at `voltage` (mV), holds them there for `duration` ms, and lets them go.

    Their gates and synapses start steady for that voltage, and their calcium at its resting
    level. `pattern` is 1 for these cells and 0 for the others; by default all.
    """

    port = "clamp"

    def __init__(self, voltage: float, duration: float = 0, pattern: PatternLike = None) -> None:
        self.voltage = checks.number("voltage", voltage)
        self.duration = checks.number("duration", duration, "nonnegative")
        self._finish(pattern, "voltage", "duration")

    def add_to(self, inputs: Inputs, weights: Floats) -> None:
        if not np.isin(weights, (0, 1)).all():
            raise BadValueError("the pattern of an InitialClamp must hold only 0 and 1")
        settings = {"voltage": self.voltage, "duration": self.duration}
        inputs.sources.append(Source(MECHANISM, settings, weights))


def voltages(inputs: Inputs) -> Floats:
    """The voltage at which an InitialClamp starts each cell, or NaN."""
    start = np.full(len(inputs.background), np.nan)
    taken = np.isin(np.arange(len(start)), inputs.clamped)
    for source in inputs.sources:
        if source.mechanism == MECHANISM:
            held = source.weights > 0
            for cell in np.flatnonzero(held & taken)[:1]:
                raise BadValueError(f"cell {cell} is under an InitialClamp and another clamp")
            start[held], taken = source.settings["voltage"], taken | held
    return start
