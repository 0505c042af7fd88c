"""What a fit took for granted, in sentences for its summary."""

from dataclasses import replace

import numpy as np

from rodneuron.checks import Floats
from rodneuron.data.recording import Recording
from rodneuron.fit import space
from rodneuron.fit.problem import Problem
from rodneuron.fit.uncertainty import Uncertainty

_NOTABLE_DELAY = 0.5  # ms
_COARSE_A_WAVE = 2.0  # ms between samples


def of(
    problem: Problem,
    x: Floats,
    uncertainty: Uncertainty,
    recording: Recording,
    idle: list[str],
    default_filter: bool,
    default_free: bool,
) -> tuple[list[str], list[str]]:
    """The assumptions to state, and those that matter enough for a warning."""
    stated: list[str] = []
    warned: list[str] = []
    prediction, names, exchange = problem.prediction, problem.space.names, problem.space.exchange
    if default_filter and (low_pass := prediction.filter):
        change = replace(low_pass, poles=8).delay - low_pass.delay
        matters = change > _NOTABLE_DELAY and prediction.least_delay is None
        (warned if matters else stated).append(
            f"the file states a cutoff of {low_pass.hz:g} Hz but not the kind of filter, so it is "
            f"taken as a Bessel filter of {low_pass.poles} poles; 8 would add {change:.2g} ms of "
            "delay. Give filter=... if yours is another"
        )
    if "collecting_area" in names:
        for name in set(space.amplification(prediction.model)).difference(names):
            (warned if default_free else stated).append(
                f"the collecting area cannot be told apart from the cascade's gain, {name}, which "
                f"is held at {prediction.model.parameters[name]:.4g}. The area is only as right "
                "as that value"
            )
    if idle:
        stated.append(f"held, since they have no effect here: {', '.join(idle)}")
    if exchange is not None:
        order = (exchange.larger, exchange.smaller)[:: 1 if exchange.gap(x) >= 0 else -1]
        stated.append(
            "{} is the larger of {} and {}. The data cannot show which is which".format(
                order[0], *order
            )
        )
    if uncertainty.from_repeats:
        stated.append(
            "the repeats differ by more than their noise explains, so their scatter sets the "
            f"errors of {', '.join(uncertainty.from_repeats)}"
        )
    interval = np.median(np.diff(recording.t))
    if prediction.variable == "a_wave" and _COARSE_A_WAVE < interval > prediction.times[-1] / 10:
        warned.append(
            f"samples {interval:.3g} ms apart are too coarse for an a-wave's leading edge, which "
            "lasts 10 to 20 ms. Do not rely on these values"
        )
    return stated, warned
