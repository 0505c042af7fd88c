"""How far slow noise, such as a rod's continuous dark noise, can carry a trace from its baseline.

A baseline that is short beside the noise's correlation time shows only part of its size. So
the steps that the baseline takes are extrapolated, as those of a random walk that slowly forgets.
"""

import numpy as np

from rodneuron.checks import Floats

SHORTEST = 20  # samples of baseline that it takes to show the noise
_MARGIN = 3.5  # standard deviations


def reach(trace: Floats, baseline: int, sample: int) -> float:
    """The change from the first `baseline` samples that slow noise may have made by `sample`."""
    elapsed = sample - baseline * 2 / 3
    if baseline < SHORTEST:
        return _MARGIN * float(np.sqrt(_walk(trace) * elapsed))
    return _MARGIN * max(_spread(trace[:baseline], blocks, elapsed) for blocks in (8, SHORTEST))


def _spread(baseline: Floats, blocks: int, elapsed: float) -> float:
    """The SD of the change in `elapsed` samples. Means of blocks leave fast noise out."""
    length = len(baseline) // blocks
    means = baseline[-blocks * length :].reshape(blocks, length).mean(axis=1)
    if not (step := np.mean(np.diff(means) ** 2)):
        return 0.0
    # The correlation of one block with the next, at the top of what so few blocks allow.
    kept = np.clip(1 - step / (2 * means.var()) + 2.2 / np.sqrt(blocks), 0, 1 - 1e-9)
    return float(np.sqrt(step * (1 - kept ** (elapsed / length)) / (1 - kept)))


def _walk(trace: Floats) -> float:
    """The variance that a random walk in the trace gains with each sample, or 0 for none.

    From a lag of 3 to one of 12, the variance of second differences stays the same for white
    noise, grows 4 times for a walk, and 256 times for a smooth response.
    """
    if len(trace) < 5 * SHORTEST:
        return 0.0
    short, long = (
        (1.4826 * np.median(np.abs(trace[2 * k :] - 2 * trace[k:-k] + trace[: -2 * k]))) ** 2
        for k in (3, 12)
    )
    return float(long - short) / 18 if 2 * short < long < 10 * short else 0.0
