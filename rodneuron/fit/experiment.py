"""What was done to the cell in each sweep of a recording."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rodneuron import checks
from rodneuron.checks import Floats
from rodneuron.data.recording import Recording, held_means, per_sweep
from rodneuron.descriptions.stimuli.movies import DriftingGrating, Movie, MovingBar
from rodneuron.descriptions.stimuli.noise import Noise
from rodneuron.descriptions.stimuli.stimuli import Background, Flash, LightWaveform, Stimulus
from rodneuron.errors import BadTypeError, BadValueError, warn

Stimuli = Stimulus | Sequence[Stimulus | Sequence[Stimulus]]

_UNFITTABLE = (Noise, Movie, MovingBar, DriftingGrating)


@dataclass(frozen=True)
class Experiment:
    """The stimuli of each sweep, whose time 0 is at `origin` (ms) of the recording."""

    sweeps: tuple[tuple[Stimulus, ...], ...]
    labels: tuple[str, ...]
    origin: float = 0.0

    def on(self, background: ArrayLike) -> "Experiment":
        """The same, on steady light."""
        levels = per_sweep("background", background, len(self.sweeps), "nonnegative")
        sweeps = (
            (*stimuli, Background(level)) if level else stimuli
            for stimuli, level in zip(self.sweeps, levels, strict=True)
        )
        return Experiment(tuple(sweeps), self.labels, self.origin)


def flashes(
    recording: Recording, photons: ArrayLike, start: ArrayLike | None, duration: ArrayLike | None
) -> Experiment:
    count, strengths = len(recording), checks.series("photons", photons, "nonnegative")
    if len(strengths) != count:
        raise BadValueError(
            f"photons has {len(strengths)} flash strength(s), but the recording has {count} "
            f"sweep(s): {', '.join(recording.names):.200}. Give one for each, or read fewer "
            "with sweeps=..."
        )
    start = recording.flash_start if start is None else start
    duration = recording.flash_duration if duration is None else duration
    for name, value in (("flash_start", start), ("flash_duration", duration)):
        if value is None:
            raise BadValueError(f"give {name}=... in ms, or read the recording with trigger=...")
    starts = per_sweep("flash_start", start, count)
    durations = per_sweep("flash_duration", duration, count, "positive")
    if starts.max() >= recording.t[-1]:
        raise BadValueError(
            f"the flash at {starts.max():g} ms is after the recording's end, at "
            f"{recording.t[-1]:g} ms. Check flash_start=... (in ms) and time_unit=..."
        )
    if durations.min() > np.ptp(recording.t):
        raise BadValueError(
            f"the flash lasts {durations.min():g} ms, and the whole recording only "
            f"{np.ptp(recording.t):g} ms. Check flash_duration=... (in ms) and time_unit=..."
        )
    origin = float(starts.min())
    sweeps = tuple(
        (Flash(photons=n, start=at - origin, duration=length),)
        for n, at, length in zip(strengths, starts, durations, strict=True)
    )
    return Experiment(sweeps, tuple(f"{n:g} R*" for n in strengths), origin)


def sampled(recording: Recording, light: ArrayLike | None) -> Experiment:
    """Each sample of light holds until the next, and the cell starts adapted to the first."""
    if light is not None:
        recording = Recording(
            recording.t, recording.values, recording.unit, names=recording.names, light=light
        )
    if recording.light is None:
        raise BadValueError(
            "the light is not known, and is never guessed: give photons=... for flashes, or "
            "light=... for sampled light"
        )
    t, steps = recording.t, np.diff(recording.t)
    interval = float(np.ptp(t) / round(np.ptp(t) / np.median(steps)))
    even = np.allclose(steps, interval, rtol=1e-3, atol=0)
    edges = t[0] + interval * np.arange(round(np.ptp(t) / interval) + 2)
    sweeps = []
    for row in recording.light:
        values: Floats = row if even and not np.isnan(row).any() else held_means(t, row, edges)
        if values[0] > 0 and not np.median(values):
            warn(
                "the light is on at the first sample, so the cell starts adapted to it. If that "
                "is a flash, begin the recording in darkness, or give photons=..."
            )
        sweeps.append((LightWaveform(values, interval, adapted=True),))
    return Experiment(tuple(sweeps), recording.names, float(t[0]))


def listed(recording: Recording, stimuli: Stimuli) -> Experiment:
    """Stimuli on the recording's own clock: one for all sweeps, or an entry for each."""
    entries = stimuli if isinstance(stimuli, list | tuple) else [stimuli] * len(recording)
    if len(entries) != len(recording):
        raise BadValueError(
            f"stimuli has {len(entries)} entries for {len(recording)} sweep(s). Give an entry "
            "for each sweep; stimuli that act together go in a list of their own"
        )
    sweeps = tuple(tuple(e) if isinstance(e, list | tuple) else (e,) for e in entries)
    for stimulus in (stimulus for sweep in sweeps for stimulus in sweep):
        if not isinstance(stimulus, Stimulus):
            raise BadTypeError(f"stimuli must be such as Flash(...), not {stimulus!r:.60}")
        if isinstance(stimulus, _UNFITTABLE) or stimulus.pattern is not None:
            raise BadValueError(f"a fit takes neither noise nor patterns; got {stimulus!r:.80}")
    if recording.t[-1] <= 0:
        raise BadValueError("stimuli begin at time 0, and the recording ends before that")
    return Experiment(sweeps, recording.names)
