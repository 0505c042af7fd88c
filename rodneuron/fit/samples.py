"""The samples that a fit uses: chosen, averaged over repeats and over short bins, and weighted."""

from dataclasses import dataclass

import numpy as np

from rodneuron import machine
from rodneuron.checks import Floats
from rodneuron.data.recording import Recording, bin_means, bins
from rodneuron.errors import BadValueError
from rodneuron.fit import diagnostics, leading_edge, options
from rodneuron.fit.experiment import Experiment, flash_of
from rodneuron.fit.repeats import Repeats
from rodneuron.fit.space import Space

# ms: denser samples are averaged for the search, which loses nothing of a rod's response
_BIN_WIDTH, _A_WAVE_BIN_WIDTH = 1.0, 0.1
_EARLIEST = 1000.0  # ms by which any recording may run ahead of its light


@dataclass(frozen=True)
class Samples:
    """A recording, made ready for least squares.

    used: which of the recording's samples count, as [sweep, sample].
    peaks: the size of each sweep's response, from the mean of its repeats.
    times: of the bins, in ms from the stimuli's time 0.
    data, counts: for each group of `repeats`, the mean in each bin and its number of samples.
    scatter: how the repeats differ in each bin; see `Repeats.scatter`.
    """

    used: np.ndarray
    peaks: Floats
    repeats: Repeats
    times: Floats
    data: Floats
    counts: Floats
    scatter: Floats

    @classmethod
    def of(
        cls,
        recording: Recording,
        experiment: Experiment,
        used: np.ndarray,
        own_offsets: bool,
        erg: bool,
    ) -> "Samples":
        """With `own_offsets`, only sweeps that have the same samples can share a mean."""
        masks = [mask.tobytes() if own_offsets else None for mask in used]
        repeats = Repeats.of(zip(experiment.sweeps, masks, strict=True))
        t = recording.t - experiment.origin
        changes = diagnostics.responses(t, _means(recording, repeats))
        peaks = np.nanmax(np.abs(changes), axis=1)[repeats.group]
        inside = used.any(axis=0)
        if not inside.any():
            raise BadValueError("the window holds no samples. Check window=... and flash_start=...")
        starts = bins(t[inside], _A_WAVE_BIN_WIDTH if erg else _BIN_WIDTH)
        values = bin_means(np.where(used, recording.values, np.nan)[:, inside], starts)
        counts = np.add.reduceat(used[:, inside], starts, axis=1) * recording.repeats[:, None]
        return cls(
            used,
            peaks,
            repeats,
            bin_means(t[inside], starts),
            repeats.mean(values, counts),
            repeats.sum(counts),
            repeats.scatter(values, counts),
        )

    def weights(self, error: str) -> Floats:
        """Of each of `data`, for an `error` that is "plain" or "relative" to the sweep's peak."""
        if error == "plain":
            return np.sqrt(self.counts)
        if not self.peaks.all():
            raise BadValueError('a sweep is flat, so it has no peak for error="relative"')
        return np.sqrt(self.counts) / self.peaks[self.repeats.first, None]

    def require_enough(self, space: Space) -> None:
        """Refuse too few samples to fix the free parameters, or too many for the memory."""
        count, free = np.count_nonzero(self.counts), len(space.names)
        if count <= free + 2:
            raise BadValueError(
                f"{count} samples over {np.ptp(self.times):.3g} ms cannot fix {free} "
                "parameters. Check time_unit=... and window=..."
            )
        if self.times[-1] <= 0:
            raise BadValueError("the window ends before the light begins")
        delay, least = space.settings.get("delay", 0), space.least_delay or 0
        if delay >= self.times[-1] or min(delay, least) < -max(self.times[-1], _EARLIEST):
            raise BadValueError(
                f"the delay is longer than the {self.times[-1]:g} ms that are fitted after the "
                "light. Check delay=... (in ms) and its bounds"
            )
        machine.require_memory(
            8 * 8 * self.counts.size * (free + 3) * machine.cores(),
            f"a fit to {self.counts.size:,} samples",
            "Downsample the recording, or fit fewer sweeps.",
        )


def in_window(recording: Recording, window: tuple[float, float] | None) -> np.ndarray:
    """Which samples are present and within `window`, as [sweep, sample]."""
    first, last = options.window(recording, window)
    return (recording.t >= first) & (recording.t <= last) & ~np.isnan(recording.values)


def on_leading_edge(
    recording: Recording,
    experiment: Experiment,
    window: tuple[float, float] | None,
    share: float | None,
) -> tuple[np.ndarray, float]:
    """Which samples are on an a-wave's leading edge or its baseline, and the deepest trough."""
    flashes = [flash for sweep in experiment.sweeps if (flash := flash_of(sweep))]
    if len(flashes) < len(recording):
        raise BadValueError("an a-wave is fitted to one flash in each sweep; give photons=...")
    repeats = Repeats.of(experiment.sweeps)
    starts = experiment.origin + np.array([[flashes[sweep].start] for sweep in repeats.first])
    ends = starts + leading_edge.WINDOW if window is None else options.window(recording, window)
    used, trough = leading_edge.find(
        recording.t - starts, _means(recording, repeats), ends - starts, share
    )
    return used[repeats.group] & ~np.isnan(recording.values), trough


def _means(recording: Recording, repeats: Repeats) -> Floats:
    return repeats.mean(recording.values, ~np.isnan(recording.values) * recording.repeats[:, None])
