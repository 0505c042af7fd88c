"""The length of every step of a fixed-step run: all equal, or short only after a stimulus edge."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.descriptions.inputs.inputs import Inputs

SPARE = 2  # steps past the end, since no variable is further than this from the voltage
_COARSEST = 4.0  # ms: the largest dt that can be graded
LONGEST = 4  # times dt
# In units of dt: the step at an edge of each kind of input, ...
AT_EDGE = {"light": 1, "clamp": 1 / 2048, "other": 1 / 64}
# ... and the ms after it by which the step has grown by dt, up to dt and beyond.
_EARLY, _LATE = 16, 75
_BRIEF = 0.99  # ms


@dataclass(frozen=True)
class Schedule:
    """Stretches of equal steps. Stretch k begins with step `first[k]`, at `start[k]` ms."""

    first: Ints
    start: Floats
    dt: Floats
    count: int

    @staticmethod
    def uniform(dt: float, tstop: float) -> "Schedule":
        count = int(np.ceil(tstop / dt)) + SPARE
        return Schedule(np.zeros(1, np.int64), np.zeros(1), np.array([dt]), count)

    @staticmethod
    def graded(dt: float, tstop: float, inputs: Inputs) -> "Schedule":
        """Steps that grow with the time since the last edge. Half of `dt` halves every one."""
        size, edges = LONGEST * _COARSEST, _with_brief_flashes(inputs.edges(tstop))
        starts = size * np.arange(np.ceil(tstop / size), dtype=np.float64)
        kept: list[tuple[Floats, Floats]] = []
        while starts.size:
            short_enough = size <= _COARSEST * _allowed(starts, size, edges)
            kept.append((starts[short_enough], np.full(short_enough.sum(), size)))
            size /= 2
            starts = np.append(starts[~short_enough], starts[~short_enough] + size)
        starts, sizes = map(np.concatenate, zip(*kept, strict=True))
        order, parts = np.argsort(starts), round(_COARSEST / dt)
        (first,) = np.nonzero(np.diff(sizes[order], prepend=0))
        chosen = order[first]
        return Schedule(
            parts * first, starts[chosen], sizes[chosen] / parts, parts * len(starts) + SPARE
        )

    def time(self, steps: np.ndarray) -> Floats:
        """The time after so many steps, whole or not."""
        at = np.maximum(np.searchsorted(self.first, steps, "right") - 1, 0)
        return self.start[at] + (steps - self.first[at]) * self.dt[at]

    def chunks(
        self, begin: int, most: int, span: float
    ) -> Iterator[tuple[int, Ints, float, float]]:
        """From step `begin` on: the count reached, the steps, their length and the next length.

        A step is numbered by its start over its length. A chunk has at most `most` steps and, if
        it has several, lasts at most `span` ms. The last step of a stretch comes alone.
        """
        ends, following = [*self.first[1:].tolist(), self.count], [*self.dt[1:], self.dt[-1]]
        for at, (first, end) in enumerate(zip(self.first.tolist(), ends, strict=True)):
            dt, later = float(self.dt[at]), float(following[at])
            offset, done = round(self.start[at] / dt) - first, max(first, begin)
            while done < end:
                stop = max(min(done + min(most, int(span / dt)), end - (later != dt)), done + 1)
                yield stop, offset + np.arange(done, stop), dt, later if stop == end else dt
                done = stop


def _with_brief_flashes(edges: dict[str, Floats]) -> dict[str, Floats]:
    """`edges`, in which those of brief flashes also count as the kind with the shortest step.

    Other edges could otherwise put a change of step on such a flash. That miscounts its photons,
    and by the same amount at every dt, so the error check would not see it.
    """
    if "light" not in edges or len(edges) == 1:
        return edges
    light, finest = edges["light"], "clamp" if "clamp" in edges else "other"
    (brief,) = np.nonzero(np.diff(light) < _BRIEF)
    times = np.unique(np.concatenate([edges.get(finest, []), light[brief], light[brief + 1]]))
    return edges | {finest: times} if brief.size else edges


def _allowed(starts: Floats, size: float, edges: dict[str, Floats]) -> Floats:
    """The longest step, in units of dt, that each interval of `size` ms may have."""
    allowed = np.full(len(starts), float(LONGEST))
    for kind, times in edges.items():
        # Light is averaged over a step to either side, so an edge in the next interval counts.
        last = np.searchsorted(times, starts + 2 * size, "right") - 1
        age = np.where(last < 0, np.inf, starts - times[last])
        grown = np.minimum(age / _EARLY, np.maximum(age / _LATE, 1))
        allowed = np.minimum(allowed, np.maximum(grown, AT_EDGE.get(kind, AT_EDGE["other"])))
    return allowed
